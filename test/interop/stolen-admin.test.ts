// The ways through a stolen admin key, judged by a real sshd.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { IN, OUT, teamWithSshd, WAIT } from '../support/sshd-team.js'
import { until } from '../support/swarm.js'

/** A time that is after all that has been signed so far. */
async function theft() {
  const startMs = Date.now()
  await until(() => Date.now() > startMs + 1)
  return new Date().toISOString()
}

test('an admin whom the thief seated cannot grant himself a login after the recovery', async () => {
  const { swarm, ana, web, spare, enrol, newKey, login } = await teamWithSshd()
  const key = await newKey('mal')
  const since = await theft()
  const mal = await enrol('mal')
  await ana.team.addAdmin('mal')
  await swarm.converged()
  await mal.team.add('mal', { keys: key.line, roles: ['ops'] })
  expect(await login(key)).toBe(IN)
  await swarm.stop('ana')
  await swarm.stop('mal')

  const heir = await swarm.start('ana-new', { name: 'ana' })
  await heir.team.recover(readFileSync(spare), { connect: [web.id().addresses[0]], since })
  expect(await login(key)).toBe(OUT)
  expect(web.team.status().admins.map(({ name }) => name)).toEqual(['ana'])
  expect(await heir.team.remove('mal', WAIT)).toMatchObject({ confirmed: ['web-1'], waiting: [] })
})

test('a recovery after a revocation names the SSH key that comes back, and the step that lets its admin in', async () => {
  const { swarm, ana, web, spare, newKey, login, commandOn } = await teamWithSshd()
  const [old, fresh] = [await newKey('old'), await newKey('fresh')]
  const beforeGrant = await theft()
  await ana.team.add('ana', { keys: old.line, roles: ['ops'] })
  const since = await theft()
  await ana.revoke()
  await until(() => !web.team.why('ana').roles.includes('ops'))
  await swarm.stop('ana')

  const heir = await swarm.start('ana-new', { name: 'ana' })
  const kith = await commandOn('ana-new')
  const recover = ['team', 'recover', '--recovery', spare, '--connect', web.id().addresses[0], '--since']
  const unconfirmed = await kith.run([...recover, beforeGrant])
  expect(unconfirmed.code).toBe(2)
  expect(unconfirmed.stderr).toMatch(/^ {2}a ban on ana's old key kith1\w+ is made$/m)
  expect(unconfirmed.stderr).not.toContain('still logs in')

  const { stdout, stderr } = await kith.run(['--yes', ...recover, since])
  expect(stdout).toMatch(/^Put the spare back offline\.$/m)
  await heir.addKey(fresh.line)
  expect([await login(old), await login(fresh)]).toEqual([IN, OUT])
  expect(heir.team.why('ana').reasons.join('\n')).toMatch(
    /logs in with the role member\.\n.*lacks the role ops/,
  )

  for (const command of [/"kith (team remove ana --key \S+)"/, /"kith (team add ana \S+ --role ops)"/])
    await kith.text('--yes', ...command.exec(stderr)[1].split(' '))
  expect([await login(old), await login(fresh)]).toEqual([OUT, IN])
})

test('whoever unseats a stolen key, or approves that, is given the command that ends its logins', async () => {
  const { swarm, ana, web, twoOfThree, newKey, login, commandOn } = await teamWithSshd()
  const key = await newKey('ana')
  await ana.addKey(key.line)
  await ana.team.add('ana', { roles: ['ops'] })
  const { ben } = await twoOfThree()
  await swarm.converged()
  const since = await theft()

  const warning =
    /ana stays a member, so a thief .* still logs in with SHA256:.*"kith team remove ana --wait 60s"/
  expect((await ben.team.removeAdmin('ana', { since })).warnings.join('\n')).toMatch(warning)
  await swarm.converged()
  const cy = await commandOn('cy')
  expect(await cy.text('team', 'pending')).toMatch(warning)
  expect((await cy.run(['--yes', 'team', 'approve', 'ana'])).stderr).toMatch(warning)
  expect(await login(key)).toBe(IN)
  await cy.text('connect', web.id().addresses[0])
  for (const label of ['ana', 'ben']) await swarm.stop(label)
  await cy.text('--yes', 'team', 'remove', 'ana', '--wait', '60s')
  expect(await login(key)).toBe(OUT)
})
