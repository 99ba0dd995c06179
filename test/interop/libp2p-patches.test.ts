import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { run } from '../support/cli.js'

const inDist = (path: string) => new URL(`../../dist/${path}`, import.meta.url)

/** Makes a host, without starting it, in a process where a member is renamed all through libp2p, as a later release might. */
async function hostWithout(member: string) {
  const hooks = `
    export async function load(url, context, next) {
      const loaded = await next(url, context)
      if (!/node_modules\\/(@libp2p|@chainsafe|libp2p)\\//.test(url) || !loaded.source) return loaded
      return { ...loaded, source: String(loaded.source).replace(/\\b${member}\\b/g, 'renamedMember') }
    }`
  const script = `
    import { register } from 'node:module'
    register('data:text/javascript,' + encodeURIComponent(${JSON.stringify(hooks)}))
    const { Host } = await import('${inDist('net/host.js')}')
    const { SigningKey } = await import('${inDist('crypto/signature.js')}')
    const options = { nodeKey: new SigningKey(Buffer.alloc(32, 1)), listen: [], serveRelay: true, scoreOf: () => 0 }
    const outcome = await Host.create(options).then(() => 'made', ({ code, message, hint }) => ({ code, message, hint }))
    console.log(JSON.stringify(outcome))`
  const { code, stdout, stderr } = await run(process.execPath, ['--input-type=module', '-e', script])
  expect(code, stderr).toBe(0)
  return JSON.parse(stdout)
}

const MEMBERS = [
  ['@libp2p/utils', 'AbstractMessageStream', 'onData'],
  ['libp2p', 'Connection', 'maConn'],
  ['@chainsafe/libp2p-yamux', 'YamuxMuxer', 'handleFrame'],
  ['@chainsafe/libp2p-yamux', 'YamuxMuxer', '_newStream'],
  ['@chainsafe/libp2p-yamux', 'YamuxMuxer', 'ping'],
  ['@chainsafe/libp2p-yamux', 'YamuxStream', 'recvWindow'],
  ['@chainsafe/libp2p-yamux', 'YamuxStream', 'recvWindowCapacity'],
  ['@chainsafe/libp2p-yamux', 'YamuxStream', 'sendWindowUpdate'],
  ['@libp2p/gossipsub', 'GossipSub', 'protocols'],
  ['@libp2p/gossipsub', 'GossipSub', 'streamsOutbound'],
  ['@libp2p/gossipsub', 'GossipSub', 'getMeshPeers'],
  ['@libp2p/gossipsub', 'GossipSub', 'handleReceivedRpc'],
  ['@libp2p/circuit-relay-v2', 'CircuitRelayTransport', 'reservationStore'],
  ['@libp2p/circuit-relay-v2', 'ReservationStore', 'hasReservation'],
  ['@libp2p/circuit-relay-v2', 'ReservationStore', 'addRelay'],
  ['@libp2p/circuit-relay-v2', 'ReservationStore', 'relayFilter'],
]

test.each(MEMBERS)('no host is made if %s has lost %s.%s', async (name, owner, member) => {
  expect(await hostWithout(member)).toEqual({
    code: 'INTERNAL',
    message: `the installed ${name} has no ${owner}.${member}, which Kith needs`,
    hint: expect.stringContaining(`install the version of ${name} that`),
  })
})

test('a host is made if a member that Kith does not use is renamed', async () => {
  expect(await hostWithout('nextPingID')).toBe('made')
})

test('each package whose internals are used is a direct dependency, at one exact version', () => {
  const { dependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))
  for (const name of ['classic-level', ...MEMBERS.map(([one]) => one)])
    expect(dependencies[name], name).toMatch(/^\d+\.\d+\.\d+$/)
})
