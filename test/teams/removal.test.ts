// What must not follow from a removal, or from joining, where no login is at stake yet.
import { expect, onTestFinished, test } from 'vitest'
import { createNode, type KithNode } from '../../src/node/index.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

const adminsOf = (node: KithNode) => node.team.status().admins.map(({ name }) => name)

async function offline(home: string) {
  const node = await createNode({ home, offline: true })
  onTestFinished(() => node.stop())
  return node
}

test('a proposal to seat someone cannot be approved once she has been removed', async () => {
  const { swarm, ana, enrol, twoOfThree } = await acme()
  await enrol('eve')
  const { ben, cy } = await twoOfThree()
  await ana.team.addAdmin('eve')
  await swarm.converged()
  await swarm.stop('eve')
  await cy.team.remove('eve')
  await swarm.converged()

  await expect(ben.team.approve('eve')).rejects.toMatchObject({
    code: 'REFUSED',
    message: expect.stringContaining('eve has been removed'),
  })
  expect(adminsOf(ben)).toEqual(['ana', 'ben', 'cy'])
})

test('someone who was removed and then let back in can be seated', async () => {
  const { swarm, ana, enrol, twoOfThree } = await acme()
  await enrol('eve')
  await swarm.stop('eve')
  await ana.team.remove('eve')
  await ana.team.add('eve')
  const { ben } = await twoOfThree()
  await ana.team.addAdmin('eve')
  await until(() => ben.team.pending().length > 0)
  expect(await ben.team.approve('eve')).toMatchObject({ done: true })
})

test.each(['web-1:22', 'web-1:022', 'web-1:2222', 'web-2:22'])(
  'a token for "web-*" does not let a newcomer call itself %s',
  async (name) => {
    const { swarm, ana } = await acme()
    const { token } = await ana.invite('web-*', { uses: 5 })
    await (await swarm.start('web-1')).join(token)
    await expect((await swarm.start(name)).join(token)).rejects.toMatchObject({ code: 'REFUSED' })
    expect(await (await swarm.start('web-3:2222')).join(token)).toMatchObject({ name: 'web-3:2222' })
  },
)

test("a host that gets a hand-over and the old admin's revocation in one bundle follows the hand-over", async () => {
  const { swarm, ana, enrol } = await acme()
  await enrol('web-1')
  const dee = await enrol('dee')
  await swarm.converged()
  await swarm.stop('web-1')
  await ana.team.addAdmin('dee')
  await swarm.converged()
  await dee.team.removeAdmin('ana')
  await swarm.converged()
  await ana.revoke()
  await until(() => dee.get('ana').length === 0)

  const host = await offline(swarm.homeOf('web-1'))
  await host.import((await dee.export('bundle')).text)
  expect(adminsOf(host)).toEqual(['dee'])
  expect(host.get('ana')).toEqual([])
})

test('an invitation through another witness warns when no daemon is there to pass it on', async () => {
  const { swarm, ana, enrol } = await acme()
  await enrol('web-1')
  await swarm.converged()
  expect((await ana.invite('ben', { via: 'web-1' })).warnings).toEqual([])
  await swarm.stop('ana')
  const { warnings } = await (await offline(swarm.homeOf('ana'))).invite('cy', { via: 'web-1' })
  expect(warnings).toEqual([expect.stringMatching(/web-1 does not know.*"kith daemon"/)])
})

test('an admin who knows of no host, and reaches nobody, is not told that a removal is done', async () => {
  const { swarm, ana, enrol } = await acme()
  await enrol('dee')
  await ana.team.addAdmin('dee')
  await ana.team.add('ben', { keys: publicKey().line })
  await swarm.converged()
  await swarm.stop('dee')
  expect(await ana.team.remove('ben', { waitMs: 0 })).toMatchObject({ waiting: ['dee'] })
  await swarm.start('dee')
  expect(await ana.team.remove('ben', { waitMs: 60_000 })).toMatchObject({ waiting: [] })
})

test('a program can ask who has confirmed by removing again, even once the host is down', async () => {
  const { swarm, ana, host } = await acme()
  await host('web-1')
  await ana.team.add('ben', { keys: publicKey().line, roles: ['ops'] })
  await ana.team.remove('ben', { waitMs: 60_000 })
  await swarm.stop('web-1')
  expect(await ana.team.remove('ben')).toMatchObject({ confirmed: ['web-1'], needsConfirmation: false })
  expect(await ana.team.remove('ben', { waitMs: 0 })).toMatchObject({ confirmed: [], waiting: ['web-1'] })
})

test('retiring a name a second time does not retire the server that has replaced the first', async () => {
  const { swarm, ana, enrol } = await acme()
  await enrol('web-1', { host: true })
  await swarm.stop('web-1')
  await ana.team.remove('web-1')
  const replacement = await swarm.start('new', { name: 'web-1' })
  await replacement.join((await ana.invite('web-1', { host: true })).token)
  await ana.hosts.retire('web-1')
  await expect(ana.hosts.retire('web-1')).rejects.toMatchObject({ code: 'AMBIGUOUS' })
  expect(ana.hosts.list()).toMatchObject([{ key: replacement.id().key }])
  await ana.hosts.retire(replacement.id().key)
  expect(ana.hosts.list()).toEqual([])
})
