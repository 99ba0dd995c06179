import { KithError } from '../../base/errors.js'
import { RSA_BITS } from '../../core/key-components.js'
import type { KeyId } from '../../core/keys.js'
import type { BlobFault } from './ssh-blob.js'

/** What a file says about one of its keys. */
export interface KeyDetails {
  /** Counted from 1. For a block, its BEGIN line. */
  line: number
  comment?: string
  /** The options of an authorized_keys or allowed_signers line, exactly as written. */
  options?: string
  /** `cert-authority` or `revoked`. */
  marker?: string
  /** The patterns of a known_hosts line. A hashed name stays hashed. */
  hosts?: string[]
  principals?: string[]
  /** The file had a certificate, and this is the key inside it. */
  certificate?: boolean
}

export interface FoundKey extends KeyDetails {
  id: KeyId
}

/** A line of an input, for messages. */
export interface Place {
  source: string
  line: number
}

export const COPY_AGAIN = 'ask for the public key again, as a file rather than pasted into a message'

export function describePlace({ source, line }: Place): string {
  return `line ${line} of ${source}`
}

export function badKey(place: Place, fault: string, hint = COPY_AGAIN): KithError {
  return new KithError('BAD_KEY', { message: `${describePlace(place)} ${fault}`, hint })
}

export function faultyKey(place: Place, fault: BlobFault): KithError {
  if (fault === 'damaged') return badKey(place, 'holds a key that is cut short or damaged')
  return badKey(
    place,
    `holds a key that cannot be used: a bad point or exponent, or RSA outside ${RSA_BITS.min} to ${RSA_BITS.max} bits`,
    'check that it was copied exactly, or ask for a new key, made with "ssh-keygen -t ed25519"',
  )
}
