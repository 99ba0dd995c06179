import { KithError } from '../../dist/base/errors.js'

/** Stands in for an error, for the parsers that refuse by returning a word. */
export class Refusal {
  constructor(word) {
    this.word = word
  }
}

export function unlessRefused(result) {
  if (typeof result !== 'object') throw new Refusal(result ?? 'nothing')
  return result
}

const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/u
/** Values and places, which would make every error distinct. */
const PARTICULARS = /".*"|\d+/gs

/** Which error this is. Throws if Kith should never have thrown it. */
export function kindOf(error, { holdsSecrets }) {
  if (error instanceof Refusal) return error.word
  if (!(error instanceof KithError) || error.code === 'INTERNAL') throw error
  const { code, message, hint } = error
  if (!message || !hint) throw new Error(`${code} lacks a cause or a next step`)
  if (UNPRINTABLE.test(message + hint)) throw new Error(`${JSON.stringify(message)} has a control character`)
  if (holdsSecrets && /[A-Za-z0-9+/]{40}/.test(message)) throw new Error(`"${message}" quotes the file`)
  return `${code} ${message.replace(PARTICULARS, '')}`
}

/** For the parsers that are given a value, once JSON.parse has taken the text. */
export function jsonIn(bytes) {
  try {
    return JSON.parse(bytes.toString())
  } catch {
    throw new Refusal('not JSON')
  }
}
