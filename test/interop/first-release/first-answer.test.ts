// However the last process on a store ended, and whichever release it was, a start answers from all that it stored.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { buildRelease, FIRST_RELEASE } from '../../../scripts/build-release.js'
import type { Verified } from '../../../src/crypto/statements.js'
import { writeBlock } from '../../../src/formats/exchange/bundle.js'
import { keyText } from '../../../src/formats/keys/key-text.js'
import { kithAt, newPerson, scratch } from '../../support/cli.js'
import { people } from '../../support/people.js'

const OLD = join(await buildRelease(FIRST_RELEASE), 'dist/cli/main.js')

function bundleOf(...statements: Verified[]) {
  const file = join(scratch(), 'bundle.pem')
  writeFileSync(file, statements.map(({ wire }) => writeBlock(wire)).join(''))
  return file
}

test.each([
  ['this release', 'SIGTERM'],
  ['this release', 'SIGKILL'],
  ['the first release', 'SIGTERM'],
  ['the first release', 'SIGKILL'],
] as const)('what %s revoked or withdrew before a %s counts in the first answer', async (release, signal) => {
  const { ben, cy, dee, eve, fay } = people('ben', 'cy', 'dee', 'eve', 'fay')
  const ana = await newPerson('ana')
  await ana.json('add', 'ben', keyText(ben.key), '--trust', 'ultimate')
  const vouches = [cy, dee, fay].map((one) => ben.vouchesFor(one, { trust: 'ultimate' }))
  await ana.json('import', bundleOf(...vouches, cy.vouchesFor(eve)))
  const trusted = async () => (await ana.json('list')).map(({ name }: { name: string }) => name)
  expect(await trusted()).toEqual(['ana', 'ben', 'cy', 'dee', 'eve', 'fay'])

  const writer = release === 'this release' ? ana : kithAt(ana.home, {}, OLD)
  const daemon = await writer.daemon()
  expect(await writer.json('import', bundleOf(cy.revokes(), ben.withdraws(dee)))).toMatchObject({ added: 2 })
  daemon.child.kill(signal)
  await daemon.exited

  await ana.daemon()
  expect(await trusted()).toEqual(['ana', 'ben', 'fay'])
})

test('both releases work out one digest for one store', async () => {
  const cast = Object.values(people(...'abcdefghij'))
  const ana = await newPerson('ana')
  await ana.json('import', bundleOf(...cast.flatMap((one) => cast.map((other) => one.vouchesFor(other)))))
  const { digest, statements } = await kithAt(ana.home, {}, OLD).json('status')
  expect(statements).toBeGreaterThan(100)
  expect(await ana.json('status')).toMatchObject({ digest, statements })
})
