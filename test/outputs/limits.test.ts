// What becomes of a heading or a report that would pass its limit.
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { signStatement, verifyStatement } from '../../src/crypto/statements.js'
import { teamVersionOf } from '../../src/modules/access/block-heading.js'
import { accountsFor } from '../../src/modules/access/receipts.js'
import { Desk, NOW, onName } from '../core/team/rules/desk.js'
import { cast } from '../core/team/support.js'
import { teamSamples } from '../store/team-samples.js'

test('a heading names only the latest removals', () => {
  const desk = new Desk()
  const ids = Array.from({ length: LIMITS.headingRemovals + 1 }, (_, i) => i.toString(16).padStart(8, '0'))
  for (const [i, id] of ids.entries()) {
    const keeps = [Buffer.from('kith:removal:1:r').toString('hex'), id.padStart(32, '0')]
    desk.bans('ana', onName('ben'), { keeps }, NOW + i)
  }
  expect(teamVersionOf(desk.team, true).removals).toEqual(ids.slice(1))
})

test('a report drops its warnings to fit, and says so if it must drop more', () => {
  const long = 'x'.repeat(LIMITS.reportText + 1)
  const count = Math.ceil(LIMITS.reportAccountBytes / LIMITS.reportText)
  const sources = (more) =>
    Array(count).fill({ account: 'a', path: '/a', strays: [], unseen: [], warnings: [], ...more })
  const { accounts, isCut } = accountsFor(sources({ warnings: [long] }), [])
  expect([accounts.length, accounts.flatMap(({ warnings }) => warnings), isCut]).toEqual([count, [], false])
  const cut = accountsFor(sources({ path: long }), [])
  expect([cut.accounts[0].path.length, cut.isCut]).toEqual([LIMITS.reportText, true])
})

test('a release that states too many abilities says nothing', () => {
  const typeWith = (count: number) => {
    const abilities = Array.from({ length: count }, (_, i) => `a${i}`)
    return verifyStatement(signStatement(cast.ben.signer, { ...teamSamples().release, abilities }, 5)).content
      .type
  }
  expect([typeWith(LIMITS.abilities), typeWith(LIMITS.abilities + 1)]).toEqual(['release', 'opaque'])
})
