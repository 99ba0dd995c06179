import * as z from 'zod'
import { bytesOrText } from '../../base/arguments.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { isWellFormed, Utf8Copies, wipeableCopy } from '../../base/utf8.js'
import { parseName } from '../../core/names.js'
import { parseSecretName, parseSecretPrefix } from '../../core/secret-names.js'
import { withEnvFile } from '../../formats/passwords/env-file.js'
import { raw, source, text } from '../../kernel/operations/fields.js'
import type { NodeCondition } from '../../kernel/operations/needs.js'
import { operationsOn } from '../../kernel/operations/operation.js'
import type { CatchUp } from '../sync/index.js'
import type { SecretChores, SecretChoresDeps } from './chores.js'
import { listSecrets } from './listing.js'
import { SecretReader, type Opened, type Wanted } from './reading.js'
import type { SecretsHeading, SecretsWritten, SecretValues } from './views.js'
import { SecretWriter, type Entry } from './writing.js'

export interface TeamSecretDeps extends NodeCondition, SecretChoresDeps {
  readonly secretChores: SecretChores
  readonly catchUp: CatchUp
  readonly online: { readonly dialOnly: boolean } | undefined
}

const operation = operationsOn<TeamSecretDeps>()

/** As any change to the team, it first catches up, so that it seals nothing to someone who has been removed. */
async function write(deps: TeamSecretDeps, entries: readonly Entry[]): Promise<SecretsWritten> {
  const { catchUp, secretChores, context } = deps
  const behind = await catchUp.pull()
  const writer = new SecretWriter(context, deps)
  writer.check(entries)
  const { result, warnings } = await catchUp.handingOver(async () => {
    const written = await writer.write(entries)
    await secretChores.tend()
    return written
  })
  const isSigned = result.secrets.some(({ changed }) => changed)
  return { ...result, warnings: [...behind, ...result.warnings, ...(isSigned ? warnings : [])] }
}

/** A daemon answers from what it has, so that a service starts at once. It asks its peers only if that fails. */
async function open(deps: TeamSecretDeps, wanted: Wanted): Promise<Opened> {
  const { catchUp, secretChores, online } = deps
  const reader = new SecretReader(deps)
  const isAtHand = (): boolean => {
    try {
      return reader.find(wanted).versions.length > 0
    } catch {
      return false
    }
  }
  const isDaemon = online?.dialOnly === false
  const behind = isDaemon && isAtHand() ? [] : await catchUp.pull()
  // A lost statement may be a writer's removal. A full disk is no reason to refuse, since bans count all the same.
  if (deps.recoveryGate.hasGaps) deps.recoveryGate.requireReleased('secrets')
  if (!isDaemon && secretChores.areDue) await catchUp.handingOver(() => secretChores.tend())
  const opened = await reader.open(wanted)
  return { ...opened, warnings: [...behind, ...opened.warnings] }
}

function* valuesIn({ secrets, values }: Opened): Generator<{ name: string; value: Buffer }> {
  let end = 0
  for (const { name, length } of secrets)
    yield { name, value: values.lend((bytes) => wipeableCopy(bytes.subarray(end, (end += length)))) }
}

function asValues(opened: Opened): SecretValues {
  try {
    return { secrets: [...valuesIn(opened)], warnings: opened.warnings }
  } finally {
    opened.values.wipe()
  }
}

/** A line of JSON, and then the values, each of which is wiped once it is sent. */
function* asStream(opened: Opened): Generator<Uint8Array> {
  const heading: SecretsHeading = { secrets: opened.secrets, warnings: opened.warnings }
  try {
    yield Buffer.from(`${JSON.stringify(heading)}\n`)
    for (const { value } of valuesIn(opened)) {
      try {
        if (value.length > 0) yield value
      } finally {
        value.fill(0)
      }
    }
  } finally {
    opened.values.wipe()
  }
}

const oneSecret = ({ name, by }: { name: string; by?: string | undefined }): Wanted => ({
  name: parseSecretName(name),
  by: by === undefined ? undefined : parseName(by),
})

/** UTF-8 would put another character in the place of half a surrogate pair, and so store another secret. */
function unaltered(value: Uint8Array | string): Uint8Array | string {
  if (typeof value !== 'string' || isWellFormed(value)) return value
  throw new KithError('BAD_USAGE', {
    message: 'the text has half of a surrogate pair, which cannot be stored as it is',
    hint: 'give it as bytes',
  })
}

const READING = {
  needs: 'running',
  permission: 'read-private',
  signs: true,
  streams: 'application/octet-stream',
  lends: true,
} as const
const WRITING = { needs: 'complete-store', permission: 'change', signs: true } as const

export const TEAM_SECRET_OPERATIONS = {
  'secret-get': operation({
    ...READING,
    input: { name: text, by: text.optional() },
    run: async (deps, input) => asValues(await open(deps, oneSecret(input))),
    serve: async (deps, input) => asStream(await open(deps, oneSecret(input))),
  }),
  'secret-get-all': operation({
    ...READING,
    input: { prefix: text },
    run: async (deps, { prefix }) => asValues(await open(deps, { prefix: parseSecretPrefix(prefix) })),
    serve: async (deps, { prefix }) => asStream(await open(deps, { prefix: parseSecretPrefix(prefix) })),
  }),
  'secret-list': operation({
    needs: 'complete-store',
    permission: 'read-private',
    input: { prefix: z.string().default('') },
    run: ({ secretKeeper }, { prefix }) => listSecrets(secretKeeper, parseSecretPrefix(prefix)),
    async serve({ catchUp, secretChores, online }, request, { run }) {
      await catchUp.pull()
      if (online?.dialOnly && secretChores.areDue) await catchUp.handingOver(() => secretChores.tend())
      return run(request)
    },
  }),
  'secret-set': operation({
    ...WRITING,
    input: { name: text, value: raw(bytesOrText, LIMITS.secretBytes) },
    async run(deps, { name, value }) {
      const copies = new Utf8Copies()
      try {
        return await write(deps, [{ name: parseSecretName(name), value: copies.of(unaltered(value)) }])
      } finally {
        copies.wipe()
      }
    },
  }),
  'secret-remove': operation({
    ...WRITING,
    input: { name: text },
    run: (deps, { name }) => write(deps, [{ name: parseSecretName(name), value: undefined }]),
  }),
  'secret-import': operation({
    ...WRITING,
    input: { file: raw(bytesOrText, LIMITS.envFileBytes), prefix: text, source },
    async run(deps, input) {
      const [prefix, copies] = [parseSecretPrefix(input.prefix), new Utf8Copies()]
      try {
        return await withEnvFile(
          copies.of(unaltered(input.file)),
          input.source ?? 'the file',
          async (file) => {
            const entries = file.variables.map(({ name, value }) => ({
              name: parseSecretName(prefix + name),
              value,
            }))
            const written = await write(deps, entries)
            return { ...written, warnings: [...file.warnings, ...written.warnings] }
          },
        )
      } finally {
        copies.wipe()
      }
    },
  }),
}
