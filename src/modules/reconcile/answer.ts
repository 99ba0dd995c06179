import { LIMITS } from '../../base/limits.js'
import { ALL_CLASSES, decodeRequest, encodeFrame, FRAME_OVERHEAD_BYTES } from './frames.js'
import type { Finding, Query, Request, Response } from './frames.js'
import { classOf, prefixOfClass } from './nibbles.js'
import { SlotIndex, type SlotHeader } from './slot-index.js'

export interface AnswerOptions {
  index: SlotIndex<SlotHeader>
  /** The statements in these slots, in the same order. */
  read(keys: string[]): Promise<(Uint8Array | undefined)[]>
  /** Only keys below this class byte (default: all). The rest look as if they were not there. */
  classes?: number
}

const ROOM_BYTES = LIMITS.syncResponseBytes - FRAME_OVERHEAD_BYTES
/** Upper bounds on encoded sizes. A row is a header or a part. */
const ROW_BYTES = 120
const FINDING_BYTES = 170
const WIRE_HEAD_BYTES = 5

/** Statements read at once. Their sizes are unknown until then, so this bounds what is read in vain. */
const READ_BATCH = 64

const NOTHING = new SlotIndex<SlotHeader>()

/** Answers one request of a peer's pull. Keeps nothing between requests. */
export async function answer(request: Uint8Array, source: AnswerOptions): Promise<Uint8Array> {
  return encodeFrame(await respond(decodeRequest(request), source))
}

async function respond(request: Request, source: AnswerOptions): Promise<Response> {
  switch (request.type) {
    case 'survey':
      return survey(request.classes, source)
    case 'compare':
      return compare(request.queries, source)
    case 'fetch':
      return { type: 'statements', wires: await readWhatFits(request.keys, source) }
    case 'scan':
      return scan(request, source)
  }
}

function shows(source: AnswerOptions, keyClass: number): boolean {
  return keyClass < (source.classes ?? ALL_CLASSES)
}

function survey(classes: number, source: AnswerOptions): Response {
  const summaries = []
  for (let keyClass = 0; keyClass < classes && shows(source, keyClass); keyClass++) {
    const prefix = prefixOfClass(keyClass)
    if (source.index.count(prefix) > 0) summaries.push(source.index.summarize(prefix))
  }
  return { type: 'classes', summaries }
}

function compare(queries: readonly Query[], source: AnswerOptions): Response {
  const findings: Finding[] = []
  let room = ROOM_BYTES
  for (const query of queries) {
    const finding = examine(query, shows(source, classOf(query.prefix)) ? source.index : NOTHING)
    room -= FINDING_BYTES + ROW_BYTES * ('headers' in finding ? finding.headers : finding.parts).length
    if (room < 0) break
    findings.push(finding)
  }
  return { type: 'findings', findings }
}

function examine({ prefix, listUpTo }: Query, index: SlotIndex<SlotHeader>): Finding {
  const { count, fingerprint } = index.summarize(prefix)
  if (count <= listUpTo) return { fingerprint, headers: index.list([prefix], count) }
  const parts = index.split(prefix).map((part) => ({ ...part, prefix: part.prefix.slice(prefix.length) }))
  return { fingerprint, parts }
}

async function scan(
  { prefixes, after, limit }: Request & { type: 'scan' },
  source: AnswerOptions,
): Promise<Response> {
  const shown = prefixes.filter((prefix) => shows(source, classOf(prefix)))
  // One more than the limit tells whether there is a next page.
  const keys = source.index.list(shown, limit + 1, after).map(({ key }) => key)
  const wires = await readWhatFits(keys.slice(0, limit), source)
  const next = wires.length < keys.length ? keys[wires.length - 1] : undefined
  return { type: 'page', wires: wires.filter((wire) => wire !== undefined), next }
}

/** The statements of as many leading keys as fit in a response, which is at least one. */
async function readWhatFits(
  keys: readonly string[],
  source: AnswerOptions,
): Promise<(Uint8Array | undefined)[]> {
  const wires: (Uint8Array | undefined)[] = []
  let room = ROOM_BYTES
  for (let start = 0; start < keys.length; start += READ_BATCH) {
    for (const wire of await readShown(keys.slice(start, start + READ_BATCH), source)) {
      room -= WIRE_HEAD_BYTES + (wire?.length ?? 0)
      if (room < 0) return wires
      wires.push(wire)
    }
  }
  return wires
}

/** The store is asked only for slots in the index, so a peer cannot name whatever else it holds. */
async function readShown(keys: string[], source: AnswerOptions): Promise<(Uint8Array | undefined)[]> {
  const shown = keys.filter((key) => shows(source, key.charCodeAt(0)) && source.index.get(key))
  const wires = shown.length > 0 ? await source.read(shown) : []
  const found = new Map(shown.map((key, position) => [key, wires[position]]))
  return keys.map((key) => found.get(key))
}
