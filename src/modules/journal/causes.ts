// Which statements gave a line, and which ended it. It is worked out from the team as it stands and not from what
// has just arrived, so the answer is the same after a restart.
import { lazily } from '../../base/lazily.js'
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import type { KeyId } from '../../core/keys.js'
import { isBanOnName } from '../../core/kinds/ban.js'
import { bodyId } from '../../core/kinds/body-id.js'
import type { TeamFact } from '../../core/kinds/content.js'
import type { Enrolment } from '../../core/kinds/enrolment.js'
import { roleTopic, type Grant } from '../../core/kinds/grant.js'
import type { Invitation } from '../../core/kinds/invitation.js'
import type { KeptBan } from '../../core/kinds/part.js'
import { seatOf } from '../../core/team/charters.js'
import { deviceKeysOf, endingOfDevice } from '../../core/team/devices.js'
import { everJoined } from '../../core/team/ever-joined.js'
import { hexIdOf, reasonsIn, type ReasonLookup } from '../../core/team/reasons.js'
import { dateOf, markOf, removalOf } from '../../core/team/removals.js'
import { endOf, type RoleAssignment } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import type { CoveredKey } from '../access/index.js'
import type { Ledger } from '../ledger/index.js'
import { adminName } from '../teams/index.js'
import { hashOfKey } from './file-lines.js'
import { happened, type Cause, type Line } from './notes.js'

type Statement = Pick<TeamFact, 'id' | 'issuer' | 'sequence'> & {
  readonly content: { readonly type: string }
}

export function grouped<T>(items: Iterable<T>, keyOf: (item: T) => string): MultiMap<string, T> {
  const groups = new MultiMap<string, T>()
  for (const item of items) groups.add(keyOf(item), item)
  return groups
}

