import { createHash } from 'node:crypto'
import { createReadStream, existsSync } from 'node:fs'
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { KithError } from '../../base/errors.js'
import { readBounded, tooLarge, unreadable } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'

export interface Input {
  readonly bytes: Buffer
  /** What to call it in messages. */
  readonly source: string
}

const sourceOf = (path: string): string => (path === '-' ? 'standard input' : printable(path))
const streamOf = (path: string): AsyncIterable<Buffer> =>
  path === '-' ? process.stdin : createReadStream(path)

/** Refuses `-` for two files: the second would find standard input used up, and pass for an empty file. */
export function requireStdinOnce(...paths: (string | undefined)[]): void {
  if (paths.filter((path) => path === '-').length < 2) return
  throw new KithError('BAD_USAGE', {
    message: 'standard input was named twice',
    hint: 'give a file in place of one "-"',
  })
}

/** Reads a file, or for `-` standard input. */
export async function readInput(path: string, maxBytes: number): Promise<Input> {
  const source = sourceOf(path)
  try {
    const stats = path === '-' ? undefined : await stat(path)
    if (stats?.isFile() && stats.size > maxBytes) throw tooLarge(source, maxBytes)
    return { bytes: await readBounded(streamOf(path), maxBytes, source), source }
  } catch (error) {
    throw unreadable(path, error)
  }
}

/** Hashes a file of any size as it is read. */
export async function digestsOf(path: string): Promise<{ sha512: Buffer; sha256: Buffer }> {
  const [sha512, sha256] = [createHash('sha512'), createHash('sha256')]
  try {
    for await (const chunk of streamOf(path)) for (const hash of [sha512, sha256]) hash.update(chunk)
  } catch (error) {
    throw unreadable(path, error)
  }
  return { sha512: sha512.digest(), sha256: sha256.digest() }
}

/** Reads a TOKEN argument: a file, `-`, or a token that the shell may have split into words. */
export async function readTokenArgument(words: readonly string[]): Promise<Buffer> {
  const isFile = (word: string): boolean =>
    word === '-' || (!/kithinvite/i.test(word) && (existsSync(word) || word.includes('/')))
  const text = words.join(' ')
  const areFiles = words.length > 1 && words.every((word) => existsSync(word))
  if (!areFiles && isFile(text)) return (await readInput(text, LIMITS.tokenBytes)).bytes
  const isToken = (word: string): boolean =>
    /kithinvite1/i.test(word) || (word.endsWith('.token') && existsSync(word))
  if (new Set(words.filter(isToken)).size < 2 && !areFiles) return Buffer.from(text)
  throw new KithError('BAD_USAGE', {
    message: 'more than one token was given',
    hint: 'give one token, or one file that has it',
  })
}

/** The full path of a file to write. Elsewhere `-` is a pipe, so it is not taken for a name. */
export function fileToWrite(given: string): string {
  if (given !== '-') return resolve(given)
  throw new KithError('BAD_USAGE', {
    message: 'this command writes a file, and cannot write to standard output',
    hint: 'name a file; one that is called "-" is ./-',
  })
}
