import { expect, test, vi } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { identityId } from '../../src/core/keys.js'
import { wordBy } from '../../src/core/team/node-words.js'
import { nextRuns } from '../../src/core/team/report-chain.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { receiptFor } from '../../src/modules/access/receipts.js'
import { createNode } from '../../src/node/index.js'
import { Person } from '../support/people.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

test('an admin remembers a first-release host that comes back with a new node key and no file', async () => {
  const { swarm, ana } = await acme()
  const [web, node, restored] = ['web', 'its node', 'its next node'].map((name) => new Person(name))
  const naming = ({ signer }: Person) => web.says({ type: 'node', nodeKey: signer.publicKey, addresses: [] })
  await ana.team.add('web', { keys: keyText(web.key) })
  const { ledger, hostWatch } = swarm.runtimeOf('ana').components
  const receipt = { team: ana.team.status().id, host: web.key, state: undefined, strays: [] }
  await ledger.commit([naming(node), node.says({ type: 'receipt', status: 'failing', ...receipt })], 'sync')
  await ana.outputs.list()
  expect(ana.hosts.list()).toMatchObject([{ name: 'web', failing: true, abilities: [] }])

  await ledger.commit([naming(restored)], 'sync')
  await hostWatch.settled()
  await swarm.stop('ana')
  expect((await swarm.start('ana')).hosts.list()).toMatchObject([
    { name: 'web', problems: [{ reason: 'silent' }] },
  ])
})

test('once a first-release host has confirmed, the admin asks each peer for news before she relies on it', async () => {
  const { swarm, ana, enrol } = await acme()
  const [web, node] = ['web', 'its node'].map((name) => new Person(name))
  await enrol('ben')
  await ana.team.add('web', { keys: keyText(web.key) })
  await ana.team.add('cy', { keys: publicKey().line })
  const { components, online } = swarm.runtimeOf('ana')
  const { ledger, teamState } = components
  const receipt = () =>
    node.says(
      receiptFor(
        { ...teamState.require(), me: web.key },
        { status: 'written', state: '', strays: [], sources: [] },
      ),
    )
  await ledger.commit(
    [web.says({ type: 'node', nodeKey: node.signer.publicKey, addresses: [] }), receipt()],
    'sync',
  )
  const pullSince = online.sync.pullSince.bind(online.sync)
  let hasPulledSinceSigning = false
  vi.spyOn(online.sync, 'pullSince').mockImplementation(async (...args) => {
    const isSigned = teamState.require().roster.bans.all.length > 0
    const isFresh = await pullSince(...args)
    hasPulledSinceSigning ||= isSigned
    return isFresh
  })

  const removing = ana.team.remove('cy', { waitMs: 30_000 })
  await until(() => hasPulledSinceSigning)
  const confirmedMs = performance.now()
  await ledger.commit([receipt()], 'sync')
  expect((await removing).confirmed).toEqual(['web'])
  expect(online.sessions.all().map(({ syncedFromMs }) => syncedFromMs > confirmedMs)).toEqual([true])
})

test('a host does not answer the report of its copy, or the two would never stop', async () => {
  const { swarm, ana, folder } = await acme()
  await ana.outputs.add('authorized-keys', `${folder}/keys`)
  const { ledger, author, nodeKey, teamState, hostWatch } = swarm.runtimeOf('ana').components
  const latest = () => wordBy(teamState.require(), identityId(nodeKey.publicKey), 'report')
  const { content } = latest()
  const twins = author.sign(nodeKey, {
    ...content,
    status: 'failing',
    runs: nextRuns('ab'.repeat(16), content.runs),
  })
  await ledger.commit([twins], 'sync')
  await hostWatch.settled()
  await ana.outputs.list()
  expect(latest().id).toBe(twins.id)
  expect(ana.status().alarms).toMatchObject([{ message: expect.stringContaining('two machines') }])
})

test("a hello that shows an earlier run than the host's stored report gives a copy away", async () => {
  const { swarm, host } = await acme()
  await host('web')
  await swarm.converged()
  await swarm.stop('ana')
  const wordOf = (label: string) => {
    const { teamState, nodeKey } = swarm.runtimeOf(label).components
    return (type) => wordBy(teamState.require(), identityId(nodeKey.publicKey), type)
  }
  const { author, nodeKey } = swarm.runtimeOf('web').components
  const { content } = wordOf('web')('report')
  // What a copy of the running host signs as it starts: to the admin, that alone looks like a restart.
  const twins = author.sign(nodeKey, { ...content, runs: nextRuns('ab'.repeat(16), content.runs) })
  const shut = await createNode({ home: swarm.homeOf('ana'), offline: true })
  await shut.import(
    `-----BEGIN KITH STATEMENT-----\n${Buffer.from(twins.wire).toString('base64')}\n-----END KITH STATEMENT-----\n`,
  )
  expect(shut.hosts.list()[0].problems).toEqual([])
  await shut.stop()

  await swarm.start('ana')
  await swarm.connect('web', 'ana')
  await until(() => wordOf('ana')('sightings'))
  expect(wordOf('ana')('sightings').content.copies).toMatchObject([{ node: identityId(nodeKey.publicKey) }])
})

test('a slow hello that a restarted host has overtaken shows no copy, and one that begins later does', async () => {
  const { swarm, host } = await acme()
  await host('web')
  await swarm.converged()
  const { hostWatch, teamState, nodeKey } = swarm.runtimeOf('ana').components
  const web = identityId(swarm.runtimeOf('web').components.nodeKey.publicKey)
  const report = () => wordBy(teamState.require(), web, 'report')
  const [earlier, greetedMs] = [report(), performance.now()]
  await swarm.stop('web')
  await swarm.start('web')
  await swarm.connect('web', 'ana')
  await until(() => report().content.runs.length > earlier.content.runs.length)

  const laterMs = performance.now() + 2 * LIMITS.helloTimeoutMs
  async function copiesAfterHello(beganMs: number) {
    const clock = vi.spyOn(performance, 'now').mockReturnValue(laterMs)
    hostWatch.compare(earlier as never, beganMs)
    clock.mockRestore()
    await hostWatch.settled()
    return wordBy(teamState.require(), identityId(nodeKey.publicKey), 'sightings')?.content.copies ?? []
  }
  expect(await copiesAfterHello(greetedMs)).toEqual([])
  expect(await copiesAfterHello(laterMs)).toMatchObject([{ node: web }])
})