/** Make one for each look at the files. It builds a lookup only if a line needs it. */
export class Causes {
  readonly #reasonFor: ReasonLookup
  readonly #admins = new Map<KeyId, string | undefined>()
  readonly #line = lazily(() => this.team.charters.ancestry(this.team.charter))
  readonly #members = lazily(() => everJoined(this.team).names)
  readonly #grants = lazily(() => grouped(this.#votes('grant'), ({ content }) => roleTopic(content)))
  readonly #invitations = lazily(() => this.#votes('invitation'))
  readonly #tokens = lazily(() => grouped(this.#invitations(), ({ content }) => content.token))
  readonly #enrolments = lazily(() => {
    const witnesses = new Set(this.#invitations().map(({ content }) => content.witnessNode))
    const all = [...witnesses].flatMap((node) => this.team.facts.by(node, 'enrolment'))
    return grouped<TeamFact<Enrolment>>(all, ({ content }) => `${content.name} ${content.key}`)
  })
  readonly #bans = lazily(() => grouped(this.team.roster.bans.all, ({ details }) => details?.name ?? ''))
  readonly #bansOnKeys = lazily(() =>
    grouped(this.team.roster.bans.all, ({ details }) =>
      details?.target.key ? hashOfKey(details.target.key) : '',
    ),
  )
  readonly #lapses = lazily(() => grouped(this.team.roster.lapses, ({ name }) => name))
  readonly #assignments = lazily(() => grouped(this.team.roster.assignments, ({ name }) => name))

  constructor(
    private readonly team: Team,
    private readonly ledger: Ledger,
  ) {
    this.#reasonFor = reasonsIn(team)
  }

  /** The votes for the role, or for the token that gave it, and the profile that lists the key. */
  ofGain(login: CoveredKey): Cause[] {
    const granted = login.basis === 'invitation' ? [] : this.#grantsOf(login)
    const given = granted.length > 0 ? granted : this.#enrolmentOf(login)
    return [...this.ofListing(login), ...(given.length > 0 ? given : this.#charter())].slice(
      0,
      LIMITS.journalCauses,
    )
  }

  ofListing({ claim, key, device }: CoveredKey): Cause[] {
    if (claim === 'granted') return []
    if (!device) return this.#ownWords(key, 'profile')
    const signer = `${this.#nameOf(key) ?? 'someone'}'s ${device.label}`
    return [...this.#ownWords(device.key, 'profile', signer), ...this.#ownWords(key, 'devices')]
  }

  /** Whether whoever a line was written for has its role yet. */
  isHeld(line: Line): boolean {
    return [...this.#assignments().get(line.name ?? '')].some(holds(line))
  }

  /** Undefined if the line's holder still has its role and lists its key, so that something else must have ended it. */
  ofLoss(line: Line): Cause[] | undefined {
    const { identity, name = '' } = line
    const bans = this.#bansOn(line, [...this.#lapses().get(name)].filter(holds(line)))
    if (bans.length > 0) return bans
    // A line outlasts its person's rotation, and still names the earlier key.
    if (this.isHeld(line) || this.#isFromEndedDevice(line)) return this.#byHolder(line)
    const ended = identity ? [this.#ownWords(identity, 'revoke'), this.#ownWords(identity, 'rotate')] : []
    // The votes of a revoked key are void.
    const voided = line.causes.flatMap(({ by }) => (by ? this.#ownWords(by, 'revoke') : []))
    return [...ended, voided].find(({ length }) => length > 0) ?? this.#charter()
  }

  /** The same for a role by request. `names` are those whose loss of some role has ended the request. */
  ofRequestedLoss(line: Line, names: readonly string[]): Cause[] | undefined {
    const bans = this.#bansOn(
      line,
      names.flatMap((name) => [...this.#lapses().get(name)]),
    )
    return bans.length > 0 ? bans : this.#byHolder(line)
  }

  #isFromEndedDevice({ identity, causes }: Line): boolean {
    const devices = identity ? this.team.world.devicesOf(identity) : []
    return devices.some((one) => one.key === listerIn(causes) && endingOfDevice(this.team, one))
  }

  #byHolder({ identity, key, causes }: Line): Cause[] | undefined {
    if (!identity) return undefined
    if (this.team.world.isRevoked(identity)) return this.#ownWords(identity, 'revoke')
    const { world } = this.team
    const keys = deviceKeysOf(this.team, identity).flatMap((one) => world.profileOf(one)?.keys ?? [])
    if (keys.some((one) => one.uses.includes('login') && hashOfKey(one.key) === key)) return undefined
    const lister = listerIn(causes) ?? identity
    return lister === identity ? this.#ownWords(identity, 'profile') : this.#byDevice(identity, lister)
  }

  /** Why a key that one of a person's devices had listed counts no longer. */
  #byDevice(person: KeyId, key: KeyId): Cause[] {
    const device = this.team.world.devicesOf(person).find((one) => one.key === key)
    if (!device) return this.#ownWords(person, 'devices')
    const signer = `${this.#nameOf(person) ?? 'someone'}'s ${device.label}`
    switch (endingOfDevice(this.team, device)) {
      case 'removed': {
        const by = device.removal?.by ?? person
        const removal = this.ledger.index
          .issuedBy(by)
          .find(({ content }) => content.type === 'device-removal' && content.key === key)
        return removal ? [this.of(removal, this.#nameOf(person))] : this.#ownWords(by, 'devices')
      }
      case 'banned':
        return this.team.roster.bans
          .on({ key })
          .slice(0, LIMITS.journalCauses)
          .map(({ id, by, at }) => this.signed('ban', id, by, at))
      case 'revoked':
        return this.#ownWords(key, 'revoke', signer)
      case 'retired':
        return this.#ownWords(key, 'rotate', signer)
      case undefined:
        return this.#ownWords(key, 'profile', signer)
    }
  }

  of({ id, issuer, sequence, content }: Statement, signer = this.#nameOf(issuer)): Cause {
    return this.signed(content.type, hexIdOf({ id }), issuer, sequence, signer)
  }

  signed(kind: string, id: string, by: KeyId, at: number, signer = this.#nameOf(by)): Cause {
    return { kind, id, by, signer, at, reason: this.#reasonFor(by, id) }
  }

  #nameOf(key: KeyId): string | undefined {
    if (!this.#admins.has(key)) this.#admins.set(key, adminName(this.team, key))
    return this.#admins.get(key) ?? this.#members().get(key)
  }

  /** Those by an admin of the charter that they name. */
  #votes<T extends 'grant' | 'invitation'>(type: T): TeamFact<Extract<Grant | Invitation, { type: T }>>[] {
    const { facts, charters, charter } = this.team
    const isSeated = ({ issuer, content }: TeamFact<Grant | Invitation>): boolean => {
      const under = this.#line().get(content.charter)
      return under !== undefined && seatOf(under, issuer) !== undefined
    }
    const votes = [...charters.everSeated(charter)].flatMap((key) =>
      facts.by<'grant' | 'invitation'>(key, type),
    )
    return votes.filter(isSeated) as TeamFact<Extract<Grant | Invitation, { type: T }>>[]
  }

  /** A role that a charter carries was voted for under an earlier one. Of several, the latest with a quorum is taken. */
  #grantsOf(role: RoleAssignment): Cause[] {
    const { bans } = this.team.roster
    const votes = [...this.#grants().get(roleTopic(role))]
      .filter(({ content }) => endOf(content) >= endOf(role) && bans.against(content).length === 0)
      .sort((a, b) => a.sequence - b.sequence)
    const byCharter = grouped(votes, ({ content }) => content.charter)
    const agreed = [...byCharter.keys()].flatMap((id) => {
      const charter = this.#line().get(id)
      const bySeat = new Map(
        [...byCharter.get(id)].map((vote) => [charter && seatOf(charter, vote.issuer), vote]),
      )
      return charter && bySeat.size >= charter.quorum ? [{ charter, votes: [...bySeat.values()] }] : []
    })
    const [latest] = agreed.sort((a, b) => b.charter.number - a.charter.number)
    return latest?.votes.map((vote) => this.of(vote)) ?? []
  }

  #enrolmentOf({ name, key, role }: RoleAssignment): Cause[] {
    const uses = [...this.#enrolments().get(`${name} ${key}`)].sort((a, b) => b.content.at - a.content.at)
    for (const use of uses) {
      const votes = [...this.#tokens().get(use.content.token)].filter(
        ({ content }) => content.witnessNode === use.issuer && content.roles.includes(role),
      )
      const witness = votes[0] && this.#nameOf(votes[0].content.witness)
      if (votes.length > 0)
        return [this.of(use, witness && `${witness}'s node`), ...votes.map((one) => this.of(one))]
    }
    return []
  }

  /** One ban of each removal, by each of its signers. */
  #bansOn({ name = '', key, identity, role, causes }: Line, lapses: readonly RoleAssignment[]): Cause[] {
    const { bans } = this.team.roster
    const isForRole = ({ details }: KeptBan): boolean => (details?.target.role ?? role) === role
    const isOnHolder = (ban: KeptBan): boolean =>
      isBanOnName(ban) || (identity !== undefined && ban.details?.target.key === identity)
    // After a new charter the lost role is no longer on record, and only dates tell a ban from one that was lifted.
    const givenAt = Math.max(0, ...causes.flatMap(({ kind, at = 0 }) => (GIVING.includes(kind) ? [at] : [])))
    const exact = lapses.flatMap((lapse) => bans.against(lapse))
    const byDate = (): KeptBan[] =>
      [...[...this.#bans().get(name)].filter(isOnHolder), ...this.#bansOnKeys().get(key)]
        .filter(isForRole)
        .filter((ban) => dateOf(ban) >= givenAt || (identity !== undefined && !isOnHolder(ban)))
    const found = exact.length > 0 ? exact : byDate()
    const firstHand = found.filter((ban) => markOf(ban)?.purpose !== 'echo')
    const each = new Map(
      (firstHand.length > 0 ? firstHand : found).map((ban) => [ban.by + removalOf(ban), ban]),
    )
    return Array.from(each.values(), ({ id, by, at }) => this.signed('ban', id, by, at)).slice(
      0,
      LIMITS.journalCauses,
    )
  }

  #ownWords(key: KeyId, type: 'profile' | 'revoke' | 'rotate' | 'devices', signer?: string): Cause[] {
    if (type === 'revoke' && !this.team.world.isRevoked(key)) return []
    const said = this.ledger.index.issuedBy(key).filter(({ content }) => content.type === type)
    return said.slice(0, 1).map((one) => this.of(one, signer))
  }

  #charter(): Cause[] {
    const { facts, charter } = this.team
    const signatures = facts
      .signaturesOf(bodyId(charter))
      .filter(({ issuer }) => adminName(this.team, issuer))
    return signatures.length > 0
      ? signatures.slice(0, LIMITS.journalCauses).map((one) => this.of(one))
      : [happened('other')]
  }
}

const GIVING = ['grant', 'enrolment', 'request']

/** The key whose profile gave a line. */
const listerIn = (causes: readonly Cause[]): KeyId | undefined =>
  causes.find(({ kind }) => kind === 'profile')?.by

const holds =
  ({ role, identity, key }: Line) =>
  (one: RoleAssignment): boolean =>
    one.role === role && (identity ? one.key === identity : hashOfKey(one.key) === key)

/** Whether two lines rest on the same grants, so that only a lease can have moved their expiry. */
export function restOnTheSame(a: readonly Cause[], b: readonly Cause[]): boolean {
  const gist = (causes: readonly Cause[]): string =>
    causes
      .flatMap(({ kind, id }) => (GIVING.includes(kind) ? [id] : []))
      .sort()
      .join()
  return gist(a) === gist(b)
}
