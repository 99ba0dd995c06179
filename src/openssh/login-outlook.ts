// What would happen at a login where a managed file is read: which keys of its block sshd would refuse, and which
// other keys still give a way in. The search for removed keys errs towards "this line works". This errs the other way.
import { isAbsolute } from 'node:path'
import { LIMITS } from '../base/limits.js'
import { printable } from '../base/text.js'
import type { KeyId } from '../core/keys.js'
import { linesInside, linesOf } from '../files/block.js'
import { splitOptions, sshdKnowsOptions } from '../formats/keys/key-prefix.js'
import { fingerprintOf, keyText } from '../formats/keys/key-text.js'
import { kindOfUid } from './account-kinds.js'
import { filesAt, hasDirectory, readersOf, sourcesOf } from './account-sources.js'
import { accountsFor, commandsIn, filesPrintedBy, realPathOf, soleUserOf } from './accounts.js'
import { readConfigWith, type Survey } from './key-survey.js'
import { isCommonType, unreadableAmong } from './known-types.js'
import { accountRefusal, keyRefusal, sure, whyNoShell } from './login-rules.js'
import { voidingOption } from './option-values.js'
import { keyLineOf, withoutExpiry, type OutsideKey } from './outside.js'
import { revokedFileFault } from './revoked-file.js'
import { SourceFiles } from './source-files.js'
import { modesFault, readFault } from './sshd-access.js'
import { effectiveSettingsFor, isSetTo, NO_SSHD, settingsInFiles } from './sshd-config.js'
import type { EffectiveSettings } from './sshd-config.js'
import type { Account } from './system.js'

export interface LoginOutlook {
  /** Logins that the block means to allow, and that would fail. */
  readonly faults: readonly { readonly message: string; readonly hint: string }[]
  /** The file of each key outside the block that gets a shell: the ways back in. */
  readonly spareKeysIn: readonly string[]
  /** For each other line outside the block, why it is no way back in. */
  readonly duds: readonly string[]
}

export interface Question {
  /** With its links resolved. */
  readonly path: string
  /** Its content, which need not be on disk yet. */
  readonly file: Buffer
  /** Keys that have been removed from the team, and so are nobody's way back in. */
  readonly removed: ReadonlySet<KeyId>
  /** The accounts for which sshd reads it, if that has been worked out already. It is slow with many files. */
  readonly readers?: readonly string[] | undefined
  readonly configPath: string
  readonly survey: Survey | undefined
  readonly nowMs: number
}

/** The logins as one account. With no account, nothing is known of sshd, and its defaults are assumed. */
interface Door {
  readonly account?: Account
  readonly effective: EffectiveSettings
  /** In the order that sshd reads them. */
  readonly files: readonly string[]
}

type KeyLine = OutsideKey & { readonly file: string; readonly isInBlock: boolean }

export async function loginOutlook(question: Question): Promise<LoginOutlook> {
  const { doors, roots, areAll } = await doorsFor(question)
  const each: LoginOutlook[] = []
  for (const door of doors) each.push(await outlookAt(door, question))
  // One file may serve many accounts. It is enough that its keys log in as one of them.
  const best = each.toSorted((a, b) => a.faults.length - b.faults.length)[0]
  const own = each.find(({ spareKeysIn }) => spareKeysIn.length > 0)
  const wayIn = own ?? (roots && (await outlookAt(roots, question)))
  return {
    faults: (areAll && best?.faults) || [],
    spareKeysIn: wayIn?.spareKeysIn ?? [],
    duds: [...new Set([...(best?.duds ?? []), ...(wayIn?.duds ?? [])])],
  }
}

