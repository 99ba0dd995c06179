// Whose answers to a request count. In the examples Cy asks for `oncall`, and holders of `ops` approve.
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import { isIdentity, type KeyId } from '../keys.js'
import type { Answer, Answers } from '../kinds/answers.js'
import type { TeamFact } from '../kinds/content.js'
import { MEMBER, type Role } from '../kinds/grant.js'
import type { Request } from '../kinds/request.js'
import { actsFor, endingOfDevice } from '../team/devices.js'
import { laterKeysOf } from '../team/ended-keys.js'
import { isNameSigned } from '../team/given-names.js'
import { endOf, type Lapse, type RoleAssignment } from '../team/roles.js'
import type { Team } from '../team/team.js'
import { ends, type Removal } from './people.js'
import { policyOf } from './state.js'

export interface GivenAnswer extends Answer {
  readonly name: string
  /** The statement that it is in. */
  readonly fact: TeamFact<Answers>
}

export const isAnyOf =
  (roles: readonly string[]) =>
  ({ role }: Pick<Role, 'role'>): boolean =>
    roles.includes(role) || roles.includes(MEMBER)

/** The team's identities, present and former, with their names and roles. A device has those of its person. */
export class Panel {
  readonly #names = new MultiMap<KeyId, string>()
  readonly #roles = new MultiMap<KeyId, RoleAssignment>()
  readonly #removals = new MultiMap<string, Removal>()
  /** When each device was removed or banned, by its remover's word. */
  readonly #removedAt = new Map<KeyId, number>()

  constructor(private readonly team: Team) {
    const { assignments, lapses, checkpoint, bans } = team.roster
    for (const role of assignments) this.#roles.add(role.key, role)
    for (const removal of policyOf(team).due.flatMap(({ removals }) => removals))
      if (!removal.isReplaced) this.#removals.add(removal.name, removal)
    // A key that was banned as lost is no leaver, so after the next charter only its ban tells of it.
    const lost = bans.all.flatMap(({ details }) =>
      details?.lost && details.target.key ? [{ key: details.target.key, name: details.name }] : [],
    )
    for (const { key, name } of [...assignments, ...lapses, ...checkpoint.leavers, ...lost])
      if (isIdentity(key)) this.#names.add(key, name)
    for (const person of this.identities) this.#addDevicesOf(person)
  }

  #addDevicesOf(person: KeyId): void {
    const { world, roster } = this.team
    for (const device of world.devicesOf(person)) {
      const { key, removal } = device
      for (const name of this.#names.get(person)) this.#names.add(key, name)
      const roles = endingOfDevice(this.team, device) ? [] : [...this.#roles.get(person)]
      for (const role of roles) if (role.key === person) this.#roles.add(key, role)
      const dates = [removal ?? [], roster.bans.on({ key })].flat().map(({ at }) => at)
      this.#removedAt.set(key, Math.min(...dates))
    }
  }

  /** The keys whose roles a key asks and approves by: itself, and its person if it is a present device. */
  holdersFor(key: KeyId): KeyId[] {
    return actsFor(this.team, key)
  }

  /**
   * Whether a key's answer to a request is heard. A removed device's `no` to an earlier request stands, or the
   * removal would bring that request back. It has no say on a later one, whatever date it gives its answer.
   */
  hasSay(key: KeyId, approvers: readonly string[], request: Request): boolean {
    if (request.at > (this.#removedAt.get(key) ?? Infinity) + LIMITS.clockSkewMs) return false
    const own = [key, ...this.team.world.personsOf(key)]
    return (
      this.hasName(key, request.name) || own.some((one) => this.#mayHaveApproved(one, approvers, request))
    )
  }

  get identities(): KeyId[] {
    return [...this.#names.keys()]
  }

  hasName(key: KeyId, name: string): boolean {
    return this.#names.get(key).has(name)
  }

  /** Whether a role lets its holder ask or approve. One that a policy has taken away does not, ban or no ban. */
  counts(role: RoleAssignment): boolean {
    const isTaken = [...this.#removals.get(role.name)].some((removal) => ends(removal, role))
    return !isTaken && isNameSigned(this.team, role)
  }

  /** Everyone's answers, by request, the earliest first. */
  answers(): MultiMap<string, GivenAnswer> {
    const { facts, charter } = this.team
    const given = this.identities.flatMap((key) => {
      const [name = ''] = this.#names.get(key)
      return facts
        .by(key, 'answers')
        .filter(({ content }) => content.team === charter.team)
        .flatMap((fact) => fact.content.answers.map((answer) => ({ ...answer, name, fact })))
    })
    const byRequest = new MultiMap<string, GivenAnswer>()
    for (const one of given.sort((a, b) => a.at - b.at || compareText(a.fact.issuer, b.fact.issuer)))
      byRequest.add(one.request, one)
    return byRequest
  }

  /**
   * Until when a key holds one of the approving roles, or -Infinity. A quorum must have signed its very name.
   * Otherwise Cy, given a token for `ops-*`, could join a second time and approve her own request.
   */
  approvesUntil(key: KeyId, approvers: readonly string[]): number {
    const held = [...this.#roles.get(key)].filter(isAnyOf(approvers)).filter((role) => this.counts(role))
    return Math.max(...held.map(endOf))
  }

  /**
   * Whether a key holds an approving role, or may have when the request was made. Such a key's `no` stands: Ben
   * ends Cy's request and is then removed, and it stays ended. A checkpoint does not say which roles a leaver had.
   */
  #mayHaveApproved(key: KeyId, approvers: readonly string[], { at }: Request): boolean {
    const { lapses, checkpoint, bans } = this.team.roster
    const bannedAt = (lapse: Lapse): number[] => bans.against(lapse).map((ban) => ban.at)
    const endings = [
      ...[...this.#roles.get(key)]
        .filter((role) => isAnyOf(approvers)(role) && isNameSigned(this.team, role))
        .map(endOf),
      ...lapses
        .filter((lapse) => lapse.key === key && isAnyOf(approvers)(lapse))
        .map((lapse) => Math.min(endOf(lapse), ...bannedAt(lapse))),
      ...checkpoint.leavers.filter((leaver) => leaver.key === key).map(({ until }) => until),
      ...[undefined, ...approvers]
        .flatMap((role) => bans.on({ key, role }))
        .filter(({ id }) => checkpoint.bans.some((carried) => carried.id === id))
        .map((ban) => ban.at),
    ]
    return Math.max(...endings) > at - LIMITS.requestWaitMs
  }

  /** Two keys are one person's if they share a name, as devices do, or if one has rotated to the other. */
  areOnePerson(a: KeyId, b: KeyId): boolean {
    return (
      [...this.#names.get(a)].some((name) => this.hasName(b, name)) ||
      laterKeysOf(a, this.team.world).includes(b) ||
      laterKeysOf(b, this.team.world).includes(a)
    )
  }

  /** The first answer of each person, leaving out the requester. Ben approves with two keys, and is one approver. */
  oneEach(answers: readonly GivenAnswer[], requester: KeyId): GivenAnswer[] {
    const heard = [requester]
    return answers.filter(({ fact: { issuer } }) => {
      if (heard.some((key) => this.areOnePerson(key, issuer))) return false
      heard.push(issuer)
      return true
    })
  }
}
