// The first release copied a passphrase that was a string as if it were a list of numbers. Each digit
// became its value and any other UTF-16 unit became zero, so "pin 42" was stored as 0 0 0 0 4 2.
// Such bytes are called weak here. Files under them still open, with a warning.
// Every command imports this file, so it must not load libsodium.
import { isUtf8 } from 'node:buffer'

const [DIGIT_ZERO, HIGHEST_DIGIT] = [0x30, 9]
const WHY =
  'has a weak passphrase: the first release of Kith kept only the length and the digits of one that was given as a string'

/** Whether the first release could have made these bytes from a string. */
export const isWeak = (passphrase: Uint8Array): boolean => passphrase.every((byte) => byte <= HIGHEST_DIGIT)

/** What the first release made of the string with this UTF-8, if it is UTF-8. The caller wipes it. */
export function weakBytesOf(utf8: Uint8Array): Uint8Array | undefined {
  if (!isUtf8(utf8)) return undefined
  const weak = new Uint8Array(new ArrayBuffer(utf8.length))
  let units = 0
  for (const byte of utf8) {
    const continuesCharacter = (byte & 0xc0) === 0x80
    if (continuesCharacter) continue
    if (byte >= DIGIT_ZERO && byte <= DIGIT_ZERO + HIGHEST_DIGIT) weak[units] = byte - DIGIT_ZERO
    // A character of four bytes, such as an emoji, is two UTF-16 units.
    units += byte >= 0xf0 ? 2 : 1
  }
  return weak.subarray(0, units)
}

/** `what` names the file, such as "the identity key", and `remedy` says how to change its passphrase. */
export const weakPassphraseWarning = (what: string, remedy: string): string => `${what} ${WHY}; ${remedy}`

export const isWeakPassphraseWarning = (warning: string): boolean => warning.includes(WHY)

const reportedFiles = new Set<string>()
let show = (warning: string): void => process.emitWarning(warning, { code: 'KITH_WEAK_PASSPHRASE' })

/** Replaces the process warning, for the command line, which prints warnings in its own way. */
export function onWeakPassphrase(handler: (warning: string) => void): void {
  show = handler
}

/**
 * Shows a warning once for each file in the life of the process, so that it reaches a program with no
 * logger. A second one for a vault's store would tell whoever reads the log that both its sides are in use.
 */
export function reportWeakPassphrase(path: string, warning: string): void {
  if (reportedFiles.has(path)) return
  reportedFiles.add(path)
  show(warning)
}

/** A program may choose such bytes on purpose, so they are not refused. More likely it wiped them too early. */
export function reportWeakChoice(): void {
  show(
    'the new passphrase has only bytes from 0 to 9, so a string of that length with those digits opens it too; choose another, and do not wipe it until the call is done',
  )
}
