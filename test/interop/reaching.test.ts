import { expect, test } from 'vitest'
import { agreed, daemonOn, PATIENTLY } from '../support/hosted.js'
import { networkOf } from '../support/netns.js'
import { until } from '../support/swarm.js'

const peerOf = async (one, other) => (await one.client.call('peers', {})).find(({ key }) => key === other.key)
const meet = (one, other) => until(async () => (await peerOf(one, other))?.connected, PATIENTLY)

test('two nodes that cannot reach each other sync and exchange a message through a relay', async () => {
  const network = networkOf()
  const [middle, left, right] = ['hub', 'ana', 'ben'].map((name) => network.add(name))
  network.separate(left, right)
  const behindNat = { KITH_RELAY: 'hub:7470' }
  const [hub, ana, ben] = await Promise.all([
    daemonOn(middle, [], { KITH_SERVE_RELAY: 'true' }),
    daemonOn(left, [], behindNat),
    daemonOn(right, [], behindNat),
  ])
  await Promise.all([ana.vouch('ben', ben.key), ben.vouch('ana', ana.key)])
  await agreed(hub, ana, ben)
  await ana.client.call('send', { name: 'ben' }, { text: Buffer.from('by way of the hub') })
  await until(async () => (await ben.client.call('inbox', {})).length > 0, PATIENTLY)
  expect(await ben.client.call('inbox', {})).toMatchObject([
    { from: 'ana', trusted: true, text: 'by way of the hub' },
  ])

  // The two reconcile with each other, and not only with the hub.
  const { peerId } = await ben.client.call('id', {})
  const events = await ana.client.stream('watch', {})
  let seen = ''
  for await (const piece of events) if ((seen += piece).includes(`"event":"sync","peerId":"${peerId}"`)) break
  expect(seen).toContain(`"event":"sync","peerId":"${peerId}"`)
}, 180_000)

test('nodes find each other by mDNS only if they are told to', async () => {
  const network = networkOf()
  const hosts = ['ana', 'ben', 'cy'].map((name) => network.add(name))
  for (const host of hosts) await host.run('ip route add 224.0.0.0/4 dev eth0'.split(' '))
  const cy = await daemonOn(hosts[2], [])
  const [ana, ben] = await Promise.all(
    hosts.slice(0, 2).map((host) => daemonOn(host, [], { KITH_MDNS: 'true' })),
  )
  await meet(ana, ben)
  await ana.vouch('ben', ben.key)
  await agreed(ana, ben)
  expect(await cy.client.call('peers', {})).toEqual([])
}, 180_000)
