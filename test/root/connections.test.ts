// Which connections the root service ends. test/machines/connections.test.ts has a real sshd.
import { execFileSync } from 'node:child_process'
import { readFileSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { allowsAllOf } from '../../src/core/key-options.js'
import { BEGIN_MARKER, withBlock } from '../../src/files/block.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { mayAdmit } from '../../src/openssh/from-option.js'
import { keyHash, STAY_OPEN, stayOpenLine } from '../../src/root/blocks.js'
import { SETUP_MARK } from '../../src/root/hook-notes.js'
import { hookIn, withHook, withoutHook } from '../../src/root/pam.js'
import { sshKey } from '../support/people.js'
import { ACCOUNT, rootMachine } from './support.js'

const [ben, cy, glass] = ['ben', 'cy', 'glass'].map((name) => keyText(sshKey(name)))
const NOON = Date.parse('2031-01-01T12:00:00Z')

/** The block has Ben and Cy, and the service has seen it. */
async function server() {
  let nowMs = NOON
  const machine = rootMachine(() => nowMs)
  machine.block(`${ben} ben`, `${cy} cy`)
  await machine.status()
  const drop = (...more: string[]) => machine.block(`${cy} cy`, ...more)
  return { ...machine, drop, pass: (ms: number) => (nowMs += ms) }
}

test('a key that leaves the block ends its connection, even as one of two keys, and no other', async () => {
  const { login, drop, states, isAlive } = await server()
  const all = [ben, [cy, ben], cy, glass, 'password'].map((keys) => login(keys))
  await states()
  drop()
  expect(await states()).toEqual(['ending', 'ending', 'open', 'open', 'open'])
  expect(all.map(isAlive)).toEqual([false, false, true, true, true])
  expect(await states()).toEqual(['open', 'open', 'open'])
})

test('a certificate for that key did not come by the block, and is told by its key', async () => {
  const { login, block, status, at } = await server()
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', at('ca')])
  writeFileSync(at('ben.pub'), ben)
  execFileSync('ssh-keygen', ['-q', '-s', at('ca'), '-I', 'ben', at('ben.pub')])
  login(readFileSync(at('ben-cert.pub'), 'utf8').trim())
  await status()
  block()
  expect((await status()).connections).toMatchObject([{ state: 'open', keys: [keyHash(sshKey('ben'))] }])
})

test('a login that was under way as its key left is ended when it is seen, and a later one is not', async () => {
  const { spawn, note, login, drop, states, isAlive } = await server()
  const slow = spawn({ name: 'sshd', title: `sshd: ${ACCOUNT} [priv]` })
  spawn({ name: 'sshd', title: `sshd: ${ACCOUNT} [net]`, parent: slow.pid, isUsers: true })
  drop()
  expect(await states()).toEqual([])
  note(slow, [`publickey ${ben}`, 'password'])
  const byOtherSource = login(ben)
  await states()
  expect([slow, byOtherSource].map(isAlive)).toEqual([false, true])
})

test('what it knows outlasts a restart', async () => {
  const { login, drop, states, restart } = await server()
  login(ben)
  await states()
  login(ben)
  drop()
  restart()
  expect(await states()).toEqual(['ending', 'ending'])
})

test('a process that has been given the same id is left alone', async () => {
  const { login, close, spawn, drop, states, isAlive } = await server()
  const seen = login(ben)
  await states()
  const others = [seen, login(ben)].map((one) => (close(one), spawn({ pid: one.pid })))
  drop()
  expect([await states(), others.map(isAlive)]).toEqual([[], [true, true]])
})

test.each<[string, (path: string) => unknown]>([
  ['missing', (path) => rmSync(path)],
  ['empty', (path) => writeFileSync(path, '')],
  ['half written', (path) => writeFileSync(path, `${BEGIN_MARKER}\n${cy} cy\n`)],
  ['a pipe', (path) => (rmSync(path), execFileSync('mkfifo', [path]))],
  [
    'a link',
    (path) => {
      writeFileSync(join(path, '../../other'), withBlock(undefined, [], 'other'))
      rmSync(path)
      symlinkSync('../other', path)
    },
  ],
])('a file that is %s ends nothing', async (_, damage) => {
  const { login, file, states } = await server()
  login(ben)
  await states()
  damage(file)
  expect(await states()).toEqual(['open'])
})

test('a line that expires ends its connection, unless it was renewed', async () => {
  const { login, block, states, pass } = await server()
  const until = (time: string, key: string) => `expiry-time="20310101${time}00Z" ${key} someone`
  block(until('1300', ben), until('1300', cy))
  login(ben)
  login(cy)
  await states()
  block(until('1300', ben), until('1400', cy))
  pass(3_600_000)
  expect(await states()).toEqual(['open', 'open'])
  pass(1000)
  expect(await states()).toEqual(['ending', 'open'])
})

test('a line outside the block keeps a connection, until sshd refuses that key too', async () => {
  const { login, drop, states, at } = await server()
  login(ben)
  writeFileSync(at('own'), `${ben}\n`)
  drop()
  expect(await states()).toEqual(['open'])
  writeFileSync(at('revoked'), `${ben}\n`)
  expect(await states()).toEqual(['ending'])
})

test.each([
  ['command="/bin/true"', 'before', 'open'],
  ['command="/bin/true"', 'after', 'ending'],
  ['no-pty', 'after', 'ending'],
  ['from="192.0.2.0/24"', 'after', 'open'],
  ['from="10.9.9.9"', 'before', 'ending'],
  ['from="192.0.2.*,!192.0.2.7"', 'before', 'ending'],
])('with a line outside the block that has %s, from %s the login, it is %s', async (options, when, state) => {
  const { login, drop, states, at } = await server()
  login(ben)
  writeFileSync(at('own'), `${options} ${ben}\n`)
  utimesSync(at('own'), 0, NOON / 1000 + (when === 'before' ? -1 : 1))
  drop()
  expect(await states()).toEqual([state])
})

test.each([
  ['no-pty', '192.0.2.7', true],
  ['FROM="192.0.2.7",no-pty', '192.0.2.7', true],
  ['from="192.0.2.70"', '192.0.2.7', false],
  ['from="192.0.2.?"', '192.0.2.7', true],
  ['from="192.0.2.8/29,192.0.2.0/99,::/0,*.example.org"', '192.0.2.7', false],
  ['from="!10.0.0.0/8"', '192.0.2.7', false],
  ['from="2001:DB8:0::/48"', '2001:db8::7', true],
  ['from="10.0.0.0/8"', 'laptop.example.org', true],
  ['from="10.0.0.0/8"', undefined, true],
])('a line with %s may let in %s: %s', (options, client, may) => {
  expect(mayAdmit(options, client)).toBe(may)
})

test('a key that the block takes over is ended like any other', async () => {
  const { login, drop, states } = await server()
  login(glass)
  await states()
  drop(`${glass} owner`)
  await states()
  drop()
  expect(await states()).toEqual(['ending'])
})

test('a rule keeps its connections for good, and the host for as long as it says so', async () => {
  const { login, block, states } = await server()
  block(`${ben} ben`, `${cy} cy`, stayOpenLine(sshKey('ben')))
  login(ben)
  login(cy)
  await states()
  for (const line of [STAY_OPEN, stayOpenLine(sshKey('cy'))]) {
    block(line)
    expect(await states()).toEqual(['kept', 'kept'])
  }
  block()
  expect(await states()).toEqual(['kept', 'ending'])
})

test.each([
  ['', 'restrict,pty', true],
  ['no-pty', '', false],
  ['restrict,pty', 'no-port-forwarding', false],
  ['restrict,pty', 'restrict', true],
  ['command="a"', '', false],
  ['command="a"', 'command="b"', false],
  ['from="a,b"', 'from="a"', true],
  ['from="a"', 'from="a,b"', false],
  ['from="*,!b"', 'from="*"', false],
  ['from="*"', 'from="*,!b"', true],
  ['permitopen="a:1"', '', false],
  ['permitopen="a:1"', 'no-port-forwarding', true],
  ['verify-required,environment="A=b"', '', true],
])('whether a line with %j allows all that one with %j did', (options, old, allows) => {
  expect(allowsAllOf(options, old)).toBe(allows)
})

describe('what a connection has started', () => {
  test('is asked to stop, and then killed, even once it is an orphan', async () => {
    const { login, spawn, drop, states, isAlive, pass } = await server()
    const { child } = login(ben, { scope: 'session-1' })
    const stubborn = spawn({ parent: child.pid, ignoresTerm: true })
    const all = [stubborn, spawn({ scope: 'session-1' }), spawn({ scope: 'session-2' })]
    drop()
    await states()
    expect([await states(), all.map(isAlive)]).toEqual([['ending'], [true, false, true]])
    pass(1000)
    await states()
    expect([await states(), isAlive(stubborn)]).toEqual([[], false])
  })

  test('does not include the session of whoever started sshd by hand', async () => {
    const { login, spawn, drop, states, isAlive } = await server()
    const all = [spawn({ scope: 'session-1' }), login(ben, { scope: 'session-1' })]
    drop()
    await states()
    expect(all.map(isAlive)).toEqual([true, false])
  })
})

test('a connection with no note is never ended, and is in doubt once a key that it may have come by has left', async () => {
  const { connect, spawn, places, block, drop, states, status, at } = await server()
  spawn({ name: 'sshd', title: 'sshd: /usr/sbin/sshd -D [listener] 0 of 10-100 startups' })
  spawn({ name: 'sshd', title: 'sshd: root@pts/9', isUsers: true })
  connect()
  block()
  await states()
  writeFileSync(at('own'), `${glass}\n`)
  writeFileSync(join(places.notes, connect().id + SETUP_MARK), '')
  expect((await status()).connections).toMatchObject([
    { state: 'in-doubt', keys: null },
    { state: 'unrecorded', keys: [keyHash(sshKey('glass'))] },
  ])
  drop()
  await states()
  block()
  expect(await states()).toEqual(['in-doubt', 'unrecorded'])
})

test('a login that never finishes does not make it remember changes without end', async () => {
  const { spawn, places, restart, block, states } = await server()
  const former = { account: ACCOUNT, keys: {}, processes: [spawn({ name: 'sshd' }).id] }
  const path = join(places.state, 'memory.json')
  const formers = Array(LIMITS.formerBlocks).fill(former)
  writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), formers }))
  restart()
  block()
  await states()
  expect(JSON.parse(readFileSync(path, 'utf8')).formers).toHaveLength(LIMITS.formerBlocks)
})

test("the hook's line goes first, once, and comes out without a trace", () => {
  const text = '#%PAM-1.0\n@include common-auth\nsession required pam_env.so user_readenv=1\n'
  const hooked = withHook(withHook(text, '/opt/login-hook'), '/usr/lib/login-hook')
  expect(hooked.split('\n')[2]).toBe(
    'session optional pam_exec.so quiet type=open_session /usr/lib/login-hook',
  )
  expect([hookIn(hooked), hookIn(text), withoutHook(hooked)]).toEqual([
    '/usr/lib/login-hook',
    undefined,
    text,
  ])
  expect(() => withHook(text, '/my kith/login-hook')).toThrow('PAM cannot run')
})
