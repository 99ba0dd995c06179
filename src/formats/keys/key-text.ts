import { createHash } from 'node:crypto'
import { bech32 } from '@scure/base'
import { view } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { sshTypeOf } from '../../core/key-encoding.js'
import { isIdentity, keyId, keyOf, sshFormOf, type KeyId } from '../../core/keys.js'
import { carriedBy, ownBytesOf } from '../../core/stand-ins.js'
import { isUsableKey } from '../../crypto/points.js'
import { armor } from '../armor.js'

/** 32 bytes and a checksum, in the characters that follow the prefix and its `1`. */
const BECH32_DIGITS = 58

/** A key as its own tools write it. One line, but for SPKI, which is PEM; never a final newline. */
export function keyText(id: KeyId): string {
  const carried = carriedBy(id)
  if (carried) return carried.type === 'age' ? carried.recipient : blobText(carried.blob)
  const { type, bytes } = keyOf(id)
  switch (type) {
    case 'kith':
    case 'age':
      return bech32.encodeFromBytes(type, bytes)
    case 'ssh':
      return blobText(bytes)
    case 'spki':
      return armor('PUBLIC KEY', bytes).trimEnd()
  }
}

export const blobText = (blob: Uint8Array): string => `${sshTypeOf(blob)} ${view(blob).toString('base64')}`

/** As `ssh-keygen -l` prints it. An identity has the fingerprint that its signatures show there. */
export function fingerprintOf(id: KeyId): string {
  const bytes = ownBytesOf(isIdentity(id) ? sshFormOf(id) : id)
  return `SHA256:${createHash('sha256').update(bytes).digest('base64').replace('=', '')}`
}

/** Reads a `kith1…` key. Its errors never quote the text, which may be a secret pasted by mistake. */
export function parseIdentity(text: string): KeyId {
  const word = text.trim()
  if (!/^kith1/i.test(word)) {
    throw new KithError('BAD_KEY', {
      message: 'that is not a Kith key, which starts with "kith1"',
      hint: 'ask its owner for the key that "kith id" prints',
    })
  }
  return parseBech32Key('kith', word, 'the Kith key')
}

/** Reads a word that starts with `kith1` or `age1`. `subject` names it in messages. */
export function parseBech32Key(type: 'kith' | 'age', word: string, subject: string): KeyId {
  const refuse = (fault: string): KithError =>
    new KithError('BAD_KEY', {
      message: `${subject} ${fault}`,
      hint: `copy it again, whole and on one line, from "${type === 'kith' ? 'kith id' : 'age-keygen -y'}"`,
    })
  const length = type.length + 1 + BECH32_DIGITS
  if (word.length !== length) throw refuse(`has ${word.length} characters where it should have ${length}`)
  // Phones capitalise a first letter, and bech32 itself refuses mixed case.
  const decoded = bech32.decodeUnsafe(word.replace(/[A-Z]/g, (letter) => letter.toLowerCase()))
  if (decoded?.prefix !== type) throw refuse('has a typo: its checksum does not match')
  const bytes = bech32.fromWordsUnsafe(decoded.words)
  if (!bytes || !isUsableKey({ type, bytes })) throw refuse('is not a usable public key')
  return keyId({ type, bytes })
}
