import { timingSafeEqual } from 'node:crypto'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import type * as Library from '../../vault/index.js'
import type { Cli } from '../support/cli.js'
import { askSecret, hasTerminal } from '../support/prompt.js'

export interface StoreOptions {
  store: string
}

export interface EntryOptions extends StoreOptions {
  user?: string
  id?: string
}

/** Loaded when a vault command runs, so that other commands start quickly. */
export const library = (): Promise<typeof Library> => import('../../vault/index.js')

export const locationOf = (cli: Cli, { store }: StoreOptions): Library.StoreLocation => ({
  folder: cli.home.vault,
  name: store,
})

export const selectorOf = (service: string, { user, id }: EntryOptions): Library.Selector => ({
  service,
  username: user,
  id,
})

export async function askTwice(cli: Cli, what: string): Promise<Buffer> {
  const first = cli.keep(await askSecret(`Choose ${what}: `))
  const refuse = (message: string): KithError =>
    new KithError('BAD_USAGE', { message, hint: 'run the command again; nothing has been changed' })
  if (first.length === 0) throw refuse(`${what} is empty`)
  if (first.length > LIMITS.passphraseBytes) throw refuse(`${what} is too long to type`)
  const second = cli.keep(await askSecret('The same again: '))
  if (first.length !== second.length || !timingSafeEqual(first, second)) throw refuse('the two differ')
  return first
}

/**
 * Reads a passphrase from `file`, or else asks for it: twice if it is new. Errors name `flag` as the way to
 * give a file.
 */
export async function passphraseFrom(
  cli: Cli,
  {
    file,
    flag,
    what,
    isNew = false,
  }: { file: string | undefined; flag: string; what: string; isNew?: boolean },
): Promise<Uint8Array> {
  if (file !== undefined) return cli.newPassphrase(file, flag)
  if (!hasTerminal()) {
    throw new KithError('PASSPHRASE_NEEDED', {
      message: `${what} is needed, and there is no terminal to ask for it on`,
      hint: `give it with ${flag} FILE`,
    })
  }
  await cli.client.close()
  return isNew ? askTwice(cli, what) : cli.keep(await askSecret(`Enter ${what}: `))
}

export const storePassphrase = (cli: Cli, isNew = false): Promise<Uint8Array> =>
  passphraseFrom(cli, {
    file: cli.passphraseFile,
    flag: '--passphrase-file',
    what: "the store's passphrase",
    isNew,
  })

/**
 * Checks that the store exists (or, with `toExist` false, that it does not), before anyone types a
 * passphrase. Gives its path.
 */
export async function requireStore(cli: Cli, options: StoreOptions, toExist = true): Promise<string> {
  const { StoreFile } = await import('../../vault/store-file.js')
  const file = new StoreFile(locationOf(cli, options))
  await (toExist ? file.require() : file.refuseExisting())
  return file.path
}

export async function withVault<T>(
  cli: Cli,
  options: StoreOptions & { salvage?: boolean },
  use: (vault: Library.Vault, passphrase: Uint8Array) => Promise<T>,
): Promise<T> {
  await requireStore(cli, options)
  const passphrase = await storePassphrase(cli)
  const { openVault } = await library()
  const vault = await openVault({ ...locationOf(cli, options), passphrase, salvage: options.salvage })
  try {
    return await use(vault, passphrase)
  } finally {
    vault.close()
  }
}
