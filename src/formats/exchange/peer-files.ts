import * as z from 'zod'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable, quote } from '../../base/text.js'
import { formatTime, timeOf } from '../../base/time.js'
import { identityId, keyOf, type KeyId } from '../../core/keys.js'
import { PEER_STATES, type PeerState } from '../../core/peer-state.js'
import { isUsableKey } from '../../crypto/points.js'
import { decodeBase64 } from '../armor.js'
import { refusePrivateKey } from '../keys/private-key.js'
import { refuseManyValues, refuseOversize } from '../size.js'
import { normalizeText } from '../text.js'

/** How these files write "no time". */
const NEVER = '0001-01-01T00:00:00Z'

export interface PeerEntry {
  readonly state: PeerState
  readonly alias?: string | undefined
  readonly firstSeenMs?: number | undefined
  readonly lastSeenMs?: number | undefined
  readonly expiresAtMs?: number | undefined
  readonly wasBlocked?: boolean | undefined
}

export interface ScoreEntry {
  readonly own: number
  readonly events: number
  readonly atMs?: number | undefined
}

export interface PeerFile {
  readonly peers: [KeyId, PeerEntry][]
  readonly scores: [KeyId, ScoreEntry][]
  /** Entries filed under something other than a public key. */
  readonly notKeys: string[]
}

const time = z
  .string()
  .nullish()
  .transform((text) => {
    const timeMs = timeOf(text ?? '')
    return timeMs !== undefined && timeMs > 0 ? timeMs : undefined
  })

/** This time ends trust on first use, so one that cannot be read is refused, not taken for "never". */
const expiry = z
  .string()
  .nullish()
  .refine((text) => !text || timeOf(text) !== undefined)
  .pipe(time)

const PEER = z.object({
  public_key: z.string().nullish(),
  level: z.int().min(0).max(4),
  first_seen: time,
  last_seen: time,
  alias: z.string().nullish(),
  expires_at: expiry,
  was_blocked: z.boolean().nullish(),
})

const SCORE = z.object({
  pub_key: z.string().nullish(),
  score: z.number().min(0).max(1),
  event_count: z.int().nonnegative().nullish(),
  last_updated: time,
})

const base64Of = (key: KeyId): string => Buffer.from(keyOf(key).bytes).toString('base64')
const json = (entries: [string, unknown][]): string =>
  `${JSON.stringify(Object.fromEntries(entries), null, 2)}\n`

export function writePeers(peers: readonly (readonly [KeyId, PeerEntry])[]): string {
  return json(
    peers.map(([key, { state, firstSeenMs, lastSeenMs, alias, expiresAtMs, wasBlocked }]) => [
      base64Of(key),
      {
        public_key: base64Of(key),
        level: PEER_STATES.indexOf(state),
        first_seen: firstSeenMs === undefined ? '' : formatTime(firstSeenMs),
        last_seen: lastSeenMs === undefined ? undefined : formatTime(lastSeenMs),
        alias,
        expires_at: expiresAtMs === undefined ? NEVER : formatTime(expiresAtMs),
        was_blocked: wasBlocked === true ? true : undefined,
      },
    ]),
  )
}

export function writeScores(scores: readonly (readonly [KeyId, ScoreEntry])[]): string {
  return json(
    scores.map(([key, { own, events, atMs }]) => [
      base64Of(key),
      {
        pub_key: base64Of(key),
        score: own,
        event_count: events,
        last_updated: atMs ? formatTime(atMs) : NEVER,
      },
    ]),
  )
}

/** Whether a file is JSON rather than a bundle, in whatever encoding it was saved. */
export function looksLikeJson(bytes: Uint8Array): boolean {
  const sample = Buffer.from(bytes.subarray(0, 4096).filter((byte) => byte > 0 && byte < 0x80))
  // A bundle may follow a mail's "[EXTERNAL]", and JSON may follow a comment or a code fence.
  if (sample.includes('-----BEGIN')) return false
  const first = sample.find((byte) => byte > 0x20)
  return first === 0x7b || first === 0x5b || sample.includes('\n{')
}

/** Reads a file of peers or of reputation. One bad entry refuses the whole file. */
export function readPeerFile(bytes: Uint8Array, source: string): PeerFile {
  refuseOversize(bytes, LIMITS.peerFileBytes, source, 'a file of peers')
  refusePrivateKey(bytes, source)
  const file: PeerFile = { peers: [], scores: [], notKeys: [] }
  for (const [i, [id, value]] of Object.entries(parseObject(bytes, source)).entries()) {
    const isScore = typeof value === 'object' && value !== null && 'score' in value
    const result = (isScore ? SCORE : PEER).safeParse(value)
    const fault = (what: string): KithError => badFile(`entry ${i + 1} of ${source} ${what}`)
    if (!result.success) {
      const field = result.error.issues[0]?.path[0]
      throw fault(
        typeof field === 'string' ? `has a missing or bad ${quote(field)}` : 'is not a peer or a score',
      )
    }
    const entry = result.data
    const [key, named] = [identityFrom(id), 'score' in entry ? entry.pub_key : entry.public_key]
    if (key && named && identityFrom(named) !== key) throw fault('names two different keys')
    if (!key) file.notKeys.push(id)
    else if ('score' in entry) {
      file.scores.push([key, { own: entry.score, events: entry.event_count ?? 0, atMs: entry.last_updated }])
    } else file.peers.push([key, peerFrom(entry)])
  }
  return file
}

function peerFrom(entry: z.infer<typeof PEER>): PeerEntry {
  const state = PEER_STATES[entry.level] ?? 'unknown'
  return {
    state,
    alias: entry.alias ? printable(entry.alias).slice(0, LIMITS.aliasLength) : undefined,
    firstSeenMs: entry.first_seen,
    lastSeenMs: entry.last_seen,
    expiresAtMs: state === 'tofu' ? entry.expires_at : undefined,
    wasBlocked: state === 'blocked' || (entry.was_blocked ?? undefined),
  }
}

function identityFrom(text: string): KeyId | undefined {
  const bytes = decodeBase64(text.trim())
  return bytes && isUsableKey({ type: 'kith', bytes }) ? identityId(bytes) : undefined
}

function parseObject(bytes: Uint8Array, source: string): object {
  const utf8 = normalizeText(bytes, source)
  refuseManyValues(utf8, source)
  const text = utf8.toString()
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    // Only the position is taken from the parser's message, since the rest quotes the file.
    const position = /at position (\d+)/.exec(String(error))?.[1]
    const line = position === undefined ? '' : ` at line ${lineAt(text, Number(position))}`
    throw badFile(`${source} is not valid JSON${line}`)
  }
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value
  throw badFile(`${source} is JSON, but not an object with an entry for each key`)
}

function lineAt(text: string, position: number): number {
  let line = 1
  for (let at = 0; at < position; at++) if (text[at] === '\n') line++
  return line
}

function badFile(message: string): KithError {
  return new KithError('BAD_FILE', {
    message: `${message}, so nothing was imported`,
    hint: 'give a file from "kith export peers" (levels are 0 to 4) or "kith export reputation" (scores are 0 to 1)',
  })
}
