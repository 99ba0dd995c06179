// Operations on the node as a whole, which no one module could carry out.
import { Readable } from 'node:stream'
import { bytes, callback } from '../base/arguments.js'
import { LIMITS } from '../base/limits.js'
import { keyText } from '../formats/keys/key-text.js'
import { raw, source } from '../kernel/operations/fields.js'
import { requireOnline, type NodeCondition } from '../kernel/operations/needs.js'
import { operationsOn, type Stream } from '../kernel/operations/operation.js'
import type { KithEvent } from '../kernel/views.js'
import { readCertificate } from '../modules/identity/index.js'
import { trustedNameOf } from '../modules/names/index.js'
import type { CatchUp } from '../modules/sync/index.js'
import { rotationWarnings, type Teams } from '../modules/teams/index.js'
import type { Components } from './components.js'
import type { Runtime } from './runtime.js'
import { idOf, statusOf } from './status.js'

export interface OwnDeps extends NodeCondition, Components {
  readonly runtime: Runtime
  readonly teams: Teams
  readonly catchUp: CatchUp
}

const operation = operationsOn<OwnDeps>()

/** A line of JSON for each event, until `ends` aborts. A client that falls too far behind is cut off. */
function eventLines(watch: (listener: (event: object) => void) => () => void, ends: AbortSignal[]): Stream {
  const lines = new Readable({ read: () => undefined })
  const tell = (event: object): void => {
    if (lines.readableLength > LIMITS.watchBacklogBytes) lines.destroy()
    else lines.push(`${JSON.stringify(event)}\n`)
  }
  const end = (): void => {
    unwatch()
    for (const signal of ends) signal.removeEventListener('abort', end)
    lines.push(null)
  }
  const unwatch = watch(tell)
  for (const signal of ends) signal.addEventListener('abort', end)
  tell({ event: 'watching' })
  return lines
}

export const OWN_OPERATIONS = {
  id: operation({ needs: 'nothing', permission: 'read', input: {}, run: ({ runtime }) => idOf(runtime) }),
  status: operation({
    needs: 'running',
    permission: 'read',
    input: {},
    run: ({ runtime }) => statusOf(runtime),
    serve: async ({ online, outputs }, request, { run }) => {
      // A node that was opened for this one command has not tried its files yet, so it knows of no fault in them.
      if (!online) await outputs.refresh()
      return run(request)
    },
  }),
  watch: operation({
    needs: 'running',
    // It tells who has sent a message.
    permission: 'read-private',
    input: { listener: callback<(event: KithEvent) => void>() },
    run: ({ context, alerts }, { listener }) => {
      const stops = [alerts.attend(), context.events.listen(listener)]
      return () => stops.forEach((stop) => stop())
    },
    request: {},
    streams: 'application/x-ndjson',
    serve: (deps, _request, { run, signal }) => {
      requireOnline(deps)
      return eventLines((listener) => run({ listener }), [signal, deps.context.stopping])
    },
  }),
  stop: operation({
    needs: 'nothing',
    permission: 'change',
    input: {},
    run: async ({ runtime }) => {
      await runtime.stop()
      return { stopped: runtime.online !== undefined }
    },
  }),

  /** Says whose revocation certificate this is, so that the user can be asked before it is published. */
  certificate: operation({
    needs: 'running',
    permission: 'read',
    input: { certificate: raw(bytes, LIMITS.keyFileBytes), source },
    run: ({ ledger: { keyring } }, input) => {
      const { issuer } = readCertificate(input.certificate, input.source)
      return {
        key: keyText(issuer),
        name: trustedNameOf(keyring, issuer) ?? null,
        mine: issuer === keyring.me,
      }
    },
  }),
  revoke: operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { certificate: raw(bytes.optional(), LIMITS.keyFileBytes), source },
    run: async ({ runtime, succession }, input) => {
      // Counted first, since peers drop a node whose key is revoked.
      const peers = runtime.online?.sessions.all().length ?? 0
      return { key: await succession.revoke(input.certificate, input.source), peers }
    },
  }),
  rotate: operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: {},
    run: async ({
      runtime,
      recoveryGate,
      succession,
      inbox,
      secretKeeper,
      teams,
      teamState,
      catchUp,
      author,
    }) => {
      author.requireFirstDevice('rotate its key', '; to renew this one, remove it there and invite it again')
      // An admin's rotation signs a charter.
      const behind = await catchUp.pull()
      // Asked before the new key is written, since a leftover one would stop every backup.
      recoveryGate.requireReleased('rotations')
      const signed = await catchUp.handingOver(() =>
        succession.rotate(secretKeeper.handingOver(inbox.handOver), teams.seatHandover),
      )
      const warnings = teamState.id === undefined ? [] : [...behind, ...signed.warnings]
      if (teamState.team) warnings.push(...rotationWarnings(teamState.team))
      return { ...signed.result, ...idOf(runtime), ...(warnings.length > 0 && { warnings }) }
    },
  }),
}
