import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { allow, person } from '../../policy-file/support.js'
import { mixedTeam, WAIT } from '../../support/mixed-team.js'
import { ME } from '../../support/sshd.js'

test('a host of the first release is named as outside the policy, and never gets a plain no', async () => {
  const { ana, folder, key, host } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  const file = join(folder, 'policy.toml')
  writeFileSync(file, person('cy', ['ops'], [await key('cy')]) + allow('ana', '*', ME.username))
  expect(await ana.attempt('access', 'apply', file, ...WAIT)).toMatchObject({
    code: 0,
    confirmed: [],
    outside: [{ host: 'web-1', firstRelease: true }],
    risks: [expect.stringContaining('any role that is granted may let its holder into web-1')],
  })
  expect(await web.letsIn('cy')).toEqual(['cy'])
  expect(await ana.attempt('access', 'can', 'cy', `${ME.username}@web-1`)).toMatchObject({
    certain: false,
    reasons: expect.arrayContaining([expect.stringContaining('on the first release: web-1')]),
  })
  expect((await ana.kith.run(['access', 'list'])).stderr).toContain('on the first release: web-1')

  web.release = 'new'
  expect(await web.attempt('access', 'plan', file)).toMatchObject({
    error: { hint: expect.stringContaining('restart') },
  })
})
