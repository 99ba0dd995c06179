// The answers to `kith id` and `kith status`.
import { plural } from '../base/text.js'
import { MINUTE_MS } from '../base/time.js'
import { fingerprintOf, keyText } from '../formats/keys/key-text.js'
import { hasUnlockedMemory } from '../guard/buffer.js'
import type { NodeId, NodeStatus } from '../kernel/views.js'
import { isTeamFormat } from '../modules/access/index.js'
import { AT_FORK } from '../modules/teams/index.js'
import { expectedAddresses, peerIdOf } from '../net/address.js'
import { whyNodeIsUnnamed } from '../modules/identity/index.js'
import type { Runtime } from './runtime.js'

export function idOf({ components: { identity, author, nodeKey, context }, online }: Runtime): NodeId {
  const peerId = peerIdOf(nodeKey.publicKey)
  const addresses = online?.host.addresses ?? expectedAddresses(context.settings)
  return {
    name: author.profile?.name ?? keyText(identity.id),
    key: keyText(identity.id),
    fingerprint: fingerprintOf(identity.id),
    peerId,
    addresses: addresses.map((address) => `${address}/p2p/${peerId}`),
  }
}

export function statusOf(runtime: Runtime): NodeStatus {
  const { identity, ledger, meta, outbox, alarms, outputs, context } = runtime.components
  const { fault } = context.store
  return {
    running: runtime.online !== undefined,
    locked: identity.locked,
    hasPassphrase: identity.hasPassphrase,
    peers: runtime.online?.sessions.all().length ?? 0,
    statements: ledger.index.bySlot.size,
    pending: ledger.pending,
    digest: ledger.index.bySlot.digest(),
    lastSync: meta.get('lastSync') ?? null,
    dropped: { ...ledger.dropped },
    outbox: outbox.size,
    jobs: runtime.online ? context.scheduler.status() : [],
    alarms: alarms.list(),
    errors: [
      ...(fault ? [`${fault.message}; ${fault.hint}`] : []),
      ...outputs.list().flatMap(({ path, error }) => (error === null ? [] : [`${path}: ${error}`])),
    ],
    warnings: [...warningsOf(runtime), ...runtime.components.alerts.warnings],
  }
}

function warningsOf({
  components: { identity, ledger, nodeKey, recoveryGate, outputs, teamState, meta, context },
  online,
}: Runtime): string[] {
  const { facts, me } = ledger.keyring
  const [bar, unnamed] = [facts.lineage.barOf(me), whyNodeIsUnnamed({ identity, ledger, nodeKey })]
  const warnings: string[] = []
  if (bar) warnings.push(`this identity is ${bar}: its vouches count for nothing, here or anywhere`)
  else if (unnamed) warnings.push(`${unnamed.message}; ${unnamed.hint}`)
  if (identity.passphraseWarning !== undefined) warnings.push(identity.passphraseWarning)
  if (recoveryGate.isOn) warnings.push(`${recoveryGate.reason}, so files and changes are held`)
  if (teamState.isAtFork) warnings.push(AT_FORK)
  const { warning: jump } = context.expiryClock.status()
  if (jump !== null) warnings.push(jump)
  const lastSync = meta.get('lastSync')
  const files = outputs.list()
  if (
    teamState.id !== undefined &&
    files.length > 0 &&
    lastSync !== undefined &&
    !online?.sessions.all().length
  ) {
    const minutes = Math.floor((context.clock.now() - Date.parse(lastSync)) / MINUTE_MS)
    warnings.push(
      `no peer is connected, so the managed files are as of the last sync, ${plural(Math.max(0, minutes), 'minute')} ago`,
    )
  }
  warnings.push(...files.flatMap((file) => (isTeamFormat(file.format) ? file.warnings : [])))
  for (const [relay, fault] of online?.routes.faults ?? [])
    warnings.push(`the relay ${relay} is not in use: ${fault}`)
  if (hasUnlockedMemory())
    warnings.push('keys could not be kept out of swap; raise the limit shown by "ulimit -l"')
  return warnings
}
