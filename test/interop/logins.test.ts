// Real nodes, beside a root service whose processes are made up.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { DAY_MS } from '../../src/base/time.js'
import { serveAnswers } from '../../src/root/answering.js'
import { appendToLog } from '../../src/root/login-log.js'
import { statusSocket } from '../../src/root/status.js'
import { reasonsOf } from '../journal/support.js'
import { ACCOUNT, rootMachine } from '../root/support.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { MovableClock, until } from '../support/swarm.js'

/** The host web, whose block has Ben and Cy. */
async function team() {
  const clock = new MovableClock()
  const root = rootMachine(() => clock.now())
  const server = await serveAnswers(statusSocket(root.places.logins), root.status)
  onTestFinished(() => void server.close())
  const { ana, enrol, host, swarm, folder } = await acme({ clock })
  const [ben, cy] = [publicKey(), publicKey()]
  await ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
  await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
  const web = await enrol('web', { host: true }, { settings: { loginsFolder: root.places.logins } })
  await web.outputs.add('authorized-keys', root.file, { role: 'ops' })
  await until(() => ana.team.status().hosts[0]?.current)
  const remove = (name: string) => ana.team.remove(name, { waitMs: 20_000 })
  const floodOf = (length: number, first = 0) =>
    Array.from({ length }, (_, n) => ({
      ...{ id: (first + n).toString(16).padStart(16, '0'), account: 'ci', name: 'ci', key: 'ab'.repeat(32) },
      ...{ startedAt: clock.now(), endedAt: clock.now() },
    }))
  return { ana, web, root, server, ben, cy, clock, host, swarm, folder, remove, floodOf }
}

test('a removal is confirmed once the last process has gone, and names the hosts that end nothing', async () => {
  const { ana, root, ben, cy, host, remove } = await team()
  await host('db')
  const stubborn = root.spawn({ parent: root.login(ben.line).child.pid, ignoresTerm: true })
  root.login(cy.line)
  expect(await remove('ben')).toMatchObject({ confirmed: ['db', 'web'], staysOpenOn: ['db'] })
  expect(root.isAlive(stubborn)).toBe(false)

  const all = await ana.access.logins()
  expect(all.logins).toMatchObject([
    { name: 'ben', host: 'web', account: ACCOUNT, fingerprint: ben.fingerprint, endedByKith: true },
    { name: 'cy', from: '192.0.2.7', endedAt: null },
  ])
  expect(reasonsOf(all)).toEqual(['db no-logins'])
  expect(await ana.access.logins({ open: true, host: 'w*' })).toMatchObject({
    logins: [{ name: 'cy' }],
    gaps: [],
  })
})

test("a connection that may be the leaver's holds the removal back, until an admin answers for it", async () => {
  const { ana, root, remove } = await team()
  root.connect()
  const { reasons } = await remove('ben')
  expect(reasons).toMatchObject([{ name: 'web', reason: 'connection' }])
  await ana.hosts.acknowledge('web', reasons[0].source)
  expect(await remove('ben')).toMatchObject({ confirmed: ['web'] })
})

test('a removed key that came in by another way is named, for its own removal only', async () => {
  const { root, ben, remove } = await team()
  await remove('ben')
  root.login(ben.line)
  expect((await remove('ben')).reasons).toMatchObject([{ text: expect.stringContaining(ben.fingerprint) }])
  expect(await remove('cy')).toMatchObject({ confirmed: ['web'] })
})

test('more connections in doubt than a report names hold it back too', async () => {
  const { root, remove } = await team()
  for (let n = 0; n <= LIMITS.reportConnections; n++) root.connect()
  expect((await remove('ben')).reasons.at(-1)).toMatchObject({ reason: 'too-much' })
})

test('a host with no hook, or with a file that root does not read, confirms with a warning', async () => {
  const { root, web, folder, remove } = await team()
  root.connect()
  rmSync(root.places.pam)
  await web.outputs.add('authorized-keys', join(folder, 'other'), { role: 'ops' })
  const result = await remove('ben')
  expect([result.confirmed, result.staysOpenOn]).toEqual([['web'], undefined])
  expect(result.notes.map(({ text }) => text).join()).toMatch(
    /does not run the login hook.*does not read that folder/,
  )
})

