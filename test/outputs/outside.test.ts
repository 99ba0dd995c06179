import fc from 'fast-check'
import { expect, test } from 'vitest'
import { keyText } from '../../src/formats/keys/key-text.js'
import { BEGIN_MARKER as BEGIN, END_MARKER as END } from '../../src/files/block.js'
import { adoptExactLines, adoptLines, keysOutside } from '../../src/openssh/outside.js'
import { newAgeKey, newSshKey } from '../formats/support.js'

const [ana, ben, cy] = [newSshKey(), newSshKey(), newSshKey()]
const [ANA, BEN, CY] = [ana, ben, cy].map(keyText)
const file = (...lines: string[]) => Buffer.from(lines.map((line) => `${line}\n`).join(''))

test('keys are listed with their lines and options, but not from comments or the block', () => {
  const options = `command="é \\" ${BEN} ,cert-authority,",no-pty`
  const keys = file(
    ` # ${BEN}`,
    BEGIN,
    BEN,
    END,
    `\t${options}\t${ANA} ${BEN}\r`,
    `no-pty,Cert-Authority ${CY}`,
  )
  expect(keysOutside(keys, 'f')).toEqual([
    { key: ana, line: 5, options, certAuthority: false },
    { key: cy, line: 6, options: 'no-pty,Cert-Authority', certAuthority: true },
  ])
})

test('junk hides no key on another line', () => {
  fc.assert(
    fc.property(fc.uint8Array(), fc.nat(ANA.length - 1), (junk, cut) => {
      const keys = Buffer.concat([junk, file('', ANA.slice(0, cut), BEN)])
      expect(keysOutside(keys, 'f').map(({ key }) => key)).toEqual([ben])
    }),
    { seed: 1 },
  )
})

test('a line is adopted only if the block gives its key no more than it did', () => {
  const stay = [`from="10.0.0.2" ${BEN}`, `no-pty ${ANA}`, `cert-authority ${ANA}`, CY, BEGIN, ANA, END]
  const managed = [
    { key: ana, options: '' },
    { key: ben, options: 'command="é"' },
  ]
  expect(adoptLines(file(`${ANA} laptop`, `command="é" ${BEN}`, ...stay, BEN), 'f', managed)).toEqual({
    file: file(...stay),
    moved: [
      { key: ana, line: 1, narrowed: false },
      { key: ben, line: 2, narrowed: false },
      { key: ben, line: 10, narrowed: true },
    ],
    clashes: [
      { key: ben, line: 3 },
      { key: ana, line: 4 },
    ],
  })
})

test('adopting the first line leaves no byte-order mark on the next key', () => {
  expect(adoptLines(file(`\ufeff${ANA}`, BEN), 'f', [{ key: ana, options: '' }]).file).toEqual(file(BEN))
})

test('in other formats only spacing and a trailing comment may differ', () => {
  const age = keyText(newAgeKey())
  const lines = ['# ana', age, `web ${ANA}`, `@revoked * ${BEN}`, `cy namespaces="a b" ${CY}`]
  const same = [` web\t${ANA} old\r`, `@revoked  *  ${BEN}`, `${age} `, `cy  namespaces="a b" ${CY}`]
  const stay = ['# ana', '', `web,db ${ANA}`, `@revoked web ${ANA}`, `* ${BEN}`, `cy namespaces="a  b" ${CY}`]
  expect(adoptExactLines(file(...same, ...stay), 'f', lines)).toEqual({
    file: file(...stay),
    moved: [1, 2, 3, 4].map((line) => ({ line })),
  })
})
