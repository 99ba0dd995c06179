import { randomBytes } from 'node:crypto'
import { chmodSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { KITH, kithReadableBy, LOOPBACK, run, scratch } from '../support/cli.js'
import { scanMemory } from '../support/memory-scan.js'
import { until } from '../support/swarm.js'
import { program } from './support.js'

const resolved = (name: string) => JSON.stringify(createRequire(import.meta.url).resolve(name))
const WAIT = 'setTimeout(() => {}, 60_000)'
/** Root may lock any amount, so the child gives that up. */
const AS_USER = 'if (process.getuid() === 0) process.setgid(65534), process.setuid(65534)'
/** Prints when a secret is zeroed, with a call that works while the process ends. */
const SECRET = `import sodium from ${resolved('sodium-native')}
  import { writeSync } from 'node:fs'
  const secret = guard.GuardedBuffer.from(Buffer.alloc(40, 7))
  const memzero = sodium.sodium_memzero
  sodium.sodium_memzero = (bytes) => (bytes.at(-1) === 7 && writeSync(1, 'wiped\\n'), memzero(bytes))`

test.each([
  ['the end of its work', '', { code: 0 }],
  ['process.exit', 'process.exit(5)', { code: 5 }],
  ['an uncaught error', 'setTimeout(() => JSON.parse("{"))', { code: 1 }],
  ['an unhandled rejection', 'Promise.reject(new Error("x"))', { code: 1 }],
  ...['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'].map(
    (signal) => [signal, `process.kill(process.pid, '${signal}'); ${WAIT}`, { signal }] as const,
  ),
  [
    'SIGTERM, with a lock file library that also waits to be the last listener',
    `await import(${resolved('proper-lockfile')}); process.kill(process.pid); ${WAIT}`,
    { signal: 'SIGTERM' },
  ],
])('a program that opts in is wiped at %s, and ends as it would have', async (_how, end, status) => {
  const { exited } = program(`${SECRET}; guard.Enclave.from(Buffer.alloc(1)); guard.wipeOnExit(); ${end}`)
  expect(await exited).toMatchObject({ stdout: expect.stringContaining('wiped\n'), ...status })
})

test('a signal that the program listens for is left to it, with its secrets', async () => {
  const { exited } = program(`${SECRET}
    const timer = ${WAIT}
    process.once('SIGTERM', () => setImmediate(() => (writeSync(1, secret.alive + '\\n'), clearTimeout(timer))))
    guard.wipeOnExit()
    process.kill(process.pid)`)
  expect(await exited).toMatchObject({ code: 0, stdout: 'true\nwiped\n' })
})

test('without opting in, no listener is added, and the coffer keeps no process alive', async () => {
  const { exited } =
    program(`const count = () => process.eventNames().map((name) => process.listenerCount(name))
    const before = count().join()
    guard.Enclave.random(32).open()
    console.log(count().join() === before, process.eventNames().filter((name) => /^SIG/.test(String(name))))`)
  expect(await exited).toMatchObject({ code: 0, stdout: 'true []\n', stderr: '' })
})

test('a command that holds no secret does not load libsodium', async () => {
  const probe = `data:text/javascript,process.on('exit', () => console.error(
    process.report.getReport().sharedObjects.filter((name) => name.includes('sodium')).length))`
  expect(await run(process.execPath, ['--import', probe, KITH, '--version'])).toMatchObject({ stderr: '0\n' })
})

test.each([
  ['reading by index after the loan', 'new guard.GuardedBuffer(8).lend((bytes) => bytes)[0]'],
  ['writing by index while frozen', 'guard.GuardedBuffer.random(8).lend((bytes) => (bytes[0] = 1))'],
])('the pages themselves stop %s', async (_what, misuse) => {
  const { stdout, signal } = await program(`console.log('before'); console.log(${misuse})`).exited
  expect(stdout).toBe('before\n')
  expect(['SIGSEGV', 'SIGBUS']).toContain(signal)
})

test('a million enclave operations in one turn take no more mappings', async () => {
  const { stdout } = await program(`import { readFileSync } from 'node:fs'
    const mappings = () => readFileSync('/proc/self/maps', 'utf8').split('\\n').length
    const [enclave, before] = [guard.Enclave.random(32), mappings()]
    for (let i = 0; i < 1e6; i++) i % 50 ? enclave.lend(() => 0) : guard.Enclave.random(1 + (i % 9999)).wipe()
    console.log(mappings() - before)`).exited
  expect(parseInt(stdout)).toBeLessThan(1000)
})

test('running out of mappings is a named error, and passes once the event loop has turned', async () => {
  const { exited } = program(`guard.onLockFailure(() => {})
    for (let round = 0; round < 2; round++) {
      let made = 0
      try {
        for (;;) new guard.GuardedBuffer(1).wipe(), made++
      } catch ({ code }) {
        console.log(code, made)
      }
      for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate)
    }`)
  expect(await exited).toMatchObject({ code: 0, stdout: 'TOO_MANY_BUFFERS 10000\n'.repeat(2) })
})

test('the garbage collector frees no buffer, and a small array leaves no copy when it is taken', async () => {
  const [kept, taken] = [randomBytes(32), randomBytes(32)]
  const masked = (bytes: Buffer) => `[${bytes.map((byte) => byte ^ 1).join()}]`
  const { child, output } = program(`import { setFlagsFromString } from 'node:v8'
    import { runInNewContext } from 'node:vm'
    const small = (masked) => masked.reduce((bytes, byte, i) => ((bytes[i] = byte ^ 1), bytes), new Uint8Array(32))
    setFlagsFromString('--expose-gc')
    // Collecting first means that no collection moves an array before it is taken.
    const gc = runInNewContext('gc')
    new guard.GuardedBuffer(32).wipe(), gc()
    guard.GuardedBuffer.from(small(${masked(kept)}))
    for (let i = 0; i < 3; i++) gc(), await new Promise(setImmediate)
    const buffer = new guard.GuardedBuffer(32)
    guard.Enclave.from(small(${masked(taken)}))
    guard.GuardedBuffer.from(small(${masked(taken)})).wipe()
    buffer.moveFrom(small(${masked(taken)})), buffer.wipe()
    console.log('ready'), ${WAIT}`)
  await until(() => output.stdout)
  expect(scanMemory(child.pid!, { kept, taken })).toEqual({ kept: 1, taken: 0 })
})

test('a user past the limit on locked memory is warned once, or can refuse such memory', async () => {
  const { stdout, stderr } = await program(
    `${AS_USER}
    const say = (length) => console.log(new guard.GuardedBuffer(length).locked, guard.hasUnlockedMemory())
    say(32), say(1e5), say(1e5)
    guard.purge()
    guard.onLockFailure((error) => { throw error })
    try {
      guard.withScratch(1e5, () => console.log('lent'))
    } catch ({ code }) {
      console.log(code, guard.hasUnlockedMemory())
    }`,
    '-l 64',
  ).exited
  expect(stdout).toBe('true false\nfalse true\nfalse true\nMEMORY_NOT_LOCKED false\n')
  expect(stderr.match(/\[MEMORY_NOT_LOCKED\]/g)).toHaveLength(1)
})

test('the command warns once when it cannot lock memory, and does its work', async () => {
  const folder = scratch()
  chmodSync(folder, 0o777)
  writeFileSync(join(folder, 'user.mjs'), AS_USER)
  const kith = [
    process.execPath,
    '--import',
    join(folder, 'user.mjs'),
    kithReadableBy(65534),
    '--home',
    join(folder, 'home'),
  ]
  const init = ['--json', 'init', 'ana', '--no-passphrase', '--listen', LOOPBACK]
  const { code, stderr } = await run('sh', ['-c', 'ulimit -l 0; exec "$@"', 'sh', ...kith, ...init])
  expect([code, stderr.match(/would not lock/g)?.length]).toEqual([0, 1])
})
