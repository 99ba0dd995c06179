import { inSlices, Mutex } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { FULL } from '../../core/trust.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { hasSupport } from '../../modules/names/index.js'
import { requireSight } from '../../node/blind.js'
import type { Target } from '../route.js'
import { pictureOf } from './picture.js'
import type { NamesView, NameView, Overview, ShowView, TeamView, WebView } from './views.js'

/** Shorter text would match some key by chance. */
const SHORTEST_KEY_QUERY = 8

interface Snapshot {
  readonly web: WebView
  readonly ratings: readonly Rating[]
}

/** Everything that the page can learn of a node. */
export class Reader {
  readonly #mutex = new Mutex()
  #seen: { keyring: Keyring; revision: number; version: number } | undefined
  #snapshot: Snapshot | undefined

  constructor(private readonly target: Target) {}

  overview(): Overview {
    const { node } = this.target
    const peers = node
      .peers()
      .map(({ name, trusted, key, alias, state, reputation, connected, addresses }) => {
        const address = key === null ? (addresses[0] ?? null) : null
        return { name, trusted, key, alias, state, reputation, connected, address }
      })
    return { name: node.id().name, version: this.#version(), peers, team: this.#team() }
  }

  async web(): Promise<WebView> {
    return (await this.#current()).web
  }

  /** Names that hold the text, or whose key or fingerprint does. Without text, those with any standing. */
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
    await inSlices((await this.#current()).ratings, visit, this.target.runtime.components.context.stopping)
    const rank = ({ name, conflict }: NameView): number => (name === lower ? 0 : conflict ? 1 : 2)
    const names = [...found.values()].sort((a, b) => rank(a) - rank(b))
    return { names: names.slice(0, LIMITS.pageNames), total: names.length }
  }

  show(name: string): ShowView {
    const bindings = this.target.node.show(name)
    return { bindings: bindings.slice(0, LIMITS.pageKeysPerName), total: bindings.length }
  }

  #team(): TeamView | null {
    if (!this.target.runtime.components.teamState.team) return null
    const { name, members, hosts, warnings } = this.target.node.team.status()
    return {
      name,
      members: members.map(({ name, roles, admin }) => ({ name, roles, admin })),
      hosts,
      warnings,
    }
  }

  #version(): number {
    const { keyring } = this.target.runtime.components.ledger
    const { revision } = keyring
    if (this.#seen?.keyring !== keyring || this.#seen.revision !== revision)
      this.#seen = { keyring, revision, version: (this.#seen?.version ?? 0) + 1 }
    return this.#seen.version
  }

  /** Worked out once for each change, however many are looking. */
  #current(): Promise<Snapshot> {
    return this.#mutex.run(async () => {
      requireSight(this.target.runtime.components)
      if (this.#snapshot?.web.version === this.#version()) return this.#snapshot
      const { directory, ledger } = this.target.runtime.components
      const ratings = await directory.rateAll()
      const web = { version: this.#version(), ...pictureOf(ledger.keyring, ratings, LIMITS.pageKeys) }
      return (this.#snapshot = { web, ratings })
    })
  }
}
