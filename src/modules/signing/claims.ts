// Everyone in a team, now or once, who has a claim to an SSH key that signs.
import { MultiMap } from '../../base/multimap.js'
import type { Facts } from '../../core/keyring/facts.js'
import { isIdentity, sshFormOf, type KeyId } from '../../core/keys.js'
import type { Leaver } from '../../core/kinds/part.js'
import { deviceKeysOf } from '../../core/team/devices.js'
import { isInForceAt, type RoleAssignment } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { coverableKeys, coveredAt, KeyOwners, type CoveredKey } from '../access/index.js'

/** A present member's key, with a role that it has through them. */
export interface MemberClaim extends CoveredKey {
  /** When they retired or rotated it. */
  readonly endedAt?: number
}

export interface LeaverClaim extends Leaver, Pick<CoveredKey, 'sshKey' | 'claim'> {}

type Holder = RoleAssignment & Pick<CoveredKey, 'device'>

const claimBy = (identity: KeyId, sshKey: KeyId, { possessions }: Facts): CoveredKey['claim'] =>
  possessions.proofOf(identity, sshKey) ? 'proved' : 'listed'

export function memberClaims({ roster, world, nowMs }: Team, facts: Facts): MemberClaim[] {
  const owners = new KeyOwners(roster, world)
  const holders = roster.assignments.filter(isInForceAt(nowMs))
  // An identity that has rotated keeps its roles for a while, and what its heir has dropped since signs no more.
  const latestOf = (key: KeyId): KeyId => facts.lineage.line(key).at(-1) ?? key
  const isStillListed = ({ key, sshKey, claim, device }: CoveredKey): boolean =>
    claim === 'granted' ||
    device !== undefined ||
    latestOf(key) === key ||
    world.profileOf(latestOf(key))?.keys.some((one) => one.key === sshKey && one.uses.includes('sign')) ===
      true

  const retiredBy = (identity: KeyId, holder: Holder): MemberClaim[] =>
    facts.retiredKeysOf(identity).flatMap(({ key: sshKey, at }) => {
      if (owners.objectionTo(holder, sshKey, 'sign')) return []
      return { ...holder, sshKey, claim: claimBy(identity, sshKey, facts), endedAt: at }
    })
  // A device that has ended may be in other hands, so nothing of its counts.
  const ofDevices = (holder: RoleAssignment): MemberClaim[] =>
    owners
      .devicesOf(holder.key)
      .flatMap((device) => [
        { ...holder, device, sshKey: sshFormOf(device.key), claim: 'proved' },
        ...retiredBy(device.key, { ...holder, device }),
      ])
  const identities = (holder: RoleAssignment): MemberClaim[] =>
    [...facts.lineage.ancestry(holder.key).keys()].flatMap((identity): MemberClaim[] => {
      const claim = { ...holder, sshKey: sshFormOf(identity), claim: 'proved' } as const
      if (facts.lineage.rotationsFrom(identity).size === 0) return [claim]
      const rotation = facts.lineage.handover(identity)
      return rotation ? [{ ...claim, endedAt: rotation.sequence }] : []
    })

  return [
    ...coveredAt(coverableKeys(holders, owners, world).sign, nowMs).filter(isStillListed),
    ...holders
      .filter(({ key }) => isIdentity(key))
      .flatMap((one) => [...identities(one), ...retiredBy(latestOf(one.key), one), ...ofDevices(one)]),
  ]
}

/**
 * A leaver's word adds no key, since they can go on changing their profile. So of the keys that they list, only those
 * count that an admin saw when removing them.
 */
export function leaverClaims(
  leavers: readonly Leaver[],
  { roster, world }: Team,
  facts: Facts,
): LeaverClaim[] {
  const seen = new MultiMap<KeyId | undefined, KeyId>()
  for (const { by, details } of roster.bans.all)
    if (details && by !== details.target.key)
      for (const key of details.sshKeys) seen.add(details.target.key, key)
  return leavers.flatMap((leaver): LeaverClaim[] => {
    const { key, uses } = leaver
    if (!isIdentity(key)) return uses.includes('sign') ? [{ ...leaver, sshKey: key, claim: 'granted' }] : []
    const seenKeysOf = (identity: KeyId): LeaverClaim[] => {
      const listed = (world.profileOf(identity)?.keys ?? []).filter((one) => one.uses.includes('sign'))
      return [...listed.map((one) => ({ key: one.key, at: Infinity })), ...facts.retiredKeysOf(identity)]
        .filter((one) => seen.get(key).has(one.key))
        .map(({ key: sshKey, at }) => ({
          ...leaver,
          sshKey,
          claim: claimBy(identity, sshKey, facts),
          until: Math.min(leaver.until, at),
        }))
    }
    const rotatedAt = Array.from(facts.lineage.rotationsFrom(key), ({ sequence }) => sequence)
    return [
      { ...leaver, sshKey: sshFormOf(key), claim: 'proved', until: Math.min(leaver.until, ...rotatedAt) },
      ...deviceKeysOf({ roster, world }, key).flatMap(seenKeysOf),
    ]
  })
}
