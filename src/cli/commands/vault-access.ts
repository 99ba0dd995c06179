import { timingSafeEqual } from 'node:crypto'
import { askDaemon, bodyOf } from '../../api/client.js'
import { codeOf, KithError } from '../../base/errors.js'
import { readBounded } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import type * as Library from '../../vault/index.js'
import type { Cli } from '../support/cli.js'
import { askSecret, canAskSecret } from '../support/prompt.js'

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
  if (!canAskSecret()) {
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

/** The store, if the daemon keeps it unlocked. A passphrase file comes first, since it chooses the side. */
export async function openIfUnlocked(cli: Cli, options: StoreOptions): Promise<Library.Vault | undefined> {
  if (cli.passphraseFile !== undefined) return undefined
  // Whatever keeps the daemon from giving the key, the passphrase still opens the store.
  const key = await askDaemon(cli.home, 'vault-key', { store: options.store })
    .then((response) => readBounded(bodyOf(response), LIMITS.passphraseBytes, 'the key'))
    .catch(() => undefined)
  if (!key) return undefined
  const { openVaultWithKey } = await import('../../vault/stores.js')
  return openVaultWithKey(locationOf(cli, options), key).catch((error: unknown) => {
    // The passphrase has been changed since, or the store replaced.
    if (codeOf(error) === 'WRONG_PASSPHRASE') return undefined
    throw error
  })
}

/**
 * Opens the store for `use`, which gets the passphrase too if one was needed. With `alwaysAsk` it is needed even
 * while the store is unlocked, so that a passer-by cannot do what `use` does.
 */
export async function withVault<T>(
  cli: Cli,
  options: StoreOptions & { salvage?: boolean; alwaysAsk?: boolean },
  use: (vault: Library.Vault, passphrase: Uint8Array | undefined) => Promise<T>,
): Promise<T> {
  await requireStore(cli, options)
  let vault = options.alwaysAsk ? undefined : await openIfUnlocked(cli, options)
  let passphrase: Uint8Array | undefined
  if (!vault) {
    passphrase = await storePassphrase(cli)
    const { openVault } = await library()
    vault = await openVault({ ...locationOf(cli, options), passphrase, salvage: options.salvage })
  }
  try {
    return await use(vault, passphrase)
  } finally {
    vault.close()
  }
}
