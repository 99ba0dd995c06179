// Whether sshd would read a managed file, going by its settings on disk. Whether it then lets an account
// or a key in is for login-rules.ts to say.
import { stat } from 'node:fs/promises'
import { isAbsolute, resolve } from 'node:path'
import { asKithError, codeOf } from '../base/errors.js'
import { listOf, printable, quote } from '../base/text.js'
import { accountsFor, commandsIn, expand, filesPrintedBy, realPathOf, soleUserOf } from './accounts.js'
import { dialectOf } from './dialect.js'
import { revokedFileFault } from './revoked-file.js'
import { modesFault, readFault, type SshdVerdict } from './sshd-access.js'
import {
  fits,
  effectiveSettingsFor,
  isAboutSources,
  isSetTo,
  NO_SSHD,
  readDirectives,
} from './sshd-config.js'
import type { Directive, EffectiveSettings, Settings } from './sshd-config.js'
import { knownAccounts, type Account } from './system.js'

export type { SshdVerdict }

const ROOT: Account = { name: 'root', uid: 0, gid: 0, home: '/' }

/**
 * A verdict, or undefined if a check has nothing to say: it found no fault, or the settings do not name the
 * file.
 */
type Finding = SshdVerdict | undefined

/**
 * Says whether sshd would read the file at `path`. It never throws: a failure gives `unknown`. For
 * authorized keys, `yes` means that sshd reads it for some account, and refuses it for none that was tried.
 */
export async function checkSshd(
  path: string,
  format: 'authorized-keys' | 'revoked-keys',
  options: { configPath: string; directives?: Directive[] | undefined },
): Promise<SshdVerdict> {
  const configPath = resolve(options.configPath)
  if (configPath === NO_SSHD) {
    const hint = "set sshd_config to the path of sshd's settings"
    return { reads: 'unknown', message: `cannot tell whether sshd reads ${quote(path)}`, hint }
  }
  try {
    const check = format === 'authorized-keys' ? checkAuthorizedKeys : checkRevokedKeys
    const directives = options.directives ?? (await readDirectives(configPath))
    const verdict = await check(await realPathOf(path), configPath, directives)
    return (format === 'authorized-keys' && verdict.reads === 'yes' && (await expiryFault())) || verdict
  } catch (error) {
    const { message, hint } = asKithError(error)
    return {
      reads: 'unknown',
      message: `cannot tell whether sshd reads ${quote(path)}: ${printable(message)}`,
      hint,
    }
  }
}

/** A warning if this sshd cannot read the expiry that Kith writes on a line. */
async function expiryFault(): Promise<Finding> {
  const { version = '', lacksExpiry } = (await dialectOf('sshd', Date.now())) ?? {}
  if (!lacksExpiry) return undefined
  return {
    reads: 'unknown',
    message: `Kith cannot write an expiry that OpenSSH ${version} reads, so it refuses keys whose grant expires`,
    hint: 'upgrade it to 9.1 or later, or grant without --expires',
  }
}

async function checkAuthorizedKeys(
  path: string,
  configPath: string,
  directives: Directive[],
): Promise<SshdVerdict> {
  const findings = new Map<string, SshdVerdict>()
  const soleUser = await soleUserOf(configPath)
  for (const account of (await accountsFor(path, directives)).likely) {
    if (soleUser !== undefined && account.uid !== soleUser) continue
    const effective = await effectiveSettingsFor(configPath, directives, account)
    const finding = await acrossConnections(path, effective, (settings) => judgeKeys(path, account, settings))
    if (finding) findings.set(account.name, finding)
  }
  const readers = [...findings].filter(([, { reads }]) => reads === 'yes').map(([name]) => quote(name))
  const faults = [...findings.values()].filter(({ reads }) => reads !== 'yes')
  if (readers.length > 0) {
    const logins = `logins as ${listOf(readers, 'and')}`
    // A refusal for any account wins. A file that the daemon owns passes StrictModes for the daemon's own
    // account, but nobody logs in as that.
    const refusal = faults.find(({ reads }) => reads === 'no')
    if (refusal) return { ...refusal, message: `${refusal.message} (it is read for ${logins})` }
    return { reads: 'yes', message: `sshd reads ${quote(path)} for ${logins}` }
  }
  return (
    faults.find(({ reads }) => reads === 'unknown') ??
    faults[0] ?? {
      reads: 'no',
      message: `no AuthorizedKeysFile or AuthorizedKeysCommand in ${quote(configPath)} leads to ${quote(path)}`,
      hint: 'add the file to AuthorizedKeysFile, keeping the paths that are in use, and reload sshd',
    }
  )
}

async function checkRevokedKeys(
  path: string,
  configPath: string,
  directives: Directive[],
): Promise<SshdVerdict> {
  const effective = await effectiveSettingsFor(configPath, directives)
  return (
    (await acrossConnections(path, effective, (settings) => judgeRevoked(path, settings))) ?? {
      reads: 'no',
      message: `no RevokedKeys in ${quote(configPath)} names ${quote(path)}`,
      hint: 'once the file exists, set RevokedKeys to it and reload sshd',
    }
  )
}

/**
 * Judges the settings with and without each Match block that may apply. If the answers differ, it is
 * `unknown`.
 */
