// Reads the settings that decide which key files sshd uses, and whom it lets in. It parses sshd's files, and prefers
// the answer of `sshd -T` where that can run.
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { KithError } from '../base/errors.js'
import { readFileBounded } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { asBytes, criteriaOf, isGarbled, settingOn, wordsOf } from './config-words.js'
import { filesMatching } from './glob.js'
import { ask, groupNamesOf, type Account } from './system.js'

const SOURCES = {
  authorizedkeysfile: ['.ssh/authorized_keys', '.ssh/authorized_keys2'],
  authorizedkeyscommand: ['none'],
  authorizedkeyscommanduser: ['none'],
  hostkey: ['rsa', 'ecdsa', 'ed25519'].map((type) => `/etc/ssh/ssh_host_${type}_key`),
  pubkeyauthentication: ['yes'],
  revokedkeys: ['none'],
  strictmodes: ['yes'],
  trustedusercakeys: ['none'],
}

/** Every line for one of these adds to the earlier ones. */
const LISTS: Record<`${'allow' | 'deny'}${'users' | 'groups'}`, string[]> = {
  allowusers: [],
  allowgroups: [],
  denyusers: [],
  denygroups: [],
}

/** Beside `SOURCES` are settings that only refuse logins. Warnings go by those, and no search for keys does. */
const DEFAULTS = {
  ...SOURCES,
  ...LISTS,
  authenticationmethods: ['any'],
  chrootdirectory: ['none'],
  forcecommand: ['none'],
  maxsessions: ['10'],
  permitrootlogin: ['prohibit-password'],
  // OpenSSH's own list, with nothing added.
  pubkeyacceptedalgorithms: ['+'],
  // Its name before OpenSSH 8.5.
  pubkeyacceptedkeytypes: ['+'],
  requiredrsasize: ['1024'],
}

export const isAboutSources = (keyword: string): boolean => Object.hasOwn(SOURCES, keyword)

/** The value of the `sshd_config` setting for a machine with no OpenSSH to ask. */
export const NO_SSHD = '/dev/null'

/** A relative Include starts here, wherever the file that names it is. */
const SSH_FOLDER = '/etc/ssh'

type Keyword = keyof typeof DEFAULTS
export type Settings = Record<Keyword, string[]>

/** One line of sshd's settings. */
export interface Directive {
  keyword: Keyword
  words: string[]
  /** The criteria and patterns of the Match lines that it stands under. */
  match: string[]
  /** The file and line, for messages. */
  place: string
  file: string
  line: number
}

export interface EffectiveSettings {
  settings: Settings
  /** Directives that override `settings` for some connections only, such as those from one address. */
  conditional: Directive[]
}

function isKeyword(word: string): word is Keyword {
  return Object.hasOwn(DEFAULTS, word)
}

/** What could be read of sshd's settings. */
export interface Config {
  /** Those for the keywords above, in the order that sshd reads them. */
  directives: Directive[]
  /** The content of each file. */
  texts: string[]
  /** The path of each. */
  paths: string[]
  /** The files and Include patterns that could not be read, or not surely as sshd reads them. */
  faults: { path: string; error: unknown }[]
}

