import { Groups } from '../../base/groups.js'
import { MultiMap } from '../../base/multimap.js'
import type { KeyId, Use } from '../keys.js'
import { says, type Fact } from '../kinds/content.js'
import type { NodeRecord } from '../kinds/node.js'
import type { Profile } from '../kinds/profile.js'
import type { RetiredKey } from '../kinds/retirement.js'
import type { Vouch } from '../kinds/vouch.js'
import type { Devices, SignatureCheck } from './devices.js'
import { Lineage } from './lineage.js'
import { Possessions, type ProofCheck } from './possessions.js'
import { WordGroups, type LoadedWords, type Word } from './words.js'

export type { Word }

/** A name that a quorum of my team has given to a key. */
export interface GrantedName {
  readonly name: string
  readonly key: KeyId
  readonly uses: readonly Use[]
  readonly expiresAt: number | undefined
}

/** Those who have left my team. */
export interface EndedNames {
  /** Each key whose role has ended, for whatever reason, with the name that it had. */
  readonly keys: readonly Pick<GrantedName, 'name' | 'key'>[]
  /** The names that were removed or resigned, and that nobody has a role under. */
  readonly removedNames: ReadonlySet<string>
}

/** A word that applies to a key, and how many rotations ago it was said: 0 if it names that very key. */
type AppliedWord = [word: Word, rotations: number]

/**
 * The current statements about names and keys, indexed. A vouch is live if it has not expired by `nowMs`, is
 * not for its own issuer, and its issuer is not barred.
 */
export class Facts {
  readonly lineage: Lineage
  readonly devices: Devices
  readonly wordsByName = new WordGroups<string>()
  readonly wordsByKey = new WordGroups<KeyId>()
  readonly wordsByIssuer = new WordGroups<KeyId>()
  #loaded: LoadedWords | undefined
  readonly expiring = new Set<Fact<Vouch>>()
  readonly profiles = new Map<KeyId, Profile>()
  /** The identities whose profiles give a name. */
  readonly claimants = new Groups<string, KeyId>()
  /** The identities whose profiles list a key. */
  readonly listers = new MultiMap<KeyId, KeyId>()
  /** The identities that say that they have retired a key. */
  readonly retirers = new MultiMap<KeyId, KeyId>()
  readonly #retired = new Map<KeyId, readonly RetiredKey[]>()
  readonly nodes = new Map<KeyId, NodeRecord>()
  readonly grantsByName = new MultiMap<string, GrantedName>()
  readonly grantsByKey = new MultiMap<KeyId, GrantedName>()
  /** See `EndedNames`. */
  formerNames = new MultiMap<KeyId, string>()
  removedNames: ReadonlySet<string> = new Set()
  readonly possessions: Possessions
  nowMs = 0

  constructor(checkProof?: ProofCheck, checkSignature?: SignatureCheck) {
    this.lineage = new Lineage(checkSignature)
    this.devices = this.lineage.devices
    this.possessions = new Possessions(this.lineage, checkProof)
  }

  get loaded(): LoadedWords | undefined {
    return this.#loaded
  }

