// Which version of each team secret is the present one, who has its key, and who should not.
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import { tagOf, versionId, type Holding, type Secret } from '../kinds/secret.js'
import { SEALED_KEY_BYTES, type Recipient, type SecretKeys } from '../kinds/secret-keys.js'
import { everJoined } from '../team/ever-joined.js'
import { heirOf } from '../team/facts.js'
import type { HostList } from '../team/listed-hosts.js'
import { perRoster } from '../team/per-roster.js'
import type { Team } from '../team/team.js'
import { SecretAccess, type User } from './access.js'
import { cameTooLate } from './holding.js'

/** A version that this node keeps for itself, since its signer can overwrite the statement. */
export interface Held {
  readonly secret: Secret
  readonly holding: Holding
}

export interface Version {
  readonly id: string
  readonly secret: Secret
  readonly signer: KeyId
  /** Set if it counts only because this node had it while its signer could write. */
  readonly holding?: Holding
  /** It does not count, so what it says of its author is only its signer's word. */
  readonly isDoubted?: true
}

export interface SecretState {
  readonly name: string
  /** The versions that count and that none replaces. Several were written at once. The first is the one in use. */
  readonly heads: readonly Version[]
  /** Those that would be heads, but whose signers may not write. */
  readonly doubted: readonly Version[]
  /** Those that count first, replaced or not, so that a flood of others cannot push them off a list. */
  readonly all: readonly Version[]
}

/** One version's key, sealed to one device or host. */
export interface Sealing {
  readonly by: KeyId
  readonly key: KeyId
  readonly label: string
  readonly sealed: () => Uint8Array
}

/** Only their statements are looked at, so a stranger's cost nothing. */
const namesIn = perRoster((team) => {
  const { names } = everJoined(team)
  const devices = [...names].flatMap(([person, name]) =>
    team.world.devicesOf(person).map(({ key }) => [key, name] as const),
  )
  return new Map([...devices, ...names])
})

const recipients = new WeakMap<SecretKeys, Map<KeyId, Recipient>>()

/** Each node looks for its own key after every change, and a statement may be for hundreds. */
function recipientIn(content: SecretKeys, key: KeyId): Recipient[] {
  const byKey = recipients.get(content) ?? new Map(content.to.map((one) => [one.key, one]))
  recipients.set(content, byKey)
  const recipient = byKey.get(key)
  return recipient ? [recipient] : []
}

export class TeamSecrets {
  readonly access: SecretAccess
  /** In the order of their names. Removed secrets are here too. */
  readonly byName: ReadonlyMap<string, SecretState>
  readonly #keys = new MultiMap<string, { by: KeyId; content: SecretKeys; column: number }>()

