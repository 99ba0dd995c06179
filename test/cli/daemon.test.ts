import { createHash } from 'node:crypto'
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { ask, post, socketOf } from '../support/api.js'
import { kithAt, LOOPBACK, newPerson, scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'
import { failure, fileWith, sshKey } from './support.js'

test('a daemon that cannot start says why, and what to do', async () => {
  const [ana, ben] = await Promise.all([newPerson('ana'), newPerson('ben')])
  const { address } = await ana.daemon()
  expect(await failure(ana, ['daemon'])).toMatchObject({
    exit: 3,
    code: 'HOME_IN_USE',
    hint: expect.stringContaining('kith stop'),
  })
  expect((await ask(ana.home, 'status')).running).toBe(true)
  expect(await failure(ben, ['daemon', '--listen', address.split('/p2p/')[0]])).toMatchObject({
    exit: 3,
    code: 'PORT_IN_USE',
  })

  await ben.json('passphrase', '--new-passphrase-file', fileWith('right'))
  expect(await failure(ben, ['daemon', '--passphrase-file', fileWith('wrong')])).toMatchObject({
    exit: 2,
    code: 'WRONG_PASSPHRASE',
  })

  writeFileSync(join(ben.home, 'config.toml'), `listen = ["${LOOPBACK}"]\n\nthreshold = 7\n`)
  expect(await failure(ben, ['daemon'])).toMatchObject({
    exit: 2,
    message: expect.stringContaining('"threshold" on line 3'),
  })

  const deep = kithAt(join(scratch(), 'x'.repeat(110)))
  expect(
    await failure(deep, ['daemon', '--name', 'cy', '--no-passphrase', '--listen', LOOPBACK]),
  ).toMatchObject({ exit: 2, code: 'HOME_PATH_TOO_LONG' })
  expect(existsSync(deep.home)).toBe(false)
})

test('kill -9 in a run of writes loses nothing acknowledged', async () => {
  const ana = await newPerson('ana')
  const acknowledged: string[] = []
  let count = 0
  for (const killAt of [25, 70]) {
    const { child, exited } = await ana.daemon()
    const write = async () => {
      for (;;) {
        const name = `user${count++}`
        const answer = await post(ana.home, 'add', { name }, { keys: sshKey() }).catch(() => undefined)
        if (!answer) return
        expect(answer.status).toBe(200)
        if (acknowledged.push(name) === killAt) child.kill('SIGKILL')
      }
    }
    await Promise.all([write(), write(), write(), write(), exited])
    expect(existsSync(socketOf(ana.home))).toBe(true)
  }
  expect((await ana.json('list')).map(({ name }: { name: string }) => name)).toEqual(
    expect.arrayContaining(acknowledged),
  )
})

test('on SIGTERM or stop, the daemon exits 0 by itself, ends a watch and removes its socket', async () => {
  const ana = await newPerson('ana')
  const first = await ana.daemon()
  const watch = ana.launch('watch', '--json')
  await until(() => watch.output.stdout.includes('watching'))
  await ask(ana.home, 'add', { name: 'ben' }, { keys: sshKey() })
  await until(() => watch.output.stdout.includes('"ben"'))
  first.child.kill('SIGTERM')
  expect(await first.exited).toMatchObject({ code: 0, signal: null })
  expect(existsSync(socketOf(ana.home))).toBe(false)
  const { code, stdout } = await watch.exited
  expect(code).toBe(0)
  expect(
    stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toContainEqual(expect.objectContaining({ event: 'binding', name: 'ben', status: 'trusted' }))

  const second = await ana.daemon()
  expect(await ana.json('stop')).toEqual({ stopped: true })
  expect((await second.exited).code).toBe(0)
  expect(await ana.json('stop')).toEqual({ stopped: false })
})

test('the socket is for its owner alone, and a bad request gets an error and harms nothing', async () => {
  const { home, daemon, key } = await newPerson('ana')
  await daemon()
  expect([socketOf(home), dirname(socketOf(home))].map((path) => statSync(path).mode & 0o777)).toEqual([
    0o600, 0o700,
  ])
  const refusals: [Parameters<typeof post>, number, string][] = [
    [[home, 'nothing'], 404, 'BAD_USAGE'],
    [[home, 'get', '{"name":'], 400, 'BAD_USAGE'],
    [[home, 'get', { name: 7 }], 400, 'BAD_USAGE'],
    [[home, 'get', { name: 'ana', extra: true }], 400, 'BAD_USAGE'],
    [[home, 'get', { name: 'ana' }, { keys: 'x' }], 400, 'BAD_USAGE'],
    [[home, 'add', { name: 'ben' }], 400, 'BAD_USAGE'],
    [[home, 'unlock', {}, { passphrase: 'x'.repeat(2000) }], 400, 'TOO_LARGE'],
    [[home, 'get', { name: 'ben' }], 404, 'UNKNOWN_NAME'],
  ]
  for (const [request, status, code] of refusals) {
    const answer = await post(...request)
    expect([answer.status, JSON.parse(answer.text).error.code]).toEqual([status, code])
  }
  expect(await ask(home, 'id', '')).toMatchObject({ key })
  const sha512 = createHash('sha512').update('text').digest()
  const { signature } = await ask(home, 'sign', {}, { sha512 })
  expect(await ask(home, 'verify', {}, { sha512, signature })).toMatchObject({ valid: true, trusted: true })
})

test('in a line of three daemons, trust crosses the middle, and one that was down catches up', async () => {
  const [ana, ben, cy] = await Promise.all([newPerson('ana'), newPerson('ben'), newPerson('cy')])
  for (const { home } of [ana, ben, cy])
    writeFileSync(
      join(home, 'config.toml'),
      `listen = ["${LOOPBACK}"]\npeer_exchange = false\ntarget_peers = 0\n`,
    )
  const [first, { address }] = await Promise.all([ana.daemon(), ben.daemon(), cy.daemon()])
  expect(await failure(ana, ['connect', address])).toMatchObject({
    exit: 1,
    hint: expect.stringContaining(`kith add ana ${ana.key}`),
  })
  await ask(ana.home, 'add', { name: 'ben', trust: 'high' }, { keys: ben.key })
  for (const end of [ana, cy]) {
    await ask(ben.home, 'add', { name: end.name }, { keys: end.key })
    await end.json('connect', address)
  }
  const statusOfCy = async () => (await ask(ana.home, 'show', { name: 'cy' }))[0]?.status
  await until(async () => (await statusOfCy()) === 'trusted')
  expect(await ana.text('show', 'cy')).toContain('1.00  you → ben → cy')
  expect(
    (await ana.json('peers')).filter(({ connected }: { connected: boolean }) => connected),
  ).toMatchObject([
    {
      name: 'ben',
      key: ben.key,
      peerId: address.split('/').at(-1),
      state: 'verified',
      reputation: expect.any(Number),
    },
  ])

  first.child.kill('SIGTERM')
  await first.exited
  await ben.json('remove', 'cy')
  expect(await ana.json('get', 'cy')).toHaveLength(1)
  await ana.daemon()
  await until(async () => (await statusOfCy()) !== 'trusted')
  expect(await failure(ana, ['get', 'cy'])).toMatchObject({ exit: 1 })
})

test('a message waits in the outbox, arrives with its file, and shows as plain text', async () => {
  const [ana, ben] = await Promise.all([newPerson('ana'), newPerson('ben')])
  await Promise.all([ana.json('add', 'ben', ben.key), ben.json('add', 'ana', ana.key)])
  const bytes = Buffer.from([0, 255, 27, 10])
  expect(await failure(ana, ['send', 'cy', 'hello'])).toMatchObject({ exit: 1 })
  expect(
    await ana.json('send', 'ben', 'hi \x1b[2J\nFrom cy', '--file', fileWith(bytes, 'notes.bin')),
  ).toMatchObject({ delivered: false })
  expect(await ana.json('outbox')).toMatchObject([{ to: 'ben' }])

  await ana.daemon('--connect', (await ben.daemon()).address)
  await until(async () => (await ask(ana.home, 'outbox')).length === 0)
  expect(await ben.text('inbox')).toContain('│ hi \\u001b[2J\n│ From cy\n')
  expect((await ana.run(['send', 'ben'], { input: 'piped' })).stdout).toBe('Delivered to ben.\n')
  expect(await failure(ben, ['inbox', '--clear'])).toMatchObject({ hint: expect.stringContaining('--save') })

  const existing = fileWith('mine', 'notes.bin')
  const messages = await ben.json('inbox', '--save', dirname(existing), '--clear')
  expect(messages).toMatchObject([{ from: 'ana', sentAt: expect.any(String) }, { text: 'piped' }])
  expect([readFileSync(messages[0].savedAs), readFileSync(existing, 'utf8')]).toEqual([bytes, 'mine'])
  expect(await ask(ben.home, 'inbox')).toEqual([])
})