  /** The same as a `set` of each current row. It is for one table only. */
  load(words: LoadedWords): void {
    if (this.#loaded) throw new Error('words have been loaded already')
    this.#loaded = words
    this.wordsByName.rows = words.byName
    this.wordsByKey.rows = words.byKey
    this.wordsByIssuer.rows = words.byIssuer
  }

  set(fact: Fact, present: boolean): void {
    const { issuer } = fact
    if (this.#loaded?.includes(fact)) {
      this.#loaded.gone[fact.row] = Number(!present)
    } else if (says(fact, 'vouch', 'withdrawal')) {
      this.wordsByName.objects.toggle(fact.content.name, fact, present)
      this.wordsByKey.objects.toggle(fact.content.key, fact, present)
      this.wordsByIssuer.objects.toggle(issuer, fact, present)
      if (says(fact, 'vouch') && fact.content.expiresAt !== undefined) toggle(this.expiring, fact, present)
    } else if (says(fact, 'profile')) {
      if (present) this.profiles.set(issuer, fact.content)
      else this.profiles.delete(issuer)
      this.claimants.toggle(fact.content.name, issuer, present)
      for (const { key } of fact.content.keys) this.listers.toggle(key, issuer, present)
    } else if (says(fact, 'possession')) {
      this.possessions.set(issuer, fact.content, present)
    } else if (says(fact, 'devices', 'device-removal')) {
      this.devices.set(fact, present)
    } else if (says(fact, 'retirement')) {
      if (present) this.#retired.set(issuer, fact.content.keys)
      else this.#retired.delete(issuer)
      for (const { key } of fact.content.keys) this.retirers.toggle(key, issuer, present)
    } else if (says(fact, 'node')) {
      if (present) this.nodes.set(issuer, fact.content)
      else this.nodes.delete(issuer)
    } else if (says(fact, 'revoke')) {
      toggle(this.lineage.revoked, issuer, present)
    } else if (says(fact, 'rotate')) {
      this.lineage.setRotation(fact, present)
    }
  }

  /** The live vouches for a key, including those that it inherits by rotation. The key itself may be barred. */
  vouchesFor(key: KeyId): Fact<Vouch>[] {
    const own = [...this.wordsByKey.get(key)]
    const isPlain = !this.lineage.isSuccessor(key) && own.every(({ local }) => !local)
    return this.#live(key, isPlain ? own : nearest(this.#wordsOn(key)))
  }

  /** Every key that has live vouches under a name, with those vouches. */
  vouchesUnder(name: string): Map<KeyId, Fact<Vouch>[]> {
    const applied = new Map<KeyId, AppliedWord[]>()
    let line: KeyId[] = []
    for (const word of this.wordsByName.get(name)) {
      // Most words under a name are about one key.
      if (line[0] !== word.content.key) line = this.lineage.line(word.content.key)
      line.forEach((key, rotations) => {
        const list = applied.get(key)
        if (list) list.push([word, rotations])
        else applied.set(key, [[word, rotations]])
      })
    }
    const vouches = new Map<KeyId, Fact<Vouch>[]>()
    for (const [key, list] of applied) {
      const live = this.#live(key, nearest(list))
      if (live.length > 0) vouches.set(key, live)
    }
    return vouches
  }

  /** Every name that anyone, the key included, has given to a key. A device has its person's names too. */
  namesOf(key: KeyId): Set<string> {
    const names = this.#ownNamesOf(key)
    if (this.devices.isMentioned(key))
      for (const person of this.devices.personsOf(key))
        for (const name of this.#ownNamesOf(person)) names.add(name)
    return names
  }

  /** The key and every other of the same person's: the first key, and each device on its list. */
  familyOf(key: KeyId): Set<KeyId> {
    const persons = [key, ...this.devices.personsOf(key)]
    return new Set([
      ...persons,
      ...persons.flatMap((one) => this.devices.of(one).map((device) => device.key)),
    ])
  }

  /** The identity itself, and then its devices that are not removed, revoked, retired, blocked or banned. */
  deviceKeysOf(person: KeyId): KeyId[] {
    const keys = this.devices.of(person).map(({ key }) => key)
    return [person, ...keys.filter((key) => this.lineage.barOf(key) === undefined)]
  }

  #ownNamesOf(key: KeyId): Set<string> {
    const names = new Set(this.#wordsOn(key).map(([word]) => word.content.name))
    for (const { name } of this.grantsByKey.get(key)) names.add(name)
    const profile = this.profiles.get(key)
    return profile ? names.add(profile.name) : names
  }

  /** The keys that an identity both lists and has proved to hold. */
  provedKeysOf(identity: KeyId): KeyId[] {
    const listed = this.profiles.get(identity)?.keys ?? []
    return listed.map(({ key }) => key).filter((key) => this.possessions.proofOf(identity, key))
  }

  /** The SSH keys that an identity has retired, and has not listed again. */
  retiredKeysOf(identity: KeyId): RetiredKey[] {
    return (this.#retired.get(identity) ?? []).filter(({ key }) => !this.listers.get(key).has(identity))
  }

  isExpired({ expiresAt }: Vouch): boolean {
    return expiresAt !== undefined && expiresAt <= this.nowMs
  }

  #wordsOn(key: KeyId): AppliedWord[] {
    const applied: AppliedWord[] = []
    for (const [ancestor, rotations] of this.lineage.ancestry(key)) {
      for (const word of this.wordsByKey.get(ancestor)) applied.push([word, rotations])
    }
    return applied
  }

  #live(key: KeyId, words: Word[]): Fact<Vouch>[] {
    return words.filter(
      (word): word is Fact<Vouch> =>
        word.content.type === 'vouch' &&
        word.issuer !== key &&
        !this.isExpired(word.content) &&
        this.lineage.barOf(word.issuer) === undefined,
    )
  }
}

/**
 * Of one issuer's words under one name, keeps those that are fewest rotations away. Ana vouched for Ben's old
 * key, and withdraws her vouch for his new one: the new key inherits nothing from her. A local vouch, which
 * is one of mine that is never published, replaces my published one for the same key.
 */
function nearest(applied: AppliedWord[]): Word[] {
  if (applied.every(([word, rotations]) => rotations === 0 && !word.local))
    return applied.map(([word]) => word)
  const rankOf = ([word, rotations]: AppliedWord): number => 2 * rotations + (word.local ? 0 : 1)
  const topicOf = ([word]: AppliedWord): string => `${word.issuer} ${word.content.name}`
  const best = new Map<string, number>()
  for (const one of applied) {
    best.set(topicOf(one), Math.min(rankOf(one), best.get(topicOf(one)) ?? Infinity))
  }
  return applied.filter((one) => rankOf(one) === best.get(topicOf(one))).map(([word]) => word)
}

export function toggle<T>(set: Set<T>, value: T, present: boolean): void {
  if (present) set.add(value)
  else set.delete(value)
}
