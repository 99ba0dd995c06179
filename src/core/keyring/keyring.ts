import { MultiMap } from '../../base/multimap.js'
import { Graph } from '../flow/graph.js'
import { Network, type Path } from '../flow/network.js'
import { identityFormOf, isIdentity, sshFormOf, type KeyId } from '../keys.js'
import { says, type Fact } from '../kinds/content.js'
import { remembered } from '../kinds/hash.js'
import type { Vouch } from '../kinds/vouch.js'
import { FULL, higherTrust, type Trust } from '../trust.js'
import type { FlowTo } from './contest.js'
import { devicesIn, type SignatureCheck } from './devices.js'
import { Facts, toggle, type EndedNames, type GrantedName, type Word } from './facts.js'
import type { ProofCheck } from './possessions.js'
import { byMerit, claimsOn, rateName, type Rating, type RatingContext } from './rating.js'
import { disputeOver, type KeyDispute } from './shared-keys.js'
import type { LoadedWords } from './words.js'

/** The most that each key's reputation lets it carry, from 0 to 60. */
export interface Standings {
  of(key: KeyId): number
  /** The same, from what I have seen for myself. */
  firstHandOf(key: KeyId): number
  /** Whether the two differ for any key. */
  hearsayMatters(): boolean
}

/** Standings that owe nothing to hearsay, which is what peers say of each other. */
export function firstHandStandings(of: (key: KeyId) => number): Standings {
  return { of, firstHandOf: of, hearsayMatters: () => false }
}

export interface KeyringOptions {
  me: KeyId
  /** The confidence at which a binding is trusted, above 0 and up to 1. */
  threshold: number
  standings: Standings
  /** Without it, no proof of possession counts. */
  checkProof?: ProofCheck
  /** Without it, no device counts. */
  checkSignature?: SignatureCheck
}

const idOfGrant = remembered((grant: GrantedName) => JSON.stringify(grant))

/**
 * Whose key is whose. It is given the current statements, in any order, and rates a name when asked. A rating
 * is cached until a change could affect it, so it always reflects the last change.
 */
export class Keyring {
  readonly me: KeyId
  /** In sixtieths. */
  readonly threshold: number
  readonly facts: Facts
  readonly #graph = new Graph<KeyId>()
  readonly #network: Network<KeyId>
  readonly #firstHand: Network<KeyId>
  readonly #standings: Standings
  readonly #ratings = new Map<string, readonly Rating[]>()
  /** Keys whose incoming edges must be worked out again before the next answer. */
  readonly #stale = new Set<KeyId>()
  readonly #granted = new Map<string, GrantedName>()
  /** The former members' keys as text, by which to tell whether they have changed. */
  #formerSummary = '[]'
  /**
   * False until the first question, when every key's edges are worked out. Loading the store need not track
   * them.
   */
  #isStarted = false
  #generation = -1
  #firstHandGeneration: number | undefined
  #revision = 0
  /** Statements arrive grouped by issuer, and the ledger asks about the issuer of each. */
  #lastInWeb: { key: KeyId; revision: number; answer: boolean } | undefined
  /** The time from the last expiry of a vouch to the next. While the clock stays within it, no vouch changes. */
  #unchangingSpan = { fromMs: -Infinity, untilMs: Infinity }

  constructor({ me, threshold, standings, checkProof, checkSignature }: KeyringOptions) {
    this.facts = new Facts(checkProof, checkSignature)
    this.me = me
    // The margin keeps a product such as 0.35 × 60 from being rounded up past its true value.
    this.threshold = Math.max(1, Math.ceil(threshold * FULL - 1e-9))
    this.#standings = standings
    this.#network = new Network(this.#graph, me, (key) => standings.of(key))
    this.#firstHand = new Network(this.#graph, me, (key) => standings.firstHandOf(key))
  }

  /** Rises whenever an answer may have changed. */
  get revision(): number {
    this.#catchUp()
    return this.#revision
  }

