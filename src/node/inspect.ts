import * as z from 'zod'
import { bytesOrText, checkedArguments, optional, optionsObject } from '../base/arguments.js'
import type { KeyType } from '../core/keys.js'
import { ownTypeOf } from '../core/stand-ins.js'
import type { KeyDetails } from '../formats/keys/found-key.js'
import { readKeys } from '../formats/keys/key-file.js'
import { fingerprintOf, keyText } from '../formats/keys/key-text.js'

export interface InspectedKey extends KeyDetails {
  type: KeyType
  key: string
  fingerprint: string
}

export interface Inspection {
  format: string
  keys: InspectedKey[]
  warnings: string[]
}

const OPTIONS = optional(optionsObject({ source: optional(z.string()) }))

/** Says which public keys a file holds. It needs no home, and changes nothing. */
export function inspect(
  file: Uint8Array | string,
  options: { source?: string | undefined } = {},
): Inspection {
  const given = checkedArguments('inspect', { file: bytesOrText, options: OPTIONS }, { file, options })
  const source = given.options?.source ?? 'the file'
  const { format, keys, warnings } = readKeys(typeof file === 'string' ? Buffer.from(file) : file, source)
  return {
    format,
    keys: keys.map(({ id, ...rest }) => ({
      type: ownTypeOf(id),
      key: keyText(id),
      fingerprint: fingerprintOf(id),
      ...rest,
    })),
    warnings,
  }
}
