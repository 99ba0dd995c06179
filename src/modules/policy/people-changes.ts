// The grants and removals that make the team's people what a policy file says.
import { Groups } from '../../base/groups.js'
import { slipFor } from '../../base/nearest.js'
import { someOf } from '../../base/text.js'
import { DEFAULT_USES, isIdentity, type KeyId } from '../../core/keys.js'
import { MEMBER, roleTopic, type Role } from '../../core/kinds/grant.js'
import { ends, type Removal } from '../../core/policy/people.js'
import { usesToState } from '../../core/stand-ins.js'
import { isNameSigned } from '../../core/team/given-names.js'
import { leaversOf } from '../../core/team/leavers.js'
import { isResignation } from '../../core/team/removals.js'
import { renamed } from '../../core/team/renames.js'
import { endOf, isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import type { Placed, PolicyDocument } from '../../formats/policy/document.js'
import type { TomlPath } from '../../formats/toml.js'
import { keyLabel, removalsToReadmit } from '../teams/index.js'
import type { Members } from './members.js'
import type { Entry, Person } from './people.js'

export interface PeopleChanges {
  readonly grants: Role[]
  readonly removals: Removal[]
  readonly readmit: { name: string; removal: string }[]
  /** The people whom the file leaves out, and who stay. */
  readonly missing: string[]
  /** Those who left of their own accord, and whom it takes back. */
  readonly returning: string[]
}

/** A role that the file asks for. `isListed` if it names the key too. */
interface Wanted extends Role {
  readonly isListed: boolean
  readonly keyPath: TomlPath
}

type Holder = Pick<Role, 'key' | 'name' | 'uses'>

/** Every role counts as `member`, so a grant of `member` beside a role that allows as much need not be in the file. */
export const makesUpForMember =
  (member: Role) =>
  (other: Role): boolean =>
    other.key === member.key && other.options === member.options && endOf(other) >= endOf(member)

const outlasts = (a: Role, b: Role): boolean => roleTopic(a) === roleTopic(b) && endOf(a) >= endOf(b)

export class PeopleComparer {
  readonly #changes: PeopleChanges = { grants: [], removals: [], readmit: [], missing: [], returning: [] }
  /** The name that each key has, or is to have. */
  readonly #owners = new Map<KeyId, string>()
  readonly #granted: Wanted[] = []
  #leavers: Groups<string, Holder & { until: number }> | undefined

  constructor(
    private readonly file: PolicyDocument,
    private readonly team: Team,
    private readonly members: Members,
    private readonly warnings: string[],
  ) {}

  compare(people: ReadonlyMap<string, Person>, prune: boolean): PeopleChanges {
    const { members, team } = this
    const absent = [...members.people].filter((name) => !people.has(name))
    for (const name of [...members.people, ...members.servers])
      for (const { key } of members.rolesOf(name)) this.#owners.set(key, name)
    for (const person of people.values()) this.#comparePerson(person, absent)
    for (const grant of this.#granted) this.#requireUsable(grant)
    if (!prune) return { ...this.#changes, missing: absent }

    for (const person of people.values()) this.#requireNotPruned(person, people)
    const seats = new Map(team.charter.seats.map(({ name, key }) => [name, key]))
    for (const name of absent) {
      const seat = seats.get(name)
      if (seat === undefined) this.#changes.removals.push({ name })
      else this.#removeOthers(name, [], new Set([seat]))
    }
    const admins = absent.filter((name) => seats.has(name))
    if (admins.length > 0)
      this.warnings.push(
        `an admin who is not in the file keeps the seat, and the role member: ${someOf(admins)}; see "kith team admin remove"`,
      )
    return { ...this.#changes, missing: admins }
  }

  /** Someone who is in the file under the name that they had is not one whom it leaves out. */
  #requireNotPruned({ name, path, entries }: Person, people: ReadonlyMap<string, Person>): void {
    const present = this.members.renamedFrom(name)
    if (present === undefined || people.has(present) || !this.members.people.has(present)) return
    if (entries.some(({ keys }) => keys?.length)) return
    const fault = `${name} has been renamed ${present}, whom --prune would remove`
    throw this.file.fault(path, fault, `write ${present} in place of ${name}`)
  }

  #comparePerson(person: Person, absent: readonly string[]): void {
    const { team } = this
    const { name, entries } = person
    const held = this.members.rolesOf(name)
    const isDefault = entries.some(({ keys }) => keys === undefined)
    const known: readonly Holder[] = held.length > 0 || !isDefault ? held : this.#lastKeysOf(name)
    const written = entries.flatMap((entry) => wantedBy(entry, name, known, held))
    // To leave out someone's Kith key takes its roles, and does not put their node out of the team.
    const unlisted = held.filter(({ key }) => isIdentity(key) && !written.some((one) => one.key === key))
    const asMember = ({ path, ...entry }: Entry): Wanted[] =>
      wantedBy({ ...entry, path, roles: [[MEMBER, path]], keys: undefined }, name, unlisted, held)
    const all = [...written, ...entries.flatMap(asMember)]
    const keys = new Set(all.map(({ key }) => key))
    const wanted = all.filter(isInForceAt(team.nowMs))
    for (const { expiresAt = Infinity, path } of entries)
      if (expiresAt <= team.nowMs) this.#warn([...path, 'expires'], `this entry of ${name} has expired`)
    if (all.length === 0) return this.#noteKeyless(person, absent)

    const removals = this.#removeOthers(name, wanted, keys)
    const staying = held.filter((one) => !removals.some((removal) => ends(removal, one)))
    // To write down the key of someone who chose their own name is to sign that name.
    const isUnsigned = !held.some((one) => isNameSigned(team, one))
    const longest = new Map(
      wanted.toSorted((a, b) => endOf(a) - endOf(b) || 0).map((one) => [roleTopic(one), one]),
    )
    for (const one of longest.values()) {
      this.#claim(one, held)
      if (
        staying.some(
          (other) => other.key === one.key && this.#isAdminsMembership(other) && one.role === MEMBER,
        )
      )
        continue
      if (staying.some((other) => outlasts(other, one)) && !(isUnsigned && one.isListed)) continue
      this.#requireMeant(one, person)
      this.#granted.push(one)
      const { key, role, options, uses, hostnames, expiresAt } = one
      this.#changes.grants.push({ name, key, role, options, uses, hostnames, expiresAt, cites: [] })
    }
    if (staying.some((one) => this.#isAdminsMembership(one) && !wanted.some(makesUpForMember(one))))
      this.#warn(
        person.path,
        `${name} is an admin, so keeps the role member with no expiry or options from here`,
      )
    const hasLeft = ({ key }: Role): boolean =>
      team.roster.bans.on({ key }).some((ban) => isResignation(team.charter.team, ban))
    if (held.length === 0 && wanted.some(hasLeft)) this.#changes.returning.push(name)
    for (const [removal] of person.readmit) this.#changes.readmit.push({ name, removal })
  }

  /** Removes what a name has beyond `wanted`. Of a key that is not among `keys`, that is the key itself. */
  #removeOthers(name: string, wanted: readonly Role[], keys: ReadonlySet<KeyId>): Removal[] {
    const removals = new Map<string, Removal>()
    for (const one of this.members.rolesOf(name)) {
      const { key, role } = one
      const isMeant =
        role === MEMBER
          ? this.#isAdminsMembership(one) || wanted.some(makesUpForMember(one))
          : wanted.some((other) => outlasts(other, one))
      if (isMeant) continue
      if (!keys.has(key)) removals.set(key, { name, key })
      // A ban on the name's role also ends keys that this node has not heard of.
      if (role !== MEMBER && !wanted.some((other) => other.role === role)) removals.set(role, { name, role })
      else if (keys.has(key)) removals.set(`${key} ${role}`, { name, key, role })
    }
    this.#changes.removals.push(...removals.values())
    return [...removals.values()]
  }

  #isAdminsMembership({ key, role }: Role): boolean {
    return role === MEMBER && this.team.charter.seats.some((seat) => seat.key === key)
  }

  /** The keys that a name had when its last role ended. */
  #lastKeysOf(name: string): Holder[] {
    const { roster, world, nowMs } = this.team
    if (!this.#leavers) {
      this.#leavers = new Groups()
      for (const one of leaversOf(roster, world, nowMs)) this.#leavers.toggle(one.name, one, true)
    }
    const former = [...this.#leavers.get(name)].filter(({ key }) => world.successorsOf(key).length === 0)
    // The bans of one removal are signed within moments of each other.
    return former.filter(({ until }) => former.every((other) => other.until <= until + 1000))
  }

  #noteKeyless({ name, path }: Person, absent: readonly string[]): void {
    if (this.team.roster.bans.onName(name).length > 0) {
      throw this.file.fault(
        path,
        `${name} has been removed from the team, and has no key that could be let back in`,
        `take ${name} out of the file, or give "keys" and plan again`,
        'REFUSED',
      )
    }
    const { name: now } = renamed({ name }, this.team.roster.bans.renames)
    const slip = now !== name ? now : absent.length < MOST_COMPARED ? slipFor(name, absent) : undefined
    const next = slip
      ? `the team has ${slip}`
      : `give "keys", or run "kith invite ${name}" and apply again once they have joined`
    this.#warn(path, `${name} is not in the team and has no key, so gets nothing yet; ${next}`)
  }

  #claim({ key, name, keyPath }: Wanted, held: readonly Role[]): void {
    const owner = this.#owners.get(key) ?? name
    if (owner !== name && !held.some((one) => one.key === key)) {
      const hint =
        this.members.renamedFrom(name) === owner
          ? `${name} has been renamed ${owner}, so write that name in the file`
          : `give a key to one name only; to change a name, run "kith team rename ${owner} ${name}"`
      throw this.file.fault(keyPath, `the key ${keyLabel(key)} belongs to ${owner}`, hint)
    }
    this.#owners.set(key, name)
  }

  /** Refuses a grant that the file may not have meant: to a name that its holder chose, or to someone removed. */
  #requireMeant(grant: Wanted, { name, path, readmit }: Person): void {
    const { file, team } = this
    const standing = removalsToReadmit(team, grant)
    const unnamed = standing.find(({ id }) => !readmit.some(([one]) => one === id))
    if (unnamed) {
      const ids = [...new Set([...readmit.map(([id]) => id), ...standing.map(({ id }) => id)])].map(
        (id) => `"${id}"`,
      )
      throw file.fault(
        path,
        `${name} was ${unnamed.text}, and the file would let them back in`,
        `take that out of the file; or, to lift the removal, add readmit = ${ids.length > 1 ? `[${ids.join(', ')}]` : ids.join()} to their entry`,
        'REFUSED',
      )
    }
    if (!grant.isListed && !isNameSigned(team, grant)) {
      throw file.fault(
        path,
        `whoever joined as ${name} chose that name, so they may not be who the file means`,
        `check with ${name} that their key is ${keyLabel(grant.key)}, and write it under "keys"`,
      )
    }
  }

  #requireUsable({ key, name, keyPath }: Wanted): void {
    const { world } = this.team
    const isRetired = (one: KeyId): boolean => world.successorsOf(one).length > 0
    const refuse = (fault: string, hint: string): Error =>
      this.file.fault(keyPath, `${name}'s key ${keyLabel(key)} ${fault}`, hint)
    if (world.isRevoked(key)) throw refuse('is revoked', `ask ${name} for their new key`)
    if (isRetired(key)) throw refuse('is retired', `approve their new key in "kith team pending" first`)
    const rival = this.members
      .rolesOf(name)
      .find((one) => isIdentity(one.key) && one.key !== key && !isRetired(one.key))
    if (rival && isIdentity(key))
      throw refuse(
        'would be their second Kith key',
        `if the first is lost, run "kith team remove ${name} --key KEY" first`,
      )
  }

  #warn(path: TomlPath, text: string): void {
    this.warnings.push(this.file.about(path, text))
  }
}

