import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable, quote } from '../../base/text.js'
import type { Entry, Listing } from '../../vault/index.js'
import type { Cli } from '../support/cli.js'
import { readInput, requireStdinOnce } from '../support/input.js'
import { fields, table } from '../support/layout.js'
import { canAskSecret, hasTerminal } from '../support/prompt.js'
import type { EntryOptions, StoreOptions } from './vault-access.js'
import { askTwice, library, selectorOf, withVault } from './vault-access.js'

const [LF, CR] = [0x0a, 0x0d]

interface FieldOptions extends EntryOptions {
  field?: string
}

interface SetOptions extends FieldOptions {
  generate?: boolean
  length?: number
  address?: string
  notesFile?: string
}

type Titled = Pick<Listing, 'service'> & Partial<Pick<Listing, 'address'>>

/** What picks an entry: its service or, if it was imported with no title, its address. */
export const titleOf = ({ service, address = '' }: Titled): string => (service === '' ? address : service)

export const describe = (entry: Titled & Pick<Listing, 'username'>): string =>
  `${quote(titleOf(entry))}${entry.username === '' ? '' : ` for ${quote(entry.username)}`}`

/** Asks for the value twice or, from a pipe, takes everything but one final line end. */
async function readValue(cli: Cli, what: 'password' | 'value'): Promise<Buffer> {
  if (hasTerminal()) return askTwice(cli, `the ${what}`)
  // With stderr redirected nothing can prompt, and reading the terminal would echo the password.
  const given = cli.keep(
    process.stdin.isTTY ? Buffer.alloc(0) : (await readInput('-', LIMITS.vaultFieldBytes + 2)).bytes,
  )
  // Any other field is text, which an editor may have saved as UTF-16 or with a byte order mark.
  const { exactText, withoutBom } = await import('../../formats/passwords/exact-text.js')
  const bytes = what === 'password' ? given : withoutBom(exactText(given, 'standard input'))
  const lineEnd = bytes.at(-1) !== LF ? 0 : bytes.at(-2) === CR ? 2 : 1
  const password = cli.keep(bytes).subarray(0, bytes.length - lineEnd)
  if (password.length > 0) return password
  throw new KithError('BAD_USAGE', {
    message: `no ${what} came on standard input`,
    hint: 'pipe one in, run this on a terminal, or add --generate',
  })
}

async function readNotes(path: string): Promise<string> {
  const { exactText, withoutBom } = await import('../../formats/passwords/exact-text.js')
  const { bytes, source } = await readInput(path, LIMITS.vaultFieldBytes)
  return withoutBom(exactText(bytes, source)).toString()
}

/** With no --user, `set` means the entry that has no user, where `get` means whichever the service has. */
function twinWarnings(entries: readonly Listing[], service: string, { user, id }: EntryOptions): string[] {
  const users = entries.filter((entry) => titleOf(entry) === service).map(({ username }) => username)
  const [first] = users
  if (user !== undefined || id !== undefined || first === undefined || users.includes('')) return []
  return [
    `this adds an entry with no user beside ${describe({ service, username: first })}; to change that one, give --user ${quote(first)}`,
  ]
}

export async function set(cli: Cli, service: string, options: SetOptions): Promise<void> {
  if (service === '' && options.id === undefined)
    throw new KithError('BAD_USAGE', { message: 'the service is empty', hint: 'give it a name' })
  requireStdinOnce(options.notesFile, options.generate ? undefined : '-')
  const notes = options.notesFile === undefined ? undefined : await readNotes(options.notesFile)
  const { generatePassword } = await library()
  const { field, address } = options
  const read = (): Promise<Buffer> =>
    readValue(cli, (field ?? 'password') === 'password' ? 'password' : 'value')
  // The program at the other end of a pipe may ask for a passphrase too, so it finishes before this one asks.
  const piped = !options.generate && !hasTerminal() && canAskSecret() ? await read() : undefined
  const entry = await withVault(cli, options, async (vault) => {
    if (field === undefined) await cli.announce(twinWarnings(await vault.list(), service, options))
    const value = options.generate ? cli.keep(generatePassword(options.length)) : (piped ?? (await read()))
    const selector = selectorOf(service, options)
    return field === undefined
      ? vault.set({ ...selector, password: value, address, notes })
      : vault.setField(selector, field, value)
  })
  if (options.field !== undefined) {
    const field = `the field ${quote(options.field)}`
    cli.out.result(entry, () =>
      entry.replaced ? `Set ${field} of ${describe(entry)}.` : `Added ${describe(entry)}, with ${field}.`,
    )
    return
  }
  const next = options.generate ? ' See its password with "kith vault get".' : ''
  cli.out.result(entry, () => `${entry.replaced ? 'Changed' : 'Added'} ${describe(entry)}.${next}`)
}

