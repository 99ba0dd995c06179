import * as z from 'zod'
import { equalBytes } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { SECOND_MS } from '../../base/time.js'
import { encodeCbor } from '../../core/cbor.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import { EphemeralKey, type PairKey } from '../../crypto/pair-key.js'
import type { Signer } from '../../crypto/signature.js'
import type { Context } from '../../kernel/context.js'
import { bytesField, readFrame, violation, type Protocol } from '../../net/frames.js'
import type { Ledger } from '../ledger/index.js'
import type { Reputations } from '../peers/index.js'
import type { Session, Sessions } from '../sync/index.js'
import {
  EnvelopeRefused,
  freshNonce,
  REFUSALS,
  signEnvelope,
  type Envelope,
  type Envelopes,
} from './envelopes.js'
import { ROTATED } from './inbox.js'

export const ENVELOPE: Protocol = {
  name: '/kith/envelope/1',
  requestBytes: LIMITS.envelopeBytes,
  responseBytes: 1024,
}

/** Every reply begins with the nonce of the envelope that it answers. */
export const REPLY = z.tuple([bytesField(), z.union([bytesField(), z.string()])])
const NO_PAIR_KEY = 'no-pair-key'
const NONE = new Uint8Array()

export interface ChannelDeps {
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly sessions: Sessions
  readonly envelopes: Envelopes
  readonly reputations: Reputations
  /** Stores a sealed letter. Resolves once it is on disk, or with the reason why it was refused. */
  receive(from: KeyId, message: Uint8Array): Promise<string | undefined>
}

type Reply = [type: Envelope['type'], body: Uint8Array | string]

/**
 * Carries letters to and from connected peers, in signed envelopes. Each direction of a connection has its
 * own pair key, which the two nodes agree on when it is first needed, and again once it is used up or too
 * old.
 */
export class Channel {
  readonly #sending = new Map<Session, PairKey>()
  readonly #receiving = new Map<Session, PairKey>()

  constructor(
    private readonly context: Context,
    private readonly deps: ChannelDeps,
  ) {}