test('a rule that leaves connections open is planned, exported and written, unless another rule has the key', async () => {
  const { ana, web, root, ben, cy } = await team()
  const rule = (who: string) => `[[allow]]\nwho = ["${who}"]\non = ["*"]\nas = ["${ACCOUNT}"]\n`
  const { warnings } = await ana.access.apply(`${rule('ops')}end_connections = false\n${rule('cy')}`)
  expect(warnings).toContain('connections that come by rule 1 stay open when their access ends')
  await until(async () => (await web.access.export()).text.includes('end_connections = false'))
  await web.outputs.add('authorized-keys', root.file, { account: ACCOUNT })
  expect(
    [ben, cy].map(({ fingerprint }) => textOf(root.file).includes(`stay open for ${fingerprint}`)),
  ).toEqual([true, false])
})

test('a connection that is open for months is still found, and one that a reboot cut off is closed', async () => {
  const { ana, root, ben, cy, clock, floodOf } = await team()
  root.login(ben.line)
  appendToLog(root.places.logins, [{ ...floodOf(1)[0], endedAt: undefined }], 1)
  await ana.access.logins()
  clock.advance(60 * DAY_MS)
  root.close(root.login(cy.line))
  await ana.access.logins()
  clock.advance(DAY_MS)
  const namesIn = async (options) => (await ana.access.logins(options)).logins.map(({ name }) => name)
  expect([await namesIn({ open: true }), await namesIn({ since: '2d' })]).toEqual([['ben'], ['ben', 'cy']])
})

test("a renamed person's logins are found under the new name, even those that a host noted under the old one later", async () => {
  const { ana, root, ben, cy, clock, floodOf } = await team()
  root.close(root.login(ben.line))
  await ana.access.logins()
  await ana.team.rename('ben', 'benjamin')
  await ana.team.rename('benjamin', 'b.smith')
  clock.advance(60_000)
  // The first is from a block that was behind. The second is another person's, who has taken the name.
  const later = [ben, cy].map(({ fingerprint }, n) => ({
    ...floodOf(1, n)[0],
    ...{ name: 'ben', key: Buffer.from(fingerprint.slice('SHA256:'.length), 'base64').toString('hex') },
  }))
  appendToLog(root.places.logins, later, 1)
  const { logins, warnings } = await ana.access.logins({ name: 'b.smith' })
  expect(logins.map(({ fingerprint }) => fingerprint)).toEqual([ben.fingerprint, ben.fingerprint])
  expect(warnings).toEqual([])

  const told = async (name: string) => (await ana.access.logins({ name })).warnings.join()
  expect(await told('ben')).toContain('ask for b.smith')
  expect(await told('b.smiht')).toContain('nobody called b.smiht; there is b.smith')
  expect(await told('ana')).toBe('')
})

test("a flood of logins takes only its own room, and hides nobody else's", async () => {
  const { ana, root, ben, swarm, floodOf } = await team()
  expect(LIMITS.loginBurstBytes + LIMITS.loginBytes).toBeLessThan((2 / 3) * LIMITS.journalBytes)
  const room = vi.spyOn(LIMITS, 'loginBurstBytes', 'get').mockReturnValue(20_000 as never)
  onTestFinished(() => room.mockRestore())
  appendToLog(root.places.logins, floodOf(3000), 1)
  root.close(root.login(ben.line))
  const { logins, gaps } = await ana.access.logins()
  expect(logins.map(({ name }) => name)).toContain('ben')
  expect(gaps).toMatchObject([
    { reason: 'logins-left-out', text: expect.stringContaining((3001 - logins.length).toLocaleString('en')) },
  ])
  expect(swarm.runtimeOf('web').components.shelf.volumes()[0].bytes).toBeLessThan(25_000)
})

test('a journal follows only so many open connections', async () => {
  const { ana, root, server, floodOf } = await team()
  server.close()
  const open = floodOf(LIMITS.openLogins + 1).map((one) => ({ ...one, endedAt: undefined }))
  appendToLog(root.places.logins, open, 1)
  const answer = await ana.access.logins()
  expect([answer.logins.length, reasonsOf(answer)]).toEqual([
    LIMITS.openLogins,
    ['web no-logins', 'web logins-left-out'],
  ])
})

test('a host has recorded logins since the first that its hook saw, though its journal noted that later', async () => {
  const { ana, root, ben, clock } = await team()
  root.login(ben.line)
  clock.advance(2 * 60_000)
  const recent = await ana.access.logins({ since: '1m' })
  expect(recent).toMatchObject({ logins: [{ name: 'ben' }], gaps: [] })
  const { gaps } = await ana.access.logins({ since: '1h' })
  expect(gaps.at(-1)?.text).toBe(`web has recorded logins only since ${recent.logins[0].startedAt}`)
})
