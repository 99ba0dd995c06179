import { createHash } from 'node:crypto'
import { createReadStream, existsSync } from 'node:fs'
import { stat } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { readBounded, tooLarge, unreadable } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { printable, quote } from '../../base/text.js'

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

const KEY_WORD = /^\s*((kith|age)1[a-z0-9]{20,}\s*$|SHA256:)/i
const KEY_BODY = /[A-Za-z0-9+/]{60}|AAAA|-{4} ?BEGIN/

export const isAddress = (word: string): boolean => /^https?:\/\//i.test(word)

/** Reads a KEY argument: a key, which the shell may have split into words, or a file of keys. */
export async function readKeyArgument(words: readonly string[]): Promise<Input> {
  const text = words.join(' ')
  if (text === '-' || (!KEY_WORD.test(text) && existsSync(text))) return readInput(text, LIMITS.keyFileBytes)
  if (isAddress(text)) {
    throw new KithError('BAD_KEY', {
      message: 'only "kith add" and "kith team add" take keys from an address',
      hint: 'save the keys to a file, check them with "kith inspect FILE", and give that',
    })
  }
  if (KEY_WORD.test(text) || KEY_BODY.test(text)) return { bytes: Buffer.from(text), source: 'the key given' }
  // The error quotes the argument only if it looks like a path or a plain word: anything else could be a
  // secret.
  const shown = /^[\w.~/@ -]{1,200}$/.test(text) && !/\w{32}/.test(text) ? quote(text) : 'the argument'
  throw new KithError('BAD_KEY', {
    message: `${shown} is neither a public key nor a file that exists`,
    hint: 'give one kith1… key, SSH or age public key, file of keys, or - for standard input',
  })
}