  start(): void {
    this.context.scheduler.add('pair-keys', 10 * SECOND_MS, () => this.#wipeUnusable())
    this.deps.sessions.closed.listen(() => this.#wipeUnusable())
  }

  get pairKeys(): number {
    return this.#sending.size + this.#receiving.size
  }

  listen(): Promise<void> {
    return this.deps.sessions.serve(ENVELOPE, (session, wire) => this.#answer(session, wire))
  }

  /** Resolves when the peer has stored the message. Calls for one peer must not overlap. */
  async send(session: Session, message: Uint8Array, mayRetry = true): Promise<void> {
    this.#wipeUnusable()
    const key = this.#sending.get(session) ?? (await this.#agree(session))
    const nonce = freshNonce()
    const payload = key.encrypt(message, boundTo(this.#me, session.key, nonce))
    this.#wipeUnusable()
    const [type, body] = await this.#exchange(session, 'request', payload, nonce)
    if (type === 'response') return
    if (body !== NO_PAIR_KEY || !mayRetry) throw refused(body)
    // The peer has dropped its copy of the pair key, so agree on a new one and try once more.
    replace(this.#sending, session, undefined)
    await this.send(session, message, false)
  }

  get #me(): KeyId {
    return this.deps.ledger.keyring.me
  }

  async #agree(session: Session): Promise<PairKey> {
    const mine = new EphemeralKey()
    try {
      const [type, body] = await this.#exchange(session, 'rekey', mine.publicKey, freshNonce())
      if (type !== 'rekey_response' || typeof body === 'string') throw refused(body)
      const key = mine.agree(body, this.context.clock.now())
      replace(this.#sending, session, key)
      return key
    } finally {
      mine.wipe()
    }
  }

  async #exchange(
    session: Session,
    type: Envelope['type'],
    payload: Uint8Array,
    nonce: Uint8Array,
  ): Promise<Reply> {
    const wire = await session.link.request(ENVELOPE, this.#sign(session, type, payload, nonce))
    const reply = await this.#open(session, wire)
    const [answered, body] = readFrame(REPLY, reply.payload, 'reply')
    // If the peer refused the envelope itself, its error carries no nonce.
    if (equalBytes(answered, nonce) || reply.type === 'error') return [reply.type, body]
    throw violation('its reply is to another envelope')
  }

  async #answer(session: Session, wire: Uint8Array): Promise<Uint8Array> {
    const replyTo = (nonce: Uint8Array, [type, body]: Reply): Uint8Array =>
      this.#sign(session, type, encodeCbor([nonce, body]), freshNonce())
    try {
      const envelope = await this.#open(session, wire)
      return replyTo(envelope.nonce, await this.#act(session, envelope))
    } catch (error) {
      if (error instanceof EnvelopeRefused) return replyTo(NONE, ['error', error.reason])
      throw error
    } finally {
      this.#wipeUnusable()
    }
  }

  async #act(session: Session, { type, source, destination, nonce, payload }: Envelope): Promise<Reply> {
    if (type === 'rekey') {
      const mine = new EphemeralKey()
      replace(this.#receiving, session, mine.agree(payload, this.context.clock.now()))
      return ['rekey_response', mine.publicKey]
    }
    if (type !== 'request') throw violation('it sent a reply that nothing asked for')
    this.#wipeUnusable()
    const message = this.#receiving.get(session)?.decrypt(payload, boundTo(source, destination, nonce))
    if (!message) return ['error', NO_PAIR_KEY]
    if (destination !== this.#me) return ['error', ROTATED]
    const refusal = await this.deps.receive(source, message)
    return refusal === undefined ? ['response', NONE] : ['error', refusal]
  }

  #sign({ key }: Session, type: Envelope['type'], payload: Uint8Array, nonce: Uint8Array): Uint8Array {
    const sentAtMs = Math.floor(this.context.clock.now())
    return signEnvelope(this.deps.nodeKey, {
      source: this.#me,
      destination: key,
      type,
      nonce,
      sentAtMs,
      payload,
    })
  }

  async #open({ key, link }: Session, wire: Uint8Array): Promise<Envelope> {
    const { envelopes, ledger, reputations } = this.deps
    try {
      return await envelopes.open(wire, { key, nodeKey: link.nodeKey }, this.#me)
    } catch (error) {
      if (!(error instanceof EnvelopeRefused)) throw error
      ledger.drop(`envelope-${error.reason}`)
      const behaviour = REFUSALS[error.reason]
      if (behaviour) reputations.observe(key, behaviour)
      throw error
    }
  }

  #wipeUnusable(): void {
    const nowMs = this.context.clock.now()
    for (const keys of [this.#sending, this.#receiving]) {
      for (const [session, key] of keys)
        if (!session.link.isOpen || key.isSpent(nowMs)) replace(keys, session, undefined)
    }
  }
}

function replace(keys: Map<Session, PairKey>, session: Session, next: PairKey | undefined): void {
  keys.get(session)?.wipe()
  if (next) keys.set(session, next)
  else keys.delete(session)
}

/** The associated data that ties a ciphertext to its envelope. */
export function boundTo(source: KeyId, destination: KeyId, nonce: Uint8Array): Uint8Array {
  return Buffer.concat([keyOf(source).bytes, keyOf(destination).bytes, nonce])
}

function refused(body: Uint8Array | string): KithError {
  if (typeof body !== 'string') return violation('its reply is of the wrong type')
  if (body === 'late')
    return new EnvelopeRefused('late', "by the recipient's clock, it came too late or too early")
  return new KithError('ENVELOPE_REFUSED', {
    message: `the recipient did not take it: ${quote(body, 80)}`,
    hint: 'it stays in the outbox, and is sent again',
  })
}
