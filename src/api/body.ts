// A request's body is its raw parts, in the order and at the lengths that a header gives, and then its
// JSON. Secrets and files travel as raw parts, so that neither becomes a string that cannot be wiped.
import { KithError } from '../base/errors.js'

export const PARTS_HEADER = 'kith-parts'

export type Parts = Readonly<Partial<Record<string, Uint8Array>>>

export function frameBody(input: unknown, parts: Parts): { header: string; chunks: Uint8Array[] } {
  const present = Object.entries(parts).flatMap(([name, bytes]) => (bytes ? [{ name, bytes }] : []))
  return {
    header: present.map(({ name, bytes }) => `${name}=${bytes.length}`).join(','),
    chunks: [...present.map(({ bytes }) => bytes), Buffer.from(JSON.stringify(input))],
  }
}

export function partLengths(header = ''): [name: string, length: number][] {
  if (header.trim() === '') return []
  return header.split(',').map((item) => {
    const [, name, length] = /^\s*([a-z][a-z0-9]*)=(\d{1,10})\s*$/.exec(item) ?? []
    if (name === undefined) throw badRequest(`the ${PARTS_HEADER} header is malformed`)
    return [name, Number(length)]
  })
}

export function splitBody(
  body: Buffer,
  lengths: readonly [string, number][],
): { input: unknown; parts: Parts } {
  let offset = 0
  const parts = Object.fromEntries(
    lengths.map(([name, length]) => [name, body.subarray(offset, (offset += length))]),
  )
  if (offset > body.length) throw badRequest(`the body is shorter than its ${PARTS_HEADER} header says`)
  try {
    return { input: offset === body.length ? {} : JSON.parse(body.toString('utf8', offset)), parts }
  } catch {
    throw badRequest('the body is not valid JSON')
  }
}

export function badRequest(message: string): KithError {
  return new KithError('BAD_USAGE', { message, hint: 'see docs/api.md for the form of a request' })
}
