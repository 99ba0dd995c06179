// Who may sign for a team. It goes by the team's statements alone, so a laptop and a CI job agree. The one
// exception is a block on this node, which can only turn a yes into a no.
import { Groups } from '../../base/groups.js'
import { listOf } from '../../base/text.js'
import type { Facts } from '../../core/keyring/facts.js'
import { identityFormOf, sshFormOf, type KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import type { Leaver } from '../../core/kinds/part.js'
import { endingOfDevice, everyDeviceKeyOf } from '../../core/team/devices.js'
import { leaversOf } from '../../core/team/leavers.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { accessOf, givesRole, planOf, type CoveredKey } from '../access/index.js'
import { leaverClaims, memberClaims, type LeaverClaim, type MemberClaim } from './claims.js'
import { former, present, refused, type SignerStanding } from './standing.js'

type Claim = Pick<CoveredKey, 'key' | 'name' | 'claim' | 'device'>

const FIRMNESS = { listed: 0, proved: 1, granted: 2 }

const KEY_FAULTS = {
  'too-short': 'is shorter than the policy allows',
  'not-hardware': 'is not a hardware key, as the policy demands',
  'not-approved': 'has not been approved, as the policy demands',
}

function byKey<T extends { sshKey: KeyId }>(all: readonly T[]): Groups<KeyId, T> {
  const groups = new Groups<KeyId, T>()
  for (const one of all) groups.toggle(one.sshKey, one, true)
  return groups
}

export class TeamSigners {
  readonly #members: Groups<KeyId, MemberClaim>
  readonly #leavers: Groups<KeyId, LeaverClaim>
  /** The keys that have had the role, and have it no more. */
  readonly #formerHolders: readonly Leaver[]

  constructor(
    private readonly team: Team,
    private readonly facts: Facts,
    private readonly hostList: HostList,
    private readonly role: string = MEMBER,
  ) {
    const { roster, world, nowMs } = team
    const leavers = leaversOf(roster, world, nowMs)
    this.#members = byKey(memberClaims(team, facts))
    this.#leavers = byKey(leaverClaims(leavers, team, facts))
    // A charter does not record which roles a leaver had.
    const ofRole = {
      ...roster,
      assignments: roster.assignments.filter(givesRole(role)),
      lapses: roster.lapses.filter(givesRole(role)),
      checkpoint: { ...roster.checkpoint, leavers: [] },
    }
    this.#formerHolders = role === MEMBER ? leavers : leaversOf(ofRole, world, nowMs)
  }

  standingOf(sshKey: KeyId): SignerStanding {
    const [members, leavers] = [[...this.#members.get(sshKey)], [...this.#leavers.get(sshKey)]]
    const removed = planOf(this.team).removed.filter((one) => one.sshKey === sshKey && one.role === undefined)
    // A present member comes first among claims that are equally firm.
    const [owner] = [...members, ...leavers].sort((a, b) => FIRMNESS[b.claim] - FIRMNESS[a.claim])
    const name = owner?.name ?? removed[0]?.name

    const doubt = this.#doubtAbout(sshKey, members)
    if (doubt !== undefined) return refused(name, doubt)
    if (!owner) {
      return name === undefined
        ? refused(undefined, "the key is no member's signing key")
        : refused(name, `the key was removed with ${this.#endedDeviceWith(sshKey, name) ?? name}`)
    }
    const rivals = this.#rivalsOf(owner, sshKey, [...members, ...leavers], removed)
    if (rivals.length > 0) {
      const names = listOf([owner.name, ...rivals].sort(), 'and')
      return refused(undefined, `${names} each claim the key; its holder can run "kith key add KEY --prove"`)
    }
    const isOwners = (one: Claim): boolean => one.name === owner.name || one.key === owner.key
    const listers = [...members, ...leavers]
      .filter(isOwners)
      .flatMap(({ key, device }: Claim) => [key, device?.key ?? key])
    if (listers.some((key) => this.facts.lineage.isBlocked(key)))
      return refused(owner.name, `${owner.name} is blocked on this node`)
    if (this.role === MEMBER && this.#isServer(owner))
      return refused(owner.name, `${owner.name} is a server, which signs only for a role that --role names`)
    return members.some(isOwners)
      ? this.#asMember(owner.name, members.filter(isOwners))
      : this.#asLeaver(owner.name, leavers.filter(isOwners))
  }

  /** Ben is still a member, and only his desk is gone. */
  #endedDeviceWith(sshKey: KeyId, name: string): string | undefined {
    const { roster, world } = this.team
    const device = roster.assignments
      .flatMap((one) => (one.name === name ? world.devicesOf(one.key) : []))
      .filter((one) => endingOfDevice(this.team, one))
      .find(
        ({ key, removal }) =>
          removal?.sshKeys.includes(sshKey) === true ||
          world.profileOf(key)?.keys.some((one) => one.key === sshKey),
      )
    return device && `${name}'s device ${device.label}`
  }

  /** A key that may be in other hands signs nothing, at any time. */
  #doubtAbout(sshKey: KeyId, members: readonly MemberClaim[]): string | undefined {
    const { world, roster } = this.team
    if (world.isRevoked(sshKey)) return 'the key is revoked'
    if (this.facts.lineage.isBlocked(sshKey)) return 'the key is blocked on this node'
    // A quorum may have given that very key a role again.
    const forms = [sshKey, identityFormOf(sshKey) ?? sshKey]
    if (members.some(({ key }) => forms.includes(key))) return undefined
    const isLost = forms.some((key) => roster.bans.on({ key }).some(({ details }) => details?.lost ?? true))
    return isLost ? 'an admin has removed the key as lost' : undefined
  }

  /**
   * Anyone can list any key. So a claim stands only if no other name has one as firm: otherwise Ben could list a
   * leaver's key, and her new commits would pass as his. A grant in force settles it.
   */
  #rivalsOf(
    owner: Claim,
    sshKey: KeyId,
    claims: readonly (MemberClaim | LeaverClaim)[],
    removed: readonly { name: string }[],
  ): string[] {
    const { roster, world } = this.team
    if (claims.some((one) => one === owner && one.claim === 'granted' && 'role' in one)) return []
    const provers = [...roster.lapses, ...roster.checkpoint.leavers]
      .filter(({ key }) => this.facts.lineage.line(key).every((heir) => heir !== owner.key))
      .filter(({ key }) =>
        everyDeviceKeyOf(world, key).some(
          (one) => sshFormOf(one) === sshKey || this.facts.possessions.proofOf(one, sshKey),
        ),
      )
    const logins = planOf(this.team).logins.filter((one) => one.sshKey === sshKey)
    const others = [...claims, ...logins].filter(
      ({ key, claim }) => key !== owner.key && FIRMNESS[claim] >= FIRMNESS[owner.claim],
    )
    const all = [
      ...others,
      ...(owner.claim === 'granted' ? [] : provers),
      ...(owner.claim === 'listed' ? removed : []),
    ]
    return [...new Set(all.map(({ name }) => name))].filter((name) => name !== owner.name)
  }

  /** Every server is a member, and one that is broken into must not be able to sign as the people do. */
  #isServer({ key, name }: Claim): boolean {
    const { hosts, retired, left } = this.hostList
    const { logins, hostKeys } = planOf(this.team)
    if (this.team.charter.seats.some((seat) => seat.key === key)) return false
    const host = hosts.find(({ identities }) => identities.includes(key))
    if ((host?.joinedAt ?? 0) > 0 || retired.has(key) || left.has(key)) return true
    const isNamed = (one: { name: string }): boolean => one.name === name
    return (host !== undefined || hostKeys.some(isNamed)) && !logins.some(isNamed)
  }

  #asMember(name: string, claims: readonly MemberClaim[]): SignerStanding {
    const { books, people } = accessOf(this.team)
    // The policy may have dropped a role before any ban says so. A role that was requested signs nothing.
    const isHeld = ({ key, role }: MemberClaim): boolean =>
      people.holders.some((holder) => holder.key === key && holder.role === role)
    const holding = claims.filter(givesRole(this.role)).filter(isHeld)
    const endedAt = Math.min(...claims.map((one) => one.endedAt ?? Infinity))
    if (holding.length === 0) {
      const lostAt = this.#roleEndOf(claims)
      return lostAt === undefined
        ? refused(name, `${name} does not have the role ${this.role} with this key`)
        : former(name, Math.min(lostAt, endedAt), `${name} lost the role ${this.role}`)
    }
    const faults = holding.map((claim) => books.map((book) => book.faultOf(claim)).find(Boolean))
    const [fault] = faults
    if (fault && faults.every(Boolean)) return refused(name, `${name}'s key ${KEY_FAULTS[fault.fault]}`)
    return endedAt === Infinity ? present(name) : former(name, endedAt, `${name} retired the key`)
  }

  #asLeaver(name: string, claims: readonly LeaverClaim[]): SignerStanding {
    const [leftAt, lostAt] = [Math.max(...claims.map(({ until }) => until)), this.#roleEndOf(claims)]
    if (lostAt === undefined)
      return refused(name, `${name} has left the team, and is not on record with the role ${this.role}`)
    return former(name, Math.min(leftAt, lostAt), `${name}'s access ended`)
  }

  #roleEndOf(claims: readonly Claim[]): number | undefined {
    const ends = this.#formerHolders.filter(({ key }) => claims.some((claim) => claim.key === key))
    return ends.length === 0 ? undefined : Math.max(...ends.map(({ until }) => until))
  }
}
