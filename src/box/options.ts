import { constants } from 'node:fs'
import { badArgument, checkFlag, checkOptions, checkString, hasMethods } from '../base/bad-argument.js'
import { whole } from './errors.js'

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

/** Checks the options that many calls share. A string in their place is an encoding, as in node:fs. */
export function optionsOf<T extends { encoding?: BufferEncoding | null | undefined }>(
  options: T | BufferEncoding | null | undefined,
): Partial<T> {
  const given = typeof options === 'string' ? ({ encoding: options } as T) : (options ?? {})
  checkOptions('options', given)
  const { encoding, flush, autoClose, signal } = given as Record<string, unknown>
  checkEncoding(encoding)
  checkFlag('flush', flush)
  checkFlag('autoClose', autoClose)
  if (signal !== undefined && signal !== null && !hasMethods(signal, 'throwIfAborted'))
    throw badArgument('signal', 'an AbortSignal')
  return given
}

export function checkEncoding(encoding: unknown): void {
  if (encoding === undefined || encoding === null) return
  // For a name that it does not know, this throws Node's own ERR_UNKNOWN_ENCODING.
  Buffer.from('-', checkString('encoding', encoding) as BufferEncoding)
}

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_SYNC } = constants

export function flagBits(flags: Flags): number {
  if (typeof flags === 'number') return whole('flags', flags, 0, 2 ** 31 - 1)
  if (typeof flags !== 'string' || !/^(r|w|a|rs|sr|wx|xw|ax|xa|as|sa)\+?$/.test(flags))
    throw badArgument('flags', 'one such as "r" or "wx"')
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

/** The COPYFILE_ flags of node:fs, added together. */
export const copyModeOf = (mode: unknown): number => whole('mode', mode ?? 0, 0, 7)

export function bytesOf(name: string, view: unknown): Uint8Array {
  if (!ArrayBuffer.isView(view)) throw badArgument(name, 'a Buffer, a typed array or a DataView')
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
}

/** Lends the bytes of a piece. Those made from a string are wiped afterwards. */
export async function withBytes<T>(
  piece: unknown,
  encoding: BufferEncoding | null | undefined,
  use: (bytes: Uint8Array) => Promise<T>,
): Promise<T> {
  if (typeof piece !== 'string') return use(bytesOf('data', piece))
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
