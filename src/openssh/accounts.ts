// Which accounts a file of keys may be for, and the paths that sshd's settings give for an account.
import { realpath, stat } from 'node:fs/promises'
import { basename, dirname, isAbsolute, join, resolve } from 'node:path'
import { LIMITS } from '../base/limits.js'
import { fits, isAboutSources, type Directive } from './sshd-config.js'
import { knownAccounts, type Account } from './system.js'

const CAT = ['/usr/bin/cat', '/bin/cat']

/**
 * This machine's accounts. `likely` are those that the file is probably meant for, likeliest first: those
 * whose home or name is in its path, those that Match lines name, and then its owner, this user and root.
 */
export async function accountsFor(
  path: string,
  directives: readonly Directive[],
): Promise<{ likely: Account[]; all: Account[] }> {
  const owner = (await stat(path).catch(() => undefined))?.uid
  const inPath = [...path.split('/'), ...path.split(/[/._-]/)].filter(Boolean)
  const inMatches = directives.flatMap(({ keyword, match }) =>
    isAboutSources(keyword) ? match.flatMap((word) => word.split(',')) : [],
  )
  // A number in a path, as in /srv/web-1/keys, is an account's id only where a setting's %U puts one.
  const byId = directives.flatMap(({ words }) => words.filter((word) => word.includes('%U')))
  const hasId = (account: Account): boolean =>
    byId.some((template) => resolve(account.home, expand(template, account)) === path)
  const clues: ((account: Account) => boolean)[] = [
    ({ home }) => home.length > 1 && path.startsWith(join(home, '/')),
    (account) => inPath.includes(account.name) || hasId(account),
    ({ name }) => inMatches.some((pattern) => pattern !== '*' && fits(pattern, name)),
    ({ uid }) => uid === owner || uid === process.geteuid?.() || uid === 0,
  ]
  const all = await knownAccounts([...new Set([...inPath, ...inMatches, String(owner ?? 0)])])
  return {
    likely: [...new Set(clues.flatMap((clue) => all.filter(clue)))].slice(0, LIMITS.sshdAccounts),
    all,
  }
}

/** If a user other than root owns sshd's settings and runs Kith, that sshd can let in only that user. */
export async function soleUserOf(configPath: string): Promise<number | undefined> {
  const uid = (await stat(configPath).catch(() => undefined))?.uid
  return uid !== 0 && uid === process.geteuid?.() ? uid : undefined
}

/** Fills in sshd's tokens for an account's home (`%h`), name (`%u`) and id (`%U`). */
export function expand(template: string, { name, uid, home }: Account): string {
  const values: Partial<Record<string, string>> = { '%%': '%', '%h': home, '%u': name, '%U': String(uid) }
  return template.replace(/%./g, (token) => values[token] ?? token)
}

/** Whether a path has a token that does not come from the account, such as `%f` for the offered key. */
export const hasOtherToken = (template: string): boolean => template.replace(/%[%huU]/g, '').includes('%')

/** `BOTH_SOURCES FILE PROGRAM ARGS` prints Kith's file and what the program does. See config/authorized-keys. */
export const BOTH_SOURCES = '/etc/kith/authorized-keys'

/** The commands that an AuthorizedKeysCommand amounts to. Kith's own comes first. */
export function commandsIn(words: readonly string[]): (readonly string[])[] {
  const [program, file = '', ...theirs] = words
  return program === BOTH_SOURCES && theirs.length > 0 ? [['/bin/cat', file], theirs] : [words]
}

/** The files that an AuthorizedKeysCommand prints. Undefined unless it is `cat` with nothing but full paths. */
export function filesPrintedBy(
  [program = '', ...args]: readonly string[],
  account: Account,
): string[] | undefined {
  const templates = args.filter((arg) => arg !== '--')
  const paths = templates.map((template) => expand(template, account))
  const isPlain = CAT.includes(program) && paths.length > 0 && paths.every(isAbsolute)
  return isPlain && !templates.some(hasOtherToken) ? paths : undefined
}

/** The path with its links resolved, as far down as it exists and this user may look. */
export async function realPathOf(given: string): Promise<string> {
  const path = resolve(given)
  return realpath(given).catch(async () => join(await realPathOf(dirname(path)), basename(path)))
}