  /** When the next vouch runs out. */
  get nextExpiryMs(): number {
    return this.#unchangingSpan.untilMs
  }

  /** Replaces a statement with the one that supersedes it. Either may be absent, to add or to remove one. */
  replace(previous: Fact | undefined, next: Fact | undefined): void {
    if (previous) this.#set(previous, false)
    if (next) this.#set(next, true)
  }

  /** Adds the vouches and withdrawals that a start has read. */
  load(words: LoadedWords): void {
    this.facts.load(words)
    this.#revision++
    if (!this.#isStarted) return
    this.#ratings.clear()
    for (const key of words.byKey.keys()) this.#invalidateLine(key)
  }

  setBlocked(key: KeyId, blocked: boolean): void {
    this.#changeKey(key, () => toggle(this.facts.lineage.blocked, key, blocked))
  }

  /** Sets the names that my team has granted, the keys that it has banned, and who has left it. */
  setTeam(names: readonly GrantedName[], bannedKeys: ReadonlySet<KeyId>, former?: EndedNames): void {
    this.#setFormer(former ?? { keys: [], removedNames: new Set() })
    const { grantsByName, grantsByKey, lineage } = this.facts
    const next = new Map(names.map((grant) => [idOfGrant(grant), grant]))
    const place = (grant: GrantedName, present: boolean): void => {
      grantsByName.toggle(grant.name, grant, present)
      grantsByKey.toggle(grant.key, grant, present)
      this.#invalidateName(grant.name)
    }
    for (const [id, grant] of this.#granted)
      if (!next.has(id) && this.#granted.delete(id)) place(grant, false)
    for (const [id, grant] of next) {
      if (this.#granted.has(id)) continue
      this.#granted.set(id, grant)
      place(grant, true)
    }

    const banned = new Set(Array.from(bannedKeys, (key) => identityFormOf(key) ?? key))
    for (const key of new Set([...lineage.banned, ...banned])) {
      if (lineage.banned.has(key) !== banned.has(key))
        this.#changeKey(key, () => toggle(lineage.banned, key, banned.has(key)))
    }
  }

  standingChanged(key: KeyId): void {
    this.#network.standingChanged(key)
    this.#firstHand.standingChanged(key)
  }

  setTime(nowMs: number): void {
    const { facts } = this
    const beforeMs = facts.nowMs
    facts.nowMs = nowMs
    if (nowMs >= this.#unchangingSpan.fromMs && nowMs < this.#unchangingSpan.untilMs) return
    this.#unchangingSpan = { fromMs: -Infinity, untilMs: Infinity }
    for (const { content } of facts.expiring) {
      this.#noteExpiry(content)
      if (facts.isExpired(content) !== (content.expiresAt ?? Infinity) <= beforeMs)
        this.#invalidateWord(content)
    }
  }

  /**
   * Every name that anyone has given to any key. If the keyring changes during the loop, a name may come
   * twice or be missed.
   */
  *names(): Generator<string> {
    const { wordsByName, claimants, grantsByName } = this.facts
    yield* wordsByName.keys()
    for (const name of claimants.keys()) if (!wordsByName.has(name)) yield name
    for (const name of grantsByName.keys()) if (!wordsByName.has(name) && !claimants.has(name)) yield name
  }

  /** Every key put forward for a name, the best first. */
  rate(name: string): readonly Rating[] {
    const ratings = this.#rateAlone(name)
    if (ratings.every(({ key, source }) => key === source)) return ratings
    const settled = ratings.map((rating): Rating => {
      const dispute = this.#disputeOver(rating)
      if (dispute?.by === 'profile') return { ...rating, status: 'conflict', isContested: true }
      return dispute ? { ...rating, status: 'outranked' } : rating
    })
    return settled.sort(byMerit)
  }

  /**
   * Every name put forward for a key, the best first. An SSH key with the same bytes as an identity has that
   * identity's names too.
   */
  rateKey(key: KeyId): Rating[] {
    const forms = new Set([key, identityFormOf(key) ?? key])
    const claimants = [...forms, ...this.facts.listers.get(key)]
    const names = new Set(claimants.flatMap((one) => [...this.facts.namesOf(one)]))
    return [...names]
      .flatMap((name) => this.rate(name).filter((rating) => forms.has(rating.key)))
      .sort(byMerit)
  }

  /** The other name, if any, that keeps a profile's SSH key from being trusted. */
  disputeOver({ name, key }: Rating): KeyDispute | undefined {
    const alone = this.#rateAlone(name).find((rating) => rating.key === key)
    return alone && this.#disputeOver(alone)
  }

  /** The paths of a maximum flow behind a rating. */
  pathsTo(rating: Rating): Path<KeyId>[] {
    this.#catchUp()
    const [{ name, sixtieths }, source] = [rating, rating.person ?? rating.source]
    const claim = sixtieths > 0 && claimsOn(name, this).find(({ key }) => key === source)
    return claim ? this.#network.pathsTo(claim.vouchers, source) : []
  }

  /** Who is how far from me, and what they weigh. */
  get network(): Pick<Network<KeyId>, 'distanceOf' | 'weightOf' | 'contactOf' | 'flowTo'> {
    this.#catchUp()
    return this.#network
  }

  /** Whether a key is in my web of trust: it or its person is me, or is vouched for by someone whose word counts. */
  isInWeb(key: KeyId): boolean {
    const { revision } = this
    const last = this.#lastInWeb
    if (last?.key === key && last.revision === revision) return last.answer
    const answer =
      this.#isItselfInWeb(key) || this.facts.devices.personsOf(key).some((one) => this.#isItselfInWeb(one))
    this.#lastInWeb = { key, revision, answer }
    return answer
  }

  #isItselfInWeb(key: KeyId): boolean {
    const { network } = this
    if (network.distanceOf(key) !== undefined) return true
    // The edges into such a key are just its live vouches, and are quicker to go through.
    if (isIdentity(key) && this.#isPlain(key)) return this.#network.hasIssuerInReach(key)
    return this.facts.vouchesFor(key).some(({ issuer }) => network.distanceOf(issuer) !== undefined)
  }

  /** As `isInWeb`, but a vouch that has expired or been withdrawn is enough, and so is one for its SSH form. */
  isNamedByWeb(key: KeyId): boolean {
    const { network, facts } = this
    const own = [key, ...facts.devices.personsOf(key)].flatMap((one) => [
      ...facts.lineage.ancestry(one).keys(),
    ])
    return [...own, sshFormOf(key)].some((form) => {
      if (form === this.me) return true
      for (const { issuer } of facts.wordsByKey.get(form))
        if (network.distanceOf(issuer) !== undefined) return true
      return false
    })
  }

  #disputeOver(rating: Rating): KeyDispute | undefined {
    return disputeOver(rating, this.facts, (name) => this.#rateAlone(name))
  }

  /** The ratings under a name, before any dispute with another name over an SSH key. */
  #rateAlone(name: string): readonly Rating[] {
    this.#catchUp()
    let ratings = this.#ratings.get(name)
    if (ratings === undefined) {
      ratings = rateName(name, this.#ratingContext())
      if (ratings.length > 0) this.#ratings.set(name, ratings)
    }
    return ratings
  }

  #ratingContext(): RatingContext {
    const { me, facts, threshold } = this
    const flowIn = (network: Network<KeyId>): FlowTo => network.flowTo.bind(network)
    const firstHandFlow = this.#firstHandGeneration === undefined ? undefined : flowIn(this.#firstHand)
    return { me, facts, threshold, flow: flowIn(this.#network), firstHandFlow }
  }

  #setFormer({ keys, removedNames }: EndedNames): void {
    const { facts } = this
    for (const name of [...facts.removedNames, ...removedNames])
      if (facts.removedNames.has(name) !== removedNames.has(name)) this.#invalidateName(name)
    facts.removedNames = removedNames
    const summary = JSON.stringify(keys)
    if (summary === this.#formerSummary) return
    this.#formerSummary = summary
    facts.formerNames = new MultiMap()
    for (const { key, name } of keys) facts.formerNames.add(key, name)
    this.#revision++
  }

  #set(fact: Fact, present: boolean): void {
    const apply = (): void => this.facts.set(fact, present)
    if (says(fact, 'revoke', 'rotate')) {
      this.#changeKey(fact.issuer, apply)
      // A rotation decides whether later keys speak for the devices of earlier ones.
      if (says(fact, 'rotate') && this.#isStarted)
        for (const key of this.facts.lineage.descendants(fact.content.successor))
          this.#invalidateDevicesOf(key)
      return
    }
    apply()
    if (says(fact, 'devices', 'device-removal')) {
      this.#invalidateNamesOf(fact.issuer)
      for (const { key } of devicesIn(fact)) this.#invalidateDevice(key)
      this.#revision++
    } else if (says(fact, 'vouch', 'withdrawal')) {
      if (present && fact.content.type === 'vouch') this.#noteExpiry(fact.content)
      if (present && this.#isStarted && this.#addsEdgeAlone(fact)) this.#addEdge(fact)
      else this.#invalidateWord(fact.content)
    } else if (says(fact, 'profile')) {
      this.#invalidateName(fact.content.name)
      this.#invalidateNamesOf(fact.issuer)
    } else if (says(fact, 'possession', 'retirement')) {
      // Proofs only settle disputes, which are never cached. Nor are retired keys, which have no rating.
      this.#revision++
    }
  }

  /**
   * Whether all that a new word does is add one edge: it is a live vouch between two unbarred keys other than
   * mine, and no rotation is involved.
   */
  #addsEdgeAlone(word: Word): word is Fact<Vouch> {
    const { issuer, content } = word
    if (content.type !== 'vouch' || this.facts.isExpired(content)) return false
    return content.key !== issuer && this.#isPlain(issuer) && this.#isPlainSubject(content.key)
  }

  #isPlainSubject(key: KeyId): boolean {
    return isIdentity(key) && this.#isPlain(key) && !this.facts.lineage.isSuccessor(key)
  }

  #isPlain(key: KeyId): boolean {
    return key !== this.me && this.facts.lineage.barOf(key) === undefined
  }

  /** Quicker than working out all the edges into the key again. */
  #addEdge({ issuer, content }: Fact<Vouch>): void {
    this.#invalidateName(content.name)
    this.#graph.raiseEdge(issuer, content.key, content.trust)
  }

  /**
   * Applies a revocation, rotation, block or ban of a key, and drops every edge and cached rating that it
   * could affect.
   */
  #changeKey(key: KeyId, change: () => void): void {
    const { facts } = this
    const [wasBarred, heirsBefore] = [facts.lineage.barOf(key) !== undefined, facts.lineage.line(key)]
    change()
    for (const heir of [...heirsBefore, ...facts.lineage.line(key)]) this.#stale.add(heir)
    if (wasBarred !== (facts.lineage.barOf(key) !== undefined)) {
      for (const { content } of facts.wordsByIssuer.get(key)) this.#invalidateWord(content)
    }
    const sshForm = isIdentity(key) ? sshFormOf(key) : key
    for (const affected of [key, sshForm, ...facts.listers.get(sshForm)]) this.#invalidateNamesOf(affected)
    this.#invalidateDevicesOf(key)
    this.#revision++
  }

  #invalidateDevicesOf(person: KeyId): void {
    const keys = this.facts.devices.mentionedBy(person)
    if (keys.length > 0) this.#invalidateNamesOf(person)
    for (const key of keys) this.#invalidateDevice(key)
  }

  /** Drops whatever rests on whether a device is barred, or on whose it is. */
  #invalidateDevice(key: KeyId): void {
    if (!this.#isStarted) return
    const { facts } = this
    const heirs = facts.lineage.descendants(key)
    for (const heir of heirs) this.#stale.add(heir)
    for (const { content } of facts.wordsByIssuer.get(key)) this.#invalidateWord(content)
    for (const affected of [...heirs, sshFormOf(key), ...facts.listers.get(sshFormOf(key))])
      this.#invalidateNamesOf(affected)
  }

  #invalidateWord({ name, key }: Pick<Vouch, 'name' | 'key'>): void {
    this.#invalidateName(name)
    if (this.#isStarted) this.#invalidateLine(key)
  }

  #invalidateLine(key: KeyId): void {
    if (isIdentity(key)) for (const heir of this.facts.lineage.line(key)) this.#stale.add(heir)
  }

