import { KithError } from '../../base/errors.js'
import { plural, quote } from '../../base/text.js'
import type { PastChange } from '../../vault/index.js'
import type { Cli } from '../support/cli.js'
import { table } from '../support/layout.js'
import { withVault, type StoreOptions } from './vault-access.js'
import { describe } from './vault-entries.js'

function whatIn({ entries }: PastChange): string {
  const [only] = entries
  return only && entries.length === 1 ? describe(only) : plural(entries.length, 'entry', 'entries')
}

export async function history(
  cli: Cli,
  service: string | undefined,
  options: StoreOptions & { clear?: boolean },
): Promise<void> {
  if (options.clear) return clear(cli, service, options)
  const all = await withVault(cli, options, (vault) => vault.history())
  // By id, so that an entry is followed through a change of its name.
  const ids = new Set(
    all.flatMap(({ entries }) => entries.flatMap((one) => (one.service === service ? one.id : []))),
  )
  const changes = all.filter(({ entries }) => service === undefined || entries.some(({ id }) => ids.has(id)))
  cli.out.result(changes, () =>
    changes.length === 0
      ? `The history has no change${service === undefined ? '' : ` to ${quote(service)}`}.`
      : table(
          ['CHANGE', 'ACTION', 'ENTRY'],
          changes.map((change) => [String(change.number), change.action, whatIn(change)]),
        ),
  )
}

async function clear(cli: Cli, service: string | undefined, options: StoreOptions): Promise<void> {
  if (service !== undefined) {
    throw new KithError('BAD_USAGE', {
      message: '--clear drops the history of every entry, so it takes no service',
      hint: 'leave the service out, if that is what you want',
    })
  }
  await withVault(cli, options, async (vault) => {
    const what = `this drops every earlier password and removed entry from the store ${quote(options.store)}`
    await cli.confirm(what, 'Clear the history?')
    await vault.clearHistory()
  })
  cli.out.result(
    { store: options.store },
    () => 'Cleared the history. Earlier copies of the store still have it.',
  )
}

export async function undo(cli: Cli, number: number | undefined, options: StoreOptions): Promise<void> {
  const change = await withVault(cli, options, (vault) => vault.undo(number))
  cli.out.result(change, () => `Undid change ${change.number}: ${change.action} ${whatIn(change)}.`)
}
