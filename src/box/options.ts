import { constants } from 'node:fs'
import { badArgument, whole } from './errors.js'

export type Mode = number | string
export type Flags = number | string
type Piece = string | NodeJS.ArrayBufferView
export type Data = Piece | Iterable<Piece> | AsyncIterable<Piece>

export interface FileOptions {
  encoding?: BufferEncoding | null | undefined
  flag?: Flags | undefined
  mode?: Mode | undefined
  flush?: boolean | undefined
  signal?: AbortSignal | undefined
}

export type AsText = BufferEncoding | (FileOptions & { encoding: BufferEncoding })
export type AsBytes = (FileOptions & { encoding?: null | undefined }) | null

export function optionsOf<T extends { encoding?: BufferEncoding | null | undefined }>(
  options: T | BufferEncoding | null | undefined,
): Partial<T> {
  return typeof options === 'string' ? ({ encoding: options } as T) : (options ?? {})
}

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_SYNC } = constants

export function flagBits(flags: Flags): number {
  if (typeof flags === 'number') return whole('flag', flags, 0, 2 ** 31 - 1)
  if (!/^(r|w|a|rs|sr|wx|xw|ax|xa|as|sa)\+?$/.test(flags))
    throw badArgument('flag', 'one such as "r" or "wx"')
  const when = (letter: string, bits: number): number => (flags.includes(letter) ? bits : 0)
  const access = flags.includes('+') ? O_RDWR : flags.includes('r') ? O_RDONLY : O_WRONLY
  return (
    access |
    when('w', O_CREAT | O_TRUNC) |
    when('a', O_CREAT | O_APPEND) |
    when('x', O_EXCL) |
    when('s', O_SYNC)
  )
}

export function modeBits(mode: Mode): number {
  const bits = typeof mode === 'string' && /^[0-7]+$/.test(mode) ? parseInt(mode, 8) : mode
  return whole('mode', bits, 0, 2 ** 32 - 1) & 0o7777
}

export function bytesOf(view: unknown): Uint8Array {
  if (!ArrayBuffer.isView(view)) throw badArgument('data', 'a string, a Buffer or a typed array')
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
}

/** Lends the bytes of a piece. Those made from a string are wiped afterwards. */
export async function withBytes<T>(
  piece: unknown,
  encoding: BufferEncoding | null | undefined,
  use: (bytes: Uint8Array) => Promise<T>,
): Promise<T> {
  if (typeof piece !== 'string') return use(bytesOf(piece))
  const bytes = Buffer.from(piece, encoding ?? 'utf8')
  try {
    return await use(bytes)
  } finally {
    bytes.fill(0)
  }
}

export function piecesOf(data: Data): Iterable<unknown> | AsyncIterable<unknown> {
  if (typeof data === 'string' || ArrayBuffer.isView(data)) return [data]
  if (Symbol.iterator in Object(data) || Symbol.asyncIterator in Object(data)) return data
  throw badArgument('data', 'a string, a Buffer, or an iterable or stream of them')
}
