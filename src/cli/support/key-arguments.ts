// A KEY... argument is any number of files and keys. A key that was pasted without quotes comes as several words.
import { statSync } from 'node:fs'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable, quote, someOf } from '../../base/text.js'
import type { KeyPiece } from '../../node/index.js'
import { readInput, requireStdinOnce, type Input } from './input.js'

/** `path` is where the keys were read from, if that was a file. */
export type KeySource = Input & { readonly path: string | undefined }

/** All that was given, end to end. With `pieces`, an operation reads each part as a file of its own. */
export type KeyArguments = Input & { readonly pieces?: KeyPiece[] }

const KEY_WORD = /^\s*((kith|age)1[a-z0-9]{20,}\s*$|SHA256:)/i
const KEY_BODY = /[A-Za-z0-9+/]{60}|AAAA|-{4} ?BEGIN/
const LIKE_A_PATH = /\.(pub|keys?|txt|pem)$|^[.~]{0,2}\//

export const isAddress = (word: string): boolean => /^https?:\/\//i.test(word)

function statOf(word: string): ReturnType<typeof statSync> {
  try {
    return KEY_WORD.test(word) ? undefined : statSync(word)
  } catch {
    return undefined
  }
}

const isFile = (word: string): boolean => word === '-' || statOf(word)?.isDirectory() === false
/** A key of one word, or one in quotes. */
const isWholeKey = (word: string): boolean =>
  KEY_WORD.test(word) || (/\S\s+\S/.test(word) && KEY_BODY.test(word) && !/^\s*-{4}(?![^]*END)/.test(word))

/** Reads one key, or one file of keys. */
export async function readKeyArgument(text: string): Promise<KeySource> {
  if (text === '-' || statOf(text))
    return { ...(await readInput(text, LIMITS.keyFileBytes)), path: text === '-' ? undefined : text }
  if (isAddress(text)) {
    throw new KithError('BAD_KEY', {
      message: 'only "kith add" and "kith team add" take keys from an address',
      hint: 'save the keys to a file, check them with "kith inspect FILE", and give that',
    })
  }
  if (KEY_WORD.test(text) || KEY_BODY.test(text))
    return { bytes: Buffer.from(text), source: 'the key given', path: undefined }
  // The error quotes the argument only if it looks like a path or a plain word: anything else could be a
  // secret.
  const shown = /^[\w.~/@ -]{1,200}$/.test(text) && !/\w{32}/.test(text) ? quote(text) : 'the argument'
  throw new KithError('BAD_KEY', {
    message: `${shown} is neither a public key nor a file that exists`,
    hint: 'give kith1… keys, SSH or age public keys, files of keys, or - for standard input',
  })
}

/** Reads each file and key. From the first word that is neither, the rest of the line is one pasted key. */
export async function readKeySources(words: readonly string[]): Promise<KeySource[]> {
  if (words.length === 1 || statOf(words.join(' '))) return [await readKeyArgument(words.join(' '))]
  const end = words.findIndex((word) => !isFile(word) && !isWholeKey(word))
  const [whole, rest] = end < 0 ? [[...words], []] : [words.slice(0, end), words.slice(end)]
  requireStdinOnce(...whole)
  const isPasted = KEY_BODY.test(rest.join(' '))
  // A whole key may have a comment after it too.
  const isComment = !isPasted && !isFile(whole.at(-1) ?? '-')
  const missing = isPasted || isComment ? undefined : rest[0]
  const path = (isPasted ? rest.slice(0, 1) : rest).find((word) => LIKE_A_PATH.test(word) && !isFile(word))
  const bad = missing ?? (KEY_BODY.test(path ?? '') ? undefined : path)
  if (bad !== undefined) await readKeyArgument(bad)
  if (isComment && rest.length > 0) rest.unshift(whole.pop() ?? '')

  const sources: KeySource[] = []
  for (const word of new Set(whole)) sources.push(await readKeyArgument(word))
  if (rest.length === 0) return sources
  const pasted = await readKeyArgument(rest.join(' '))
  await refuseKeysInComment(pasted, rest)
  return [...sources, pasted]
}

/**
 * In `ssh-ed25519 AAAA… ben.pub`, the last word may be a second file or the key's comment. Its owner chose the
 * comment, so it must not add a key. If it was meant as a file, it must not be dropped either.
 */
async function refuseKeysInComment(pasted: Input, words: readonly string[]): Promise<void> {
  const { readKeys } = await import('../../formats/keys/key-file.js')
  const keysOf = async (read: () => Promise<Input> | Input): Promise<string[]> => {
    try {
      const { bytes, source } = await read()
      return readKeys(bytes, source).keys.map(({ id }) => id)
    } catch {
      return []
    }
  }
  const own = await keysOf(() => pasted)
  for (const word of words.slice(1).filter((one) => statOf(one)?.isFile())) {
    if ((await keysOf(() => readKeyArgument(word))).every((key) => own.includes(key))) continue
    throw new KithError('AMBIGUOUS', {
      message: `${quote(word)} follows a pasted key, so it could be that key's comment or another file of keys`,
      hint: 'put the pasted key in quotes',
    })
  }
}

export async function readKeyArguments(words: readonly string[]): Promise<KeyArguments> {
  const sources = await readKeySources(words)
  const [only] = sources
  if (only && sources.length === 1) return only
  const pieces = sources.map(({ source, bytes, path }, at) => ({
    source: path === undefined && source === 'the key given' ? `key ${at + 1} of those given` : source,
    length: bytes.length,
  }))
  return {
    bytes: Buffer.concat(sources.map(({ bytes }) => bytes)),
    source: printable(someOf(pieces.map(({ source }) => source))),
    pieces,
  }
}
