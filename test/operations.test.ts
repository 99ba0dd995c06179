import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { openPage } from '../src/api/page/index.js'
import { serveApi } from '../src/api/server.js'
import { Caller } from '../src/node/caller.js'
import { createNode, rebuild, type KithNode } from '../src/node/index.js'
import { OPERATIONS } from '../src/node/operations.js'
import { sshKey } from './cli/support.js'
import { ask, post } from './support/api.js'
import { scratch } from './support/cli.js'
import { swarmOf, until } from './support/swarm.js'

/** Ana is an admin who trusts Ben, has met his node, and has a message from him. */
async function anaAndBen() {
  const swarm = await swarmOf({ nodes: ['ana', 'ben'] })
  const [ana, ben] = swarm.nodes
  await ana.team.create('ops', { recoveryDir: scratch() })
  await ana.add('ben', ben.id().key)
  await ben.add('ana', ana.id().key)
  await ben.send('ana', { text: 'hello' })
  await until(async () => (await ana.inbox()).length === 1)
  const signature = await ben.sign(Buffer.from('data'))
  await swarm.stop('ben')
  return { swarm, signature }
}

type Swarm = Awaited<ReturnType<typeof anaAndBen>>['swarm']

/** The library, the socket and the page of Ana's node. */
async function waysIn(swarm: Swarm) {
  const runtime = swarm.runtimeOf('ana')
  await serveApi({ runtime })
  const [origin, token] = (await openPage({ runtime })).url.split('/#')
  const page = (path: string) =>
    fetch(`${origin}/api/${path}`, { headers: { authorization: `Bearer ${token}` } })
  return { node: swarm.node('ana'), home: swarm.homeOf('ana'), page }
}

const CONDITIONS = {
  sound: { refusal: undefined, bringAbout: async () => undefined },
  'rebuilt with gaps': {
    refusal: 'HELD',
    async bringAbout(swarm: Swarm) {
      const home = swarm.homeOf('ana')
      // A start moves what is in LevelDB's log to a table file, so that only the last vouch is lost.
      await swarm.stop('ana')
      await (await swarm.start('ana')).add('cy', sshKey())
      await swarm.stop('ana')
      for (const name of readdirSync(join(home, 'store')))
        if (name.endsWith('.log')) rmSync(join(home, 'store', name))
      expect(await rebuild({ home })).toMatchObject({ complete: false })
      await swarm.start('ana')
    },
  },
  'unable to write': {
    refusal: 'IO_FAILED',
    async bringAbout(swarm: Swarm) {
      const full = Object.assign(new Error('IO error: No space left on device'), { code: 'LEVEL_IO_ERROR' })
      const failing = vi.spyOn(Level.prototype, 'batch').mockImplementation(() => {
        throw full
      })
      onTestFinished(() => failing.mockRestore())
      await expect(swarm.node('ana').add('cy', sshKey())).rejects.toMatchObject({ code: 'IO_FAILED' })
      // The job that tries the disk again would clear the fault, since only this kind of write fails.
      swarm.runtimeOf('ana').components.context.scheduler.stop()
      vi.spyOn(swarm.runtimeOf('ana').components.context.store, 'recover').mockRejectedValue(full)
    },
  },
}

const codeFrom = async (call: () => unknown) => {
  try {
    await call()
  } catch (error) {
    return error.code
  }
}

describe.each(Object.entries(CONDITIONS))('on a node that is %s', (_condition, { refusal, bringAbout }) => {
  test('the library, the socket and the page refuse the same lookups, and agree on who is trusted', async () => {
    const { swarm, signature } = await anaAndBen()
    await bringAbout(swarm)
    const { node, home, page } = await waysIn(swarm)
    const sha512 = Buffer.alloc(64)
    const lookups = [
      ['get', () => node.get('ben'), { name: 'ben' }],
      ['show', () => node.show('ben'), { name: 'ben' }],
      ['list', () => node.list(), {}],
      ['verify', () => node.verify({ sha512 }, signature), {}, { sha512, signature }],
      ['export', () => node.export('allowed-signers'), { format: 'allowed-signers' }],
      ['bundle', () => node.export('bundle'), {}],
      ['device-list', () => node.devices.list({ name: 'ben' }), { name: 'ben' }],
      ['team-why', () => node.team.why('ana'), { name: 'ana' }],
      ['send', () => node.send('ben', { text: 'hi' }), { name: 'ben' }, { text: 'hi' }],
    ] as const
    for (const [route, call, input, parts] of lookups) {
      const { status, text } = await post(home, route, input, parts)
      const overSocket = status === 200 ? undefined : JSON.parse(text).error.code
      expect([await codeFrom(call), overSocket], route).toEqual([refusal, refusal])
    }
    expect(await codeFrom(() => node.vouches('ben'))).toBe(refusal)
    expect(await codeFrom(() => node.secrets.list())).toBe(refusal)
    // A server with a full disk must still be able to start its services.
    expect(await codeFrom(() => node.secrets.get('x'))).toBe(refusal === 'HELD' ? refusal : 'REFUSED')
    for (const path of [
      'show?name=ben',
      'web',
      'names?q=ben',
      'attention',
      'access',
      'hosts',
      'person?name=ana',
    ])
      expect((await page(path)).status, path).toBe(refusal ? 500 : 200)

    const overview = await (await page('overview')).json()
    for (const peers of [node.peers(), await ask(home, 'peers'), overview.peers])
      expect(peers).toMatchObject([{ name: 'ben', trusted: !refusal }])
    for (const inbox of [await node.inbox(), await ask(home, 'inbox')])
      expect(inbox).toMatchObject([{ text: 'hello', trusted: !refusal }])
    for (const { warnings } of [node.team.status(), await ask(home, 'team-status'), overview.team])
      expect(warnings.join().includes('may be missing a removal')).toBe(refusal !== undefined)
  })
})

