// Works out from sshd's settings which accounts read a file of keys, and where else sshd takes keys from for
// them. Where a setting applies to some connections only, it counts: a key that gets in from one address is in.
import { readFile } from 'node:fs/promises'
import { isAbsolute, join } from 'node:path'
import { printable } from '../base/text.js'
import {
  accountsFor,
  commandsIn,
  expand,
  filesPrintedBy,
  hasOtherToken,
  realPathOf,
  soleUserOf,
} from './accounts.js'
import { filesMatching, hasWildcard } from './glob.js'
import { effectiveSettingsFor, isSetTo, settingsInFiles } from './sshd-config.js'
import type { Directive, EffectiveSettings, Settings } from './sshd-config.js'
import type { Account } from './system.js'

export interface AccountSources {
  readonly account: string
  /** Files that are read as authorized_keys. A path may have wildcards. */
  readonly files: readonly string[]
  /** Settings whose keys Kith cannot list, as they are written. */
  readonly opaque: readonly string[]
  /** TrustedUserCAKeys files. */
  readonly authorities: readonly string[]
  /** The RevokedKeys files for each kind of connection. A key is refused only if it is for every kind. */
  readonly revoked: readonly (readonly string[])[]
}

export interface Readers {
  /** The accounts for which sshd reads the file, or may, the likeliest first. */
  readonly accounts: readonly AccountSources[]
  /** sshd reads it for accounts from a directory, such as LDAP, which cannot be listed. */
  readonly hasUnlisted: boolean
}

/** Stands for any account that no setting names. */
export const STRANGER: Account = { name: '?', uid: -1, gid: -1, home: '/nonexistent/?' }

/**
 * `path` has its links resolved. Throws if sshd rejects its settings.
 *
 * @param reached The real paths that each source has been found to lead to. Calls for many files may share it.
 */
export async function readersOf(
  path: string,
  configPath: string,
  directives: readonly Directive[],
  reached = new Map<string, readonly string[]>(),
): Promise<Readers> {
  const { likely, all } = await accountsFor(path, directives)
  const byFiles = (account: Account): AccountSources => sourcesInFiles(account, directives, all)
  const soleUser = await soleUserOf(configPath)
  const guesses: AccountSources[] = []
  const accounts: AccountSources[] = []
  for (const account of new Set([...likely, ...all])) {
    // Programs are asked only about the likely accounts, since there may be thousands of others.
    const isLikely = likely.includes(account)
    const sources = isLikely
      ? sourcesOf(account, await effectiveSettingsFor(configPath, directives, account), all)
      : byFiles(account)
    if (await leadsTo(sources, path, reached)) {
      if (account.uid === soleUser) return { accounts: [sources], hasUnlisted: false }
      accounts.push(sources)
    } else if (isLikely && sources.opaque.length > 0) guesses.push(sources)
  }
  // With no setting that names the file, a command may still print it.
  if (accounts.length === 0) return { accounts: guesses.slice(0, 1), hasUnlisted: false }
  return {
    accounts,
    hasUnlisted: (await leadsTo(byFiles(STRANGER), path, reached)) && (await hasDirectory()),
  }
}

/** An account's sources by the directives alone. It runs no program, so every Match Group counts. */
export function sourcesInFiles(
  account: Account,
  directives: readonly Directive[],
  all: readonly Account[],
): AccountSources {
  return sourcesOf(account, settingsInFiles(directives, account.name), all)
}

export function sourcesOf(
  account: Account,
  { settings, conditional }: EffectiveSettings,
  all: readonly Account[],
): AccountSources {
  const valuesOf = (keyword: keyof Settings): string[][] => [
    settings[keyword],
    ...conditional.filter((one) => one.keyword === keyword).map(({ words }) => words),
  ]
  const wordsOf = (keyword: keyof Settings): string[] =>
    valuesOf(keyword)
      .flat()
      .filter((word) => !isSetTo([word], 'none'))
  const sources = { account: account.name, files: [], opaque: [], authorities: [], revoked: [] }
  if (valuesOf('pubkeyauthentication').every((words) => isSetTo(words, 'no'))) return sources

  const files: string[] = []
  const opaque: string[] = []
  for (const template of wordsOf('authorizedkeysfile')) {
    const paths = hasOtherToken(template) ? [] : pathsOf(expand(template, account), account, all)
    if (paths.length === 0) opaque.push(`AuthorizedKeysFile ${template}`)
    files.push(...paths)
  }
  const commands = valuesOf('authorizedkeyscommand').filter((words) => !isSetTo(words, 'none'))
  for (const command of commands.flatMap(commandsIn)) {
    const paths = filesPrintedBy(command, account)
    if (!paths) opaque.push(`AuthorizedKeysCommand ${command.join(' ')}`)
    files.push(...(paths ?? []))
  }
  const authorities = wordsOf('trustedusercakeys')
  opaque.push(...authorities.filter((file) => !isAbsolute(file)).map((file) => `TrustedUserCAKeys ${file}`))
  return {
    ...sources,
    files: [...new Set(files)],
    opaque: opaque.map(printable),
    authorities: authorities.filter(isAbsolute),
    revoked: valuesOf('revokedkeys').map((words) => words.filter(isAbsolute)),
  }
}

/** Where an AuthorizedKeysFile may lead. Versions of OpenSSH differ on whether `~` is root's home or the account's. */
function pathsOf(named: string, account: Account, all: readonly Account[]): string[] {
  const [, owner, rest = ''] = /^~([^/]*)(.*)$/s.exec(named) ?? []
  // Not path.resolve, which would take "link/.." away where the system follows the link first.
  if (owner === undefined) return [isAbsolute(named) ? named : `${account.home.replace(/\/$/, '')}/${named}`]
  const owners = all.filter(({ name }) => (owner === '' ? ['root', account.name] : [owner]).includes(name))
  return owners.map(({ home }) => join(home, rest))
}

/** The files that a path stands for: itself, as before OpenSSH 10, and those that its wildcards fit. */
export async function filesAt(path: string): Promise<string[]> {
  return hasWildcard(path) ? [path, ...(await filesMatching(path))] : [path]
}

async function leadsTo(
  { files }: AccountSources,
  path: string,
  reached: Map<string, readonly string[]>,
): Promise<boolean> {
  for (const named of files) {
    if (!reached.has(named)) {
      const found = await filesAt(named).catch(() => [named])
      reached.set(named, [...found, ...(await Promise.all(found.map(realPathOf)))])
    }
    if (reached.get(named)?.includes(path)) return true
  }
  return false
}

/** Whether accounts also come from a directory, such as LDAP. */
export async function hasDirectory(): Promise<boolean> {
  const text = await readFile('/etc/nsswitch.conf', 'utf8').catch(() => '')
  return /^passwd:[^#\n]*\b(?:sss|ldap|winbind|nis)\b/m.test(text)
}
