/** A copy of some bytes, or the UTF-8 of a string, for the caller to wipe. */
export function wipeableCopy(value: Uint8Array | string): Buffer {
  // A buffer of its own: Node's shared pool and the JavaScript heap both keep copies that cannot be wiped.
  const copy = Buffer.from(new ArrayBuffer(Buffer.byteLength(value)))
  if (typeof value === 'string') copy.write(value)
  else copy.set(value)
  return copy
}

/** Turns the strings that one call was given into UTF-8, and wipes all of it when the call is done. */
export class Utf8Copies {
  readonly #made: Buffer[] = []

  /** Bytes are given back as they are, and stay the caller's to wipe. */
  of(value: Uint8Array | string): Uint8Array {
    if (typeof value !== 'string') return value
    const copy = wipeableCopy(value)
    this.#made.push(copy)
    return copy
  }

  wipe(): void {
    for (const copy of this.#made.splice(0)) copy.fill(0)
  }
}

/** False if the text has half of a surrogate pair, which UTF-8 would replace with another character. */
export const isWellFormed = (text: string): boolean => !/\p{Surrogate}/u.test(text)
