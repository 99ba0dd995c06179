import { writeFileSync } from 'node:fs'
import type { Socket } from 'node:net'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { closePage, openPage } from '../../src/api/page/index.js'
import { isFromOwnUser } from '../../src/api/page/own-user.js'
import { LIMITS } from '../../src/base/limits.js'
import { operationDepsOf } from '../../src/node/operations.js'
import { kithAt, scratch } from '../support/cli.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { MovableClock, swarmOf } from '../support/swarm.js'
import { adminOf, clientOf, readerOf, tabFor } from './support.js'

const REMOVE_CY = { action: 'remove', name: 'cy' }

async function withCy(options = {}) {
  const team = await acme(options)
  await team.ana.team.add('cy', { keys: publicKey().line, roles: ['ops'] })
  const hasCy = () => team.ana.team.status().members.some(({ name }) => name === 'cy')
  return { ...team, hasCy, tab: await adminOf(team.swarm) }
}

describe('who may act', () => {
  test('a read-only link never can, and nor can a link itself, another tab, or another site', async () => {
    const { swarm, tab, hasCy } = await withCy()
    const reader = await readerOf(swarm)
    const { ticket } = await tab.post('preview', REMOVE_CY)
    for (const [other, status] of [
      [reader, 403],
      [tab.sibling, 403],
      [tab.link, 401],
      [clientOf(tab.url, ''), 401],
    ] as const) {
      for (const path of ['preview', 'sign', 'progress'])
        await expect(other.post(path, path === 'sign' ? { ticket } : REMOVE_CY), path).rejects.toMatchObject({
          status,
        })
    }
    await expect(reader.post('open')).rejects.toMatchObject({ code: 'TOKEN_EXPIRED' })
    expect(await tab.link.status('/api/frame')).toBe(401)
    for (const one of [reader, tab.sibling])
      expect(await one.json('/api/frame')).toMatchObject({ mayAct: false })
    expect(await tab.json('/api/frame')).toMatchObject({ mayAct: true })
    await expect((await adminOf(swarm)).post('sign', { ticket })).rejects.toMatchObject({ code: 'NOT_FOUND' })

    for (const headers of [{ origin: 'http://127.0.0.1:1' }, { origin: 'null' }, { host: 'example.org' }])
      expect(await tab.status('/admin/sign', headers, 'POST', JSON.stringify({ ticket }))).toBe(403)
    for (const method of ['GET', 'OPTIONS']) expect(await tab.status('/admin/sign', {}, method)).toBe(405)
    const { headers } = (await tab.open('/')).response
    expect(headers['content-security-policy']).toContain("frame-ancestors 'none'")
    expect(headers['set-cookie']).toBeUndefined()
    expect(hasCy()).toBe(true)
  })

  test('a link works once, and opening it again ends the first tab too', async () => {
    const { tab } = await withCy()
    await expect(tab.link.post('open')).rejects.toMatchObject({ code: 'TOKEN_USED' })
    await expect(tab.post('preview', REMOVE_CY)).rejects.toMatchObject({ status: 401 })
    expect(await tab.sibling.status('/api/frame')).toBe(401)
  })

  test('links and tabs end with time, when there are too many, and with the page', async () => {
    const clock = new MovableClock()
    const swarm = await swarmOf({ nodes: ['ana'], clock })
    const target = { runtime: swarm.runtimeOf('ana') }
    const newLink = async () => clientOf((await openPage(target, { admin: true })).url)
    const [tab, unopened] = [await adminOf(swarm), await newLink()]
    clock.advance(LIMITS.pageLinkMs + 1000)
    await expect(unopened.post('open')).rejects.toMatchObject({ code: 'TOKEN_EXPIRED' })
    // As from the browser's history, some time later.
    await expect(tab.link.post('open')).rejects.toMatchObject({ code: 'TOKEN_EXPIRED' })
    expect(await tab.status('/api/pulse')).toBe(200)
    clock.advance(LIMITS.pageAdminMs)
    expect(await tab.status('/api/pulse')).toBe(401)

    const crowded = await adminOf(swarm)
    for (let i = 0; i < LIMITS.pageAdminLinks; i++) await newLink()
    expect(await crowded.status('/api/pulse')).toBe(401)
    const last = await adminOf(swarm)
    await closePage(target)
    expect(await clientOf((await openPage(target)).url, last.token).status('/api/pulse')).toBe(401)
  })

  test('it is refused before anything listens, unless ui_listen is loopback', async () => {
    const swarm = await swarmOf({ nodes: ['ana'], settings: { uiListen: '0.0.0.0:0' } })
    const target = { runtime: swarm.runtimeOf('ana') }
    await expect(openPage(target, { admin: true })).rejects.toThrow(/listens on loopback only/)
    expect(await closePage(target)).toEqual({ stopped: false })
  })

  test('a list of connections that cannot be read lets nobody in, unlike a system that has none', async () => {
    const [socket, folder] = [{ localPort: 1, remotePort: 2 } as Socket, scratch()]
    expect(await isFromOwnUser(socket, [join(folder, 'tcp')])).toBe(true)
    await expect(isFromOwnUser(socket, [folder])).rejects.toMatchObject({ code: 'EISDIR' })
  })

  test('it takes only the five actions, with only their own fields, and no large request', async () => {
    const { tab, hasCy } = await withCy()
    const odd = [{ action: 'team-leave' }, { ...REMOVE_CY, dryRun: false }, { ...REMOVE_CY, name: 7 }]
    for (const input of odd)
      await expect(tab.post('preview', input)).rejects.toMatchObject({ code: 'BAD_USAGE' })
    const { ticket } = await tab.post('preview', { ...REMOVE_CY, role: 'ops' })
    await expect(tab.post('sign', { ticket, name: 'ana' })).rejects.toMatchObject({ code: 'BAD_USAGE' })
    const large = { ...REMOVE_CY, reason: 'x'.repeat(LIMITS.pageActionBytes) }
    await expect(tab.post('preview', large)).rejects.toMatchObject({ code: 'TOO_LARGE' })
    expect(hasCy()).toBe(true)
  })
})

