// The last block of a team's whole bundle: which node wrote it, when, and the hash of all that it holds. Without
// one, nothing would show that a removal has been cut from the file.
import { createHash } from 'node:crypto'
import { toHex } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { isBytes, isCount } from '../../core/cbor.js'
import { identityId, type KeyId } from '../../core/keys.js'
import { sha256, type Signer } from '../../crypto/signature.js'
import { readSignedFrame, signFrame } from '../../crypto/signed-frame.js'
import { armor, decodeBase64 } from '../armor.js'
import { normalizeText } from '../text.js'

const VERSION = 1
const TAG = 'bundle-seal'
/** It lacks the word by which the first release finds blocks, so that release passes over it. */
const LABEL = 'BUNDLE SEAL'
const [BEGIN, END] = [`-----BEGIN ${LABEL}-----`, `-----END ${LABEL}-----`]
/** Far more than a seal takes, however it has been wrapped or indented. */
const BODY_BYTES = 4096

export interface Seal {
  readonly at: number
  /** The id of the charter that the node was on. */
  readonly charter: string
  /** How many bans it kept that the charter has dropped. A reader of the statements would not apply those. */
  readonly keptBans: number
  /** See `BundleDigest`. */
  readonly digest: Uint8Array
}

/** The SHA-256 of the statements' ids, in the order of the file. How the text is wrapped plays no part. */
export class BundleDigest {
  readonly #hash = createHash('sha256')

  add(wires: readonly Uint8Array[]): this {
    for (const wire of wires) this.#hash.update(sha256(wire))
    return this
  }

  finish(): Buffer {
    return this.#hash.digest()
  }
}

export function writeSeal(nodeKey: Signer, { at, charter, keptBans, digest }: Seal): string {
  const fields = [VERSION, nodeKey.publicKey, at, Buffer.from(charter, 'hex'), keptBans, digest]
  return armor(LABEL, signFrame(nodeKey, TAG, fields))
}

export const badBundle = (message: string): KithError =>
  new KithError('BAD_FILE', {
    message,
    hint: 'make it again with "kith export bundle", with no names, on an admin\'s machine or a server',
  })

/** The seal over exactly these statements, with the node key that signed it. Whose node that is, is not checked. */
export function readSeal(
  bytes: Uint8Array,
  wires: readonly Uint8Array[],
  source: string,
): Seal & { readonly by: KeyId } {
  const text = normalizeText(bytes, source)
  const start = text.lastIndexOf(BEGIN)
  const end = start < 0 ? -1 : text.indexOf(END, start)
  if (end < 0)
    throw badBundle(
      `${source} has no seal: it is cut short, is not of a whole team, or is from an earlier release`,
    )
  const body = end - start > BODY_BYTES ? '' : text.toString('utf8', start + BEGIN.length, end)
  const frame = readSignedFrame(TAG, decodeBase64(body.replace(/[\s>]+/g, '')) ?? new Uint8Array())
  const [version, nodeKey, at, charter, keptBans, digest] = frame?.fields ?? []
  if (isCount(version) && version > VERSION)
    throw new KithError('NEWER_FORMAT', {
      message: `a later release sealed ${source}`,
      hint: 'upgrade Kith here',
    })
  const isSound = isBytes(nodeKey, 32) && isCount(at) && isBytes(charter, 32) && isCount(keptBans)
  if (
    version !== VERSION ||
    !isSound ||
    at > LATEST_TIME_MS ||
    !isBytes(digest, 32) ||
    !frame?.isSignedBy(nodeKey)
  )
    throw badBundle(`the seal of ${source} is damaged`)
  if (!new BundleDigest().add(wires).finish().equals(digest))
    throw badBundle(`${source} has lost or gained a statement since it was written`)
  return { by: identityId(nodeKey), at, charter: toHex(charter), keptBans, digest }
}
