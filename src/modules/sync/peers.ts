import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { compareText, listOf, printable, quote } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { identityFormOf, isIdentity, type KeyId } from '../../core/keys.js'
import { BEHAVIOURS, type Behaviour } from '../../core/reputation.js'
import { NEUTRAL_REPUTATION } from '../../core/trust.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Peer, Reputation } from '../../kernel/views.js'
import { asFiledEarlier, chosenAddress, peerIdOf } from '../../net/address.js'
import { isSshAddress } from '../../net/ssh-address.js'
import type { Contact } from '../../store/record-schemas.js'
import type { Ledger } from '../ledger/index.js'
import { isTrusted, trustedNameOf } from '../names/index.js'
import {
  resolveSshKey,
  resolveWho,
  type AddressBook,
  type Reputations,
  type Search,
  type TrustStore,
} from '../peers/index.js'
import type { Dialer } from './dialer.js'
import type { Sessions } from './sessions.js'

export interface PeersDeps {
  readonly ledger: Ledger
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly book: AddressBook
  /** Absent while the node is offline. */
  network(): { sessions: Sessions; dialer: Dialer } | undefined
}

const timeOrNull = (timeMs: number | undefined): string | null =>
  timeMs === undefined ? null : formatTime(timeMs)

/** The commands about peers: listing, pinning, blocking and reporting them. */
export class Peers {
  constructor(private readonly deps: PeersDeps) {}

