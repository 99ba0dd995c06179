import { KithError } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import type { KeyId } from '../../core/keys.js'
import { SYNC_CLASS } from '../../core/kinds/kind.js'
import { TOFU_MS } from '../../core/peer-state.js'
import { isShapedAsVouch } from '../../core/statements/quick-vouch.js'
import { decodeStatement } from '../../core/statements/statement.js'
import { readBundle } from '../../formats/exchange/bundle.js'
import { looksLikeJson, readPeerFile, type PeerEntry } from '../../formats/exchange/peer-files.js'
import { looksLikeSporeRing } from '../../formats/exchange/sporedb.js'
import type { Context } from '../../kernel/context.js'
import type { ImportResult } from '../../kernel/views.js'
import { isFault, type Ledger, type Outcome } from '../ledger/index.js'
import type { Vouching } from '../names/index.js'
import type { Reputations, TrustStore } from '../peers/index.js'
import { vouchesFromSporeRing } from './sporedb.js'

const WARNED_LINES = 10

export interface ImportsDeps {
  readonly ledger: Ledger
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly vouching: Vouching
}

/** Takes in a bundle, a file of peers or reputation, or a SporeDB keyring. It never overwrites what is here. */
export class Imports {
  constructor(
    private readonly context: Context,
    private readonly deps: ImportsDeps,
  ) {}

  async import(input: Uint8Array | string, source = 'the file'): Promise<ImportResult> {
    const bytes = typeof input === 'string' ? Buffer.from(input) : input
    if (looksLikeSporeRing(bytes))
      return (await this.deps.vouching.addLocal((keyring) => vouchesFromSporeRing(keyring, bytes, source)))
        .result
    return looksLikeJson(bytes) ? this.#importPeers(bytes, source) : this.#importBundle(bytes, source)
  }

  async #importBundle(bytes: Uint8Array, source: string): Promise<ImportResult> {
    const { blocks, damaged } = readBundle(bytes, source)
    for (const { label, wire } of blocks)
      if (label === 'KITH REVOCATION CERTIFICATE') this.#refuseOwn(wire, source)

    const results = blocks.map(({ wire, line }): { wire: Uint8Array; line: number; outcome: Outcome } => ({
      wire,
      line,
      outcome: 'no-room',
    }))
    // Charters go first, as they do from a peer. An admin may hand over and then revoke her key, and her
    // signature on the hand-over would be void if the revocation were taken in with it.
    const charters = new Set(
      results.filter(({ wire }) => !isShapedAsVouch(wire) && syncClassOf(wire) === SYNC_CLASS.charters),
    )
    await this.#offer([...charters])
    await this.#offer(results.filter((result) => !charters.has(result) || result.outcome === 'no-room'))

    const count = (outcome: Outcome): number => results.filter((result) => result.outcome === outcome).length
    const faults = [
      ...damaged.map((line) => ({ line, outcome: 'cut short or damaged' })),
      ...results.filter(({ outcome }) => isFault(outcome)),
    ].sort((a, b) => a.line - b.line)
    const warnings = faults
      .slice(0, WARNED_LINES)
      .map(({ line, outcome }) => `the statement on line ${line} of ${source} was rejected: ${outcome}`)
    if (faults.length > WARNED_LINES) warnings.push(`and so were ${faults.length - WARNED_LINES} more`)
    const crowded = count('no-room')
    if (crowded > 0)
      warnings.push(
        `there was no room for ${plural(crowded, 'statement')}; raise max_statements or max_pending`,
      )
    return { added: count('added'), known: count('known'), rejected: faults.length + crowded, warnings }
  }

  /**
   * Submits statements, and notes each one's outcome. One may be refused for lack of room because its issuer
   * is a stranger, and a later vouch may change that. So those are offered again while that lets more in.
   */
  async #offer(statements: readonly { wire: Uint8Array; outcome: Outcome }[]): Promise<void> {
    const { ledger } = this.deps
    for (let waiting = statements, before = Infinity; waiting.length > 0 && waiting.length < before;) {
      const outcomes = await ledger.submit(
        waiting.map(({ wire }) => wire),
        'import',
      )
      waiting.forEach((result, i) => (result.outcome = outcomes[i] ?? 'no-room'))
      before = waiting.length
      waiting = waiting.filter(({ outcome }) => outcome === 'no-room')
      if (waiting.length > 0) await ledger.review()
    }
  }

  /** Throws at a revocation certificate for my own identity, which an import must not publish by accident. */
  #refuseOwn(wire: Uint8Array, source: string): void {
    const statement = decodeStatement(wire)
    const { facts, me } = this.deps.ledger.keyring
    // My earlier keys count too: revoking one takes away all that my present key inherits from it.
    if (typeof statement === 'string' || !facts.lineage.line(statement.issuer).includes(me)) return
    throw new KithError('BAD_FILE', {
      message: `${source} is a revocation certificate of your own, and publishing it cannot be undone`,
      hint: 'if you mean that, run "kith revoke --certificate FILE"',
    })
  }

  async #importPeers(bytes: Uint8Array, source: string): Promise<ImportResult> {
    const { trust, reputations } = this.deps
    const { peers, scores, notKeys } = readPeerFile(bytes, source)
    const nowMs = this.context.clock.now()
    const { me } = this.deps.ledger.keyring
    const fresh = peers.filter(([key]) => key !== me && !trust.get(key))
    // Trust on first use always ends, even where the file says that it does not.
    const bounded = ([key, entry]: [KeyId, PeerEntry]): [KeyId, PeerEntry] =>
      entry.state === 'tofu'
        ? [key, { ...entry, expiresAtMs: Math.min(entry.expiresAtMs ?? Infinity, nowMs + TOFU_MS) }]
        : [key, entry]
    const isLapsed = ({ state, wasBlocked, expiresAtMs = Infinity }: PeerEntry): boolean =>
      state === 'tofu' && (expiresAtMs <= nowMs || wasBlocked === true)
    const lapsed = fresh.filter(([, entry]) => isLapsed(entry))
    const taken = fresh.flatMap(([key, entry]): [KeyId, PeerEntry][] => {
      if (!isLapsed(entry)) return [bounded([key, entry])]
      return entry.wasBlocked ? [[key, { state: 'unknown', wasBlocked: true }]] : []
    })
    const newScores = scores.filter(([key]) => key !== me && !reputations.recordOf(key))
    await trust.adopt(taken)
    await reputations.adopt(
      newScores.map(([key, entry]) => [key, { ...entry, atMs: Math.min(entry.atMs ?? nowMs, nowMs) }]),
    )

    const warnings: string[] = []
    if (notKeys.length > 0)
      warnings.push(`${plural(notKeys.length, 'entry', 'entries')} of ${source} had no public key`)
    if (lapsed.length > 0) warnings.push(`trust on first use had ended for ${plural(lapsed.length, 'peer')}`)
    return {
      added: fresh.length - lapsed.length + newScores.length,
      known: peers.length - fresh.length + scores.length - newScores.length,
      rejected: notKeys.length + lapsed.length,
      warnings,
    }
  }
}

/** Undefined for bytes that are no statement. The ledger checks them in full later, so this skips what it can. */
export function syncClassOf(wire: Uint8Array): number | undefined {
  const statement = decodeStatement(wire, true)
  return typeof statement === 'string' ? undefined : statement.key.charCodeAt(0)
}
