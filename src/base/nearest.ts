import { distance } from 'fastest-levenshtein'
import { quote } from './text.js'

/** Comparing takes time in proportion to both lengths, and no known word is longer. */
const COMPARED = 256

/** The known word that takes the fewest edits to reach, and how many. Letter case does not count. */
export function nearest(word: string, known: Iterable<string>): { word: string; edits: number } | undefined {
  const typed = word.slice(0, COMPARED).toLowerCase()
  let best: { word: string; edits: number } | undefined
  for (const one of known) {
    const edits = distance(typed, one.toLowerCase())
    if (one !== word && edits < (best?.edits ?? Infinity)) best = { word: one, edits }
  }
  return best
}

/** The known word that this one is probably a slip for. Two letters that are swapped take two edits. */
export function slipFor(word: string, known: Iterable<string>): string | undefined {
  const best = nearest(word, known)
  return best && best.edits <= Math.min(2, word.length - 1) ? best.word : undefined
}

/** A hint that names the nearest known word, if there is any, and then gives `advice`. */
export function withNearest(word: string, known: Iterable<string>, advice: string): string {
  const best = nearest(word, known)
  return best ? `the nearest known word is ${quote(best.word)}; ${advice}` : advice
}
