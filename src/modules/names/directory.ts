import { inSlices } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import { compareText } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { says } from '../../core/kinds/content.js'
import type { Rating } from '../../core/keyring/rating.js'
import { parseName } from '../../core/names.js'
import { verifyStatement } from '../../crypto/statements.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Binding, ExplainedBinding, KeyExchangeMessage } from '../../kernel/views.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import { hasSupport, isTrusted, toBinding } from './bindings.js'
import { explain } from './explain.js'

export interface DirectoryDeps {
  readonly ledger: Ledger
}

/** Answers "whose key is this?". */
export class Directory {
  constructor(
    private readonly context: Context,
    private readonly deps: DirectoryDeps,
  ) {}

  get(name: string): Binding[] {
    return this.deps.ledger.keyring.rate(parseName(name)).filter(isTrusted).map(toBinding)
  }

  show(name: string): ExplainedBinding[] {
    return explain(this.deps.ledger.keyring, parseName(name))
  }

  async list(all = false): Promise<Binding[]> {
    return (await this.listed(all)).map(toBinding)
  }

  /** The ratings behind `list`. */
  async listed(all = false): Promise<Rating[]> {
    return (await this.rateAll()).filter(all ? hasSupport : isTrusted)
  }

  /** Every rating, by name, as of one moment. */
  async rateAll(): Promise<Rating[]> {
    // The first pass yields to other work as it goes, and only fills the cache. The second does not yield, so
    // it sees one consistent state, and is quick because of the cache.
    const { ledger } = this.deps
    await inSlices(ledger.keyring.names(), (name) => ledger.keyring.rate(name), this.context.stopping)
    const { keyring } = ledger
    return [...keyring.names()].sort(compareText).flatMap((name) => keyring.rate(name))
  }

  /** The published vouches and withdrawals under a name, from issuers that this node relies on. */
  async vouches(name: string): Promise<KeyExchangeMessage[]> {
    const { facts, network } = this.deps.ledger.keyring
    const published = [...facts.wordsByName.get(parseName(name))].filter(
      ({ issuer, local }) => !local && network.distanceOf(issuer) !== undefined,
    ) as unknown[] as StoredStatement[]
    return (await this.deps.ledger.wiresOf(published.sort((a, b) => compareText(a.key, b.key)))).map(
      readKeyExchangeMessage,
    )
  }
}

/** Checks a vouch's form and signature. That says who signed it, not whether to believe them. */
export function readKeyExchangeMessage(bytes: Uint8Array): KeyExchangeMessage {
  const statement = verifyStatement(bytes)
  if (typeof statement === 'string' || !says(statement, 'vouch', 'withdrawal')) {
    throw new KithError(statement === 'bad-signature' ? 'BAD_SIGNATURE' : 'BAD_STATEMENT', {
      message: `the message was refused: ${typeof statement === 'string' ? statement : 'it is not a vouch'}`,
      hint: 'give the bytes of a KeyExchangeMessage, unchanged',
    })
  }
  const { issuer, sequence, content } = statement
  const vouch = content.type === 'vouch' ? content : undefined
  return {
    issuer: keyText(issuer),
    name: content.name,
    key: keyText(content.key),
    trust: vouch?.trust ?? null,
    uses: [...(vouch?.uses ?? [])],
    expires: vouch?.expiresAt === undefined ? null : formatTime(vouch.expiresAt),
    sequence,
    bytes,
  }
}

/** Takes in one vouch or withdrawal, as if a peer had sent it. Any other statement is refused. */
export async function importKeyExchangeMessage(
  ledger: Ledger,
  bytes: Uint8Array,
): Promise<{ added: boolean }> {
  // A copy, since the caller may reuse its buffer while this waits.
  const wire = Buffer.from(readKeyExchangeMessage(bytes).bytes)
  const [outcome] = await ledger.submit([wire], 'import')
  if (outcome === 'added' || outcome === 'known') return { added: outcome === 'added' }
  const isFull = outcome === 'no-room'
  throw new KithError(isFull ? 'REFUSED' : 'BAD_STATEMENT', {
    message: isFull ? 'there is no room for the message' : `the message was refused: ${outcome ?? ''}`,
    hint: isFull
      ? 'vouch for its issuer first, or raise max_statements or max_pending'
      : 'ask its issuer for a new one',
  })
}
