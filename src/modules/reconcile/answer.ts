import { LIMITS } from '../../base/limits.js'
import { ALL_CLASSES, decodeRequest, encodeFrame, FRAME_OVERHEAD_BYTES } from './frames.js'
import type { Finding, Query, Request, Response } from './frames.js'
import { classOf, prefixOfClass } from './nibbles.js'
import { SlotIndex, type SlotHeader } from './slot-index.js'

/** What a peer may pull from this node. */
export interface AnswerOptions<E extends SlotHeader = SlotHeader> {
  index: SlotIndex<E>
  /** The statements in these slots, in the same order. */
  read(keys: string[]): Promise<(Uint8Array | undefined)[]>
  /** Only classes below this one are served (default: all). To the peer, the others look empty. */
  classes?: number
  /**
   * Only entries that pass are listed or sent (default: all). The others still count in fingerprints, which the
   * peer then settles as having nothing that it wants.
   */
  shows?: ((entry: E) => boolean) | undefined
}

type Source = Omit<AnswerOptions, 'shows'> & { shows?: unknown; isShown: (key: string) => boolean }

const ROOM_BYTES = LIMITS.syncResponseBytes - FRAME_OVERHEAD_BYTES
/** Upper bounds on encoded sizes, to fill a response without encoding it. A row is a header or a subrange. */
const ROW_BYTES = 120
const FINDING_BYTES = 170
const WIRE_HEAD_BYTES = 5

/**
 * Statements read from the store at once. Their sizes are unknown until then, so some may not fit in the
 * response. This bounds how many are read for nothing.
 */
const READ_BATCH = 64

const EMPTY_INDEX = new SlotIndex<SlotHeader>()

/** Answers one request of a peer's pull. Keeps nothing between requests. */
export async function answer<E extends SlotHeader>(
  request: Uint8Array,
  options: AnswerOptions<E>,
): Promise<Uint8Array> {
  const { index, shows } = options
  const isShown = (key: string): boolean => {
    const entry = index.get(key)
    return entry !== undefined && (shows?.(entry) ?? true)
  }
  return encodeFrame(await respond(decodeRequest(request), { ...options, isShown }))
}

async function respond(request: Request, local: Source): Promise<Response> {
  switch (request.type) {
    case 'survey':
      return survey(request.classes, local)
    case 'compare':
      return compare(request.queries, local)
    case 'fetch':
      return { type: 'statements', wires: await readWhatFits(request.keys, local) }
    case 'scan':
      return scan(request, local)
  }
}

function isVisible(local: Source, keyClass: number): boolean {
  return keyClass < (local.classes ?? ALL_CLASSES)
}

function survey(classes: number, local: Source): Response {
  const summaries = []
  for (let keyClass = 0; keyClass < classes && isVisible(local, keyClass); keyClass++) {
    const prefix = prefixOfClass(keyClass)
    if (local.index.count(prefix) > 0) summaries.push(local.index.summarize(prefix))
  }
  return { type: 'classes', summaries }
}

function compare(queries: readonly Query[], local: Source): Response {
  const findings: Finding[] = []
  let room = ROOM_BYTES
  for (const query of queries) {
    const finding = examine(query, isVisible(local, classOf(query.prefix)) ? local.index : EMPTY_INDEX, local)
    room -= FINDING_BYTES + ROW_BYTES * ('headers' in finding ? finding.headers : finding.subranges).length
    if (room < 0) break
    findings.push(finding)
  }
  return { type: 'findings', findings }
}

/** Lists a range if it is as small as the query allows, and otherwise splits it. */
function examine({ prefix, listUpTo }: Query, index: SlotIndex<SlotHeader>, { isShown }: Source): Finding {
  const { count, fingerprint } = index.summarize(prefix)
  if (count <= listUpTo)
    return { fingerprint, headers: index.list([prefix], count).filter(({ key }) => isShown(key)) }
  const subranges = index
    .split(prefix)
    .map((subrange) => ({ ...subrange, prefix: subrange.prefix.slice(prefix.length) }))
  return { fingerprint, subranges }
}

async function scan(
  { prefixes, after, limit }: Request & { type: 'scan' },
  local: Source,
): Promise<Response> {
  const visible = prefixes.filter((prefix) => isVisible(local, classOf(prefix)))
  // One more than the limit tells whether there is a next page.
  const keys = local.index.list(visible, limit + 1, after).map(({ key }) => key)
  // These keys come from the index, so they need looking up again only if some are not to be shown.
  const source = local.shows ? local : { ...local, isShown: () => true }
  const wires = await readWhatFits(keys.slice(0, limit), source)
  const next = wires.length < keys.length ? keys[wires.length - 1] : undefined
  return { type: 'page', wires: wires.filter((wire) => wire !== undefined), next }
}

/** The statements of as many leading keys as fit in a response, which is at least one. */
async function readWhatFits(keys: readonly string[], local: Source): Promise<(Uint8Array | undefined)[]> {
  const wires: (Uint8Array | undefined)[] = []
  let room = ROOM_BYTES
  for (let start = 0; start < keys.length; start += READ_BATCH) {
    for (const wire of await readVisible(keys.slice(start, start + READ_BATCH), local)) {
      room -= WIRE_HEAD_BYTES + (wire?.length ?? 0)
      if (room < 0) return wires
      wires.push(wire)
    }
  }
  return wires
}

/**
 * The store is asked only for keys that are in the index, so that a peer cannot read anything else from it.
 */
async function readVisible(keys: string[], local: Source): Promise<(Uint8Array | undefined)[]> {
  const visible = keys.filter((key) => isVisible(local, key.charCodeAt(0)) && local.isShown(key))
  const wires = visible.length > 0 ? await local.read(visible) : []
  if (visible.length === keys.length) return wires
  const found = new Map(visible.map((key, position) => [key, wires[position]]))
  return keys.map((key) => found.get(key))
}
