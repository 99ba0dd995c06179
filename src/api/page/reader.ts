import { inSlices, Mutex } from '../../base/async.js'
import { codeOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { FIRST_DEVICE, parseName } from '../../core/names.js'
import { FULL } from '../../core/trust.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { hasSupport } from '../../modules/names/index.js'
import type { TeamStatus } from '../../modules/teams/index.js'
import type { Caller } from '../../node/caller.js'
import { cardsOf, isDisputed } from './card.js'
import { pictureOf } from './picture.js'
import { fingerprintsIn } from './search.js'
import type { NamesView, NameView, Overview, PeerView, ShowView, TeamView, WebView } from './views.js'

/** A search looks at keys and fingerprints only from this length. Shorter text would match some by chance. */
const SHORTEST_KEY_QUERY = 8

interface Snapshot {
  readonly revision: string
  readonly web: WebView
  readonly keyring: Keyring
  readonly ratings: readonly Rating[]
}

/** Answers the page's requests about the web of trust. */
export class Reader {
  readonly #mutex = new Mutex()
  #seen: { revision: string; version: number } | undefined
  #snapshot: Snapshot | undefined

  readonly #node: Caller
  readonly #stopping: AbortSignal

  constructor(node: Caller, stopping: AbortSignal) {
    this.#node = node
    this.#stopping = stopping
  }

  overview(): Overview {
    const status = this.#teamStatus()
    return {
      name: this.#node.call('id').name,
      version: this.#versionOf(this.#node.call('ratings-revision')),
      peers: this.peers(status),
      team: status ? teamIn(status) : null,
    }
  }

  async web(): Promise<WebView> {
    return (await this.#current()).web
  }

  peers(status: TeamStatus | undefined): PeerView[] {
    const inTeam = new Map<string, string>()
    const { members = [], hosts = [], admins = [] } = status ?? {}
    for (const { grants } of members) for (const { key } of grants) inTeam.set(key, 'member')
    for (const { devices } of members) for (const { key } of devices) inTeam.set(key, 'member')
    for (const { key } of hosts) inTeam.set(key, 'host')
    for (const { key } of admins) inTeam.set(key, 'admin')
    const labels = new Map(members.flatMap(({ devices }) => devices.map(({ key, label }) => [key, label])))
    return this.#node
      .call('peers')
      .map(({ name, trusted, key, alias, state, reputation, connected, addresses }) => {
        const address = key === null ? (addresses[0] ?? null) : null
        const standing =
          key === null ? state : (this.#node.call('standing', { key }).bar ?? inTeam.get(key) ?? state)
        const device = key === null ? undefined : labels.get(key)
        return {
          ...{ name, trusted, key, alias, state, standing, reputation, connected, address },
          ...(device !== undefined && device !== FIRST_DEVICE && { device }),
        }
      })
  }

  /**
   * Searches names, keys and fingerprints for the text. With no text, lists the names that have any support. Those
   * that are claimed for different keys come first.
   */
  async names(query: string): Promise<NamesView> {
    const { keyring, ratings } = await this.#current()
    const text = query.trim()
    const [lower, fingerprints] = [text.toLowerCase(), fingerprintsIn(text)]
    const matches = (rating: Rating): boolean => {
      if (text === '') return hasSupport(rating)
      if (rating.name.includes(lower)) return true
      if (text.length < SHORTEST_KEY_QUERY) return false
      const [key, fingerprint] = [keyText(rating.key), fingerprintOf(rating.key)]
      return (
        key.includes(text) ||
        text.includes(key) ||
        fingerprint.includes(text) ||
        fingerprints.includes(fingerprint)
      )
    }
    const found = new Map<string, NameView>()
    const visit = (rating: Rating): void => {
      if (!matches(rating)) return
      const { name, status, sixtieths } = rating
      const view = found.get(name) ?? {
        name,
        status,
        confidence: sixtieths / FULL,
        conflict: false,
        disputed: false,
      }
      view.conflict ||= status === 'conflict'
      view.disputed ||= status === 'partial' && isDisputed(keyring, keyring.rate(name))
      found.set(name, view)
    }
    await inSlices(ratings, visit, this.#stopping)
    // A name whose last vouch is gone has no key to rate, but its card says what became of it.
    if (!found.has(lower) && keyring.facts.wordsByName.has(lower))
      found.set(lower, { name: lower, status: 'unverified', confidence: 0, conflict: false, disputed: false })
    const rank = ({ name, conflict, disputed }: NameView): number =>
      name === lower ? 0 : conflict || disputed ? 1 : 2
    const names = [...found.values()].sort((a, b) => rank(a) - rank(b))
    return { names: names.slice(0, LIMITS.pageNames), total: names.length }
  }

  async show(nameText: string): Promise<ShowView> {
    const name = parseName(nameText)
    const { keyring } = await this.#current()
    return cardsOf(keyring, name, this.#node.call('show', { name }))
  }

  #teamStatus(): TeamStatus | undefined {
    try {
      return this.#node.call('team-status')
    } catch (error) {
      if (codeOf(error) === 'NO_TEAM' || codeOf(error) === 'TEAM_NOT_READY') return undefined
      throw error
    }
  }

  /** A number that rises with each revision, by which the browser knows to draw the web again. */
  #versionOf(revision: string): number {
    if (this.#seen?.revision !== revision) this.#seen = { revision, version: (this.#seen?.version ?? 0) + 1 }
    return this.#seen.version
  }

  /**
   * The ratings and the drawing of the web. They are worked out once for each change, however many tabs ask.
   */
  #current(): Promise<Snapshot> {
    return this.#mutex.run(async () => {
      const news = await this.#node.call('ratings', { unlessRevision: this.#snapshot?.revision })
      if (!news) return this.#snapshot as Snapshot
      const { revision, keyring, ratings } = news
      const web = { version: this.#versionOf(revision), ...pictureOf(keyring, ratings, LIMITS.pageKeys) }
      return (this.#snapshot = { revision, web, keyring, ratings })
    })
  }
}

const teamIn = ({ name, members, hosts, warnings }: TeamStatus): TeamView => ({
  ...{ name, hosts, warnings },
  members: members.map(({ name, roles, admin }) => ({ name, roles, admin })),
})