/** With more names missing than this, the file is not a list of the team, and a near name means little. */
const MOST_COMPARED = 200

/**
 * A file does not say what a key is for, or its further host names. A key keeps those that it has: for this very
 * grant if there is one, and else for the nearest. A new SSH key is for logins and signatures.
 */
function wantedBy(entry: Entry, name: string, known: readonly Holder[], held: readonly Role[]): Wanted[] {
  const { options, expiresAt, path } = entry
  const keys =
    entry.keys ?? [...new Set(known.map(({ key }) => key))].map((key): Placed<KeyId> => [key, path])
  return keys.flatMap(([key, keyPath]) =>
    entry.roles.flatMap(([role]) => {
      const ofKey = held.filter((one) => one.key === key)
      const ofRole = ofKey.filter((one) => one.role === role)
      const ofOptions = ofRole.filter((one) => one.options === options)
      const same = ofOptions.filter((one) => one.expiresAt === expiresAt)
      const uses = known.find((one) => one.key === key)?.uses ?? usesToState(key, DEFAULT_USES)
      const models = [same, ofOptions, ofRole, ofKey].find(({ length }) => length > 0) ?? [
        { uses, hostnames: [] },
      ]
      return models.map((model) => ({
        ...{ name, key, role, options, expiresAt, uses: model.uses, hostnames: model.hostnames, cites: [] },
        ...{ isListed: entry.keys !== undefined, keyPath },
      }))
    }),
  )
}
