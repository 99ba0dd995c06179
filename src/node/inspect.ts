import { typeOf, type KeyType } from '../core/keys.js'
import { readKeys } from '../formats/key-file.js'
import { fingerprintOf, keyText } from '../formats/key-text.js'

export interface InspectedKey {
  type: KeyType
  key: string
  fingerprint: string
  line: number
  comment?: string
  /** Byte for byte as in the file. */
  options?: string
  marker?: string
  hosts?: string[]
  principals?: string[]
  /** The file held a certificate, and this is the key inside it. */
  certificate?: boolean
}

export interface Inspection {
  format: string
  keys: InspectedKey[]
  warnings: string[]
}

/** Says which public keys a file holds. It needs no home, and changes nothing. */
export function inspect(file: Uint8Array | string, source = 'the file'): Inspection {
  const { format, keys, warnings } = readKeys(typeof file === 'string' ? Buffer.from(file) : file, source)
  return {
    format,
    keys: keys.map(({ id, ...rest }) => ({
      type: typeOf(id),
      key: keyText(id),
      fingerprint: fingerprintOf(id),
      ...rest,
    })),
    warnings,
  }
}
