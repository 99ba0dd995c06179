// What Kith claims of the system under it: glibc, names, containers, threads and folders that it does not share.
import { once } from 'node:events'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'
import { expect, onTestFinished, test } from 'vitest'
import { readToken } from '../../src/formats/exchange/invite-token.js'
import { Store } from '../../src/store/store.js'
import { fileWith } from '../cli/support.js'
import { KITH, launch, newPerson, run, scratch } from '../support/cli.js'
import { isolated, requireNamespaces, type HostOptions } from '../support/netns.js'
import { until } from '../support/swarm.js'

const built = (path: string) => new URL(`../../dist/${path}`, import.meta.url).href
const inClone = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

/** Runs Node where these mounts are seen. */
function nodeWith(mounts: HostOptions['mounts'], ...args: string[]) {
  requireNamespaces()
  return launch('unshare', isolated([process.execPath, ...args], { mounts }))
}

test('where glibc is too old for libsodium, the command and the library say so', async () => {
  // The real loader refuses a copy that asks for a version which no system has.
  const target = inClone(`node_modules/sodium-native/prebuilds/linux-${process.arch}/sodium-native.node`)
  const source = join(scratch(), 'sodium-native.node')
  writeFileSync(source, readFileSync(target, 'latin1').replaceAll('GLIBC_2.33', 'GLIBC_2.99'), 'latin1')
  const node = (...args: string[]) => nodeWith([{ source, target }], ...args).exited
  const says = 'needs glibc 2.99 or newer'
  const { code, stderr } = await node(
    KITH,
    '--home',
    join(scratch(), 'home'),
    'init',
    'ana',
    '--no-passphrase',
  )
  expect([code, stderr]).toEqual([3, expect.stringContaining(says)])
  expect(stderr).not.toContain('a fault in Kith')
  for (const entry of ['node', 'guard']) {
    const script = `import('${built(`${entry}/index.js`)}').catch((error) => console.log(error.code, error.message))`
    expect((await node('-e', script)).stdout).toMatch(new RegExp(`^UNSUPPORTED_SYSTEM .*${says}`))
  }
})

test('a name that has only an IPv6 address is found, even when a peer gives it', async () => {
  const script = `
    const { formatAddress, parseAddress } = await import('${built('net/address.js')}')
    const { resolveHeard } = await import('${built('net/names.js')}')
    console.log(String(await resolveHeard([formatAddress(parseAddress('hub.test:7470'))], false)))`
  const mounts = [{ source: fileWith('2001:db8::7 hub.test\n'), target: '/etc/hosts' }]
  const { stdout } = await nodeWith(mounts, '--input-type=module', '-e', script).exited
  expect(stdout).toBe('/ip6/2001:db8::7/tcp/7470\n')
})

test('with the variables of the manual’s "docker run", a token names the Docker host', async () => {
  const [command] = /^docker run (?:.*\\\n)*.*/m.exec(readFileSync(inClone('docs/running.md'), 'utf8'))!
  const env = Object.fromEntries(
    Array.from(command.matchAll(/-e (\w+)=(\S+)/g), ([, name, value]) => [name, value]),
  )
  const ana = await newPerson('ana')
  const daemon = launch(process.execPath, [KITH, '--home', ana.home, 'daemon'], { env })
  await until(() => daemon.output.stdout.includes('daemon is running'), { timeoutMs: 60_000 })
  const { token } = await ana.json('invite', 'ben')
  expect(readToken(token).addresses).toEqual(['/dns/ana.example.org/tcp/7470'])
})

test('a second opening from another thread is refused, and leaves the store locked against other processes', async () => {
  const path = join(scratch(), 'store')
  async function openInThread() {
    const script = `
      const { parentPort, workerData } = require('node:worker_threads')
      parentPort.on('message', () => undefined)
      import('${built('store/store.js')}')
        .then(async ({ Store }) => void (globalThis.store = await Store.open(workerData)))
        .then(() => parentPort.postMessage('opened'), (error) => parentPort.postMessage(error.code))`
    const thread = new Worker(script, { eval: true, execArgv: [], workerData: path })
    onTestFinished(async () => void (await thread.terminate()))
    return { thread, outcome: (await once(thread, 'message'))[0] }
  }
  const script = `new (require('level').Level)(process.argv[1]).open().catch((error) => console.log(error.cause.code))`
  const fromOutside = async () => (await run(process.execPath, ['-e', script, path])).stdout

  const first = await openInThread()
  expect([first.outcome, (await openInThread()).outcome]).toEqual(['opened', 'HOME_IN_USE'])
  await expect(Store.open(path)).rejects.toMatchObject({ code: 'HOME_IN_USE' })
  expect(await fromOutside()).toBe('LEVEL_LOCKED\n')
  // A thread that ends with the store open gives it up.
  await first.thread.terminate()
  await (await Store.open(path)).close()
})

test('a backup reaches a folder that the daemon cannot see, and other files that do not are named', async () => {
  const [ana, folder] = [await newPerson('ana'), scratch()]
  const daemon = nodeWith([{ source: scratch(), target: folder }], KITH, '--home', ana.home, 'daemon')
  await until(() => daemon.output.stdout.includes('daemon is running'), { timeoutMs: 60_000 })
  const [file, secret] = [join(folder, 'ana.backup'), ['--passphrase-file', fileWith('correct horse\n')]]
  const { bytes, files } = await ana.json('backup', file, ...secret)
  expect(readFileSync(file)).toHaveLength(bytes)
  expect(readdirSync(folder)).toEqual(['ana.backup'])
  for (const words of [
    ['team', 'create', 'acme', '--recovery-dir', folder],
    ['output', 'add', 'known-hosts', join(folder, 'known_hosts')],
  ])
    expect((await ana.run(words)).stderr).toContain('is there only for the daemon')

  // As in a container, the home is a mount point.
  daemon.child.kill('SIGTERM')
  await daemon.exited
  const home = join(scratch(), 'volume')
  mkdirSync(home)
  const kith = async (...args: string[]) => {
    const { stdout, stderr } = await nodeWith(
      [{ source: ana.home, target: home }],
      KITH,
      '--home',
      home,
      '--json',
      ...args,
    ).exited
    return JSON.parse(stdout || stderr)
  }
  const { key, previousHome } = await kith('restore', file, '--yes', ...secret)
  expect([key, previousHome]).toEqual([ana.key, expect.stringContaining(`${home}/before-restore-`)])
  expect(readdirSync(previousHome.replace(home, ana.home))).toContain('identity.key')
  // The old home is no part of the next backup.
  expect(await kith('backup', file, ...secret)).toMatchObject({ files })
})