test('a way in with only the permission to read is refused every other operation, before it does anything', async () => {
  const swarm = await swarmOf({ nodes: ['ana'] })
  const page = new Caller(swarm.runtimeOf('ana'), ['read'])
  const allowed = []
  for (const name of Object.keys(OPERATIONS))
    if ((await codeFrom(() => page.call(name))) !== 'REFUSED') allowed.push(name)
  expect(allowed.sort().join(' ')).toBe(
    'access-by-host access-can access-export access-list access-on-host access-outline access-plan access-requests bundle certificate device-list doctor export ' +
      'get hold host-list id key-challenges key-list list log log-changes output-list peers ratings ratings-revision ' +
      'reputation show signers standing status team-devices team-if-revoked team-pending team-removals team-status team-waiting team-why verify verify-raw vouches',
  )
  expect(swarm.node('ana').status()).toMatchObject({ running: true, locked: false })
})

async function offlineNode() {
  const node = await createNode({ home: scratch(), name: 'ana', passphrase: null, offline: true })
  onTestFinished(() => node.stop())
  return node
}

/** Every method of the library's node, such as `get` and `team.add`. */
const methodsOf = (owner: object, prefix = ''): [string, (...args: unknown[]) => unknown][] =>
  Object.entries(owner).flatMap(([name, member]) =>
    typeof member === 'function' ? [[prefix + name, member]] : methodsOf(member, `${name}.`),
  )

test('a stopped node refuses every method but id and stop', async () => {
  const node = await offlineNode()
  await node.stop()
  const answering = []
  for (const [name, method] of methodsOf(node))
    if ((await codeFrom(method)) !== 'STOPPED') answering.push(name)
  expect(answering).toEqual(['id', 'stop'])
})

test('every method that takes an argument refuses one of the wrong type', async () => {
  const node = (await swarmOf({ nodes: ['ana'] })).node('ana')
  const taking = methodsOf(node).filter(([, method]) => method.length > 0)
  expect(taking.length).toBeGreaterThan(40)
  for (const [name, method] of taking)
    expect(await codeFrom(() => method(...Array(method.length).fill(Symbol()))), name).toBe('BAD_USAGE')
})

test.each<[string, (node: KithNode) => Promise<unknown>]>([
  ['local', (node) => node.add('ben', sshKey(), { local: 'false' })],
  ['options', (node) => node.add('ben', sshKey(), 'high')],
  ['roles', (node) => node.team.add('ben', { keys: sshKey(), roles: 'ops' })],
  ['expires', (node) => node.team.add('ben', { keys: sshKey(), expires: null })],
  ['role', (node) => node.outputs.add('age', join(scratch(), 'recipients'), { role: null })],
  ['waitMs', (node) => node.team.remove('ben', { waitMs: '5s' })],
  ['names', (node) => node.export('age', 'ben')],
  ['data', (node) => node.sign('some text')],
  ['next', (node) => node.changePassphrase(null)],
  ['certificate', (node) => node.revoke({ certificate: null })],
])('a bad "%s" is named, and nothing is signed', async (field, call) => {
  const node = await offlineNode()
  await node.team.create('ops', { recoveryDir: scratch() })
  const { digest } = node.status()
  await expect(call(node)).rejects.toMatchObject({
    code: 'BAD_USAGE',
    message: expect.stringContaining(`"${field}"`),
  })
  expect(node.status().digest).toBe(digest)
})

test('options may be null, inherited, or have fields that mean nothing here', async () => {
  const node = await offlineNode()
  const { statements } = node.status()
  await node.add('ben', sshKey(), Object.create({ local: true }))
  await node.add('cy', sshKey(), { local: true, name: 'dee', colour: 'red', trust: null, uses: null })
  expect(node.status().statements).toBe(statements)
  expect((await node.list(null)).map(({ name }) => name)).toEqual(['ana', 'ben', 'cy'])
})
