import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable, quote } from '../../base/text.js'
import type { Listing } from '../../vault/index.js'
import type { Cli } from '../support/cli.js'
import { readInput, requireStdinOnce } from '../support/input.js'
import { fields, table } from '../support/layout.js'
import { hasTerminal } from '../support/prompt.js'
import type { EntryOptions, StoreOptions } from './vault-access.js'
import { askTwice, library, selectorOf, withVault } from './vault-access.js'

const [LF, CR] = [0x0a, 0x0d]

interface SetOptions extends EntryOptions {
  generate?: boolean
  length?: number
  address?: string
  notesFile?: string
}

const describe = ({ service, username }: Listing): string =>
  `${quote(service)}${username === '' ? '' : ` for ${quote(username)}`}`

/** Asks for the password twice or, from a pipe, takes everything but one final line end. */
async function readPassword(cli: Cli): Promise<Buffer> {
  if (hasTerminal()) return askTwice(cli, 'the password')
  // With stderr redirected nothing can prompt, and reading the terminal would echo the password.
  const bytes = process.stdin.isTTY
    ? Buffer.alloc(0)
    : (await readInput('-', LIMITS.vaultFieldBytes + 2)).bytes
  const lineEnd = bytes.at(-1) !== LF ? 0 : bytes.at(-2) === CR ? 2 : 1
  const password = cli.keep(bytes).subarray(0, bytes.length - lineEnd)
  if (password.length > 0) return password
  throw new KithError('BAD_USAGE', {
    message: 'no password came on standard input',
    hint: 'pipe one in, run this on a terminal, or add --generate',
  })
}

async function readNotes(path: string): Promise<string> {
  const { exactText, withoutBom } = await import('../../formats/passwords/exact-text.js')
  const { bytes, source } = await readInput(path, LIMITS.vaultFieldBytes)
  return withoutBom(exactText(bytes, source)).toString()
}

export async function set(cli: Cli, service: string, options: SetOptions): Promise<void> {
  if (service === '' && options.id === undefined)
    throw new KithError('BAD_USAGE', { message: 'the service is empty', hint: 'give it a name' })
  requireStdinOnce(options.notesFile, options.generate ? undefined : '-')
  const notes = options.notesFile === undefined ? undefined : await readNotes(options.notesFile)
  const { generatePassword } = await library()
  const entry = await withVault(cli, options, async (vault) => {
    const password = options.generate ? cli.keep(generatePassword(options.length)) : await readPassword(cli)
    return vault.set({ ...selectorOf(service, options), password, address: options.address, notes })
  })
  const next = options.generate ? ' See its password with "kith vault get".' : ''
  cli.out.result(entry, () => `${entry.replaced ? 'Changed' : 'Added'} ${describe(entry)}.${next}`)
}

export async function get(
  cli: Cli,
  service: string,
  options: EntryOptions & { all?: boolean },
): Promise<void> {
  const selector = selectorOf(service, options)
  if (!cli.out.json && !options.all && !process.stdout.isTTY) {
    const line = await withVault(cli, options, (vault) =>
      vault.get(selector, ({ password }) => {
        const bytes = cli.keep(Buffer.alloc(password.length + 1, LF))
        bytes.set(password)
        return bytes
      }),
    )
    return writeSecret(line)
  }
  const { loginAsJson } = await import('../../formats/passwords/password-json.js')
  const entry = await withVault(cli, options, (vault) =>
    vault.get(selector, (found) => ({ ...loginAsJson(found), id: found.id })),
  )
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

export async function list(cli: Cli, options: StoreOptions): Promise<void> {
  const entries = await withVault(cli, options, (vault) => vault.list())
  cli.out.result(entries, () => {
    if (entries.length === 0) return 'The store is empty.'
    const rows = entries.map(({ service, username, folder, id }) =>
      [service, username, folder, id].map(printable),
    )
    return table(['SERVICE', 'USER', 'FOLDER', 'ID'], rows)
  })
}

export async function remove(cli: Cli, service: string, options: EntryOptions): Promise<void> {
  const entry = await withVault(cli, options, (vault) => vault.remove(selectorOf(service, options)))
  cli.out.result(entry, () => `Removed ${describe(entry)}.`)
}
