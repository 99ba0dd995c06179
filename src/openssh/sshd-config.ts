// Reads the settings that decide which key files sshd uses. It parses sshd's files, and prefers the answer
// of `sshd -T` where that can run.
import { readdir, stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { codeOf, KithError } from '../base/errors.js'
import { readFileBounded, unreadable } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { ask, groupNamesOf, type Account } from './system.js'

const DEFAULTS = {
  authorizedkeysfile: ['.ssh/authorized_keys', '.ssh/authorized_keys2'],
  authorizedkeyscommand: ['none'],
  authorizedkeyscommanduser: ['none'],
  pubkeyauthentication: ['yes'],
  revokedkeys: ['none'],
  strictmodes: ['yes'],
}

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
}

export interface EffectiveSettings {
  settings: Settings
  /** Directives that override `settings` for some connections only, such as those from one address. */
  conditional: Directive[]
}

function isKeyword(word: string): word is Keyword {
  return Object.hasOwn(DEFAULTS, word)
}

/**
 * The directives for the keywords above, from a file and all that it includes, in the order that sshd reads
 * them.
 */
export async function readDirectives(path: string, outer: string[] = [], depth = 0): Promise<Directive[]> {
  if (depth > LIMITS.sshdIncludeDepth) throw badConfig(`${quote(path)} is included too deeply`)
  if ((await stat(path).catch(() => undefined))?.isFIFO()) throw badConfig(`${quote(path)} is a pipe`)
  const lines = (await readFileBounded(path, LIMITS.settingsFileBytes)).toString().split('\n')
  const directives: Directive[] = []
  let match = outer
  for (const [at, line] of lines.entries()) {
    const [, name = '', rest = ''] = /^"?(\w+)"?\s*=?(.*)$/s.exec(line.trim()) ?? []
    const [keyword, words] = [name.toLowerCase(), wordsOf(rest)]
    if (keyword === 'match') match = [...outer, ...criteriaOf(words)]
    else if (keyword === 'include') {
      for (const pattern of words) {
        for (const file of await filesMatching(resolve(SSH_FOLDER, pattern))) {
          directives.push(...(await readDirectives(file, match, depth + 1)))
        }
      }
    } else if (isKeyword(keyword)) {
      directives.push({ keyword, words, match, place: `line ${at + 1} of ${quote(path)}` })
    }
  }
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
  // The first value wins, and any under a Match that applies comes before those under none.
  const ranked = [true, false].flatMap((under) =>
    directives.filter(({ match }) => match.length > 0 === under),
  )
  const read: Partial<Settings> = {}
  const conditional: Directive[] = []
  for (const directive of ranked) {
    if (directive.keyword in read) continue
    const applies = matches(directive.match, account?.name, groups)
    if (applies) read[directive.keyword] = directive.words
    else if (applies === undefined) conditional.push(directive)
  }
  const settings = { ...DEFAULTS, ...read }
  return { settings: { ...settings, ...(await askSshd(configPath, account, settings)) }, conditional }
}

/**
 * The settings for which `sshd -T` prints other values than Kith `read` from the files. Empty if sshd cannot
 * run, as when this user may not read the host keys. Throws if sshd rejects its settings.
 */
async function askSshd(
  path: string,
  account: Account | undefined,
  read: Settings,
): Promise<Partial<Settings>> {
  const connection = account ? ['-C', `user=${account.name}`] : []
  const { ok, stdout, stderr } = await ask('sshd', ['-T', '-f', path, ...connection])
  if (!ok) {
    const [complaint] = /^.*(?: line \d+:|bad configuration|set without).*$/im.exec(stderr) ?? []
    if (complaint !== undefined) throw badConfig(`sshd refuses its settings: ${quote(complaint.trim())}`)
    return {}
  }
  const printed: Partial<Settings> = {}
  for (const line of stdout.split('\n')) {
    const [, name = '', value = ''] = /^(\w+) (.*)$/.exec(line) ?? []
    const keyword = name.toLowerCase()
    // sshd prints paths without their quotes, so only the file shows where one with a space in it ends.
    if (isKeyword(keyword) && value !== read[keyword].join(' ')) printed[keyword] = wordsOf(value)
  }
  return printed
}

/** Splits at spaces outside quotes, up to a comment. */
export function wordsOf(text: string): string[] {
  const words = text.match(/(?:\\.|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^\s\\])+/g) ?? []
  const comment = words.findIndex((word) => word.startsWith('#'))
  const unescape = (part: string): string => part.replace(/\\(["'\\ ])/g, '$1')
  return words
    .slice(0, comment < 0 ? undefined : comment)
    .map((word) =>
      word.replace(/\\.|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/g, (part) =>
        unescape(part.startsWith('\\') ? part : part.slice(1, -1)),
      ),
    )
}

/** The words of a Match line, as criterion, patterns, criterion, patterns. `all` becomes `all`, `*`. */
export function criteriaOf(words: readonly string[]): string[] {
  return words
    .flatMap((word) => word.split('='))
    .filter(Boolean)
    .flatMap((word, at) => {
      return at === 0 && word.toLowerCase() === 'all' ? ['all', '*'] : [word]
    })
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
    if (names === undefined) result = undefined
    else if (!listMatches(match[at + 1] ?? '', names)) return false
  }
  return result
}

/**
 * Whether a list such as `dev*,!deploy` matches: some pattern fits one of the names, and no negated one
 * does.
 */
function listMatches(list: string, names: readonly string[]): boolean {
  const hits = list.split(',').filter((item) => names.some((name) => fits(item.replace(/^!/, ''), name)))
  return hits.length > 0 && !hits.some((item) => item.startsWith('!'))
}

/** Whether text fits a pattern with `*` and `?`. */
export function fits(pattern: string, text: string): boolean {
  const source = pattern
    .replace(/[$()+.[\\\]^{|}]/g, '\\$&')
    .replace(/\*+/g, '.*')
    .replaceAll('?', '.')
  return new RegExp(`^${source}$`, 's').test(text)
}

async function filesMatching(pattern: string): Promise<string[]> {
  if (/[[~]/.test(pattern)) throw badConfig(`Kith cannot expand the Include pattern ${quote(pattern)}`)
  let paths = ['/']
  for (const part of pattern.split('/').filter(Boolean)) {
    const found = await Promise.all(paths.map((folder) => entriesMatching(folder, part)))
    paths = found.flat()
  }
  return paths.sort()
}

async function entriesMatching(folder: string, part: string): Promise<string[]> {
  try {
    if (!/[*?]/.test(part)) return await stat(join(folder, part)).then(() => [join(folder, part)])
    const names = (await readdir(folder)).filter((name) => part.startsWith('.') || !name.startsWith('.'))
    return names.filter((name) => fits(part, name)).map((name) => join(folder, name))
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return []
    throw unreadable(folder, error)
  }
}

function badConfig(message: string): KithError {
  return new KithError('BAD_SETTING', { message, hint: 'check the settings with "sshd -T", as root' })
}
