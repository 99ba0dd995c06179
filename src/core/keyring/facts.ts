import { Groups } from '../../base/groups.js'
import { MultiMap } from '../../base/multimap.js'
import {
  says,
  type Fact,
  type NodeRecord,
  type Profile,
  type Vouch,
  type Withdrawal,
} from '../kinds/content.js'
import type { KeyId, Use } from '../keys.js'
import { Lineage } from './lineage.js'

/** An issuer's word on one name and key: a vouch, or its withdrawal. */
export type Word = Fact<Vouch | Withdrawal>

/** A name that a quorum of my team has given to a key. */
export interface GrantedName {
  readonly name: string
  readonly key: KeyId
  readonly uses: readonly Use[]
  readonly expiresAt: number | undefined
}

/** A word that bears on a key, and the number of rotations that it came across to do so. */
type Bearing = [word: Word, steps: number]

/** The winner of every slot, indexed, and which vouches are live at one time on the clock. */
export class Facts {
  readonly lineage = new Lineage()
  readonly wordsByName = new Groups<string, Word>()
  readonly wordsByKey = new Groups<KeyId, Word>()
  readonly wordsByIssuer = new Groups<KeyId, Word>()
  readonly expiring = new Set<Fact<Vouch>>()
  readonly profiles = new Map<KeyId, Profile>()
  /** The identities whose profiles give a name. */
  readonly claimants = new MultiMap<string, KeyId>()
  /** The identities whose profiles list a key. */
  readonly listers = new MultiMap<KeyId, KeyId>()
  readonly nodes = new Map<KeyId, NodeRecord>()
  readonly grantsByName = new MultiMap<string, GrantedName>()
  readonly grantsByKey = new MultiMap<KeyId, GrantedName>()
  nowMs = 0

  set(fact: Fact, present: boolean): void {
    const { issuer } = fact
    if (says(fact, 'vouch', 'withdrawal')) {
      this.wordsByName.toggle(fact.content.name, fact, present)
      this.wordsByKey.toggle(fact.content.key, fact, present)
      this.wordsByIssuer.toggle(issuer, fact, present)
      if (says(fact, 'vouch') && fact.content.expiresAt !== undefined) toggle(this.expiring, fact, present)
    } else if (says(fact, 'profile')) {
      if (present) this.profiles.set(issuer, fact.content)
      else this.profiles.delete(issuer)
      this.claimants.toggle(fact.content.name, issuer, present)
      for (const { key } of fact.content.keys) this.listers.toggle(key, issuer, present)
    } else if (says(fact, 'node')) {
      if (present) this.nodes.set(issuer, fact.content)
      else this.nodes.delete(issuer)
    } else if (says(fact, 'revoke')) {
      toggle(this.lineage.revoked, issuer, present)
    } else if (says(fact, 'rotate')) {
      this.lineage.setRotation(fact, present)
    }
  }

  /** The vouches that speak for a key, its own and inherited. Whether the key is barred is not asked. */
  vouchesFor(key: KeyId): Fact<Vouch>[] {
    const own = [...this.wordsByKey.get(key)]
    const isPlain = !this.lineage.isSuccessor(key) && own.every(({ local }) => !local)
    return this.#live(key, isPlain ? own : nearest(this.#wordsOn(key)))
  }

  /** Every key vouched for under a name, with the vouches that speak for it there. */
  vouchesUnder(name: string): Map<KeyId, Fact<Vouch>[]> {
    const bearings = new Map<KeyId, Bearing[]>()
    for (const word of this.wordsByName.get(name)) {
      this.lineage.line(word.content.key).forEach((key, steps) => {
        const list = bearings.get(key)
        if (list) list.push([word, steps])
        else bearings.set(key, [[word, steps]])
      })
    }
    const vouches = new Map<KeyId, Fact<Vouch>[]>()
    for (const [key, list] of bearings) {
      const live = this.#live(key, nearest(list))
      if (live.length > 0) vouches.set(key, live)
    }
    return vouches
  }

  /** Every name that anyone, the key included, has given to a key. */
  namesOf(key: KeyId): Set<string> {
    const names = new Set(this.#wordsOn(key).map(([word]) => word.content.name))
    for (const { name } of this.grantsByKey.get(key)) names.add(name)
    const profile = this.profiles.get(key)
    return profile ? names.add(profile.name) : names
  }

  isExpired({ expiresAt }: Vouch): boolean {
    return expiresAt !== undefined && expiresAt <= this.nowMs
  }

  #wordsOn(key: KeyId): Bearing[] {
    const bearings: Bearing[] = []
    for (const [ancestor, steps] of this.lineage.ancestry(key)) {
      for (const word of this.wordsByKey.get(ancestor)) bearings.push([word, steps])
    }
    return bearings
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
 * An issuer's word on a successor, a withdrawal included, replaces what the successor inherited from
 * that issuer under that name. A local vouch replaces the published one in the same way.
 */
function nearest(bearings: Bearing[]): Word[] {
  if (bearings.every(([word, steps]) => steps === 0 && !word.local)) return bearings.map(([word]) => word)
  const rankOf = ([word, steps]: Bearing): number => 2 * steps + (word.local ? 0 : 1)
  const topicOf = ([word]: Bearing): string => `${word.issuer} ${word.content.name}`
  const best = new Map<string, number>()
  for (const bearing of bearings) {
    best.set(topicOf(bearing), Math.min(rankOf(bearing), best.get(topicOf(bearing)) ?? Infinity))
  }
  return bearings.filter((bearing) => rankOf(bearing) === best.get(topicOf(bearing))).map(([word]) => word)
}

export function toggle<T>(set: Set<T>, value: T, present: boolean): void {
  if (present) set.add(value)
  else set.delete(value)
}