async function acrossConnections(
  path: string,
  { settings, conditional }: EffectiveSettings,
  judge: (settings: Settings) => Promise<Finding>,
): Promise<Finding> {
  const usual = await judge(settings)
  for (const directive of conditional.filter(({ keyword }) => isAboutSources(keyword))) {
    const block = conditional.filter(({ match }) => match === directive.match && match.length > 0).reverse()
    const changes = Object.fromEntries(block.map(({ keyword, words }) => [keyword, words]))
    const other = await judge({ ...settings, ...changes })
    if ((other?.reads ?? 'no') === (usual?.reads ?? 'no')) continue
    return {
      reads: 'unknown',
      message: `whether sshd reads ${quote(path)} depends on the Match block around ${directive.place}`,
      hint: 'try a login that the block applies to, and one that it does not',
    }
  }
  return usual
}

/**
 * Whether sshd gets an account's keys from the file, directly or through a command. The better answer
 * counts.
 */
async function judgeKeys(path: string, account: Account, settings: Settings): Promise<Finding> {
  const findings = [await viaFile(path, account, settings), await viaCommand(path, account, settings)]
  const best = ['yes', 'unknown', 'no'].flatMap((reads) => findings.filter((one) => one?.reads === reads))[0]
  if (best === undefined || !isSetTo(settings.pubkeyauthentication, 'no')) return best
  return {
    reads: 'no',
    message: `PubkeyAuthentication is off for ${quote(account.name)}, so sshd reads no keys`,
    hint: 'set "PubkeyAuthentication yes" and reload sshd',
  }
}

/** Whether AuthorizedKeysFile leads to the file, and sshd would accept it. */
async function viaFile(path: string, account: Account, settings: Settings): Promise<Finding> {
  let doubt: Finding
  for (const template of settings.authorizedkeysfile) {
    if (isSetTo([template], 'none')) continue
    const named = resolve(account.home, expand(template, account))
    if ((await realPathOf(named)) === path) {
      const fault = (await absenceOf(path)) ?? (await readFault(named, account))
      return (
        fault ??
        (isSetTo(settings.strictmodes, 'no') ? undefined : await strictFault(path, account)) ??
        yes(path)
      )
    }
    // What "~" and wildcards mean here differs between versions of OpenSSH.
    if (fits(template.startsWith('~') ? expand(template, account).replace(/^[^/]*/, '*') : named, path)) {
      doubt = {
        reads: 'unknown',
        message: `AuthorizedKeysFile ${quote(template)} may or may not lead to ${quote(path)}`,
        hint: 'name the file in full, or with %h and %u',
      }
    }
  }
  return doubt
}

function strictFault(path: string, account: Account): Promise<Finding> {
  const ownerHint =
    'change its owner, or have sshd read the file with "AuthorizedKeysCommand /usr/bin/cat DIR/%u"'
  return modesFault(path, account, { rule: 'StrictModes', home: account.home, ownerHint })
}

/**
 * Whether AuthorizedKeysCommand prints the file. Kith can tell only if the command is `cat` with one path.
 */
async function viaCommand(path: string, account: Account, settings: Settings): Promise<Finding> {
  if (isSetTo(settings.authorizedkeyscommand, 'none')) return undefined
  const [program = ''] = settings.authorizedkeyscommand
  const [named, ...others] =
    filesPrintedBy(commandsIn(settings.authorizedkeyscommand)[0] ?? [], account) ?? []
  if (named === undefined || others.length > 0) {
    return {
      reads: 'unknown',
      message: `sshd gets keys from ${quote(program)}, and Kith cannot tell whether that prints ${quote(path)}`,
      hint: 'try a login with a key that is only in this file',
    }
  }
  if ((await realPathOf(named)) !== path) return undefined
  const name = expand(settings.authorizedkeyscommanduser[0] ?? 'none', account)
  const reader = (await knownAccounts([name])).find((known) => known.name === name)
  if (reader === undefined) {
    return {
      reads: 'no',
      message: `AuthorizedKeysCommandUser is ${quote(name)}, which is not an account`,
      hint: 'set it to an account that may read the file, and reload sshd',
    }
  }
  const rule = { rule: 'AuthorizedKeysCommand', ownerHint: 'give the program and its folders to root' }
  return (
    (await absenceOf(path)) ??
    (await absenceOf(program)) ??
    (await readFault(named, reader)) ??
    (await modesFault(program, ROOT, rule)) ??
    yes(path)
  )
}

/**
 * Whether RevokedKeys names the file, and sshd can parse it. sshd reads this one with its own rights,
 * without StrictModes, and does not expand `%u` or the like in its path.
 */
async function judgeRevoked(path: string, { revokedkeys }: Settings): Promise<Finding> {
  const named = await Promise.all(revokedkeys.filter(isAbsolute).map(realPathOf))
  return named.includes(path) ? ((await revokedFileFault(path)) ?? yes(path)) : undefined
}

/** A `no` if there is no file at the path. */
async function absenceOf(path: string): Promise<Finding> {
  try {
    if ((await stat(path)).isFile()) return undefined
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
  }
  return {
    reads: 'no',
    message: `sshd looks for ${quote(path)}, but there is no such file`,
    hint: 'create it',
  }
}

function yes(path: string): SshdVerdict {
  return { reads: 'yes', message: `sshd reads ${quote(path)}` }
}