/** `roots` is root's door, if it is not among the others: a key that gets in there can mend any account. */
async function doorsFor({
  path,
  readers,
  configPath,
  survey,
}: Question): Promise<{ doors: Door[]; roots?: Door | undefined; areAll: boolean }> {
  const assumed = { doors: [{ effective: settingsInFiles([]), files: [path] }], areAll: true }
  if (configPath === NO_SSHD) return assumed
  const { directives, faults } = await readConfigWith(configPath, survey)
  if (faults.length > 0) return assumed
  const found = readers ? undefined : await readersOf(path, configPath, directives).catch(() => undefined)
  const { all } = await accountsFor(path, directives)
  const names = readers ?? found?.accounts.map(({ account }) => account) ?? []
  const accounts = names.flatMap((one) => all.find(({ name }) => name === one) ?? [])
  if (accounts.length === 0) return assumed
  const people = accounts.filter(({ uid }, at) => at === 0 || uid === 0 || kindOfUid(uid) === 'personal')
  const doorOf = async (account: Account): Promise<Door> => {
    const effective = await effectiveSettingsFor(configPath, directives, account)
    return { account, effective, files: sourcesOf(account, effective, all).files }
  }
  const doors: Door[] = []
  for (const account of people.slice(0, LIMITS.sshdAccounts)) doors.push(await doorOf(account))
  const root = all.find((account) => account.uid === 0 && !people.includes(account))
  const roots = root && (await soleUserOf(configPath)) === undefined ? await doorOf(root) : undefined
  return {
    doors,
    roots,
    areAll: doors.length === people.length && (accounts.length === 1 || !(await hasDirectory())),
  }
}

async function outlookAt(door: Door, question: Question): Promise<LoginOutlook> {
  const { account, effective } = door
  const { lines, fileFaults } = await linesAt(door, question)
  const [revoked = ''] = sure(effective, 'revokedkeys').filter(isAbsolute)
  const lockout = revoked === '' ? undefined : await revokedFileFault(revoked).catch(() => undefined)
  const refusal = account && (await accountRefusal(account, effective))
  const shut =
    lockout?.reads === 'no'
      ? lockout.message
      : refusal && `sshd lets nobody in as ${account.name}: ${refusal}`
  const list = revoked === '' ? undefined : await new SourceFiles().read(revoked)
  const rare = lines.map(({ key }) => keyText(key)).filter((text) => !isCommonType(text.split(' ')[0] ?? ''))
  const unknown = account && (await unreadableAmong(rare))

  const whyRefused = ({ key, options, hasMark }: KeyLine): string | undefined => {
    if (hasMark) return 'a byte-order mark comes before it'
    if (options !== '' && (!sshdKnowsOptions(options) || voidingOption(options)))
      return 'sshd cannot read its options'
    if (list?.revokes(key)) return `RevokedKeys lists it, in ${revoked}`
    const reason = keyRefusal(key, hasCommand(options), account, effective)
    return reason ?? (unknown?.has(keyText(key)) ? 'this OpenSSH does not know its type' : undefined)
  }
  const hasEnded = ({ options }: KeyLine): boolean =>
    (withoutExpiry(options).expiresAt ?? Infinity) < question.nowMs
  const isForced = !isSetTo([...sure(effective, 'forcecommand'), 'none'], 'none')
  const noShell = whyNoShell(account, effective)

  // sshd takes the first line that works for a key, and never looks at a later one.
  const commandLines = new Map<KeyId, KeyLine>()
  const [spareKeysIn, duds, spares] = [[] as string[], [] as string[], new Set<KeyId>()]
  for (const line of lines) {
    const dead =
      fileFaults.get(line.file) ?? whyRefused(line) ?? (hasEnded(line) ? 'it has expired' : undefined)
    if (dead === undefined && hasCommand(line.options) && !commandLines.has(line.key))
      commandLines.set(line.key, line)
    if (line.isInBlock || question.removed.has(line.key) || spares.has(line.key)) continue
    const forced = commandLines.get(line.key)
    const limit =
      forced &&
      (forced === line ? 'it has a forced command' : `${placeOf(forced)} gives its key a forced command`)
    const why =
      shut ?? dead ?? limit ?? noShell?.message ?? (isForced ? 'sshd has a ForceCommand' : undefined)
    if (why !== undefined) duds.push(printable(`${placeOf(line)} does not count: ${why}`))
    else {
      spares.add(line.key)
      spareKeysIn.push(line.file)
    }
  }

  const inBlock = lines.filter(({ isInBlock }) => isInBlock)
  const faults: { message: string; hint: string }[] = []
  if (shut !== undefined && inBlock.length > 0)
    faults.push({
      message: shut,
      hint: lockout?.hint ?? "change that in sshd's settings or the account, and reload sshd",
    })
  else {
    const working = new Set(inBlock.filter((line) => !whyRefused(line)).map(({ key }) => key))
    const names = namesIn(question)
    for (const line of new Map(inBlock.map((one) => [one.key, one])).values()) {
      if (working.has(line.key)) continue
      faults.push({
        message: `sshd refuses ${names.get(line.line) ?? ''}'s key ${fingerprintOf(line.key)}: ${whyRefused(line) ?? ''}`,
        hint: "give them another key, or change sshd's settings",
      })
    }
    // A key with options may be meant for tunnels alone, and a ForceCommand for sftp.
    if (
      noShell !== undefined &&
      !isForced &&
      inBlock.some(({ options }) => withoutExpiry(options).options === '')
    )
      faults.push({
        message: `${noShell.message}, so a login there can run nothing`,
        hint: noShell.hint,
      })
  }
  return {
    faults: faults.map(({ message, hint }) => ({ message: printable(message), hint })),
    spareKeysIn,
    duds,
  }
}