export async function get(
  cli: Cli,
  service: string,
  options: FieldOptions & { all?: boolean; before?: number },
): Promise<void> {
  const { fieldOf } = await library()
  const { field, before } = options
  const selector = selectorOf(service, options)
  const withEntry = <T>(use: (entry: Entry) => T): Promise<T> =>
    withVault(cli, options, (vault) =>
      before === undefined ? vault.get(selector, use) : vault.getBefore(before, selector, use),
    )
  if (!cli.out.json && !options.all && !process.stdout.isTTY) {
    const line = await withEntry((entry) => {
      const value = field === undefined ? entry.password : fieldOf(entry, field)
      const bytes = cli.keep(Buffer.alloc(value.length + 1, LF))
      bytes.set(value)
      return bytes
    })
    return writeSecret(line)
  }
  if (field !== undefined) {
    const value = await withEntry((entry) => Buffer.from(fieldOf(entry, field)).toString())
    cli.out.result({ name: field, value }, () => value.split(/\r?\n/).map(printable))
    return
  }
  const { loginAsJson } = await import('../../formats/passwords/password-json.js')
  const entry = await withEntry((found) => ({ ...loginAsJson(found), id: found.id }))
  cli.out.result(entry, () => {
    if (!options.all) return printable(entry.password)
    const { fields: others, ...standard } = entry
    const pairs = [...Object.entries(standard), ...others.map(({ name, value }) => [name, value] as const)]
    return fields(pairs.filter(([, value]) => value !== '').map(([a, b]) => [printable(a), printable(b)]))
  })
}

/** Resolves only when the bytes have left, since they are wiped next. main.ts handles a failure to write. */
export const writeSecret = (bytes: Uint8Array): Promise<void> =>
  new Promise((resolve) => process.stdout.write(bytes, () => resolve()))

export async function totp(cli: Cli, service: string, options: EntryOptions): Promise<void> {
  const { fieldOf, totpCode } = await library()
  const result = await withVault(cli, options, (vault) =>
    vault.get(selectorOf(service, options), (entry) => totpCode(fieldOf(entry, 'totp'))),
  )
  cli.out.result(result, () => result.code)
  if (process.stdout.isTTY) cli.out.note(`The next code comes in ${result.secondsLeft} s.`)
}

const tableOf = (entries: readonly Listing[]): string[] =>
  table(
    ['SERVICE', 'USER', 'FOLDER', 'ID'],
    entries.map((entry) => [titleOf(entry), entry.username, entry.folder, entry.id].map(printable)),
  )

export async function list(cli: Cli, options: StoreOptions): Promise<void> {
  const entries = await withVault(cli, options, (vault) => vault.list())
  cli.out.result(entries, () => (entries.length === 0 ? 'The store is empty.' : tableOf(entries)))
}

export async function search(cli: Cli, words: string[], options: StoreOptions): Promise<void> {
  const entries = await withVault(cli, options, (vault) => vault.search(words.join(' ')))
  cli.out.result(entries, () => (entries.length === 0 ? 'No entry matches.' : tableOf(entries)))
  if (entries.length === 0) process.exitCode = 1
}

export async function remove(cli: Cli, service: string, options: FieldOptions): Promise<void> {
  const [selector, { field }] = [selectorOf(service, options), options]
  const entry = await withVault(cli, options, (vault) =>
    field === undefined ? vault.remove(selector) : vault.setField(selector, field, null),
  )
  const part = field === undefined ? '' : `the field ${quote(field)} of `
  cli.out.result(entry, () => `Removed ${part}${describe(entry)}.`)
  cli.out.note('It stays in the history, until "kith vault history --clear".')
}
