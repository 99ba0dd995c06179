import { fromBinary } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { decodeCbor, encodeCbor } from '../../core/cbor.js'
import { check, checkAscending, MAX_KEY_BYTES, violation } from './fields.js'
import { readCount, readHash, readKey, readKeyStart, readList, readPrefix, readWire } from './fields.js'
import { classOf, firstDifference, nibbleOfPrefix, prefixOfClass, type Prefix } from './nibbles.js'
import { FINGERPRINT_BYTES, type SlotHeader, type Summary } from './slot-index.js'

const VERSION = 1
const ID_BYTES = 32

export const ALL_CLASSES = 256
/** The most headers that one range may be listed with. */
export const MAX_LISTED = 64
/** The most statements in one page. */
export const MAX_PAGED = 4096
/** Room for all of a frame but the items of its list. */
export const FRAME_OVERHEAD_BYTES = 128
/** The most keys in one fetch: as many as fit in a request if each is as long as a key can be. */
export const MAX_FETCHED = Math.floor((LIMITS.syncRequestBytes - FRAME_OVERHEAD_BYTES) / (MAX_KEY_BYTES + 2))

export interface Query {
  readonly prefix: Prefix
  /** A range of at most this many entries is listed, and a larger one split. */
  readonly listUpTo: number
}

/**
 * The answer to one query: the range's fingerprint at that moment, and either its headers or its subranges.
 * In a frame, a subrange's prefix leaves out the prefix of the range, so a peer has no way to name a subrange
 * that lies outside it.
 */
export type Finding =
  | { readonly fingerprint: string; readonly headers: readonly SlotHeader[] }
  | { readonly fingerprint: string; readonly subranges: readonly Summary[] }

export type Request =
  | { type: 'survey'; classes: number }
  | { type: 'compare'; queries: readonly Query[] }
  | { type: 'fetch'; keys: readonly string[] }
  | { type: 'scan'; prefixes: readonly Prefix[]; after: string | undefined; limit: number }

export type Response =
  | { type: 'classes'; summaries: readonly Summary[] }
  | { type: 'findings'; findings: readonly Finding[] }
  | { type: 'statements'; wires: readonly (Uint8Array | undefined)[] }
  | { type: 'page'; wires: Uint8Array[]; next: string | undefined }

export function encodeFrame(frame: Request | Response): Uint8Array {
  return encodeCbor([VERSION, frame.type, bodyOf(frame)])
}

function bodyOf(frame: Request | Response): unknown {
  switch (frame.type) {
    case 'survey':
      return frame.classes
    case 'compare':
      return frame.queries.map(({ prefix, listUpTo }) => [prefix, listUpTo])
    case 'fetch':
      return frame.keys.map(fromBinary)
    case 'scan':
      return [frame.prefixes, cursorBody(frame.after), frame.limit]
    case 'classes':
      return frame.summaries.map((summary) => summaryBody(classOf(summary.prefix), summary))
    case 'findings':
      return frame.findings.map(findingBody)
    case 'statements':
      return frame.wires.map((wire) => wire ?? null)
    case 'page':
      return [frame.wires, cursorBody(frame.next)]
  }
}

function cursorBody(key: string | undefined): unknown {
  return key === undefined ? null : fromBinary(key)
}

function summaryBody(label: number, { count, fingerprint }: Summary): unknown {
  return [label, count, fromBinary(fingerprint)]
}

function findingBody(finding: Finding): unknown {
  const fingerprint = fromBinary(finding.fingerprint)
  if ('headers' in finding) {
    const shared = sharedStart(finding.headers)
    const headers = finding.headers.map(({ key, sequence, id }) => [
      fromBinary(key.slice(shared.length)),
      sequence,
      fromBinary(id),
    ])
    return [fingerprint, fromBinary(shared), headers]
  }
  const stem = finding.subranges[0]?.prefix.slice(0, -1) ?? ''
  const subranges = finding.subranges.map((subrange) =>
    summaryBody(nibbleOfPrefix(subrange.prefix, stem.length), subrange),
  )
  return [fingerprint, stem, subranges]
}

/**
 * The bytes that all these sorted keys start with, which are sent once. They often include the issuer, which
 * is half of each key.
 */
