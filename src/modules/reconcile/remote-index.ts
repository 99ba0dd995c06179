import { LIMITS } from '../../base/limits.js'
import { check, MAX_KEY_BYTES } from './fields.js'
import { decodeResponse, encodeFrame } from './frames.js'
import type { Finding, Query, Request, Response } from './frames.js'
import { classOf, isWithin, type Prefix } from './nibbles.js'
import type { Summary } from './slot-index.js'

export type Page = Response & { type: 'page' }

/** Thrown to end a pull that has made as many requests as one pull may. */
export class OutOfRounds extends Error {}

/**
 * The peer's index, seen through requests. It counts them, and throws if a response does not answer its
 * request.
 */
export class RemoteIndex {
  readonly #ask: (request: Uint8Array) => Promise<Uint8Array>
  #rounds = 0

  constructor(ask: (request: Uint8Array) => Promise<Uint8Array>) {
    this.#ask = ask
  }

  get rounds(): number {
    return this.#rounds
  }

  async survey(classes: number): Promise<readonly Summary[]> {
    const { summaries } = await this.#exchange({ type: 'survey', classes }, 'classes')
    check(
      summaries.every(({ prefix }) => classOf(prefix) < classes),
      'it named a class that was not asked for',
    )
    return summaries
  }

  /**
   * Findings for the first queries, as many as fit in a response, and at least one. Subranges have full
   * prefixes.
   */
  async compare(queries: readonly Query[]): Promise<readonly Finding[]> {
    const { findings } = await this.#exchange({ type: 'compare', queries }, 'findings')
    return findings.map((finding, position) => checkFinding(finding, queries[position]))
  }

  /**
   * Statements for the first keys, as many as fit in a response, and at least one. Undefined where the peer
   * has none.
   */
  async fetch(keys: readonly string[]): Promise<readonly (Uint8Array | undefined)[]> {
    const { wires } = await this.#exchange({ type: 'fetch', keys }, 'statements')
    check(wires.length <= keys.length, 'it sent more statements than were asked for')
    return wires
  }

  async scan(prefixes: readonly Prefix[], after: string | undefined, limit: number): Promise<Page> {
    const page = await this.#exchange({ type: 'scan', prefixes, after, limit }, 'page')
    const { wires, next } = page
    check(wires.length <= limit, 'it sent more statements than were asked for')
    if (next === undefined) return page
    check(next > (after ?? ''), 'a page did not advance')
    check(
      prefixes.some((prefix) => isWithin(next, prefix)),
      'a page left the ranges that were asked for',
    )
    return page
  }

  async #exchange<T extends Response['type']>(request: Request, type: T): Promise<Response & { type: T }> {
    if (this.#rounds >= LIMITS.syncRounds) throw new OutOfRounds()
    this.#rounds++
    const response = decodeResponse(await this.#ask(encodeFrame(request)))
    check(response.type === type, 'a response does not match its request')
    return response as Response & { type: T }
  }
}

function checkFinding(finding: Finding, query: Query | undefined): Finding {
  check(query !== undefined, 'it described more ranges than were asked for')
  if ('headers' in finding) {
    check(finding.headers.length <= query.listUpTo, 'it listed more headers than were asked for')
    check(
      finding.headers.every(({ key }) => isWithin(key, query.prefix)),
      'it listed a key outside the range that was asked for',
    )
    return finding
  }
  const subranges = finding.subranges.map((subrange) => ({
    ...subrange,
    prefix: query.prefix + subrange.prefix,
  }))
  // Each split makes the prefix longer, so bounding its length stops a peer from splitting for ever.
  check(
    subranges.every(({ prefix }) => prefix.length <= MAX_KEY_BYTES * 2),
    'it split a range beyond the longest key',
  )
  const count = subranges.reduce((sum, subrange) => sum + subrange.count, 0)
  check(count > query.listUpTo, 'it split a range that it should have listed')
  return { fingerprint: finding.fingerprint, subranges }
}
