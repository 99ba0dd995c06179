const BITS = 23

/** A bit for the hash of each key. A clear bit proves that no key with that hash was marked. */
export class KeyFilter {
  readonly words = new Int32Array(2 ** (BITS - 5))

  /** Sets a key's bit, and says whether it was set already. */
  mark(keyHash: number): boolean {
    const place = keyHash >>> (32 - BITS)
    const word = this.words[place >>> 5] as number
    const bit = 1 << (place & 31)
    this.words[place >>> 5] = word | bit
    return (word & bit) !== 0
  }

  /** Sets every bit that is set in another filter's words. */
  include(words: Int32Array): void {
    for (let at = 0; at < words.length; at++) (this.words[at] as number) |= words[at] as number
  }
}
