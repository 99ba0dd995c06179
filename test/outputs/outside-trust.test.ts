import { expect, test } from 'vitest'
import { linesInside, withBlock } from '../../src/files/block.js'
import { withUpdatedBlock } from '../../src/modules/access/block-content.js'
import { repeatedLines, straysOutside } from '../../src/modules/access/outside-trust.js'
import { publicKey } from '../support/ssh-team.js'

const [OLD, COPY, NEW] = [publicKey().line, publicKey().line, publicKey().line]
const textOf = (lines: string[]) => lines.map((line) => `${line}\n`).join('')
const fileOf = (outside: string[], block: string[]) => withBlock(Buffer.from(textOf(outside)), block, 'f')
const trustOf = (format: string, current: string[], more = {}) => ({
  ...{ format, current: new Set(current), ended: new Set(), formerHosts: [] },
  ...more,
})

/** What the block becomes, and the numbers of the lines that are reported. */
function update(old: Buffer, lines: string[], trust) {
  const file = withUpdatedBlock(old, 'f', { text: textOf(lines), trust })
  expect(withUpdatedBlock(file, 'f', { text: textOf(lines), trust })).toEqual(file)
  return {
    block: [...linesInside(file, 'f')].map(({ text }) => text),
    strays: straysOutside(file, 'f', trust).map(({ line }) => line.number),
  }
}

test('the block remembers a key that has left it, for as long as a line outside has that key', () => {
  const [trust, note] = [trustOf('age', []), `# no longer trusted: ${OLD}`]
  expect(update(fileOf([COPY, OLD], [OLD]), [], trust)).toEqual({ block: [note], strays: [2] })
  expect(update(fileOf([COPY], [note]), [], trust)).toEqual({ block: [], strays: [] })
  expect(update(fileOf([OLD], [note]), [OLD], trustOf('age', [OLD]))).toEqual({ block: [OLD], strays: [] })
})

test("a leaver's line outside is reported unless it ends as early as the block's", () => {
  const block = [`ben valid-before="20260601000000Z" ${OLD}`]
  const options = ['valid-before="20260101"', 'valid-before="20270101"', 'namespaces="git"', 'cert-authority']
  const file = fileOf([...options.map((option) => `"b c" ${option} ${OLD}`), `# ben ${OLD}`], block)
  expect(update(file, block, trustOf('allowed-signers', [])).strays).toEqual([2, 3, 4])
})

test("an ended server's copies are refused under its name alone, and other hosts on those lines are reported", () => {
  const outside = [`WEB ${COPY}`, `web,192.0.2.7 ${COPY}`, `w* ${NEW}`, `db ${NEW}`, `@revoked x ${COPY}`]
  const old = fileOf(outside, [`web ${OLD}`])
  const ended = trustOf('known-hosts', [], { wasEnded: () => true })
  expect(update(old, [], ended)).toEqual({ block: [`@revoked web ${COPY}`], strays: [2] })
  // If it has left for another reason, such as a withdrawn vouch, they are only reported.
  expect(update(old, [], { ...ended, wasEnded: () => false })).toEqual({
    block: [`# no longer trusted: ${COPY}`],
    strays: [1, 2],
  })
})

test('a refused copy stays refused when another server takes the name, but not when the same one is back', () => {
  const old = fileOf([`web ${COPY}`], [`@revoked web ${COPY}`, `@revoked web ${OLD}`])
  const blockWith = (key: string) => update(old, [`web ${key}`], trustOf('known-hosts', [key])).block
  expect(blockWith(NEW)).toEqual([`@revoked web ${COPY}`, `web ${NEW}`])
  expect(blockWith(OLD)).toEqual([`web ${OLD}`])
  expect(blockWith(COPY)).toEqual([`web ${COPY}`])
})

test('a known_hosts line is adopted only if the block has its key for each of its hosts', () => {
  const outside = [`web,Web.example.org ${OLD}`, `web,db ${OLD}`, `@cert-authority web ${OLD}`, `web ${COPY}`]
  const text = textOf([`web ${OLD}`, `web.example.org ${OLD}`])
  const repeats = repeatedLines(fileOf(outside, []), 'f', text, trustOf('known-hosts', [OLD]))
  expect(repeats.map(({ repeated }) => repeated.line.number)).toEqual([1])
})
