import fc from 'fast-check'
import { expect, test } from 'vitest'
import {
  BEGIN_MARKER as BEGIN,
  END_MARKER as END,
  splitBlock,
  withBlock,
  withoutMarkers,
} from '../../src/files/block.js'
import { refusal } from '../formats/support.js'

const file = (...lines: string[]) => Buffer.from(lines.join('\n'))

test('a block is appended on a line of its own', () => {
  expect(withBlock(undefined, [], 'f')).toEqual(file(BEGIN, END, ''))
  expect(withBlock(file('mine'), ['a\tb'], 'f')).toEqual(file('mine', BEGIN, 'a\tb', END, ''))
  expect(splitBlock(file('mine'), 'f')).toEqual({ before: file('mine'), inside: undefined, after: file() })
})

test('bytes outside the block stay as they are, in any encoding', () => {
  const bytes = fc.uint8Array({ min: 1 }).map((some) => Buffer.from(some))
  fc.assert(
    fc.property(bytes, bytes, fc.array(fc.string()), (head, after, inside) => {
      const before = Buffer.concat([file('#'), head, file('\n')])
      const next = withBlock(Buffer.concat([before, file(BEGIN, 'old', END, ''), after]), inside, 'f')
      expect(splitBlock(next, 'f')).toEqual({ before, inside, after })
      expect(withoutMarkers(next, 'f')).toEqual(Buffer.concat([before, file(...inside, ''), after]))
    }),
    { seed: 1 },
  )
})

test('CRLF and a byte-order mark hide no marker, and the mark never lands on a key', () => {
  const saved = Buffer.from(`\ufeff${BEGIN}\r\nkey\r\n${END}\r\nmine\r\n`)
  expect(splitBlock(saved, 'f').inside).toEqual(['key'])
  expect(String(withBlock(saved, ['new'], 'f'))).toBe(`\ufeff${BEGIN}\nnew\n${END}\nmine\r\n`)
  expect(String(withoutMarkers(saved, 'f'))).toBe('key\r\nmine\r\n')
})

test.each([
  [['x', BEGIN, 'key'], 2],
  [['key', END], 2],
  [[END, BEGIN], 1],
  [[BEGIN, BEGIN, END], 2],
  [[BEGIN, END, END], 3],
  [[BEGIN, END, BEGIN, END], 3],
  [[BEGIN, `${END}ssh-ed25519 AAAA`], 2],
])('damaged markers are refused by line: %j', (lines, line) => {
  for (const use of [splitBlock, withoutMarkers, (old: Buffer) => withBlock(old, [], 'f')]) {
    const { code, message } = refusal(() => use(file(...lines), 'f'))
    expect([code, message]).toEqual(['DAMAGED_MARKERS', expect.stringContaining(`line ${line} of "f"`)])
  }
})

test.each(['a\nb', 'a\rb', 'a\0', '\x1b[2J', 'a\x85', END, ` ${BEGIN.toLowerCase()}`])(
  '%j is no line for a block',
  (line) => {
    expect(refusal(() => withBlock(undefined, ['fine', line], 'f')).message).toContain('line 2')
  },
)

test('UTF-16 and binary files are refused', () => {
  for (const bytes of [
    Buffer.from('\ufeff鍵', 'utf16le'),
    Buffer.from('key', 'utf16le'),
    file('SSHKRL\n\0'),
  ]) {
    expect(refusal(() => withBlock(bytes, [], 'f')).code).toBe('BAD_FILE')
  }
})