/** Reads a file of settings and all that it includes. It never throws. */
export async function readConfig(path: string): Promise<Config> {
  const config: Config = { directives: [], texts: [], paths: [], faults: [] }
  const noting = (source: string, work: Promise<void>): Promise<unknown> =>
    work.catch((error: unknown) => config.faults.push({ path: source, error }))

  async function include(pattern: string, match: string[], depth: number): Promise<void> {
    if (pattern.startsWith('~') || pattern.includes('\\'))
      throw badConfig(`Kith cannot expand the Include pattern ${quote(pattern)}`)
    for (const file of await filesMatching(resolve(SSH_FOLDER, pattern)))
      await noting(file, read(file, match, depth))
  }

  async function read(file: string, outer: string[], depth: number): Promise<void> {
    if (depth > LIMITS.sshdIncludeDepth || config.texts.length >= LIMITS.sshdGlobFiles)
      throw badConfig(`${quote(file)} is included too deeply`)
    if ((await stat(file).catch(() => undefined))?.isFIFO()) throw badConfig(`${quote(file)} is a pipe`)
    const text = (await readFileBounded(file, LIMITS.settingsFileBytes)).toString()
    config.texts.push(text)
    config.paths.push(file)
    // sshd drops the rest of a line after a zero byte, with its ending, and so joins it to the next.
    if (text.includes('\0')) throw notAsSshd(`${quote(file)} is UTF-16, or has a zero byte`)
    let match = outer
    let doubt: string | undefined
    for (const [at, line] of text.split('\n').entries()) {
      const { keyword, value = '' } = settingOn(line) ?? {}
      const place = `line ${at + 1} of ${quote(file)}`
      if (keyword === '') doubt ??= `${place} does not start with a plain keyword`
      if (keyword === undefined || !(keyword === 'match' || keyword === 'include' || isKeyword(keyword)))
        continue
      const words = valueOf(keyword, value) ?? []
      if (!isKeyword(keyword) || isAboutSources(keyword)) {
        if (words.length === 0) doubt ??= `${place} has no value, or an open quote`
        if (words.some(isGarbled)) doubt ??= `${place} is not UTF-8`
      }
      if (keyword === 'match') match = [...outer, ...criteriaOf(value)]
      else if (keyword === 'include') {
        for (const pattern of words) await noting(pattern, include(pattern, match, depth + 1))
      } else if (words.length > 0)
        config.directives.push({ keyword, words, match, place, file, line: at + 1 })
    }
    if (doubt !== undefined) throw notAsSshd(doubt)
  }

  await noting(path, read(path, [], 0))
  return config
}

/** The directives of `readConfig`. Throws unless all of the settings could be read. */
export async function readDirectives(path: string): Promise<Directive[]> {
  const { directives, faults } = await readConfig(path)
  if (faults[0]) throw faults[0].error
  return directives
}

/** The settings that apply to logins as an account. With no account, those that apply whoever logs in. */
export async function effectiveSettingsFor(
  configPath: string,
  directives: readonly Directive[],
  account?: Account,
): Promise<EffectiveSettings> {
  const needsGroups = directives.some(({ match }) => match.some((word) => word.toLowerCase() === 'group'))
  const groups = account && needsGroups ? await groupNamesOf(account) : undefined
  const { settings, conditional } = settingsInFiles(directives, account?.name, groups)
  const printed = unaskable.has(directives) ? {} : await askSshd(configPath, account, settings)
  if (!printed) unaskable.add(directives)
  return { settings: { ...settings, ...printed }, conditional }
}

/** The readings of settings for which this user may not run sshd. It is not tried again for each account. */
const unaskable = new WeakSet<readonly Directive[]>()

/** As `effectiveSettingsFor`, but from the directives alone, so it runs no program. */
export function settingsInFiles(
  directives: readonly Directive[],
  user?: string,
  groups?: string[],
): EffectiveSettings {
  // The first value wins, and any under a Match that applies comes before those under none.
  const ranked = [true, false].flatMap((under) =>
    directives.filter(({ match }) => match.length > 0 === under),
  )
  const read: Partial<Settings> = {}
  const conditional: Directive[] = []
  const setUnderMatch = new Set<Keyword>()
  for (const directive of ranked) {
    const { keyword, words, match } = directive
    const addsUp = keyword in LISTS && (match.length > 0 || !setUnderMatch.has(keyword))
    if (keyword in read && !addsUp) continue
    const applies = matches(match, user, groups)
    if (applies) read[keyword] = [...(read[keyword] ?? []), ...words]
    else if (applies === undefined) conditional.push(directive)
    if (applies && match.length > 0) setUnderMatch.add(keyword)
  }
  return { settings: { ...DEFAULTS, ...read }, conditional }
}

/** The paths of the private keys by which sshd is known. Unlike other settings, each HostKey line adds one. */
export function hostKeyPathsIn(directives: readonly Directive[]): string[] {
  const named = directives.filter(({ keyword }) => keyword === 'hostkey').flatMap(({ words }) => words)
  return named.length > 0 ? named : DEFAULTS.hostkey
}

