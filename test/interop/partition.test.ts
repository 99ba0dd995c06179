import { expect, test } from 'vitest'
import { agreed, daemonOn } from '../support/hosted.js'
import { networkOf } from '../support/netns.js'
import { until } from '../support/swarm.js'

test(
  'with packet loss, changes on both sides of a partition reach everyone once it heals',
  { timeout: 240_000 },
  async () => {
    const network = networkOf()
    const hosts = ['ana', 'ben', 'cy', 'dee'].map((name) => network.add(name))
    network.lose(10)
    const all = await Promise.all(hosts.map((host, i) => daemonOn(host, hosts.slice(0, i))))
    const [ana, ben, cy, dee] = all
    for (const one of [ben, cy, dee]) await one.vouch('ana', ana.key)
    for (const one of [ana, ben, cy]) await one.vouch('dee', dee.key)
    await ana.vouch('old-laptop', ben.key)
    await agreed(...all)

    network.partition(hosts.slice(0, 2), hosts.slice(2))
    await ana.client.call('remove', { name: 'old-laptop' })
    await ana.vouch('ben', ben.key)
    await dee.vouch('cy', cy.key)
    const sides = [await agreed(ana, ben), await agreed(cy, dee)]
    expect(sides[0]).not.toBe(sides[1])
    expect(await ana.names()).toEqual(['ana', 'ben', 'dee'])
    expect(await dee.names()).toEqual(['ana', 'cy', 'dee', 'old-laptop'])

    network.heal()
    expect(sides).not.toContain(await agreed(...all))
    for (const one of all) expect(await one.names()).toEqual(['ana', 'ben', 'cy', 'dee'])
    expect(network.lost()).toBeGreaterThan(0)
  },
)

test('two hosts that are separated still reach a third, and each other after a heal', async () => {
  const network = networkOf()
  const [a, b, c] = ['a', 'b', 'c'].map((name) => network.add(name))
  const listener = b.launch([
    process.execPath,
    '-e',
    'net.createServer((s) => s.end()).listen(80, () => console.log(1))',
  ])
  await until(() => listener.output.stdout)
  const reachesB = async (from: Host, seconds: string) =>
    (await from.run(['timeout', seconds, 'bash', '-c', ': </dev/tcp/b/80'])).code === 0
  network.separate(a, b)
  expect([await reachesB(c, '30'), await reachesB(a, '1')]).toEqual([true, false])
  network.heal()
  expect(await reachesB(a, '30')).toBe(true)
})
