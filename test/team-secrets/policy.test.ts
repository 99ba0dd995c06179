import { expect, test } from 'vitest'
import { planLines } from '../../src/cli/support/plan-lines.js'
import { lowerLimits } from '../messages/support.js'
import { DEV, HOST, OPS, PROD, rule, teamApart } from './support.js'

test('a plan says who gains and loses which secrets, an export changes nothing, and a doubtful word is refused', async () => {
  const { on } = await teamApart({ ben: OPS, cy: DEV, 'web-1': HOST }, PROD + rule('ops'))
  const { access } = on('ana')
  const next = `${PROD}ops = ["db-*"]
[[secrets]]
names = ["prod/*", "ci/TOKEN"]
read = ["ana", "prod", { hosts = "ops" }]
write = { role = "ops" }
[[secrets]]
names = "prod/DEV_*"
read = ["Dev", "web-1"]`
  const plan = await access.plan(next)
  expect(plan.secrets).toEqual([
    { change: 'loses', right: 'read', names: ['ben'], secrets: ['prod/*', 'prod/DEV_*'] },
    { change: 'gains', right: 'read', names: ['ana', 'web-1'], secrets: ['ci/TOKEN'] },
    { change: 'gains', right: 'write', names: ['ana', 'ben'], secrets: ['ci/TOKEN'] },
    { change: 'gains', right: 'read', names: ['web-1'], secrets: ['prod/*'] },
    { change: 'gains', right: 'read', names: ['cy', 'web-1'], secrets: ['prod/DEV_*'] },
  ])
  expect(planLines(plan, false)).toContain('  - read prod/* and prod/DEV_*: ben')
  expect(await access.apply(next)).toMatchObject({ needsConfirmation: true, done: true })
  expect(await access.apply((await access.export()).text)).toMatchObject({ signed: false, secrets: [] })

  const faults = [
    [rule('prdo', 'ana'), /line 5 .*"prdo" is no role, person, group or host/],
    [`ops = ["db-1"]\n${rule('ops', 'ana')}`, /"ops" is both a role and a group of hosts/],
    [`cy = ["db-1"]\n${rule('cy', 'ana')}`, /"cy" is both a person and a group of hosts/],
    [rule('ana', 'ana', 'prod//x'), /line 4 .*not a valid name or pattern/],
    [
      '[[secrets]]\nnames = "a"\nread = { role = "ops", person = "cy" }',
      /must name a role, a person or hosts/,
    ],
  ] as const
  for (const [text, fault] of faults) await expect(access.plan(PROD + text)).rejects.toThrow(fault)
  expect((await access.plan('[[secrets]]\nnames = "a"\nread = "ana"')).warnings).toContain(
    'no member who runs Kith could write these secrets: a',
  )
  lowerLimits({ policySecretRules: 1 })
  await expect(access.plan(next)).rejects.toMatchObject({ code: 'TOO_LARGE' })
})