export function isSetTo(words: readonly string[], value: string): boolean {
  return words[0]?.toLowerCase() === value
}

/**
 * The settings for which `sshd -T` prints other values than Kith `read` from the files. Empty if sshd cannot
 * run, and undefined if that is because this user may not read its keys or settings. Throws if sshd rejects its settings.
 */
async function askSshd(
  path: string,
  account: Account | undefined,
  read: Settings,
): Promise<Partial<Settings> | undefined> {
  const connection = account ? ['-C', `user=${account.name}`] : []
  const { ok, stdout, stderr } = await ask('sshd', ['-T', '-f', path, ...connection])
  if (!ok) {
    // sshd only remarks on an option that it has dropped, and goes on.
    const faults = stderr.replace(/^.*(?:Deprecated|Unsupported) option.*$/gm, '')
    const [complaint] = /^.*(?: line \d+:|bad configuration|set without).*$/im.exec(faults) ?? []
    if (complaint !== undefined) throw badConfig(`sshd refuses its settings: ${quote(complaint.trim())}`)
    return /no hostkeys available|Permission denied/.test(stderr) ? undefined : {}
  }
  const printed: Partial<Settings> = {}
  for (const line of stdout.split('\n')) {
    const [, name = '', value = ''] = /^(\w+) (.*)$/.exec(line) ?? []
    const keyword = name.toLowerCase()
    // sshd prints paths without their quotes, so only the file shows where one with a space in it ends.
    if (!isKeyword(keyword)) continue
    if (keyword in LISTS) printed[keyword] = [...(printed[keyword] ?? []), value]
    else if (value !== read[keyword].join(' ')) printed[keyword] = valueOf(keyword, value) ?? value.split(' ')
  }
  return printed
}

/** sshd hands a command all of its line, so there a `#` starts no comment. */
function valueOf(keyword: string, value: string): string[] | undefined {
  return wordsOf(value, { hasComments: keyword !== 'authorizedkeyscommand' })
}

/**
 * Whether a Match applies to a user. Undefined if that depends on something unknown, such as the client's
 * address.
 */
export function matches(match: readonly string[], user?: string, groups?: string[]): boolean | undefined {
  const subjects = new Map([
    ['all', ['']],
    ['user', user === undefined ? undefined : [user]],
    ['group', groups],
  ])
  let result: true | undefined = true
  for (let at = 0; at < match.length; at += 2) {
    const names = subjects.get(match[at]?.toLowerCase() ?? '')
    // `id` does not show where a group's name with a space in it ends.
    if (names === undefined || match[at + 1]?.includes(' ')) result = undefined
    else if (!listMatches(match[at + 1] ?? '', names)) return false
  }
  return result
}

/**
 * Whether a list such as `dev*,!deploy` matches: some pattern fits one of the names, and no negated one
 * does.
 */
export function listMatches(list: string, names: readonly string[]): boolean {
  const hits = list.split(',').filter((item) => names.some((name) => fits(item.replace(/^!/, ''), name)))
  return hits.length > 0 && !hits.some((item) => item.startsWith('!'))
}

/** Whether a name is among patterns such as `['dev*', '!deploy']`. Negations alone leave every other name in. */
export function isAmong(patterns: readonly string[], name: string): boolean {
  const hasPositive = patterns.some((pattern) => !pattern.startsWith('!'))
  return patterns.length > 0 && listMatches([...(hasPositive ? [] : ['*']), ...patterns].join(), [name])
}

/** Whether text fits a pattern with `*`, and `?` for one byte. */
export function fits(pattern: string, text: string): boolean {
  const source = asBytes(pattern)
    .replace(/[$()+.[\\\]^{|}]/g, '\\$&')
    .replace(/\*+/g, '.*')
    .replaceAll('?', '.')
  return new RegExp(`^${source}$`, 's').test(asBytes(text))
}

function notAsSshd(message: string): KithError {
  const hint = 'save the settings as plain UTF-8, with no byte-order mark, and check them with "sshd -t"'
  return new KithError('BAD_SETTING', { message, hint })
}

function badConfig(message: string): KithError {
  return new KithError('BAD_SETTING', { message, hint: 'check the settings with "sshd -T", as root' })
}