/** Every line with a key that sshd reads for an account, in order, and the files that it would not use. */
async function linesAt(
  { account, effective, files }: Door,
  { path, file: content, survey }: Question,
): Promise<{ lines: KeyLine[]; fileFaults: Map<string, string> }> {
  const { authorizedkeyscommand, strictmodes } = effective.settings
  const printed = commandsIn(authorizedkeyscommand).flatMap(
    (words) => (account && filesPrintedBy(words, account)) ?? [],
  )
  const blockLines = new Set(Array.from(linesInside(content, path), ({ number }) => number))
  const [lines, fileFaults] = [[] as KeyLine[], new Map<string, string>()]
  for (const named of (await Promise.all(files.map((one) => filesAt(one).catch(() => [one])))).flat()) {
    const isManaged = named === path || (await realPathOf(named)) === path
    const file = isManaged ? path : named
    const keys = isManaged
      ? [...linesOf(content)].flatMap((line) => keyLineOf(line) ?? [])
      : (survey?.files.find((one) => one.path === file) ?? (await new SourceFiles().read(file))).keys
    for (const key of keys)
      if (!key.certAuthority) lines.push({ ...key, file, isInBlock: isManaged && blockLines.has(key.line) })
    if (!account || keys.length === 0 || printed.includes(named)) continue
    // A daemon that may not look into a home cannot tell, and trusts the file.
    const rule = { rule: 'StrictModes', home: account.home, ownerHint: '' }
    const fault = await readFault(named, account)
      .then((found) => found ?? (isSetTo(strictmodes, 'no') ? undefined : modesFault(named, account, rule)))
      .catch(() => undefined)
    if (fault?.reads === 'no') fileFaults.set(file, fault.message)
  }
  return { lines, fileFaults }
}

/** The name that ends each line of the block, by the line's number. */
function namesIn({ file, path }: Question): Map<number, string> {
  const nameOn = (text: string): string =>
    Buffer.from(text.slice(text.lastIndexOf(' ') + 1), 'latin1').toString()
  return new Map(Array.from(linesInside(file, path), ({ number, text }) => [number, nameOn(text)]))
}

const hasCommand = (options: string): boolean =>
  splitOptions(options).some((option) => /^command=/i.test(option))

const placeOf = ({ line, file }: KeyLine): string => `line ${line} of ${file}`
