import { inSlices, Mutex } from '../../base/async.js'
import { codeOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import type { Rating } from '../../core/keyring/rating.js'
import { FULL } from '../../core/trust.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { hasSupport } from '../../modules/names/index.js'
import { Caller } from '../../node/caller.js'
import type { Runtime } from '../../node/runtime.js'
import { pictureOf } from './picture.js'
import type { NamesView, NameView, Overview, ShowView, TeamView, WebView } from './views.js'

/** A search looks at keys and fingerprints only from this length. Shorter text would match some by chance. */
const SHORTEST_KEY_QUERY = 8

interface Snapshot {
  readonly revision: string
  readonly web: WebView
  readonly ratings: readonly Rating[]
}

/** Answers the page's requests. It may call only operations with the `read` permission. */
export class Reader {
  readonly #mutex = new Mutex()
  #seen: { revision: string; version: number } | undefined
  #snapshot: Snapshot | undefined

  readonly #node: Caller
  readonly #stopping: AbortSignal

  constructor(runtime: Runtime) {
    this.#node = new Caller(runtime, ['read'])
    this.#stopping = runtime.components.context.stopping
  }

  overview(): Overview {
    const peers = this.#node
      .call('peers')
      .map(({ name, trusted, key, alias, state, reputation, connected, addresses }) => {
        const address = key === null ? (addresses[0] ?? null) : null
        return { name, trusted, key, alias, state, reputation, connected, address }
      })
    return {
      name: this.#node.call('id').name,
      version: this.#versionOf(this.#node.call('ratings-revision')),
      peers,
      team: this.#team(),
    }
  }

  async web(): Promise<WebView> {
    return (await this.#current()).web
  }

  /**
   * Searches names, keys and fingerprints for the text. With no text, lists the names that have any support.
   */
  async names(query: string): Promise<NamesView> {
    const text = query.trim()
    const lower = text.toLowerCase()
    const matches = (rating: Rating): boolean => {
      if (text === '') return hasSupport(rating)
      if (rating.name.includes(lower)) return true
      if (text.length < SHORTEST_KEY_QUERY) return false
      return keyText(rating.key).includes(text) || fingerprintOf(rating.key).includes(text)
    }
    const found = new Map<string, NameView>()
    const visit = (rating: Rating): void => {
      if (!matches(rating)) return
      const { name, status, sixtieths } = rating
      const view = found.get(name) ?? { name, status, confidence: sixtieths / FULL, conflict: false }
      view.conflict ||= status === 'conflict'
      found.set(name, view)
    }
    await inSlices((await this.#current()).ratings, visit, this.#stopping)
    const rank = ({ name, conflict }: NameView): number => (name === lower ? 0 : conflict ? 1 : 2)
    const names = [...found.values()].sort((a, b) => rank(a) - rank(b))
    return { names: names.slice(0, LIMITS.pageNames), total: names.length }
  }

  show(name: string): ShowView {
    const bindings = this.#node.call('show', { name })
    return { bindings: bindings.slice(0, LIMITS.pageKeysPerName), total: bindings.length }
  }

  #team(): TeamView | null {
    try {
      const { name, members, hosts, warnings } = this.#node.call('team-status')
      return {
        name,
        members: members.map(({ name, roles, admin }) => ({ name, roles, admin })),
        hosts,
        warnings,
      }
    } catch (error) {
      if (codeOf(error) === 'NO_TEAM' || codeOf(error) === 'TEAM_NOT_READY') return null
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
      return (this.#snapshot = { revision, web, ratings })
    })
  }
}
