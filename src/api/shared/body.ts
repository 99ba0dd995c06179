// A request's body is its raw parts, in the order and at the lengths that a header gives, and then its
// JSON. Secrets and files travel as raw parts, so that neither becomes a string that cannot be wiped.
import type { Writable } from 'node:stream'
import { badRequest } from '../../base/errors.js'
import { tooLarge } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'

export const PARTS_HEADER = 'kith-parts'

export type RawParts = Readonly<Partial<Record<string, Uint8Array>>>

/**
 * Builds a request: the value of the header, such as `passphrase=12,file=300`, and the chunks of the body.
 */
export function frameBody(input: unknown, parts: RawParts): { header: string; chunks: Uint8Array[] } {
  const present = Object.entries(parts).flatMap(([name, bytes]) => (bytes ? [{ name, bytes }] : []))
  return {
    header: present.map(({ name, bytes }) => `${name}=${bytes.length}`).join(','),
    chunks: [...present.map(({ bytes }) => bytes), Buffer.from(JSON.stringify(input))],
  }
}

/** Reads the header that `frameBody` wrote. */
export function partLengths(header = ''): [name: string, length: number][] {
  if (header.trim() === '') return []
  return header.split(',').map((item) => {
    const [, name, length] = /^\s*([a-z][a-z0-9]*)=(\d{1,10})\s*$/.exec(item) ?? []
    if (name === undefined) throw badRequest(`the ${PARTS_HEADER} header is malformed`)
    return [name, Number(length)]
  })
}

/** Undoes `frameBody`. The parts share the body's memory, so wiping the body wipes them. */
export function splitBody(
  body: Buffer,
  lengths: readonly [string, number][],
): { input: unknown; parts: RawParts } {
  let offset = 0
  const parts = Object.fromEntries(
    lengths.map(([name, length]) => [name, body.subarray(offset, (offset += length))]),
  )
  if (offset > body.length) throw badRequest(`the body is shorter than its ${PARTS_HEADER} header says`)
  return { input: offset === body.length ? {} : parseJson(body.toString('utf8', offset)), parts }
}

/** Each string of valid JSON, and the colon after it if it is the name of a field. */
const STRINGS = /"[^"\\]*(?:\\.[^"\\]*)*"\s*(:)?/g

/** JSON.parse keeps the last of two fields with one name, so the names in the text are counted against its own. */
function parseJson(text: string): unknown {
  // The reviver is called once for the whole value too.
  let kept = -1
  let value: unknown
  try {
    value = JSON.parse(text, function (this: unknown, _name, one: unknown) {
      if (!Array.isArray(this)) kept++
      return one
    })
  } catch {
    throw badRequest('the body is not valid JSON')
  }
  for (const [, colon] of text.matchAll(STRINGS))
    if (colon && --kept < 0) throw badRequest('the body gives a field twice')
  return value
}

/** Splits an upload into its first line, which is JSON, and the stream of bytes after it. */
export async function splitUpload(
  pieces: AsyncIterator<Buffer>,
): Promise<{ input: unknown; upload: AsyncIterable<Buffer> }> {
  const line: Buffer[] = []
  let rest: Buffer | undefined
  for (let length = 0; !rest;) {
    const next = await pieces.next()
    if (next.done) throw badRequest('the body does not start with a line of JSON')
    const end = next.value.indexOf('\n')
    line.push(Buffer.from(end < 0 ? next.value : next.value.subarray(0, end)))
    if (end >= 0) rest = next.value.subarray(end + 1)
    else if ((length += next.value.length) > LIMITS.apiJsonBytes)
      throw tooLarge('the request', LIMITS.apiJsonBytes)
  }
  async function* upload(first: Buffer): AsyncGenerator<Buffer> {
    yield first
    for (let next = await pieces.next(); !next.done; next = await pieces.next()) yield next.value
  }
  return { input: splitBody(Buffer.concat(line), []).input, upload: upload(rest) }
}

/** Passes a stream on, and wipes each piece when the next is asked for. */
export async function* wiping(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const piece of source) {
    try {
      yield piece
    } finally {
      piece.fill(0)
    }
  }
}

/** Writes one piece, and resolves once the stream is done with its memory, so that the caller may wipe it. */
export function sendPiece(stream: Writable, piece: Uint8Array | string): Promise<void> {
  return new Promise((resolve, reject) => {
    // An HTTP message whose socket has gone may never call back.
    const closed = (): void => reject(new Error('the connection was closed'))
    stream.once('close', closed).write(piece, (error) => {
      stream.off('close', closed)
      if (error) reject(error)
      else resolve()
    })
  })
}
