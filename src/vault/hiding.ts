// Hides bytes, or a whole store, as invisible marks in ordinary text. A string means its UTF-8.
import { bytesOrText, checkedArguments } from '../base/arguments.js'
import { view } from '../base/bytes.js'
import { Utf8Copies } from '../base/utf8.js'
import { finalRun } from '../formats/passwords/ghostpass.js'
import * as marks from '../formats/passwords/hidden-text.js'
import { REVEAL, SOURCED } from './arguments.js'
import { parseEnvelope } from './envelope.js'
import { adoptVault, type OpenOptions } from './stores.js'
import { OPEN_VAULT, type Vault } from './vault.js'

/** What to call an input in messages, such as its file name. */
export interface Sourced {
  readonly source?: string | undefined
}

/** For text that is no secret, and so need not be wiped. */
const bytesOf = (text: Uint8Array | string): Uint8Array =>
  typeof text === 'string' ? Buffer.from(text) : text

/** The cover as UTF-8, with the encrypted store spread through it. */
export async function hideVault(
  vault: Vault,
  cover: Uint8Array | string,
  options?: Sourced,
): Promise<Buffer> {
  const schemas = { vault: OPEN_VAULT, cover: bytesOrText, options: SOURCED }
  const given = checkedArguments('hideVault', schemas, { vault, cover, options })
  return marks.hideInText(bytesOf(cover), await vault.sealed(), given.options?.source)
}

/** The cover as UTF-8, with `payload` spread through it. Nothing is encrypted. */
export function hideInText(
  cover: Uint8Array | string,
  payload: Uint8Array | string,
  options?: Sourced,
): Buffer {
  const schemas = { cover: bytesOrText, payload: bytesOrText, options: SOURCED }
  const given = checkedArguments('hideInText', schemas, { cover, payload, options })
  const copies = new Utf8Copies()
  try {
    return marks.hideInText(bytesOf(cover), copies.of(payload), given.options?.source)
  } finally {
    copies.wipe()
  }
}

/**
 * Whose marks a text has: `kith` for `revealVault` or `revealFromText`, `ghostpass` for `importInto`, or null.
 * It needs no passphrase, and does not say that the marks are whole.
 */
export function findHiddenStore(text: Uint8Array | string): 'kith' | 'ghostpass' | null {
  checkedArguments('findHiddenStore', { text: bytesOrText }, { text })
  for (const reading of marks.readingsOf(view(bytesOf(text)))) {
    if (marks.hasHiddenMarks(reading)) return 'kith'
    if (finalRun(Buffer.from(reading))) return 'ghostpass'
  }
  return null
}

export function revealFromText(text: Uint8Array | string, options?: Sourced): Buffer {
  const given = checkedArguments('revealFromText', { text: bytesOrText, options: SOURCED }, { text, options })
  return marks.revealFromText(bytesOf(text), given.options?.source)
}

/** Makes a new store of the one hidden in `text`. It never replaces a store. */
export async function revealVault(
  text: Uint8Array | string,
  options: Omit<OpenOptions, 'salvage'> & { readonly source?: string | undefined },
): Promise<Vault> {
  const given = checkedArguments('revealVault', { text: bytesOrText, options: REVEAL }, { text, options })
  const { source = 'the text' } = given.options
  const file = marks.revealFromText(bytesOf(text), source)
  return adoptVault(parseEnvelope(file, `the store hidden in ${source}`), given.options)
}
