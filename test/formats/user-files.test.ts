import { expect, test } from 'vitest'
import { writeBlock } from '../../src/formats/exchange/bundle.js'
import { revealFromText } from '../../src/formats/passwords/hidden-text.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { passphraseIn } from '../../src/formats/passwords/passphrase-file.js'
import { readPasswordExport } from '../../src/formats/passwords/password-export.js'
import { looksLikeJson, readPeerFile } from '../../src/formats/exchange/peer-files.js'
import { readSshsig } from '../../src/formats/signatures/sshsig.js'
import { readVouchList } from '../../src/formats/exchange/vouch-list.js'
import { keysIn, newSshKey } from './support.js'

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

test('a passphrase in Latin-1 is refused, since the same word typed would be another passphrase', () => {
  expect(() => passphraseIn(Buffer.from('café\n', 'latin1'), 'file')).toThrow('is not valid UTF-8')
  expect(passphrase('café\n')).toBe('café')
})

test.each([passphraseIn, readPasswordExport, readSshsig, revealFromText])(
  'rich text and UTF-32 are named by %o',
  (read) => {
    expect(() => read(Buffer.from('{\\rtf1 name,password}'), 'file')).toThrow('file is rich text')
    expect(() => read(Buffer.from('fffe000061000000', 'hex'), 'file')).toThrow('file is UTF-32')
  },
)

test('text above a JSON list of passwords is named as the cause', () => {
  expect(() => readPasswordExport(Buffer.from('Mine\n[]'), 'file')).toThrow('other text at its start')
})

test('a blank line does not end a continued header of a key block', () => {
  const [, blob] = keyText(newSshKey()).split(' ')
  const lines = [
    '---- BEGIN SSH2 PUBLIC KEY ----',
    'Comment: a\\',
    'b',
    blob,
    '---- END SSH2 PUBLIC KEY ----',
  ]
  expect(keysIn(lines.join('\n\n')).keys).toEqual(keysIn(lines.join('\n')).keys)
})
