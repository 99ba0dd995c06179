// Reads a key as loosely as any sshd does, since a copy of a banned key must be seen in any of its encodings.
import { isWellFormedKey, sshTypeOf } from '../core/key-encoding.js'
import { keyOf, type KeyId } from '../core/keys.js'
import { canonicalBlob, typeLooselyNamed } from '../formats/keys/loose-blob.js'
import { idOfBlob } from '../formats/keys/ssh-blob.js'

/**
 * The key that text starts with, as `TYPE BASE64`. Undefined if there is none. A certificate counts as none,
 * since one in that place lets nobody in.
 */
export function leadingKey(text: string): KeyId | undefined {
  const [, name = '', data = ''] = /^([^ \t]+)[ \t]+([^ \t\0]+)/.exec(text) ?? []
  const type = typeLooselyNamed(name)
  // OpenSSH's base64 decoder skips a CR, as it does other white space. Other readers end the key there.
  return keyFrom(type, data) ?? (data.includes('\r') ? keyFrom(type, data.replace(/\r.*/s, '')) : undefined)
}

function keyFrom(type: string | undefined, data: string): KeyId | undefined {
  const base64 = data.replace(/[\r\v\f]/g, '')
  if (type === undefined || !/^[A-Za-z0-9+/]+={0,2}$/.test(base64)) return undefined
  try {
    const blob = canonicalBlob(Buffer.from(base64, 'base64'))
    const id = idOfBlob(blob)
    return sshTypeOf(blob) === type && isWellFormedKey(keyOf(id)) ? id : undefined
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}
