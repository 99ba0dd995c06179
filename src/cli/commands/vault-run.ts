import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import type { Entry } from '../../vault/index.js'
import type { Cli } from '../support/cli.js'
import { isVariableName, runWith, variableValue } from '../support/run-with.js'
import { library, withVault, type StoreOptions } from './vault-access.js'
import { titleOf } from './vault-entries.js'

/** What each `--env NAME=SERVICE` asks for, by name. */
function readWanted(flags: readonly string[]): Map<string, string> {
  const wanted = new Map<string, string>()
  for (const flag of flags) {
    const [, name = '', source = ''] = /^([^=]*)=([^]+)$/.exec(flag) ?? []
    if (!isVariableName(name) || wanted.has(name)) {
      throw new KithError('BAD_USAGE', {
        message: wanted.has(name) ? `--env names ${name} twice` : 'an --env is not of the form NAME=SERVICE',
        hint: 'give each variable once, as in --env DB_PASSWORD=db --env DB_USER=db#username',
      })
    }
    wanted.set(name, source)
  }
  return wanted
}

/** Reads `SERVICE` or `SERVICE#FIELD`, where an id may stand for the service. A service may have a "#" itself. */
function locate(entries: readonly Entry[], source: string): { service: string; id?: string; field: string } {
  const at = source.lastIndexOf('#')
  const isWhole = at < 0 || entries.some((entry) => titleOf(entry) === source)
  const [service, field] = isWhole ? [source, 'password'] : [source.slice(0, at), source.slice(at + 1)]
  const byId = entries.find(({ id }) => id === service)
  return byId ? { service: byId.service, id: byId.id, field } : { service, field }
}

export async function run(
  cli: Cli,
  command: string[],
  options: StoreOptions & { env: string[] },
): Promise<void> {
  const wanted = readWanted(options.env)
  const { fieldOf } = await library()
  const { matching, select } = await import('../../vault/entries.js')
  const valueFor = (entries: readonly Entry[], name: string, source: string): string => {
    const { field, ...selector } = locate(entries, source)
    const ids = matching(entries, selector).map(({ id }) => id)
    if (ids.length > 1) {
      throw new KithError('AMBIGUOUS', {
        message: `there are ${ids.length} entries for the service that ${name} is to come from`,
        hint: `give the id of one, from "kith vault list", as in --env ${name}=${ids[0] ?? ''}`,
      })
    }
    const entry = select(entries, selector)
    const value = fieldOf(entry, field)
    if (value.length > 0) return variableValue(name, value)
    throw new KithError('NOT_FOUND', {
      message: `the field ${quote(field, 60)} of ${quote(entry.service)} is empty, so there is no value for ${name}`,
      hint: `set it with "kith vault set", or name another field, as in --env ${name}=SERVICE#notes`,
    })
  }
  const variables = await withVault(cli, options, (vault) =>
    vault.withEntries(
      (entries) => new Map([...wanted].map(([name, source]) => [name, valueFor(entries, name, source)])),
    ),
  )
  // The command may run for days, and the passphrase is no longer needed.
  await cli.end()
  process.exitCode = await runWith(command, variables)
}
