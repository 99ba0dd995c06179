import { createHash } from 'node:crypto'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import { formatTime, parsePast } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { identityId, type KeyId } from '../../core/keys.js'
import { parseName } from '../../core/names.js'
import { FULL } from '../../core/trust.js'
import type { Signer } from '../../crypto/signature.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { readSshsig, signSshsig, verifySshsig, type Sshsig } from '../../formats/signatures/sshsig.js'
import type { Verification } from '../../kernel/views.js'
import { hasSupport, isTrusted, maySign, share } from './bindings.js'

/** The data itself, or for a large file its digests. SHA-256 is needed only for signatures made with it. */
export type Signable = Uint8Array | { sha512: Uint8Array; sha256?: Uint8Array | undefined }

export interface SignOptions {
  /** What the signature is for. `file` by default; git uses `git`. */
  namespace?: string | undefined
}

export interface VerifyOptions extends SignOptions {
  /** Accept only this name. */
  from?: string | undefined
  /**
   * A time by which the caller knows that the signature existed, as a date or as a duration before now. A key that
   * was retired or rotated since, or whose owner has since left the team, is then accepted.
   */
  at?: Date | string | undefined
  /** What to call the signature in messages. */
  source?: string | undefined
}

export interface Past {
  readonly nowMs: number
  /** Whose a key was and until when, if it ended while it was safe. */
  formerSigner(key: KeyId): { name: string | null; until: string | null; reason: string } | undefined
}

export const INVALID = {
  valid: false,
  trusted: false,
  name: null,
  confidence: 0,
  code: 'BAD_SIGNATURE',
} as const

function digestOf(data: Signable, algorithm: 'sha256' | 'sha512'): Uint8Array {
  const digest = data instanceof Uint8Array ? createHash(algorithm).update(data).digest() : data[algorithm]
  if (digest?.length === (algorithm === 'sha256' ? 32 : 64)) return digest
  throw new KithError('BAD_USAGE', {
    message: `the ${algorithm} digest is missing`,
    hint: 'give it, or the data itself',
  })
}

export function signData(key: Signer, data: Signable, { namespace = 'file' }: SignOptions = {}): string {
  return signSshsig(digestOf(data, 'sha512'), namespace, identityId(key.publicKey), (message) =>
    key.sign(message),
  )
}

export function verifyData(
  keyring: Keyring,
  data: Signable,
  armored: Uint8Array | string,
  { namespace = 'file', from, at, source = 'the signature' }: VerifyOptions,
  past: Past,
): Verification {
  const atMs = at === undefined ? undefined : parsePast(at, past.nowMs)
  const wanted = from === undefined ? undefined : parseName(from)
  let signature: Sshsig
  try {
    signature = readSshsig(typeof armored === 'string' ? Buffer.from(armored) : armored, source)
  } catch (error) {
    if (codeOf(error) !== 'BAD_SIGNATURE') throw error
    return { ...INVALID, key: null, fingerprint: null, reason: messageOf(error) }
  }
  const signer = { key: keyText(signature.signer), fingerprint: fingerprintOf(signature.signer) }
  if (!verifySshsig(signature, digestOf(data, signature.hashAlgorithm), namespace)) {
    const reason =
      signature.namespace === namespace
        ? 'the signature does not match the file'
        : `the signature is for the namespace ${quote(signature.namespace, 60)}, not ${quote(namespace, 60)}`
    return { ...INVALID, ...signer, reason }
  }
  const verdict = verdictOn(keyring, signature.signer, wanted)
  const former = verdict.trusted ? undefined : past.formerSigner(signature.signer)
  if (former?.name && former.until && (wanted ?? former.name) === former.name) {
    const trusted = atMs !== undefined && atMs < Date.parse(former.until)
    const reason = trusted
      ? `signed by ${former.name}, if it was made by ${formatTime(atMs)}`
      : `${former.reason}${atMs === undefined ? '; if you had the signature before then, say when with --at' : ''}`
    const confidence = trusted ? keyring.threshold / FULL : 0
    return {
      valid: true,
      trusted,
      name: former.name,
      ...signer,
      confidence,
      reason,
      code: trusted ? null : 'NOT_TRUSTED',
    }
  }
  return verdict
}

/** What a good signature by this key is worth. With `wanted`, only that name will do. */
export function verdictOn(keyring: Keyring, key: KeyId, wanted: string | undefined): Verification {
  // A name with no support is not reported, since anyone can claim any name.
  const ratings = keyring.rateKey(key).filter(hasSupport)
  const matching = ratings.filter(({ name }) => wanted === undefined || name === wanted)
  const accepted = matching.find((rating) => isTrusted(rating) && maySign(rating))
  const best = accepted ?? matching[0] ?? ratings[0]
  return {
    valid: true,
    trusted: accepted !== undefined,
    name: best?.name ?? null,
    key: keyText(key),
    fingerprint: fingerprintOf(key),
    confidence: (best?.sixtieths ?? 0) / FULL,
    reason: accepted ? `signed by ${accepted.name}` : whyNot(keyring, best, wanted),
    code: accepted ? null : !best ? 'UNKNOWN_SIGNER' : matching.length === 0 ? 'WRONG_SIGNER' : 'NOT_TRUSTED',
  }
}

function whyNot(keyring: Keyring, best: Rating | undefined, wanted: string | undefined): string {
  if (!best) return 'the signature holds, but nobody whose word counts here vouches for its key'
  if (wanted !== undefined && best.name !== wanted)
    return `the key is known as ${best.name}'s, not ${wanted}'s`
  if (isTrusted(best)) return `the key is ${best.name}'s, but not for signing`
  const level = `confidence ${share(best.sixtieths)} of the ${share(keyring.threshold)} needed`
  return `the key is put forward as ${best.name}'s, but it is ${best.status}${best.status === 'partial' ? `, with ${level}` : ''}`
}
