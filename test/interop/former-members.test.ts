// A former member hears of removals, its own among them, but not of who has joined since.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DAY_MS } from '../../src/base/time.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { MovableClock, until } from '../support/swarm.js'

/** The statements on a node that name someone, of any kind but a ban. */
function naming(swarm, label: string, name: string) {
  const stored = [...swarm.runtimeOf(label).components.ledger.index.bySlot.entries()]
  return stored
    .filter(({ content }) => content.type !== 'ban' && JSON.stringify(content).includes(`"${name}"`))
    .map(({ content }) => content.type)
}

test.each([
  ['removed', 'known'],
  ['expired, and trusted on first use', 'open'],
  ['expired, and vouched for', 'known'],
] as const)('a member who is %s gets later removals, but no later roster', async (manner, admission) => {
  const clock = new MovableClock()
  const { swarm, ana, enrol } = await acme({ clock, settings: { admission } })
  const ben = await enrol('ben', { accessExpires: '1d' })
  const cy = await enrol('cy')
  if (manner.includes('vouched')) await ana.add('benny', ben.id().key)
  await ana.team.add('old-hand', { keys: publicKey().line })
  await swarm.connect('ben', 'cy')
  await swarm.converged()
  const { charter } = ben.team.status()

  if (manner === 'removed') await ana.team.remove('ben')
  else clock.advance(2 * DAY_MS)
  await ana.team.add('newcomer', { keys: publicKey().line })
  await ana.team.setQuorum(1)
  await until(() => cy.team.status().charter === ana.team.status().charter)
  await ana.team.remove('old-hand')
  await until(() => ben.team.why('old-hand').roles.length === 0)
  // Whatever a fresh connection would give, to either peer.
  await swarm.stop('ben')
  const again = await swarm.start('ben')
  for (const peer of ['ana', 'cy']) await swarm.connect('ben', peer).catch(() => undefined)
  if (manner.includes('vouched')) {
    await ana.add('friend', publicKey().line)
    await until(() => naming(swarm, 'ben', 'friend').length > 0)
  }
  expect(naming(swarm, 'cy', 'newcomer').sort()).toEqual(['grant', 'part'])
  expect(naming(swarm, 'ben', 'newcomer')).toEqual([])
  expect([again.team.status().charter, again.team.why('ben').roles]).toEqual([charter, []])

  await again.join((await ana.invite('ben')).token, { reanchor: true })
  expect(again.team.why('newcomer').roles).toEqual(['member'])
})

test('someone who was away learns of a removal by an admin who was seated meanwhile', async () => {
  const { swarm, ana, folder, enrol } = await acme()
  const [ben, dee, path, key] = [await enrol('ben'), await enrol('dee'), join(folder, 'signers'), publicKey()]
  await ben.addKey(key.line, { uses: ['sign'] })
  await ben.outputs.add('allowed-signers', path, { role: 'member' })
  await swarm.converged()
  const before = textOf(path)
  await swarm.stop('ben')
  await ana.team.addAdmin('dee')
  await swarm.converged()
  await dee.team.remove('ben')
  await dee.team.add('newcomer', { keys: publicKey().line })
  await dee.team.setQuorum(1)
  await swarm.converged()

  const back = await swarm.start('ben')
  await until(
    () =>
      !swarm
        .runtimeOf('ben')
        .components.teamState.membership.members.has(swarm.runtimeOf('ben').components.identity.id),
  )
  await until(() => textOf(path) !== before)
  expect([back.team.why('ben').roles, naming(swarm, 'ben', 'newcomer')]).toEqual([[], []])

  // It gets the later charter some other way, and none of that charter's parts.
  const [from, to] = ['ana', 'ben'].map((label) => swarm.runtimeOf(label).components)
  const signatures = from.teamState.facts.signaturesOf(ana.team.status().charter)
  await to.ledger.submit(await from.ledger.wiresOf(signatures), 'import')
  expect(to.teamState.charter).toEqual(from.teamState.charter)
  expect([back.team.why('ben').roles, (await back.outputs.list())[0].error]).toEqual([[], null])
})

test('a member whom a rogue admin removed comes back once the bans are undone', async () => {
  const { swarm, ana, enrol } = await acme()
  const [ben, dee] = [await enrol('ben'), await enrol('dee')]
  await ana.team.addAdmin('dee')
  await swarm.converged()
  await dee.team.remove('ben')
  await until(() => ben.team.why('ben').roles.length === 0 && ana.status().peers === 1)
  await ana.team.removeAdmin('dee', { undoBans: true })
  await until(() => ben.status().peers > 0 && ben.team.status().charter === ana.team.status().charter)
  expect(ben.team.why('ben').roles).toEqual(['member'])
})
