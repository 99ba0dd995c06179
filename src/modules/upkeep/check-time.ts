// The doctor's checks that involve time: the clock, the last sync, and what expires soon.
import { LIMITS } from '../../base/limits.js'
import { DAY_MS, formatTime, HOUR_MS, spanText } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { confirmsOnRequest } from '../../core/team/node-words.js'
import { receiptOf } from '../access/index.js'
import { keyLabel } from '../teams/index.js'
import { error, ok, faultsOrOk, warning } from './checks.js'
import type { DoctorDeps } from './doctor.js'
import type { Check } from './views.js'

const STALE_SYNC_MS = HOUR_MS
const EXPIRY_NOTICE_MS = 14 * DAY_MS
/**
 * A host signs a receipt every hour, so if a connected host's is older than this, a clock is probably wrong.
 * A host of a large fleet signs none.
 */
const OLDEST_RECEIPT_MS = 2 * HOUR_MS

/**
 * Compares this machine's clock with the dates on what the node and its team have signed. No time server is
 * asked, so this can show only that two clocks differ, and not which is right.
 */
export function checkClock({ context, ledger, teamState, meta, synced }: DoctorDeps): Check[] {
  const nowMs = context.clock.now()
  const { me } = ledger.keyring
  const { team, membership } = teamState
  const hint = "check this machine's clock; expiry depends on it"
  const latestSignatureLeadMs = (key: KeyId): number =>
    ledger.index.issuedBy(key).reduce((lead, { sequence }) => Math.max(lead, sequence - nowMs), 0)
  const { warning: jump } = context.expiryClock.status()
  const faults: Check[] = jump === null ? [] : [error('clock', jump, hint)]

  const lastSync = meta.get('lastSync')
  const ownLeadMs = Math.max(
    latestSignatureLeadMs(me),
    lastSync === undefined ? 0 : Date.parse(lastSync) - nowMs,
  )
  if (ownLeadMs > LIMITS.clockSkewMs) {
    const message = `this node has signed or synced at a time ${spanText(ownLeadMs)} from now, so its clock is behind, or was once ahead`
    faults.push(error('clock', message, hint))
  }
  const signNoReceipts = new Set(
    membership.hostList.hosts.flatMap((host) =>
      team && confirmsOnRequest(team, host) ? host.identities : [],
    ),
  )
  for (const [key, name] of membership.members) {
    if (key === me) continue
    const receipt = team && receiptOf(team, ledger, key)
    const leadMs = Math.max(latestSignatureLeadMs(key), (receipt?.sequence ?? 0) - nowMs)
    const isHourly = receipt && receipt.content.status !== 'retired' && !signNoReceipts.has(key)
    const lagMs = isHourly ? nowMs - receipt.sequence : 0
    if (leadMs > LIMITS.clockSkewMs) {
      const message = `${name} has signed at a time ${spanText(leadMs)} from now, so this clock is behind or theirs is ahead`
      faults.push(warning('clock', message, hint))
    } else if (lagMs > OLDEST_RECEIPT_MS && synced?.includes(key)) {
      const message = `${name} is connected, but its hourly receipt seems ${spanText(lagMs)} old, so this clock is ahead or theirs is behind`
      faults.push(warning('clock', message, hint))
    }
  }
  return faultsOrOk(
    faults,
    'clock',
    `it is ${formatTime(nowMs)} here, and nothing that this node holds disagrees`,
  )
}

export function checkSync({ context, meta, book, teamState, outputs, synced }: DoctorDeps): Check[] {
  const lastSync = meta.get('lastSync')
  const hasPeers =
    book.entries().length + context.settings.connect.length > 0 || teamState.membership.members.size > 1
  if (!hasPeers && lastSync === undefined) return [ok('sync', 'there is no peer to sync with')]
  const hint = synced ? 'see "kith peers"' : 'start the daemon with "kith daemon"'
  if (lastSync === undefined) return [warning('sync', 'this node has never synced', hint)]
  const ageMs = context.clock.now() - Date.parse(lastSync)
  const message = `the last sync was ${spanText(ageMs)} ago`
  if (ageMs > STALE_SYNC_MS)
    return [warning('sync', `${message}, so a removal since then is not known here`, hint)]
  if (outputs.list().length === 0 || synced?.length) return [ok('sync', message)]
  const cause = synced ? 'no peer is connected' : 'no daemon is running'
  return [warning('sync', `${message}, and ${cause}, so no removal can reach the managed files`, hint)]
}

export function checkExpiry({ context, ledger, teamState }: DoctorDeps): Check[] {
  const nowMs = context.expiryClock.now()
  const { facts, me } = ledger.keyring
  const { team } = teamState
  const expiringSoon = <T extends { expiresAt?: number | undefined }>(
    some: readonly T[],
  ): (T & { when: string })[] =>
    some.flatMap((one) => {
      const endMs = one.expiresAt ?? Infinity
      if (endMs <= nowMs || endMs > nowMs + EXPIRY_NOTICE_MS) return []
      return [{ ...one, when: `in ${spanText(endMs - nowMs)}, at ${formatTime(endMs)}` }]
    })
  const vouches = [...facts.wordsByIssuer.get(me)].flatMap(({ content }) =>
    content.type === 'vouch' ? [content] : [],
  )
  const ofVouches = expiringSoon(vouches).map(({ name, key, when }) =>
    warning(
      'vouches',
      `your vouch for ${name} (${keyLabel(key)}) expires ${when}`,
      `renew it with "kith add ${name} KEY"`,
    ),
  )
  const ofGrants = expiringSoon(team?.roster.assignments ?? []).map(({ name, role, key, when }) =>
    warning(
      'grants',
      `${name}'s role ${role} (${keyLabel(key)}) expires ${when}`,
      `an admin can renew it with "kith team add ${name} --role ${role} --expires WHEN"`,
    ),
  )
  const within = `within ${spanText(EXPIRY_NOTICE_MS)}`
  return [
    ...(team ? faultsOrOk(ofGrants, 'grants', `no grant expires ${within}`) : []),
    ...faultsOrOk(ofVouches, 'vouches', `none of your vouches expires ${within}`),
  ]
}