  constructor(
    readonly team: Team,
    hosts: HostList,
    held: Iterable<Held> = [],
  ) {
    this.access = new SecretAccess(team, hosts)
    const found = new MultiMap<string, Version>()
    for (const by of namesIn(team).keys()) {
      for (const { content } of team.facts.by(by, 'secret'))
        if (content.team === team.charter.team)
          found.add(content.name, { id: versionId(content), secret: content, signer: by })
      for (const { content } of team.facts.by(by, 'secret-keys'))
        if (content.team === team.charter.team)
          content.versions.forEach((id, column) => this.#keys.add(id, { by, content, column }))
    }
    for (const { secret, holding } of held)
      if (secret.team === team.charter.team && !this.access.may('write', secret.name, holding.from))
        found.add(secret.name, { id: versionId(secret), secret, signer: holding.from, holding })
    this.byName = new Map(
      [...found.keys()].sort().map((name) => [name, this.#stateOf(name, [...found.get(name)])]),
    )
  }

  nameOf(key: KeyId): string | undefined {
    return namesIn(this.team).get(key)
  }

  /** The same, with a further device told apart from its person's first: `ben+desk`. */
  machineOf(key: KeyId): string | undefined {
    const [name, { world }] = [this.nameOf(key), this.team]
    const devices = world.personsOf(key).flatMap((person) => world.devicesOf(person))
    const device = devices.find((one) => one.key === key)
    return name && device ? `${name}+${device.label}` : name
  }

  /** To everyone, or only to one key. */
  *sealingsOf({ id }: Pick<Version, 'id'>, only?: KeyId): Generator<Sealing> {
    for (const { by, content, column } of this.#keys.get(id)) {
      const start = column * SEALED_KEY_BYTES
      for (const { key, label, sealed } of only ? recipientIn(content, only) : content.to)
        yield { by, key, label, sealed: () => sealed.subarray(start, start + SEALED_KEY_BYTES) }
    }
  }

  /**
   * The sealings that can be relied on: those by a present reader or writer. Anyone else's may be false, or be
   * overwritten, and must not keep a reader from being served.
   */
  soundSealingsOf(version: Version, only?: KeyId): Sealing[] {
    const { name } = version.secret
    const [readers, writers] = [this.access.who('read', name), this.access.who('write', name)]
    return [...this.sealingsOf(version, only)].filter(({ by }) => readers.has(by) || writers.has(by))
  }

  /** The readers who have no sound sealing. */
  unserved(version: Version): User[] {
    if (!version.secret.value) return []
    const served = new Set(this.soundSealingsOf(version).map(({ key }) => key))
    return [...this.access.who('read', version.secret.name).values()].filter(({ key }) => !served.has(key))
  }

  /**
   * Those who could read a version, and may not now: whoever its key was really sealed to, and its author. A
   * revoked key or a replaced machine counts, even if its name still reads. A key that was rotated does not.
   */
  exposedTo(version: Version): string[] {
    const { name, author, knownTo, value } = version.secret
    if (!value) return []
    const [readers, writers] = [this.access.who('read', name), this.access.who('write', name)]
    const isAmong = (users: typeof readers, key: KeyId): boolean =>
      users.has(key) || users.has(heirOf(this.team, key) ?? key)
    const names = new Set(knownTo)
    for (const { key, label } of this.sealingsOf(version))
      if (!isAmong(readers, key)) names.add(label.includes('*') ? label : (this.nameOf(key) ?? label))
    if (!isAmong(readers, author) && !isAmong(writers, author)) names.add(this.nameOf(author) ?? 'unknown')
    return [...names].sort()
  }

  #counts({ secret, signer, holding }: Version): boolean {
    const writers = this.access.who('write', secret.name)
    const isSound = secret.held ? !cameTooLate(this.team, secret.held, writers) : secret.author === signer
    return isSound && (holding ? !cameTooLate(this.team, holding, writers) : writers.has(signer))
  }

  #stateOf(name: string, found: readonly Version[]): SecretState {
    const counted = onceEach(found.filter((version) => this.#counts(version)))
    const isOpen = (version: Version): boolean => !counted.some((other) => replaces(other, version))
    const open = counted.filter(isOpen)
    // Only versions that were made up can replace one another in a circle.
    const heads = (open.length > 0 ? open : counted).toSorted(inOrderOfUse)
    const all = onceEach([...heads, ...counted, ...found])
    const doubted = all.slice(counted.length).filter(isOpen).sort(inOrderOfUse)
    return { name, heads, doubted: doubted.map((one) => ({ ...one, isDoubted: true })), all }
  }
}

/** Keeps the first with each id. */
function onceEach(versions: readonly Version[]): Version[] {
  const seen = new Set<string>()
  return versions.filter(({ id }) => !seen.has(id) && seen.add(id))
}

const lists = ({ secret }: Version, { id }: Version): boolean => secret.replaces.some((one) => one.id === id)

/** A version replaces those that it lists, and their authors' earlier ones, which a node may still be holding. */
function replaces(later: Version, earlier: Version): boolean {
  if (later.id === earlier.id || lists(earlier, later)) return false
  if (lists(later, earlier)) return true
  const author = tagOf(earlier.secret.author)
  return later.secret.replaces.some((one) => one.author === author && one.at > earlier.secret.at)
}

/** A value comes before a removal, so that nothing is lost. Then the latest. */
const inOrderOfUse = (a: Version, b: Version): number =>
  Number(!a.secret.value) - Number(!b.secret.value) || b.secret.at - a.secret.at || compareText(a.id, b.id)
