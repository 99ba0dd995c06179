// Keys from an https:// address. The only server is a mock on loopback.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:https'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { gzipSync } from 'node:zlib'
import { expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { failure } from '../cli/support.js'
import { Guide } from '../docs/guide.js'
import { KITH, kithAt, mustRun, newPerson, scratch } from '../support/cli.js'
import { publicKey } from '../support/ssh-team.js'

const keys = [publicKey(), publicKey()]

async function forge() {
  const [key, cert] = ['key', 'cert'].map((name) => join(scratch(), name))
  await mustRun('openssl', [
    ...'req -x509 -newkey ed25519 -nodes -days 1 -subj /CN=forge -addext subjectAltName=IP:127.0.0.1'.split(
      ' ',
    ),
    ...['-keyout', key, '-out', cert],
  ])
  const asked: string[] = []
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, ({ url }, response) => {
    asked.push(url)
    const redirect = (location: string) => response.writeHead(302, { location }).end()
    const pages = {
      '/dee.keys': () => response.end(keys.map(({ line }) => `${line}\n`).join('')),
      '/renamed': () => redirect('/dee.keys'),
      '/loop': () => redirect('/loop'),
      '/plain': () => redirect(`${origin.replace('https', 'http')}/dee.keys`),
      '/elsewhere': () => redirect(`${origin.replace('127.0.0.1', 'localhost')}/dee.keys`),
      '/page': () => response.end('<!DOCTYPE html><html>Sign in</html>'),
      '/empty': () => response.end(),
      '/many': () =>
        response.end(Array.from({ length: LIMITS.fetchedKeys + 1 }, () => `${publicKey().line}\n`).join('')),
      '/large': () =>
        response
          .writeHead(200, { 'content-encoding': 'gzip' })
          .end(gzipSync(Buffer.alloc(LIMITS.fetchedKeysBytes + 1))),
      '/cut': () =>
        response
          .writeHead(200, { 'content-length': 999 })
          .write(`${keys[0].line}\n`, () => response.destroy()),
      '/slow': () => response.write(`${keys[0].line}\n`),
    }
    return (pages[url] ?? (() => response.writeHead(404).end()))()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  const origin = `https://127.0.0.1:${server.address().port}`
  return { origin, asked, env: { NODE_EXTRA_CA_CERTS: cert } }
}

test('add and team add show what came, sign nothing until that is confirmed, and fetch once', async () => {
  const [{ origin, asked, env }, person] = await Promise.all([forge(), newPerson('ana')])
  const ana = kithAt(person.home, { env })
  await ana.text('team', 'create', 'acme')
  const { digest } = await ana.json('status')
  expect(await failure(person, ['--yes', 'add', 'dee', `${origin}/dee.keys`])).toMatchObject({
    code: 'UNREACHABLE',
    message: expect.stringContaining('certificate'),
  })
  for (const command of [['add'], ['team', 'add']]) {
    const { code, message } = await failure(ana, [...command, 'dee', `${origin}/dee.keys`])
    expect(code).toBe('CONFIRMATION_NEEDED')
    for (const { fingerprint } of keys) expect(message).toContain(fingerprint)
  }
  expect(await ana.run(['team', 'add', 'dee', `${origin}/dee.keys`, '--dry-run'])).toMatchObject({ code: 0 })
  expect((await failure(ana, ['key', 'add', `${origin}/dee.keys`])).message).toContain('from an address')
  expect((await ana.json('status')).digest).toBe(digest)

  asked.length = 0
  const { stderr } = await ana.run(['--yes', 'team', 'add', 'dee', `${origin}/renamed`, '--role', 'dev'])
  expect(stderr).toContain(`${origin}/dee.keys has 2 keys:\n  ssh-ed25519 ${keys[0].fingerprint}\n`)
  expect(asked).toEqual(['/renamed', '/dee.keys'])
  const logins = await ana.text('export', 'authorized-keys', '--role', 'dev')
  for (const { line } of keys) expect(logins).toContain(`${line} dee\n`)
  expect(await ana.json('--yes', 'add', 'dee', `${origin}/dee.keys`)).toHaveLength(2)

  for (const [path, words] of Object.entries({
    page: 'a web page',
    empty: 'is empty',
    many: 'the limit for an address',
  }))
    expect((await failure(ana, ['--yes', 'add', 'eve', `${origin}/${path}`])).message).toContain(words)
})

test('the guide takes keys from an address, and blocks one', async () => {
  const { origin, env } = await forge()
  const guide = new Guide('docs/forge-keys.md', { env: () => env })
  Object.assign(guide.words, { DEE_ADDRESS: `${origin}/dee.keys`, LOST_KEY: keys[0].fingerprint })
  await guide.prepare('ana', 'kith init ana', 'kith team create acme')
  await guide.runToEnd()
  const logins = await guide.prepare('ana', 'kith export authorized-keys --role dev')
  expect(keys.map(({ line }) => logins.includes(line))).toEqual([false, true])
}, 240_000)

test('a fetch is bounded in size, time and redirects, and stays on https and on one server', async () => {
  const { origin, asked, env } = await forge()
  const outcomes = {
    [`${origin}/missing?token=secret`]: '/missing answered with the status 404',
    [`${origin}/loop`]: `redirects more than ${LIMITS.fetchRedirects} times`,
    [`${origin}/plain`]: 'redirects to another server',
    [`${origin}/elsewhere`]: 'redirects to another server',
    [`${origin}/large`]: 'is larger than the limit',
    [`${origin}/cut`]: 'cannot fetch',
    [`${origin.replace('https', 'http')}/dee.keys`]: 'only from an https:// address',
    [`${origin.replace('//', '//dee:secret@')}/dee.keys`]: 'has a user name or password',
    [`${origin}/slow`]: 'did not finish answering',
  }
  // Node reads extra authorities only as it starts, so one new process makes all of these fetches.
  const built = (path: string) => JSON.stringify(pathToFileURL(join(KITH, '../..', path)).href)
  const script = `
    const [{ fetchKeys }, { LIMITS }] = [await import(${built('net/fetch-keys.js')}), await import(${built('base/limits.js')})]
    for (const address of process.argv.slice(1)) {
      if (address.endsWith('/slow')) LIMITS.fetchMs = 300
      console.log(await fetchKeys(address).then(() => 'fetched', ({ message }) => message))
    }`
  const printed = await mustRun(
    process.execPath,
    ['--input-type=module', '-e', script, ...Object.keys(outcomes)],
    { env },
  )
  expect(printed.trimEnd().split('\n')).toEqual(
    Object.values(outcomes).map((words) => expect.stringContaining(words)),
  )
  expect(printed).not.toContain('secret')
  expect(asked).not.toContain('/dee.keys')
  expect(asked.filter((path) => path === '/loop')).toHaveLength(LIMITS.fetchRedirects + 1)
})