function sharedStart(headers: readonly SlotHeader[]): string {
  const first = headers[0]?.key ?? ''
  const last = headers.at(-1)?.key ?? ''
  return first.slice(0, firstDifference(first, last, 0, first.length * 2) >> 1)
}

function open(bytes: Uint8Array, maxBytes: number): { type: unknown; body: unknown } {
  check(bytes.length <= maxBytes, 'a frame is too large')
  const frame = decodeCbor(bytes)
  check(Array.isArray(frame), 'a frame is malformed')
  check(frame[0] === VERSION, 'a frame has an unknown version')
  const [, type, body] = readList(frame, 3)
  return { type, body }
}

export function decodeRequest(bytes: Uint8Array): Request {
  const { type, body } = open(bytes, LIMITS.syncRequestBytes)
  switch (type) {
    case 'survey':
      return { type, classes: readCount(body, 0, ALL_CLASSES) }
    case 'compare': {
      const queries = readList(body, 1, LIMITS.syncRanges).map(readQuery)
      checkAscending(queries.map(({ prefix }) => prefix))
      return { type, queries }
    }
    case 'fetch':
      return { type, keys: readList(body, 1, MAX_FETCHED).map((key) => readKey(key)) }
    case 'scan': {
      const [ranges, after, limit] = readList(body, 3)
      const prefixes = readList(ranges, 1, LIMITS.syncRanges).map((range) => readPrefix(range))
      checkAscending(prefixes)
      return { type, prefixes, after: readCursor(after), limit: readCount(limit, 1, MAX_PAGED) }
    }
    default:
      throw violation('a request has an unknown type')
  }
}

/** Checks that the frame is well formed. `RemoteIndex` checks that it answers the request. */
export function decodeResponse(bytes: Uint8Array): Response {
  const { type, body } = open(bytes, LIMITS.syncResponseBytes)
  switch (type) {
    case 'classes':
      return { type, summaries: readSummaries(body, 0, ALL_CLASSES, prefixOfClass) }
    case 'findings':
      return { type, findings: readList(body, 1, LIMITS.syncRanges).map(readFinding) }
    case 'statements': {
      const wires = readList(body, 1, MAX_FETCHED)
      return { type, wires: wires.map((wire) => (wire === null ? undefined : readWire(wire))) }
    }
    case 'page': {
      const [wires, next] = readList(body, 2)
      return { type, wires: readList(wires, 0, MAX_PAGED).map(readWire), next: readCursor(next) }
    }
    default:
      throw violation('a response has an unknown type')
  }
}

function readCursor(value: unknown): string | undefined {
  return value === null ? undefined : readKey(value)
}

function readQuery(value: unknown): Query {
  const [prefix, listUpTo] = readList(value, 2)
  return { prefix: readPrefix(prefix), listUpTo: readCount(listUpTo, 1, MAX_LISTED) }
}

function readSummaries(
  value: unknown,
  atLeast: number,
  labels: number,
  prefixOfLabel: (label: number) => Prefix,
): Summary[] {
  const summaries = readList(value, atLeast, labels).map((item) => {
    const [label, count, fingerprint] = readList(item, 3)
    return {
      prefix: prefixOfLabel(readCount(label, 0, labels - 1)),
      count: readCount(count, 1),
      fingerprint: readHash(fingerprint, FINGERPRINT_BYTES),
    }
  })
  checkAscending(summaries.map(({ prefix }) => prefix))
  return summaries
}

function readFinding(value: unknown): Finding {
  const [hash, stem, items] = readList(value, 3)
  const fingerprint = readHash(hash, FINGERPRINT_BYTES)
  if (typeof stem !== 'string') {
    const start = readKeyStart(stem)
    const headers = readList(items, 0, MAX_LISTED).map((item) => readHeader(item, start))
    checkAscending(headers.map(({ key }) => key))
    return { fingerprint, headers }
  }
  const shared = readPrefix(stem, 0)
  return { fingerprint, subranges: readSummaries(items, 2, 16, (nibble) => shared + nibble.toString(16)) }
}

function readHeader(value: unknown, start: string): SlotHeader {
  const [rest, sequence, id] = readList(value, 3)
  return { key: readKey(rest, start), sequence: readCount(sequence), id: readHash(id, ID_BYTES) }
}
