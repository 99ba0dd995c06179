import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { decodeText } from '../../src/formats/text.js'
import { refusal, SAVINGS } from './support.js'

const TEXT = 'José Müller\n\nsecond line\n'

test.each(SAVINGS)('text saved with %s reads the same', (_, save) => {
  expect(decodeText(save(TEXT), 'f')).toBe(TEXT)
})

test('one Latin-1 line does not garble the UTF-8 lines around it', () => {
  const bytes = Buffer.concat([Buffer.from('Zoë 李\n'), Buffer.from('José\n', 'latin1'), Buffer.from('é')])
  expect(decodeText(bytes, 'f')).toBe('Zoë 李\nJosé\né')
})

test('joined files lose every byte-order mark', () => {
  expect(decodeText(Buffer.from('\ufeffa\r\n\ufeffb\r\n'), 'f')).toBe('a\nb\n')
})

test('the input is left as it was', () => {
  const bytes = Buffer.from('\ufeffab', 'utf16le').swap16()
  decodeText(bytes, 'f')
  expect(bytes.toString('hex')).toBe('feff00610062')
})

test.each([
  ['is not text', Buffer.from(Array.from({ length: 200 }, (_, byte) => byte + 1))],
  ['mixes UTF-16', Buffer.concat([Buffer.from(TEXT), Buffer.from('more', 'utf16le')])],
  ['gzip', gzipSync(TEXT)],
  ['zip archive', Buffer.from('PK\x03\x04')],
  ['KeePass database', Buffer.from('03d9a29a67fb4bb5', 'hex')],
  ['rich text', Buffer.from('{\\rtf1\\ansi')],
  ['UTF-32', Buffer.from('fffe000061000000', 'hex')],
  ['middle of a character', Buffer.from('fffe610062', 'hex')],
])('what is not plain text is refused: %s', (cause, bytes) => {
  const error = refusal(() => decodeText(bytes, 'team.keys'))
  expect(error.code).toBe('BAD_FILE')
  expect(error.message).toMatch(/^team\.keys /)
  expect(error.message).toContain(cause)
})
