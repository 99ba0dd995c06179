import { expect, test } from 'vitest'
import { writeBlock } from '../../src/formats/bundle.js'
import { passphraseIn } from '../../src/formats/passphrase-file.js'
import { looksLikeJson, readPeerFile } from '../../src/formats/peer-files.js'
import { readVouchList } from '../../src/formats/vouch-list.js'

const passphrase = (text: string) => passphraseIn(Buffer.from(text), 'file').toString()

test('a passphrase is the one line that is not blank, with its spaces', () => {
  expect(['a b', '\ufeffa b\r\n', ' \n\na b\n \t\n'].map(passphrase)).toEqual(['a b', 'a b', 'a b'])
  expect(passphrase('\n a b \n')).toBe(' a b ')
  for (const blank of ['', '\ufeff', ' \n']) expect(() => passphrase(blank)).toThrow('is empty')
  expect(() => passphrase('a\nb')).toThrow('more than one line')
})

test('text above a bundle or above JSON does not make one pass for the other', () => {
  expect(looksLikeJson(Buffer.from(`[EXTERNAL] keys\n${writeBlock(Buffer.from('x'))}`))).toBe(false)
  for (const encoding of ['utf8', 'utf16le'] as const) {
    const file = Buffer.from('\ufeff// my peers\r\n{}\r\n', encoding)
    expect(looksLikeJson(file)).toBe(true)
    expect(() => readPeerFile(file, 'file')).toThrow('not valid JSON')
  }
})

test('ids that only look alike are refused with both lines, rather than read as two keys', () => {
  const read = (id: string) => readVouchList(Buffer.from(`ana,ben,high\n${id},cy,low\n`), 'list')
  for (const id of ['ana.', 'ａｎａ', 'an\u200ba'])
    expect(() => read(id)).toThrow(/line 2 .* looks like "ana" on line 1/)
  expect(read('ANA')).toMatchObject([{ issuer: 'ana' }, { issuer: 'ana' }])
  expect(read('an.a')).toHaveLength(2)
})

test('a passphrase file with half of a UTF-16 character is refused by name', () => {
  const file = Buffer.from('\ufeffa\ud800b', 'utf16le')
  expect(() => passphraseIn(file, 'file')).toThrow('is not valid UTF-16')
})
