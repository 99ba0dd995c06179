import { describe, expect, test } from 'vitest'
import { closePage, openPage } from '../../src/api/page/index.js'
import { endpointOf } from '../../src/api/page/server.js'
import { LIMITS } from '../../src/base/limits.js'
import { newPerson } from '../support/cli.js'
import { swarmOf, until } from '../support/swarm.js'
import { clientOf } from './support.js'

const VIEWS = [
  '/api/overview',
  '/api/web',
  '/api/names',
  '/api/show?name=ana',
  '/api/events',
  '/api/pulse',
  '/api/frame',
  '/api/peers',
  '/api/changes',
]

async function pageOf(nodes = ['ana']) {
  const swarm = await swarmOf({ nodes })
  const target = { node: swarm.node('ana'), runtime: swarm.runtimeOf('ana') }
  return { swarm, target, ...clientOf((await openPage(target)).url) }
}

describe('guards', () => {
  test('every view needs the whole token, in the Authorization header', async () => {
    const { status, token } = await pageOf()
    const wrong = ['', 'Bearer', token, `Bearer ${token.slice(0, -1)}`, `Bearer ${token}x`]
    for (const path of VIEWS) {
      expect(await status(path), path).toBe(200)
      for (const authorization of wrong) expect(await status(path, { authorization }), path).toBe(401)
    }
    for (const path of [`/api/web?token=${token}`, '/%61pi/web', '/x/../api/web'])
      expect(await status(path, { authorization: '' }), path).toBe(401)
  })

  test('Host must be a loopback name or address, on any port', async () => {
    const { status, port } = await pageOf()
    const others = ['example.org', 'localhost.example.org', '127.0.0.1.example.org', '192.0.2.1', '0.0.0.0']
    for (const path of ['/', '/api/web']) {
      for (const host of ['localhost:8080', 'LOCALHOST', '127.0.0.1:1', '[::1]:7471'])
        expect(await status(path, { host }), host).toBe(200)
      for (const host of others) expect(await status(path, { host: `${host}:${port}` }), host).toBe(403)
    }
  })

  test('an Origin must be the page itself', async () => {
    const { status, port } = await pageOf()
    expect(await status('/api/web', { origin: `http://127.0.0.1:${port}` })).toBe(200)
    for (const origin of ['null', 'http://example.org', 'http://127.0.0.1:1', `https://127.0.0.1:${port}`])
      expect(await status('/api/web', { origin }), origin).toBe(403)
  })

  test('it takes GET alone, and serves nothing but the page and its views', async () => {
    const { status } = await pageOf()
    for (const method of ['POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'HEAD'])
      expect(await status('/api/web', {}, method), method).toBe(405)
    for (const path of ['/v1/inbox', '/api/inbox', '/api/vault', '/api/box', '/../../package.json'])
      expect(await status(path), path).toBe(404)
    expect(await status('/api/show?name=%3Cb%3E')).toBe(400)
  })

  test('every response has the content policy, which allows nothing inline or from elsewhere', async () => {
    const { open } = await pageOf()
    for (const path of ['/', '/main.js', '/nothing', ...VIEWS]) {
      const { headers } = (await open(path)).response
      expect(headers['content-security-policy'], path).toMatch(/^default-src 'none'; script-src 'self';/)
      expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|:/)
      expect(headers).toMatchObject({ 'referrer-policy': 'no-referrer', 'cache-control': 'no-store' })
    }
  })

  test('viewers are limited, and one that leaves makes room', async () => {
    const { open, status } = await pageOf()
    const viewers = await Promise.all(Array.from({ length: LIMITS.pageViewers }, () => open('/api/events')))
    expect(await status('/api/events')).toBe(503)
    viewers[0].response.destroy()
    await until(async () => (await status('/api/events')) === 200)
  })

  test('uiListen is loopback, or every address with a link to loopback', () => {
    expect(endpointOf('[::1]:80')).toMatchObject({ host: '::1', shown: '[::1]', isWide: false })
    expect(endpointOf('0.0.0.0:7471')).toMatchObject({ port: 7471, shown: '127.0.0.1', isWide: true })
    expect(() => endpointOf('192.0.2.1:7471')).toThrow(/only at a loopback address/)
  })
})

describe('opening and closing', () => {
  test('the link lasts until the page is closed, and its token never works again', async () => {
    const { target, url, token, open, status } = await pageOf()
    expect(await Promise.all([openPage(target), openPage(target)])).toEqual([{ url }, { url }])
    const events = await open('/api/events')
    expect(await closePage(target)).toEqual({ stopped: true })
    await until(() => events.text.endsWith('closed\n'))
    await expect(status('/')).rejects.toMatchObject({ code: 'ECONNREFUSED' })
    const next = clientOf((await openPage(target)).url)
    expect(await next.status('/api/web', { authorization: `Bearer ${token}` })).toBe(401)
  })

  test('the page stops with the node, and cannot be opened afterwards', async () => {
    const { target, status } = await pageOf()
    await target.node.stop()
    await expect(status('/')).rejects.toMatchObject({ code: 'ECONNREFUSED' })
    await expect(openPage(target)).rejects.toMatchObject({ code: 'STOPPED' })
  })

  test('a port that is taken is reported as such', async () => {
    const { swarm, port } = await pageOf()
    const node = await swarm.start('ben', { settings: { uiListen: `127.0.0.1:${port}` } })
    await expect(openPage({ node, runtime: swarm.runtimeOf('ben') })).rejects.toMatchObject({
      code: 'PORT_IN_USE',
    })
  })

  test('"kith ui" needs a daemon, which logs no token and still exits with a page open', async () => {
    const ana = await newPerson('ana')
    expect(await ana.run(['ui'])).toMatchObject({ code: 3, stderr: expect.stringContaining('kith daemon') })
    const daemon = await ana.daemon()
    const first = clientOf((await ana.json('ui')).url)
    expect(await ana.json('ui', '--stop')).toEqual({ stopped: true })
    const second = clientOf((await ana.text('ui')).trim())
    expect(await second.status('/api/events')).toBe(200)
    daemon.child.kill('SIGTERM')
    const { code, stdout, stderr } = await daemon.exited
    expect(code).toBe(0)
    expect(stderr).toContain('the page is open')
    for (const { token } of [first, second]) expect(stdout + stderr).not.toContain(token)
  })
})

test('a change is announced without its content, and the views then have it', async () => {
  const { swarm, open, json } = await pageOf(['ana', 'ben'])
  const events = await open('/api/events')
  const { key, fingerprint } = swarm.node('ben').id()
  const { version, team } = await json('/api/overview')
  expect(team).toBeNull()
  expect(await json('/api/names')).toMatchObject({ names: [{ name: 'ana' }] })
  expect(await json('/api/names?q=BE')).toMatchObject({ names: [{ name: 'ben', status: 'unverified' }] })

  await swarm.node('ana').add('ben', key)
  await until(() => events.text.includes('changed\n'))
  expect(events.text).toMatch(/^((tick|changed)\n)+$/)
  expect((await json('/api/overview')).version).toBeGreaterThan(version)
  expect(await json('/api/web')).toMatchObject({ keys: [{ name: 'ana' }, { key }], links: [[0, 1, 'vouch']] })
  for (const text of [key, fingerprint])
    expect(await json(`/api/names?q=${encodeURIComponent(text)}`)).toMatchObject({ names: [{ name: 'ben' }] })
})
