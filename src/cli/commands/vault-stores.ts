import { askDaemon, daemonAnswers, noDaemon } from '../../api/client.js'
import { codeOf } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import { parseDuration } from '../../base/time.js'
import type { Cli } from '../support/cli.js'
import type { StoreOptions } from './vault-access.js'
import {
  library,
  locationOf,
  passphraseFrom,
  requireStore,
  storePassphrase,
  withVault,
} from './vault-access.js'

const OVERWRITING =
  'Overwriting does not reach backups, snapshots, hidden copies, or the old blocks that a disk or file system keeps; those stay protected by the passphrase alone.'

export async function init(cli: Cli, options: StoreOptions & { room?: number }): Promise<void> {
  await requireStore(cli, options, false)
  const passphrase = await storePassphrase(cli, true)
  const { createVault } = await library()
  const roomBytes = (options.room ?? 0) * 1024
  const vault = await createVault({ ...locationOf(cli, options), passphrase, roomBytes })
  vault.close()
  cli.out.result(
    { store: vault.name },
    () => `Made the store ${quote(vault.name)}. Nothing can open it if its passphrase is lost.`,
  )
}

export async function stores(cli: Cli): Promise<void> {
  const names = await (await library()).listStores(cli.home.vault)
  cli.out.result(
    names.map((name) => ({ name })),
    () => (names.length > 0 ? names : 'There are no stores. Make one with "kith vault init".'),
  )
}

export async function unlock(cli: Cli, options: StoreOptions & { for: string }): Promise<void> {
  parseDuration(options.for)
  await requireStore(cli, options)
  if (!(await daemonAnswers(cli.home))) throw noDaemon(cli.home)
  const secret = { passphrase: await storePassphrase(cli) }
  const result = await cli.client.call('vault-unlock', { store: options.store, for: options.for }, secret)
  cli.out.result(result, () => `Unlocked the store ${quote(result.store)} for ${options.for}.`)
}

export async function lock(cli: Cli): Promise<void> {
  const result = (await daemonAnswers(cli.home)) ? await cli.client.call('vault-lock', {}) : { locked: [] }
  cli.out.result(result, () => 'Every store is locked.')
}

/** Has the daemon, if there is one, wipe a key that may no longer open the store. */
async function forgetKey(cli: Cli, { store }: StoreOptions): Promise<void> {
  const response = await askDaemon(cli.home, 'vault-lock', { store }).catch(() => undefined)
  response?.resume()
}

export async function destroy(cli: Cli, options: StoreOptions): Promise<void> {
  await requireStore(cli, options)
  // No passphrase is needed, since it may be lost. One that is given must fit, which guards a script against
  // destroying the wrong store.
  if (cli.passphraseFile !== undefined) {
    await withVault(cli, options, () => Promise.resolve()).catch((error: unknown) => {
      if (codeOf(error) !== 'DAMAGED') throw error
    })
  }
  await cli.confirm(
    `this overwrites and deletes the store ${quote(options.store)}, with the entries of every passphrase that opens it`,
    'Destroy it?',
    [OVERWRITING],
  )
  await (await library()).destroyVault(locationOf(cli, options))
  await forgetKey(cli, options)
  cli.out.result({ store: options.store, destroyed: true, note: OVERWRITING }, () => [
    `Destroyed the store ${quote(options.store)}.`,
    OVERWRITING,
  ])
}

export async function changePassphrase(
  cli: Cli,
  options: StoreOptions & { newPassphraseFile?: string },
): Promise<void> {
  await withVault(cli, { ...options, alwaysAsk: true }, async (vault) => {
    const [file, flag] = [options.newPassphraseFile, '--new-passphrase-file']
    await vault.changePassphrase(
      await passphraseFrom(cli, { file, flag, what: 'the new passphrase', isNew: true }),
    )
  })
  await forgetKey(cli, options)
  cli.out.result(
    { store: options.store },
    () => 'Changed the passphrase. Copies of the store made earlier still open with the old one.',
  )
}

export async function decoy(
  cli: Cli,
  options: StoreOptions & { decoyPassphraseFile?: string },
): Promise<void> {
  const warning = `a store has room for two passphrases, and Kith cannot tell whether ${quote(options.store)} has another already: any entries that another passphrase opens are lost for good`
  await withVault(cli, { ...options, alwaysAsk: true }, async (vault) => {
    const [file, flag] = [options.decoyPassphraseFile, '--decoy-passphrase-file']
    const passphrase = await passphraseFrom(cli, { file, flag, what: 'the second passphrase', isNew: true })
    await cli.confirm(warning, 'Set the second passphrase?')
    await vault.setDecoy(passphrase)
  })
  await forgetKey(cli, options)
  if (cli.options.yes) cli.out.warn([warning])
  cli.out.result(
    { store: options.store },
    () => 'The second passphrase now opens entries of its own. Add some with "kith vault set".',
  )
}
