import { randomBytes } from 'node:crypto'
import * as z from 'zod'
import { toHex } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatTime, MINUTE_MS } from '../../base/time.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import type { Behaviour } from '../../core/reputation.js'
import type { Signer } from '../../crypto/signature.js'
import { readSignedFrame, signFrame, type SignedFrame } from '../../crypto/signed-frame.js'
import { bytesField, identityField } from '../../net/frames.js'
import { Records } from '../../store/records.js'
import type { Context } from '../../kernel/context.js'

const VERSION = 1
const NODES_TAG = 'envelope'
export const NONCE_BYTES = 24
/**
 * An envelope is accepted within two minutes either side of its time, so its nonce must be kept for over
 * four.
 */
const NONCE_KEPT_MS = 5 * MINUTE_MS

const TYPES = ['rekey', 'rekey_response', 'request', 'response', 'error'] as const
const FIELDS = z.tuple([
  z.literal(VERSION),
  identityField,
  identityField,
  z.enum(TYPES),
  bytesField(NONCE_BYTES),
  z.int().nonnegative(),
  bytesField(),
])

export interface Envelope {
  readonly source: KeyId
  readonly destination: KeyId
  readonly type: (typeof TYPES)[number]
  readonly nonce: Uint8Array
  readonly sentAtMs: number
  readonly payload: Uint8Array
}

/**
 * Each reason to refuse an envelope, and how it counts against the sender's reputation. A wrong clock, or
 * this node being busy, does not count.
 */
export const REFUSALS = {
  oversized: 'protocol_violation',
  malformed: 'protocol_violation',
  redirected: 'protocol_violation',
  'bad-signature': 'invalid_signature',
  replayed: 'protocol_violation',
  'too-many': 'spam',
  busy: undefined,
  late: undefined,
} as const satisfies Record<string, Behaviour | undefined>

export class EnvelopeRefused extends KithError {
  constructor(
    readonly reason: keyof typeof REFUSALS,
    message = `the envelope was refused: ${reason}`,
  ) {
    super(reason === 'late' ? 'CLOCK_SKEW' : 'ENVELOPE_REFUSED', {
      message,
      hint: reason === 'late' ? 'set the clock right on both machines' : 'it will be sent again',
    })
  }
}

export const freshNonce = (): Uint8Array => randomBytes(NONCE_BYTES)

/** `tag` goes into the signature, so that an envelope for one purpose is no good for another. */
export function signEnvelope(nodeKey: Signer, envelope: Envelope, tag = NODES_TAG): Uint8Array {
  const { source, destination, type, nonce, sentAtMs, payload } = envelope
  const fields = [VERSION, keyOf(source).bytes, keyOf(destination).bytes, type, nonce, sentAtMs, payload]
  return signFrame(nodeKey, tag, fields)
}

/** Checks only an envelope's size and form. */
export function readEnvelope(wire: Uint8Array, tag: string): { envelope: Envelope; frame: SignedFrame } {
  if (wire.length > LIMITS.envelopeBytes) throw new EnvelopeRefused('oversized')
  const frame = readSignedFrame(tag, wire)
  const fields = frame?.fields.length === 7 ? FIELDS.safeParse(frame.fields).data : undefined
  if (!frame || !fields) throw new EnvelopeRefused('malformed')
  const [, source, destination, type, nonce, sentAtMs, payload] = fields
  return { envelope: { source, destination, type, nonce, sentAtMs, payload }, frame }
}

/** Checks envelopes, and remembers their nonces across restarts so that none is taken twice. */
export class Envelopes {
  /** When each nonce was seen, by source and nonce. */
  readonly #nonces: Records<'nonces'>
  /** How many of those each source has. */
  readonly #counts = new Map<string, number>()
  #prunedAtMs = -Infinity

  constructor(private readonly context: Context) {
    this.#nonces = new Records(context.store, 'nonces')
  }

  start(): void {
    this.context.scheduler.add('nonces', MINUTE_MS, () => this.#prune())
  }

  async load(): Promise<void> {
    await this.#nonces.load()
    this.#recount()
  }

  get nonces(): number {
    return this.#nonces.size
  }

  async open(wire: Uint8Array, from: { key: KeyId; nodeKey: Uint8Array }, me: KeyId): Promise<Envelope> {
    const { envelope, frame } = readEnvelope(wire, NODES_TAG)
    if (envelope.source !== from.key || envelope.destination !== me) throw new EnvelopeRefused('redirected')
    if (!frame.isSignedBy(from.nodeKey)) throw new EnvelopeRefused('bad-signature')
    await this.takeOnce(envelope)
    return envelope
  }

  /** Refuses an envelope that is late or has been seen before. Check its signature first. */
  async takeOnce({ source, nonce, sentAtMs }: Envelope): Promise<void> {
    this.#requireTimely(sentAtMs)

    // The nonce is recorded only after the signature is checked, so that a forger can neither fill the table
    // nor use up a nonce of someone else.
    const id = `${source} ${toHex(nonce)}`
    const count = this.#counts.get(source) ?? 0
    if (this.#nonces.get(id) !== undefined) throw new EnvelopeRefused('replayed')
    if (count >= LIMITS.noncesPerPeer) throw new EnvelopeRefused('too-many')
    if (this.#nonces.size >= LIMITS.nonces) throw new EnvelopeRefused('busy')
    this.#counts.set(source, count + 1)
    await this.#nonces.set(id, this.context.clock.now())
  }

  /** For a node that is offline, and so runs no jobs. */
  async pruneIfDue(): Promise<void> {
    if (Math.abs(this.context.clock.now() - this.#prunedAtMs) >= MINUTE_MS) await this.#prune()
  }

  #requireTimely(sentAtMs: number): void {
    const nowMs = this.context.clock.now()
    if (Math.abs(nowMs - sentAtMs) <= LIMITS.clockSkewMs) return
    const clocks = `the peer's clock said ${formatTime(sentAtMs)} and this machine's says ${formatTime(nowMs)}`
    throw new EnvelopeRefused(
      'late',
      `${clocks}; they may differ by ${LIMITS.clockSkewMs / MINUTE_MS} minutes at most`,
    )
  }

  async #prune(): Promise<void> {
    const nowMs = this.context.clock.now()
    this.#prunedAtMs = nowMs
    await this.#nonces.deleteWhere((seenMs) => nowMs - seenMs >= NONCE_KEPT_MS)
    this.#recount()
  }

  #recount(): void {
    this.#counts.clear()
    for (const [id] of this.#nonces.entries()) {
      const source = id.slice(0, id.indexOf(' '))
      this.#counts.set(source, (this.#counts.get(source) ?? 0) + 1)
    }
  }
}
