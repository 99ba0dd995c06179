// Reads receipts. A host is a member that keeps an authorized-keys file, and a receipt is its signed report
// of what it has written there. From them an admin learns whether a removal has reached every host.
import { toHex } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { compareText } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { identityId, isIdentity, keyOf, type KeyId } from '../../core/keys.js'
import type { TeamFact } from '../../core/kinds/content.js'
import type { Receipt } from '../../core/kinds/receipt.js'
import { heirOf } from '../../core/team/facts.js'
import type { Team } from '../../core/team/team.js'
import { sha256 } from '../../crypto/signature.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import type { Ledger } from '../ledger/index.js'
import { planOf } from './plan-cache.js'
import type { Confirmations, SurvivingLogin, TeamHost } from './views.js'

/**
 * How a receipt names a stray: a removed key that a line outside Kith's block still lets in. The id is the
 * key's SHA-256 in hex, which is the same hash that its fingerprint shows.
 */
export const strayIdOf = (key: KeyId): string => toHex(sha256(keyOf(key).bytes))

const fingerprintFor = (strayId: string): string =>
  `SHA256:${Buffer.from(strayId, 'hex').toString('base64').replace(/=+$/, '')}`

/**
 * A host's latest receipt for this team. Receipts are signed by the node key that the host's identity names.
 */
export function receiptOf(
  { facts, charter }: Team,
  ledger: Ledger,
  host: KeyId,
): TeamFact<Receipt> | undefined {
  const { nodes, lineage } = ledger.keyring.facts
  const nodeKey = nodes.get(host)?.nodeKey
  const receipts = nodeKey ? facts.by(identityId(nodeKey), 'receipt') : []
  // After a rotation the same node's last receipt still names the old key.
  return receipts.find(
    ({ content }) => content.team === charter.team && lineage.ancestry(host).has(content.host),
  )
}

/**
 * The team's hosts: members whose latest receipt, however old, says that they keep an authorized-keys file.
 */
export function hostsOf(
  team: Team,
  ledger: Ledger,
  lastSeenOf: (key: KeyId) => number | undefined,
): TeamHost[] {
  const { digest } = planOf(team)
  const names = new Map(
    [...team.charter.seats, ...team.roster.assignments]
      .filter(({ key }) => isIdentity(key))
      .map(({ key, name }) => [heirOf(team, key) ?? key, name]),
  )
  const hosts = [...names].flatMap(([key, name]): TeamHost[] => {
    const receipt = receiptOf(team, ledger, key)
    if (!receipt || receipt.content.status === 'retired') return []
    const { status, state, strays } = receipt.content
    const lastSeen = formatTime(Math.max(Math.min(receipt.sequence, team.nowMs), lastSeenOf(key) ?? 0))
    return [
      {
        name,
        current: status === 'written' && state === digest,
        failing: status === 'failing',
        lastSeen,
        stillSees: strays.map(fingerprintFor),
      },
    ]
  })
  return hosts.sort((a, b) => compareText(a.name, b.name))
}

/** The fingerprints of the keys that the bans on a name take away. */
export function removedUnder({ roster }: Team, name: string): Set<string> {
  const bans = roster.bans.all.flatMap(({ details }) => (details?.name === name ? [details] : []))
  return new Set(
    bans
      .flatMap(({ target, sshKeys }) => [...(target.key ? [target.key] : []), ...sshKeys])
      .map(fingerprintOf),
  )
}

/** Which hosts have confirmed the removal of the keys with these fingerprints. Other strays do not count. */
export function confirmationsOf(
  hosts: readonly TeamHost[],
  fingerprints: ReadonlySet<string>,
  stillLogsIn: SurvivingLogin[] = [],
): Confirmations {
  const stillSees = hosts
    .map(({ name, stillSees: seen }) => ({ name, fingerprints: seen.filter((one) => fingerprints.has(one)) }))
    .filter((host) => host.fingerprints.length > 0)
  // A receipt lists only so many strays. If its list is full, the removed key may be one that did not fit.
  const isClear = ({ name, current, stillSees: seen }: TeamHost): boolean =>
    stillLogsIn.length === 0 &&
    current &&
    seen.length < LIMITS.receiptStrays &&
    !stillSees.some((host) => host.name === name)
  return {
    confirmed: hosts.filter(isClear).map(({ name }) => name),
    waiting: hosts.filter((host) => !isClear(host)).map(({ name }) => name),
    stillSees,
    stillLogsIn,
  }
}