  list(): Peer[] {
    const { trust, book, ledger } = this.deps
    const connected = this.deps.network()?.sessions.all() ?? []
    const recorded = trust
      .entries()
      .filter(([key, { state }]) => isIdentity(key) || state === 'blocked')
      .filter(([, record]) => record.state !== 'unknown' || record.firstSeenMs !== undefined || record.alias)
    const keys = new Set([...recorded.map(([key]) => key), ...connected.map(({ key }) => key)])
    // A node that has rotated is listed once, under its successor.
    const isReplaced = (key: KeyId): boolean => keys.has(ledger.keyring.facts.lineage.line(key)[1] ?? 'kith:')
    const contacts = book.entries()
    const unansweredAddresses = contacts.filter(
      ([, { chosenMs, key }]) => chosenMs !== undefined && !(key && keys.has(key)),
    )
    return [
      ...[...keys].filter((key) => !isReplaced(key)).map((key) => this.describe(key, contacts)),
      ...unansweredAddresses.map((entry) => this.#describeAddress(entry)),
    ].sort((a, b) => Number(b.connected) - Number(a.connected) || compareText(a.name ?? '~', b.name ?? '~'))
  }

  describe(key: KeyId, contacts = this.deps.book.entries()): Peer {
    const { trust, reputations, ledger } = this.deps
    const network = this.deps.network()
    const [record, session] = [trust.get(key), network?.sessions.with(key)]
    const nodeKey = ledger.keyring.facts.nodes.get(key)?.nodeKey
    const own = contacts.filter(([, contact]) => contact.key === key)
    const sshFirst = own.toSorted(([a], [b]) => Number(isSshAddress(b)) - Number(isSshAddress(a)))
    return {
      ...this.#namesOf(key),
      key: keyText(key),
      peerId: session?.link.peerId ?? (nodeKey ? peerIdOf(nodeKey) : null),
      state: record?.state ?? 'unknown',
      reputation: reputations.score(key),
      connected: session !== undefined,
      alias: record?.alias ?? null,
      firstSeen: timeOrNull(record?.firstSeenMs),
      lastSeen: timeOrNull(record?.lastSeenMs),
      expires: timeOrNull(record?.expiresAtMs),
      addresses: [...new Set(own.flatMap(([, { addresses }]) => addresses))],
      error: session ? null : (sshFirst.map(([id]) => network?.dialer.errorOf(id)).find(Boolean) ?? null),
    }
  }

  async pin(who: string): Promise<Peer> {
    return this.#setState(this.#resolve(who, { checkedOnly: true }), 'pinned')
  }

  async block(who: string): Promise<Peer> {
    return this.#setState(this.#sshKeyIn(who) ?? this.#resolve(who), 'blocked')
  }

  async unblock(who: string): Promise<Peer> {
    const key =
      this.#sshKeyIn(who) ?? this.#resolve(who, { prefer: (candidate) => this.#isBlocked(candidate) })
    if (this.#isBlocked(key)) return this.#setState(key, 'unknown')
    throw new KithError('BAD_TRANSITION', {
      message: `${quote(who)} is not blocked`,
      hint: 'see "kith peers"',
    })
  }

  /**
   * Drops a peer's state, score and addresses. Vouches stay, and so does the fact that it was once blocked.
   */
  async forget(who: string): Promise<Peer> {
    const { trust, reputations, book } = this.deps
    const key = this.#sshKeyIn(who) ?? this.#resolve(who)
    const found = [
      await book.forget((contact) => contact.key === key),
      await reputations.forget(key),
      await trust.forget(key),
    ]
    if (found.includes(true)) return this.describe(key)
    throw new KithError('NOT_FOUND', {
      message: `nothing is recorded of ${quote(who)}`,
      hint: 'see "kith peers"',
    })
  }

  async alias(who: string, text: string): Promise<Peer> {
    const key = this.#resolve(who)
    const alias = text.trim()
    if (alias.length > LIMITS.aliasLength || printable(alias) !== alias) {
      throw new KithError('BAD_USAGE', {
        message: 'the alias is too long, or has control characters',
        hint: `give one line of up to ${LIMITS.aliasLength} characters, or "" to remove it`,
      })
    }
    await this.deps.trust.setAlias(key, alias || undefined)
    return this.describe(key)
  }

  /** Stops dialling an address that `connect` was given, and ends the connection to it. */
  async disconnect(address: string): Promise<void> {
    const { book } = this.deps
    const given = chosenAddress(address)
    const chosen = book
      .entries()
      .filter(([id]) =>
        [given, asFiledEarlier(given)].some((one) => id === one || id.startsWith(`${one}/p2p/`)),
      )
    if (chosen.length === 0) {
      throw new KithError('NOT_FOUND', {
        message: `${quote(address)} is not an address that this node was told to dial`,
        hint: 'see the addresses with "kith peers --json"',
      })
    }
    const peerIds = chosen.flatMap(([, { peerId }]) => peerId ?? [])
    await book.forget((_contact, id) => peerIds.includes(id) || chosen.some(([other]) => other === id))
    for (const peerId of peerIds)
      this.deps.network()?.sessions.find(peerId)?.link.close('disconnected by the user')
  }

  reputation(who?: string): Reputation[] {
    const keys = who === undefined ? this.deps.reputations.keys() : [this.#resolve(who)]
    return keys
      .map((key) => this.#reputationOf(key))
      .sort((a, b) => a.score - b.score || compareText(a.key, b.key))
  }

  async report(who: string, text: string): Promise<Reputation[]> {
    const behaviour = text.trim().toLowerCase().replace(/[\s-]/g, '_')
    if (!Object.hasOwn(BEHAVIOURS, behaviour)) {
      throw new KithError('BAD_USAGE', {
        message: `${quote(text, 40)} is not a behaviour`,
        hint: `use ${listOf(Object.keys(BEHAVIOURS), 'or')}`,
      })
    }
    const key = this.#resolve(who)
    await this.deps.reputations.record(key, behaviour as Behaviour)
    return [this.#reputationOf(key)]
  }

  /** The identity of a peer, by its name, alias or key. */
  keyOf(who: string): KeyId {
    return this.#resolve(who)
  }

  #resolve(who: string, search?: Search): KeyId {
    const { keyring } = this.deps.ledger
    const key = resolveWho(who, keyring, this.deps.trust, search)
    if (key !== keyring.me) return key
    throw new KithError('BAD_USAGE', { message: `${quote(who)} is this node`, hint: 'name one of its peers' })
  }

  #sshKeyIn(who: string): KeyId | undefined {
    const { keyring } = this.deps.ledger
    const key = resolveSshKey(who, keyring, this.deps.trust)
    if (key === undefined || identityFormOf(key) !== keyring.me) return key
    throw new KithError('BAD_USAGE', { message: 'that key is this node', hint: 'name one of its peers' })
  }

  #isBlocked(key: KeyId): boolean {
    return this.deps.trust.stateOf(key) === 'blocked'
  }

  async #setState(key: KeyId, state: 'pinned' | 'blocked' | 'unknown'): Promise<Peer> {
    await this.deps.trust.setState(key, state, this.#namesOf(key).name ?? undefined)
    return this.describe(key)
  }

  #namesOf(key: KeyId): Pick<Peer, 'name' | 'trusted'> {
    const { keyring } = this.deps.ledger
    const name = isIdentity(key) ? trustedNameOf(keyring, key) : keyring.rateKey(key).find(isTrusted)?.name
    const claimed = this.deps.trust.get(key)?.name ?? keyring.facts.profiles.get(key)?.name
    return { name: name ?? claimed ?? null, trusted: name !== undefined }
  }

  #reputationOf(key: KeyId): Reputation {
    const { reputations } = this.deps
    return {
      name: this.#namesOf(key).name,
      key: keyText(key),
      score: reputations.score(key),
      own: reputations.own(key),
      events: reputations.recordOf(key)?.events ?? 0,
      claims: reputations.claimsAbout(key).length,
      malicious: reputations.isMalicious(key),
      reasons: reputations.claimsAbout(key).flatMap(({ issuer, score, reason }) =>
        reason
          ? [
              {
                name: trustedNameOf(this.deps.ledger.keyring, issuer) ?? null,
                key: keyText(issuer),
                score,
                reason,
              },
            ]
          : [],
      ),
    }
  }

  #describeAddress([id, { peerId, key }]: [string, Contact]): Peer {
    return {
      ...(key ? this.#namesOf(key) : { name: null, trusted: false }),
      key: key ? keyText(key) : null,
      peerId: peerId ?? null,
      state: 'unknown',
      reputation: NEUTRAL_REPUTATION,
      connected: false,
      alias: null,
      firstSeen: null,
      lastSeen: null,
      expires: null,
      addresses: [id],
      error: this.deps.network()?.dialer.errorOf(id) ?? null,
    }
  }
}
