import { writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { describe, expect, onTestFinished, test } from 'vitest'
import { readAll, readExactly, readUntil, type GuardedBuffer, type ReadError } from '../../src/guard/index.js'
import { scratch } from '../support/cli.js'

const textOf = async (reading: Promise<GuardedBuffer>) => {
  const buffer = await reading
  expect(buffer.frozen).toBe(true)
  return buffer.lend((bytes) => bytes.toString())
}
const failureOf = (reading: Promise<GuardedBuffer>) =>
  reading.then(
    () => 'no failure',
    ({ code, partial }: ReadError) => [code, partial?.lend((bytes) => bytes.toString())],
  )

async function handle(text: string) {
  const path = join(scratch(), 'secret')
  writeFileSync(path, text)
  const file = await open(path)
  onTestFinished(() => file.close())
  return file
}
const pieces = (text: string) => (text.match(/[^]{1,7}/g) ?? []).map((piece) => Buffer.from(piece))

describe.each([
  ['a descriptor', async (text: string) => (await handle(text)).fd],
  ['a file handle', handle],
  ['a stream of bytes', async (text: string) => Readable.from(pieces(text), { objectMode: false })],
  ['a stream of chunks', async (text: string) => Readable.from(pieces(text))],
])('from %s', (_kind, sourceOf) => {
  test('each read takes only what it was asked for', async () => {
    const long = 'abcdefghijk'.repeat(500)
    const source = await sourceOf(`one line\nabc${long}`)
    expect(await textOf(readUntil(source, 0x0a, { maxBytes: 8 }))).toBe('one line')
    expect(await textOf(readExactly(source, 3))).toBe('abc')
    expect(await textOf(readAll(source, { maxBytes: long.length }))).toBe(long)
    expect(await failureOf(readAll(source))).toEqual(['EMPTY_SECRET', undefined])
  })

  test('a failure carries what had been read', async () => {
    expect(await failureOf(readExactly(await sourceOf('abc'), 4))).toEqual(['SHORT_READ', 'abc'])
    expect(await failureOf(readUntil(await sourceOf('abc'), 0x0a))).toEqual(['SHORT_READ', 'abc'])
    expect(await failureOf(readAll(await sourceOf('abcdef'), { maxBytes: 2 }))).toEqual(['TOO_LARGE', 'abc'])
  })
})

test("a stream's chunks are wiped, and its error is passed on", async () => {
  const [stream, chunk] = [new PassThrough(), Buffer.from('abc')]
  const reading = failureOf(readAll(stream))
  stream.write(chunk)
  await expect.poll(() => [...chunk]).toEqual([0, 0, 0])
  stream.destroy(new Error('cut'))
  expect(await reading).toEqual(['IO_FAILED', 'abc'])
})

test('strings, a closed file and a delimiter that is no byte are refused', async () => {
  expect(await failureOf(readAll(Readable.from(['abc'])))).toEqual(['BAD_USAGE', undefined])
  const file = await handle('abc')
  expect(await failureOf(readUntil(file, '\n' as never))).toEqual(['BAD_USAGE', undefined])
  await file.close()
  expect(await failureOf(readAll(file))).toEqual(['IO_FAILED', undefined])
})
