import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { reasonsAbout } from '../../src/core/team/reasons.js'
import { signStatement } from '../../src/crypto/statements.js'
import { mustVerify } from '../../src/modules/identity/index.js'
import { signerOf } from '../support/people.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

test('approvers see the reason for what waits, and the log shows each signer’s own', async () => {
  const { ana, twoOfThree } = await acme()
  const { ben } = await twoOfThree()
  const keys = publicKey().line
  await ana.team.add('dee', { keys, roles: ['ops'], expires: '1d', reason: ' ticket 7 ' })
  await ana.invite('eve', { reason: 'starts on Monday' })
  await until(() => ben.team.pending().filter(({ reasons }) => reasons.length > 0).length === 2)
  expect(ben.team.pending()).toMatchObject([
    { name: 'dee', reasons: [{ by: 'ana', text: 'ticket 7' }] },
    { name: 'eve', reasons: [{ by: 'ana', text: 'starts on Monday' }] },
  ])

  await ben.team.approve('dee', { reason: 'checked\nby phone' })
  const grants = (await ben.log({ name: 'dee' })).map(({ signer, reason, text }) => [signer, reason, text])
  expect(grants.sort()).toEqual([
    ['ana', 'ticket 7', expect.stringMatching(/; reason: "ticket 7"$/)],
    ['ben', 'checked\nby phone', expect.stringMatching(/; reason: "checked\\u000aby phone"$/)],
  ])

  await until(() => ana.team.why('dee').roles.includes('ops'))
  await ana.access.apply('[[allow]]\nwho = ["ops"]\non = ["*"]\nas = ["deploy"]\n', {
    reason: 'pull request 12',
  })
  expect(ana.team.pending().find(({ kind }) => kind === 'policy').reasons).toEqual([
    { by: 'ana', text: 'pull request 12' },
  ])

  await ana.team.add('dee', { keys, roles: ['ops'], expires: '9d' })
  expect(ana.team.pending().find(({ name }) => name === 'dee').reasons).toEqual([])
})

test('an empty or overlong reason is refused before anything is signed', async () => {
  const { ana } = await acme()
  const before = ana.status().statements
  for (const reason of [' ', 'x'.repeat(LIMITS.reasonLength + 1)]) {
    const adding = ana.team.add('dee', { keys: publicKey().line, reason })
    await expect(adding).rejects.toMatchObject({ code: 'BAD_USAGE' })
  }
  expect(ana.status().statements).toBe(before)
})

test('the longest reason for a large import is split into statements that each fit', () => {
  const statements = Array.from({ length: 7000 }, (_, i) => ({ id: String(i).padEnd(32, '.') }))
  const reasons = reasonsAbout('7e'.repeat(16), statements, '語'.repeat(LIMITS.reasonLength))
  for (const reason of reasons)
    expect(mustVerify(signStatement(signerOf('ana'), reason, 5)).content).toEqual(reason)
  expect(new Set(reasons.flatMap(({ about }) => about)).size).toBe(7000)
})
