import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { readBundle, writeBlock, type Bundle } from '../../src/formats/exchange/bundle.js'
import { fixture, refusal, SAVINGS } from './support.js'

const first = Buffer.alloc(60, 1)
const second = Buffer.alloc(10, 0xfe)
const A = writeBlock(first)
const B = writeBlock(second, 'KITH REVOCATION CERTIFICATE')
const read = (text: string): Bundle => readBundle(Buffer.from(text), 'web.pem')

test('a block is PEM', () => {
  expect(writeBlock(Buffer.from('hi'))).toBe(
    '-----BEGIN KITH STATEMENT-----\naGk=\n-----END KITH STATEMENT-----\n',
  )
})

test.each(SAVINGS)('blocks among prose are found when saved with %s', (_, save) => {
  expect(readBundle(save(`From José, with KITH in it\n${A}\nKeep this one safe:\n${B}`), 'f')).toEqual({
    blocks: [
      { label: 'KITH STATEMENT', wire: first, line: 2 },
      { label: 'KITH REVOCATION CERTIFICATE', wire: second, line: 8 },
    ],
    damaged: [],
  })
})

test.each([
  ['indented', (A + B).replace(/^/gm, '\t  ')],
  ['quoted in a reply', (A + B).replace(/^/gm, '> ')],
  ['joined without a newline', A.trimEnd() + B.trimEnd()],
])('blocks that were %s are read', (_, text) => {
  expect(read(text).blocks.map(({ wire }) => wire)).toEqual([first, second])
})

test.each([
  ['has no END line', A.replace(/-----END.*\n/, ''), 4],
  ['has no BEGIN line', A.replace(/.*\n/, ''), 6],
  ['ends under another label', A.replace('END KITH STATEMENT', 'END KITH REVOCATION CERTIFICATE'), 4],
  ['has an unknown label', A.replaceAll('STATEMENT', 'POSTCARD'), 4],
  ['is not base64', A.replace('AQEB', 'A?EB'), 4],
  ['is empty', writeBlock(Buffer.alloc(0)), 4],
  ['is too large', writeBlock(Buffer.alloc(LIMITS.statementBytes + 1)), 4],
])('a block that %s is reported, and costs no other', (_, damaged, line) => {
  const bundle = read(B + damaged + B)
  expect(bundle.blocks.map(({ wire }) => wire)).toEqual([second, second])
  expect(bundle.damaged).toEqual([line])
})

test('a file cut off in its only block still has that block to report', () => {
  expect(read(A.slice(0, 20))).toEqual({ blocks: [], damaged: [1] })
})

test('the largest statement fits', () => {
  expect(read(writeBlock(Buffer.alloc(LIMITS.statementBytes))).blocks[0]?.wire.length).toBe(
    LIMITS.statementBytes,
  )
})

test('a hundred thousand blocks keep their line numbers', () => {
  const { blocks } = read(A.repeat(100_000))
  expect([blocks.length, blocks.at(-1)?.line]).toEqual([100_000, 399_997])
})

test.each([
  ['kith add', fixture('keys/01-quoted-options.authorized_keys')],
  ['kith add', fixture('keys/07-putty-rfc4716.pub')],
  ['OpenPGP', fixture('keys/17-two-blocks.asc')],
  ['JSON', fixture('keys/18-error-page.keys')],
  ['is empty', Buffer.from('\n')],
  ['no KITH STATEMENT block', Buffer.from('hello')],
])('a file with no block is named for what it is: %s', (cause, bytes) => {
  const { message, hint } = refusal(() => readBundle(bytes, 'f'))
  expect(`${message}; ${hint}`).toContain(cause)
})
