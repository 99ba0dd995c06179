import { existsSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createClient } from '../../src/api/remote-node.js'
import { pack, unpack } from '../../src/api/remote/values.js'
import { serveApi } from '../../src/api/server.js'
import { LIMITS } from '../../src/base/limits.js'
import type { KithEvent } from '../../src/node/index.js'
import { sshKey } from '../cli/support.js'
import { friends } from '../messages/support.js'
import { ask, post } from '../support/api.js'
import { scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'

const DATA = Buffer.from('data\n\0\xff', 'latin1')
const failsWith = (work: Promise<unknown>, code: string) => expect(work).rejects.toMatchObject({ code })

/** A client of Ben's daemon. */
async function served(passphrase: Buffer | null = null) {
  const story = await friends(passphrase)
  const home = story.swarm.homeOf('ben')
  await serveApi({ runtime: story.swarm.runtimeOf('ben') })
  const client = await createClient({ home })
  onTestFinished(() => client.stop())
  return { ...story, home, client, node: story.ben() }
}

const methodsOf = (owner: object, prefix = ''): [string, (...args: unknown[]) => unknown][] =>
  Object.entries(owner).flatMap(([name, member]) =>
    typeof member === 'function' ? [[prefix + name, member]] : methodsOf(member, `${name}.`),
  )

test("a client has each of the node's methods, and each refuses a bad argument in the same words", async () => {
  const { client, node } = await served()
  const remote = new Map(methodsOf(client))
  expect([...remote.keys()].sort()).toEqual(
    methodsOf(node)
      .map(([name]) => name)
      .sort(),
  )
  const errorOf = (call: () => unknown) =>
    Promise.resolve()
      .then(call)
      .then(
        () => 'none',
        (error) => error.toJSON(),
      )
  for (const [name, method] of methodsOf(node)) {
    const args = Array(method.length).fill(Symbol())
    if (args.length === 0) continue
    const [here, there] = [
      await errorOf(() => method(...args)),
      await errorOf(() => remote.get(name)!(...args)),
    ]
    expect(there, name).toMatchObject(
      ['watch', 'withPassphrase'].includes(name) ? { code: 'BAD_USAGE' } : here,
    )
  }
})

test('answers, bytes, dates, warnings and inherited options cross the socket as they are', async () => {
  const { client, node, ana } = await served()
  expect([await client.get('nobody'), await client.show('ana')]).toEqual([[], node.show('ana')])
  expect(ana().verify(DATA, await client.sign(DATA))).toMatchObject({ trusted: true, name: 'ben' })
  expect((await client.vouches('ana')).map(({ bytes }) => Buffer.from(bytes))).toEqual(
    (await node.vouches('ana')).map(({ bytes }) => Buffer.from(bytes)),
  )
  await ana().send('ben', { text: 'hi', file: { name: 'a.bin', bytes: DATA } })
  expect(await client.attachment((await client.inbox())[0].id)).toEqual({ name: 'a.bin', bytes: DATA })
  await failsWith(client.pin('nobody'), 'UNKNOWN_NAME')

  const [keys, heard] = [`${sshKey()}\nno key\n`, [[], []] as string[][]]
  const expires = new Date('2099-01-01T00:00:00Z')
  await node.add('cy', keys, { onWarning: (warning) => heard[0].push(warning) })
  await client.add('cy', keys, { expires, onWarning: (warning) => heard[1].push(warning) })
  expect([heard[0].length, heard[1]]).toEqual([1, heard[0]])
  expect(node.show('cy')[0].vouchers[0].expires).toMatch(/^2099-01-01/)

  await client.team.create('ops', { recoveryDir: scratch() })
  class Careful {
    keys = sshKey()
    loop = this
    get dryRun() {
      return true
    }
  }
  const isMember = () => node.team.status().members.some(({ name }) => name === 'dee')
  await client.team.add('dee', new Careful())
  expect(isMember()).toBe(false)
  await client.team.add('dee', { keys: sshKey() })
  expect(isMember()).toBe(true)
})

test("a path is the program's, wherever the daemon was started", async () => {
  const { client } = await served()
  const folder = scratch()
  // The two share a process here, so the working folder is another only while a call is being made.
  const from = <T>(call: () => Promise<T>) => {
    const cwd = vi.spyOn(process, 'cwd').mockReturnValue(folder)
    const result = call()
    cwd.mockRestore()
    return result
  }
  const { recoveryFiles } = await from(() => client.team.create('ops', { recoveryDir: 'spares' }))
  expect(dirname(relative(folder, recoveryFiles[0]))).toBe('spares')
  await from(() => client.outputs.add('age', 'recipients'))
  expect(existsSync(join(folder, 'recipients'))).toBe(true)
})

test('a team secret is written and read through a client', async () => {
  const { client } = await served()
  await client.team.create('ops', { recoveryDir: scratch() })
  await client.team.add('ben', { roles: ['ops'] })
  await client.access.apply('[[secrets]]\nnames = ["prod/*"]\nread = ["ops"]\nwrite = ["ops"]\n')
  await client.secrets.set('prod/DB', 'sésame')
  const read = async () => (await client.secrets.get('prod/DB')).secrets
  const wanted = [{ name: 'prod/DB', value: Buffer.from('sésame') }]
  expect([await read(), await read()]).toEqual([wanted, wanted])

  await failsWith(client.secrets.set('prod/DB', 'a\ud800'), 'BAD_USAGE')
  await failsWith(client.secrets.import('DB=a\ud800', 'prod'), 'BAD_USAGE')
  await client.secrets.import('A=one\nB=', 'prod')
  const { secrets } = await client.secrets.getAll('prod')
  expect(secrets.map(({ value }) => Buffer.from(value.buffer).toString())).toEqual(['one', '', 'sésame'])
})

test('a passphrase opens the key for its own work alone', async () => {
  const { client, node } = await served(Buffer.from('sésame'))
  await client.lock()
  await failsWith(client.signRaw(DATA), 'LOCKED')
  const work = vi.fn(async () => [await client.signRaw(DATA), node.status().locked])
  await failsWith(client.withPassphrase('wrong', work), 'WRONG_PASSPHRASE')
  expect(work).not.toHaveBeenCalled()
  expect(await client.withPassphrase('sésame', work)).toEqual([expect.any(Uint8Array), true])
  await failsWith(client.signRaw(DATA), 'LOCKED')
  await client.unlock('sésame', { forMs: Infinity })
  expect(node.status().locked).toBe(false)
})

test('stopping a client ends its watches and leaves the daemon, whose own end is reported', async () => {
  const { swarm, home, client, node } = await served()
  const other = await createClient({ home })
  const [events, ends] = [[] as KithEvent[], [] as string[]]
  await client.watch(
    (event) => events.push(event),
    ({ code }) => ends.push(`first ${code}`),
  )
  await other.watch(
    () => undefined,
    ({ code }) => ends.push(`second ${code}`),
  )
  node.lock()
  await until(() => events.some(({ event }) => event === 'lock'))
  await client.stop()
  await failsWith(client.id(), 'STOPPED')
  expect(await other.status()).toMatchObject({ running: true })
  await swarm.stop('ben')
  await until(() => ends.length > 0)
  expect(ends).toEqual(['second STOPPED'])
  await failsWith(other.id(), 'DAEMON_NOT_RUNNING')
  await failsWith(createClient({ home }), 'DAEMON_NOT_RUNNING')
})

test('the route takes version 1 of a call, and refuses what no client sends', async () => {
  const { home } = await served()
  const sample = JSON.parse(readFileSync('test/fixtures/formats/programs-v1/call.json', 'utf8'))
  const { text } = await post(home, 'call', sample, { bytes: sshKey().padEnd(100) })
  expect(JSON.parse(text).result).toMatchObject([{ fields: { name: 'cy', status: 'trusted' } }])
  expect(await ask(home, 'call', { ...sample, version: 2 })).toMatchObject({
    error: { code: 'BAD_USAGE', message: expect.stringContaining('upgrade Kith') },
  })
  let deep: unknown = 1
  for (let i = 0; i <= LIMITS.callNesting; i++) deep = [deep]
  const calls = [['stop'], ['constructor'], ['get', { bytes: 9 }], ['get', { fields: 1 }], ['get', deep]]
  for (const [method, ...args] of calls)
    expect(await ask(home, 'call', { version: 1, method, args })).toMatchObject({
      error: { code: 'BAD_USAGE' },
    })
  const odd = [NaN, undefined, new Date(NaN), JSON.parse('{"__proto__":{"bytes":1},"constructor":1}')]
  expect(unpack(JSON.parse(JSON.stringify(pack(odd, []))), DATA)).toEqual(odd)
})
