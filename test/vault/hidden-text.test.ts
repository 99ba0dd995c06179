import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { hideInText, revealFromText, revealVault } from '../../src/vault/index.js'
import { scratch } from '../support/cli.js'
import { bytes, closing, fixture, passwords } from './support.js'

const MARKS = /[\u2061-\u2064]{8,}/g
const PAYLOAD = randomBytes(600)
const PROSE = 'The ferry leaves at nine.\nBring a coat, and the map.\n'.repeat(4)
const hide = (cover: string) => hideInText(bytes(cover), PAYLOAD).toString()
const clusters = (text: string) => Array.from(new Intl.Segmenter().segment(text), ({ segment }) => segment)
const withoutMarks = (list: string[]) => list.filter((cluster) => !/^[\u2061-\u2064]$/.test(cluster))

const PIECES = [
  ...[
    'word',
    ' ',
    '\r\n',
    '👩‍👩‍👧',
    '🇳🇴',
    '🇸',
    '👍',
    '🏽',
    '❤️',
    '\u200d',
    '\u200c',
    'می\u200cخواهم',
    'سلام',
    '\u0600',
  ],
  ...['\u0d4e', 'क्\u200dष', 'e\u0301', '日本', 'か\u3099', '한', 'f\u2061(x)', '\u2062', '\u200b', '\ufeff'],
]

test('a cover in any script keeps its characters, clusters and joining', () => {
  const covers = fc.array(fc.constantFrom(...PIECES), { maxLength: 25 }).map((list) => `a ${list.join('')}`)
  const property = fc.property(covers, (cover) => {
    const text = hideInText(bytes(cover), PAYLOAD.subarray(0, 40)).toString()
    expect(text.replace(MARKS, '')).toBe(cover)
    expect(withoutMarks(clusters(text))).toEqual(withoutMarks(clusters(cover)))
    expect(text).not.toMatch(/[\u2061-\u2064]{8}[\p{sc=Arabic}\p{sc=Devanagari}\u200c\u200d]/u)
    expect(revealFromText(bytes(text))).toEqual(PAYLOAD.subarray(0, 40))
  })
  fc.assert(property, { seed: 2, numRuns: 400 })
})

test.each([
  [PROSE, 44],
  ['今日は港まで歩きます', 10],
  ['من می\u200cخواهم به خانه بروم', 5],
])('the marks are spread evenly over every gap (%#)', (cover, gaps) => {
  const lengths = hide(cover)
    .match(MARKS)!
    .map(({ length }) => length)
  expect(lengths).toHaveLength(gaps)
  expect(Math.max(...lengths) - Math.min(...lengths)).toBeLessThanOrEqual(4)
})

test('hiding again replaces what was hidden', () => {
  expect(revealFromText(hideInText(bytes(hide(PROSE)), bytes('new'))).toString()).toBe('new')
})

test('the limit on a cover counts its own text, and not a store hidden there earlier', () => {
  const earlier = hideInText(bytes(PROSE), Buffer.alloc(LIMITS.coverTextBytes / 8))
  expect(earlier.length).toBeGreaterThan(LIMITS.coverTextBytes)
  expect(revealFromText(hideInText(earlier, PAYLOAD))).toEqual(PAYLOAD)
  expect(() => void hide('a'.padEnd(LIMITS.coverTextBytes + 1))).toThrow('as a cover')
})

test('saving the text in another way loses nothing', () => {
  const text = hide(PROSE)
  const utf16 = [text, `\ufeff${text}`].map((form) => Buffer.from(form, 'utf16le'))
  const forms = [
    text.replaceAll('\n', '\r\n'),
    `\ufeff${text}`,
    text.normalize('NFKD').replaceAll(' ', '\n> '),
  ]
  for (const file of [...forms.map(bytes), ...utf16, ...utf16.map((form) => Buffer.from(form).swap16())])
    expect(revealFromText(file)).toEqual(PAYLOAD)
})

test('stripped, cut or changed marks are named as such', () => {
  const text = hide(PROSE)
  const changed = text.slice(0, 900) + text.slice(900).replace('\u2061', '\u2062')
  expect(() => revealFromText(bytes(PROSE))).toThrow('stripped')
  expect(() => revealFromText(bytes(text).subarray(0, 2000))).toThrow('have been cut:')
  expect(() => revealFromText(bytes(text.slice(200)))).toThrow('at their start')
  expect(() => revealFromText(bytes(changed))).toThrow('have been changed')
  expect(() => revealFromText(bytes(text + text))).toThrow('joined')
  expect(() => hide(' \n')).toThrow('no words')
})

test('hidden text of the first format still opens, and never over another store', async () => {
  const [text, folder] = [readFileSync(fixture('formats/vault-v1/hidden.txt')), scratch()]
  const reveal = (phrase: string) => revealVault(text, { folder, passphrase: bytes(phrase) })
  await expect(reveal('wrong')).rejects.toMatchObject({ code: 'WRONG_PASSPHRASE' })
  expect(await passwords(closing(await reveal('real')))).toEqual(['fern:é 9'])
  await expect(reveal('real')).rejects.toMatchObject({ code: 'ALREADY_EXISTS' })
})

test('a store hidden by a later release is told from a damaged one', () => {
  const text = hide('Dear Ben')
  // Four marks make a byte, and the third byte is the version.
  const last = Array.from(text.matchAll(/[\u2061-\u2064]/g))[11]!.index
  const later = `${text.slice(0, last)}\u2063${text.slice(last + 1)}`
  expect(() => revealFromText(bytes(later))).toThrow('a later release')
})