describe('signing', () => {
  test("the preview is the command's, a change brings a new one, and a ticket signs once", async () => {
    const { ana, tab, hasCy } = await withCy()
    const textsOf = ({ effects }) => effects.map(({ text }) => text)
    const first = await tab.post('preview', REMOVE_CY)
    expect(textsOf(first)).toEqual(textsOf(await ana.team.remove('cy', { dryRun: true })))

    const second = publicKey()
    await ana.team.add('cy', { keys: second.line, roles: ['db'] })
    const { digest } = ana.status()
    const { changed } = await tab.post('sign', { ticket: first.ticket })
    expect(textsOf(changed).join()).toContain(second.fingerprint)
    await expect(tab.post('sign', { ticket: first.ticket })).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect(ana.status().digest).toBe(digest)

    const twice = await Promise.allSettled([1, 2].map(() => tab.post('sign', { ticket: changed.ticket })))
    expect(twice.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected'])
    expect(hasCy()).toBe(false)
  })

  test('an invitation is not made if it would lift a removal that its preview did not tell of', async () => {
    const { ana, tab } = await withCy()
    const { ticket } = await tab.post('preview', { action: 'invite', name: 'cy', roles: ['ops'] })
    await ana.team.remove('cy')
    const { changed } = await tab.post('sign', { ticket })
    expect(changed.warnings.join()).toContain('lets them back in')
    expect(ana.team.status().invitations).toEqual([])
    await expect(ana.invite('dee', { expect: 'another' } as object)).rejects.toMatchObject({
      code: 'TEAM_CHANGED',
    })
    expect((await tab.post('sign', { ticket: changed.ticket })).signed.invitation.token).toMatch(
      /^kithinvite/i,
    )
    expect(ana.team.status().invitations).toMatchObject([{ name: 'cy', roles: ['ops'] }])
  })

  test('a preview that has stood so long that its times have moved is shown again', async () => {
    const clock = new MovableClock()
    const { ana, tab } = await withCy({ clock })
    const { ticket, effects } = await tab.post('preview', { action: 'invite', name: 'dee' })
    clock.advance(LIMITS.pagePreviewMs + 1000)
    expect((await tab.post('sign', { ticket })).changed.effects).not.toEqual(effects)
    expect(ana.team.status().invitations).toEqual([])
  })

  test('a removal is not called confirmed by a wait that ran out before the news of another host', async () => {
    const { ana, swarm, tab } = await withCy()
    await ana.team.remove('cy')
    const { hosts } = operationDepsOf(swarm.runtimeOf('ana'))
    const clear = await hosts.confirmations('cy', {})
    const spy = vi
      .spyOn(Object.getPrototypeOf(hosts), 'confirmations')
      .mockImplementationOnce((_name, { waitMs }: { waitMs: number }) => setTimeout(waitMs + 10, clear))
      .mockResolvedValueOnce({ ...clear, waiting: ['web-9'] })
    onTestFinished(() => spy.mockRestore())
    expect(await tab.post('progress', REMOVE_CY)).toMatchObject({ waiting: [{ name: 'web-9' }] })
  })

  test("an invitation's preview gives the length of its access as it was typed", async () => {
    const { tab } = await withCy()
    const { effects } = await tab.post('preview', { action: 'invite', name: 'dee', accessExpires: '3d' })
    expect(effects[0].text).toContain('access for 3d;')
  })

  test('a member with no seat is refused as the command refuses them', async () => {
    const { swarm, enrol } = await withCy()
    await enrol('ben')
    await expect((await adminOf(swarm, 'ben')).post('preview', REMOVE_CY)).rejects.toMatchObject({
      code: 'NOT_ADMIN',
    })
  })

  test('a locked key needs its passphrase at each step, stays locked, and no secret is logged', async () => {
    const [kith, file, passphrase] = [
      kithAt(join(scratch(), 'home'), { env: { KITH_LOG_LEVEL: 'debug' } }),
      join(scratch(), 'pass'),
      'göod horse battery staple',
    ]
    writeFileSync(file, passphrase, { mode: 0o600 })
    await kith.text('init', 'ana', '--passphrase-file', file)
    await kith.text('team', 'create', 'acme', '--passphrase-file', file)
    const daemon = await kith.daemon('--passphrase-file', file)
    await kith.text('lock')
    const tab = await tabFor((await kith.json('ui', '--admin')).url)
    const invite = { action: 'invite', name: 'dee', expires: '2099-01-01' }
    const { ticket, effects } = await tab.post('preview', invite)
    expect(await kith.text('invite', 'dee', '--expires', '2099-01-01', '--dry-run')).toBe(
      `This would be the effect:\n  + ${effects[0].text}\nNothing has been signed.\n`,
    )
    await expect(tab.post('sign', { ticket })).rejects.toMatchObject({ code: 'PASSPHRASE_NEEDED' })
    await expect(tab.post('sign', { ticket }, 'wrong horse')).rejects.toMatchObject({
      code: 'WRONG_PASSPHRASE',
    })
    const { signed } = await tab.post('sign', { ticket }, passphrase)
    expect(await tab.json('/api/frame')).toMatchObject({ locked: true })
    await expect(
      tab.post('sign', { ticket: (await tab.post('preview', invite)).ticket }),
    ).rejects.toMatchObject({ code: 'PASSPHRASE_NEEDED' })

    daemon.child.kill('SIGTERM')
    const { stdout, stderr } = await daemon.exited
    expect(stderr).toContain('a link that can act through the page was made')
    for (const secret of ['horse', tab.token, tab.link.token, signed.invitation.token])
      expect(stdout + stderr).not.toContain(secret)
  })
})