  #invalidateNamesOf(key: KeyId): void {
    if (this.#ratings.size > 0) for (const name of this.facts.namesOf(key)) this.#invalidateName(name)
  }

  #invalidateName(name: string): void {
    if (this.#ratings.size > 0) this.#ratings.delete(name)
    this.#revision++
  }

  #noteExpiry(vouch: Vouch): void {
    if (vouch.expiresAt === undefined) return
    const span = this.#unchangingSpan
    if (this.facts.isExpired(vouch)) span.fromMs = Math.max(span.fromMs, vouch.expiresAt)
    else span.untilMs = Math.min(span.untilMs, vouch.expiresAt)
  }

  #start(): void {
    const { loaded, wordsByKey } = this.facts
    if (loaded) this.#fillGraph(loaded)
    for (const key of wordsByKey.objects.keys()) this.#invalidateLine(key)
    this.#isStarted = true
  }

  /** Adds the edge of each row that `#addsEdgeAlone`. The edges into any other row's key are worked out later. */
  #fillGraph({ table, byIssuer }: LoadedWords): void {
    const { keys } = table
    const isPlain = new Uint8Array(keys.size).map((_, key) => Number(this.#isPlainSubject(keys.at(key))))
    this.#graph.fill(keys, (issuer, addEdge) => {
      const isIssuerPlain = isPlain[issuer] === 1 || this.#isPlain(keys.at(issuer))
      byIssuer.forEach(issuer, (row) => {
        const key = table.keyNumberOf(row)
        const trust = table.trustOf(row)
        if (trust && isIssuerPlain && isPlain[key] === 1 && key !== issuer) addEdge(key, trust)
        else this.#invalidateLine(keys.at(key))
      })
    })
  }

  /** Brings the graph's edges up to date, and drops every cached rating if any flow may have changed. */
  #catchUp(): void {
    if (!this.#isStarted) this.#start()
    for (const key of this.#stale) this.#graph.setEdgesInto(key, this.#edgesInto(key))
    if (this.#stale.size > 0) this.#stale.clear()
    const { generation } = this.#network
    const firstHand = this.#standings.hearsayMatters() ? this.#firstHand.generation : undefined
    if (generation === this.#generation && firstHand === this.#firstHandGeneration) return
    this.#generation = generation
    this.#firstHandGeneration = firstHand
    this.#ratings.clear()
    this.#revision++
  }

  #edgesInto(key: KeyId): Map<KeyId, Trust> {
    const edges = new Map<KeyId, Trust>()
    // Edges into me are left out. They could carry no flow, and each would cause every name to be rated
    // again.
    if (key === this.me || this.facts.lineage.barOf(key) !== undefined) return edges
    for (const { issuer, content } of this.facts.vouchesFor(key)) {
      edges.set(issuer, higherTrust(content.trust, edges.get(issuer) ?? 'none'))
    }
    return edges
  }
}
