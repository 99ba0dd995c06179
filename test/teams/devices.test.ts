// Adding and removing devices, on real nodes. test/interop/devices.test.ts has the commands and a real sshd.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { restore } from '../../src/node/index.js'
import { Person } from '../support/people.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { MovableClock, swarmOf, until } from '../support/swarm.js'

const KNOWN = { topology: 'none', settings: { admission: 'known' } } as const
const labelsOn = (node, options?) => node.devices.list(options).map(({ label }) => label)

async function addDevice(swarm, first, label: string) {
  const { token } = await first.devices.invite(label)
  const node = await swarm.start(label, { name: first.id().name })
  return { node, token, joined: await node.join(token) }
}

test('with no team, a friend trusts both devices, writes to both, and believes nothing of a removed one', async () => {
  const swarm = await swarmOf({ ...KNOWN, nodes: ['ana', 'ben'] })
  const [ana, ben] = swarm.nodes
  await ben.join((await ana.invite('ben')).token)
  const { node: desk, joined } = await addDevice(swarm, ben, 'desk')
  expect(joined).toEqual({ name: 'ben', team: null, roles: [], via: 'ben', device: 'desk' })
  const key = publicKey()
  await desk.addKey(key.line)
  await swarm.connect('desk', 'ana')
  await ana.add('ben', desk.id().key)
  await swarm.converged()
  expect(desk.get('ana')).toHaveLength(1)
  expect(
    ana
      .get('ben')
      .map(({ device }) => device)
      .sort(),
  ).toEqual(['desk', 'desk', undefined])
  expect(ana.status().alarms).toEqual([])
  expect(desk.devices.list()).toMatchObject([
    { label: 'first', key: ben.id().key, here: false },
    { label: 'desk', key: desk.id().key, here: true, keys: [key.fingerprint] },
  ])
  const data = Buffer.from('data')
  const signature = await desk.sign(data)
  expect(ana.verify(data, signature)).toMatchObject({ trusted: true, name: 'ben' })

  expect((await ana.send('ben', { text: 'to both' })).copies).toMatchObject([
    { delivered: true },
    { delivered: true },
  ])
  await desk.send('ben', { text: 'to myself' })
  await desk.send('ana', { text: 'from the desk' })
  const read = async (node) => (await node.inbox()).map(({ from, text }) => `${from}: ${text}`)
  expect([await read(ben), await read(desk)]).toEqual([['ana: to both', 'ben: to myself'], ['ana: to both']])
  expect(await read(ana)).toEqual(['ben: from the desk'])

  await expect(ben.devices.remove('desk', { waitMs: 1 })).rejects.toMatchObject({ code: 'NO_TEAM' })
  expect(await ben.devices.remove('desk')).toMatchObject({
    keys: [key.fingerprint],
    hosts: null,
    warnings: [],
  })
  await until(() => ana.get('ben').length === 1)
  expect(ana.verify(data, signature).trusted).toBe(false)
  expect(await ana.inbox()).toMatchObject([{ trusted: false }])
  expect(await ana.send('ben', { text: 'to one' })).toMatchObject({ key: ben.id().key, delivered: true })
  expect(ana.outbox()).toEqual([])
  expect(ana.devices.list({ name: 'ben', all: true }).map(({ ended }) => ended)).toEqual([null, 'removed'])
  await until(() => !ana.peers().some((peer) => peer.key === desk.id().key && peer.connected))
})

test('with no team, revoking a lost first device ends the others, and its owner starts again', async () => {
  const swarm = await swarmOf({ ...KNOWN, nodes: ['ana', 'ben'] })
  const [ana, ben] = swarm.nodes
  await ben.join((await ana.invite('ben')).token)
  const [kept, thiefs] = [publicKey(), publicKey()]
  await (await addDevice(swarm, ben, 'desk')).node.addKey(kept.line)
  await (await addDevice(swarm, ben, 'thief')).node.addKey(thiefs.line)
  await until(() => ana.get('ben').length === 5)

  const home = swarm.homeOf('ben')
  const certificate = readdirSync(home).find((file) => file.startsWith('revocation-'))!
  await ana.revoke({ certificate: readFileSync(join(home, certificate)) })
  expect(ana.get('ben')).toEqual([])

  const fresh = await swarm.start('fresh', { name: 'ben' })
  await fresh.addKey(kept.line)
  await ana.add('ben', fresh.id().key)
  await ana.import((await fresh.export('bundle')).text)
  const trusted = ana.get('ben').map(({ key }) => key)
  expect(trusted.sort()).toEqual([fresh.id().key, kept.line].sort())
})

test('in a team, a device needs no admin, reaches a host by itself, and outlasts a rotation', async () => {
  const { swarm, enrol, host } = await acme()
  const { node: web, path } = await host('web-1')
  const ben = await enrol('ben', { roles: ['ops'] })
  await swarm.converged()
  await swarm.stop('ana')
  const { node: desk, joined } = await addDevice(swarm, ben, 'desk')
  expect(joined).toMatchObject({ name: 'ben', team: 'acme', roles: ['member', 'ops'], device: 'desk' })
  await swarm.stop('ben')
  // The host hears of the device from the device alone.
  expect(web.team.status().members.find(({ name }) => name === 'ben').devices).toHaveLength(1)
  await swarm.connect('desk', 'web-1')
  const key = publicKey()
  await desk.addKey(key.line)
  await until(() => textOf(path).includes(key.line))
  expect(JSON.stringify(await desk.doctor())).not.toContain('has no role')
  for (const refused of [
    () => desk.rotate(),
    () => desk.devices.invite('x'),
    () => desk.devices.remove('desk'),
    () => desk.team.leave(),
  ])
    await expect(refused()).rejects.toThrow('only your first device can')

  const [admin, first] = [await swarm.start('ana'), await swarm.start('ben')]
  await swarm.connect('ben', 'web-1')
  await first.rotate()
  expect((await first.devices.invite('tablet')).warnings).toEqual([expect.stringContaining('no role yet')])
  await until(() => admin.team.pending().length > 0)
  await admin.team.approve('ben')
  await swarm.converged()
  expect(admin.team.status().members.find(({ name }) => name === 'ben').devices).toEqual([
    { label: 'first', key: first.id().key },
    { label: 'desk', key: desk.id().key },
  ])
  expect((await web.outputs.list(), textOf(path))).toContain(key.line)

  expect((await admin.access.list({ name: 'ben' })).logins).toMatchObject([
    { fingerprint: key.fingerprint, device: 'desk' },
  ])

  await admin.access.apply('[[secrets]]\nnames = "prod/*"\nread = "ops"\nwrite = "ops"')
  await swarm.converged()
  await first.secrets.set('prod/DB', 'value')
  const { hosts, secretsToReplace } = await first.devices.remove('desk', { waitMs: 30_000 })
  expect(secretsToReplace).toEqual(['prod/DB'])
  expect(hosts).toMatchObject({ confirmed: ['web-1'], waiting: [] })
  expect(textOf(path)).not.toContain(key.line)
  const history = JSON.stringify(await admin.access.history({ since: '1h' }))
  for (const cause of ["ben's desk", 'device-removal']) expect(history).toContain(cause)
})

test('a device that keeps a file of logins is a host, and a device can follow its person into a team', async () => {
  const { swarm, ana, folder } = await acme()
  const ben = await swarm.start('ben')
  const { node: desk } = await addDevice(swarm, ben, 'desk')
  await ben.join((await ana.invite('ben')).token)
  const again = await ben.devices.invite('desk')
  expect(again.warnings).toEqual([expect.stringContaining('only it can use this token')])
  await expect((await swarm.start('other', { name: 'ben' })).join(again.token)).rejects.toThrow(
    'another device is called desk',
  )
  expect(await desk.join(again.token)).toMatchObject({ team: 'acme' })
  await desk.outputs.add('authorized-keys', `${folder}/desk`)
  await until(() => ana.hosts.list().some(({ name, current }) => name === 'ben+desk' && current))
})

test("an admin's device signs only with the spare, and a restored first device keeps its devices and its removals", async () => {
  const { swarm, ana, folder, spare, host } = await acme()
  await host('web-1')
  const [{ node: desk }] = [await addDevice(swarm, ana, 'desk'), await addDevice(swarm, ana, 'tablet')]
  const grant = { keys: publicKey().line }
  await expect(desk.team.add('cy', grant)).rejects.toMatchObject({ code: 'NOT_ADMIN' })
  expect(await desk.team.add('cy', { ...grant, recovery: readFileSync(spare) })).toMatchObject({ done: true })
  // With the seat it would still be the old key's device, and hosts would refuse it.
  await expect(desk.team.recover(readFileSync(spare))).rejects.toThrow('cannot take a seat')

  const [file, passphrase] = [`${folder}/backup`, 'correct horse battery staple']
  await ana.backup(file, passphrase)
  await ana.devices.remove('tablet', { waitMs: 30_000 })
  await swarm.stop('ana')
  await restore({ home: swarm.homeOf('ana'), file, passphrase, replace: true })
  const restored = await swarm.start('ana')
  await swarm.connect('ana', 'web-1')
  await until(() => labelsOn(restored).join() === 'first,desk')
})

test('a token adds one device, and ends when it expires, is replaced or is withdrawn', async () => {
  const clock = new MovableClock()
  const swarm = await swarmOf({ ...KNOWN, nodes: ['ben'], clock })
  const [ben, late] = [swarm.node('ben'), await swarm.start('late', { name: 'ben' })]
  const { node: desk, token } = await addDevice(swarm, ben, 'desk')
  await expect(late.join(token)).rejects.toMatchObject({ code: 'TOKEN_USED' })
  for (const label of ['first', 'a b', ''])
    await expect(ben.devices.invite(label)).rejects.toMatchObject({ code: 'BAD_NAME' })

  const tokens = [await ben.devices.invite('a'), await ben.devices.invite('a'), await ben.devices.invite('b')]
  expect(await ben.devices.remove('a')).toMatchObject({ key: null })
  await Promise.all(
    tokens.slice(0, 2).map((one) => expect(late.join(one.token)).rejects.toThrow('withdrawn')),
  )
  await ben.devices.remove('desk')
  await expect(desk.join((await ben.devices.invite('desk')).token)).rejects.toThrow('has been removed')
  clock.advance(3_600_000)
  await expect(late.join(tokens[2].token)).rejects.toMatchObject({ code: 'TOKEN_EXPIRED' })
  expect(labelsOn(ben)).toEqual(['first'])
})

test('an identity that is in use must confirm, and one with a part in a team is refused', async () => {
  const { swarm, ana } = await acme()
  const [ben, old] = [await swarm.start('ben'), await swarm.start('old', { name: 'ben' })]
  const { token } = await ben.devices.invite('old')
  await expect(ana.join(token, { reanchor: true })).rejects.toThrow('has joined a team by itself')
  await old.add('ana', ana.id().key)
  await expect(old.join(token)).rejects.toMatchObject({ code: 'CONFIRMATION_NEEDED' })
  await old.join(token, { reanchor: true })
  expect(labelsOn(ben)).toEqual(['first', 'old'])
})

test('a locked daemon signs for the device that it was given the passphrase for, until it is locked again', async () => {
  const swarm = await swarmOf({ ...KNOWN, nodes: [] })
  const passphrase = 'correct horse battery staple'
  const ben = await swarm.start('ben', { passphrase })
  const [desk, tablet] = [
    await swarm.start('desk', { name: 'ben' }),
    await swarm.start('tablet', { name: 'ben' }),
  ]
  ben.lock()
  const tokens = await ben.withPassphrase(passphrase, async () => [
    await ben.devices.invite('desk'),
    await ben.devices.invite('tablet'),
  ])
  await expect(ben.sign(Buffer.from('x'))).rejects.toMatchObject({ code: 'LOCKED' })
  await desk.join(tokens[0].token)
  await expect(ben.sign(Buffer.from('x'))).rejects.toMatchObject({ code: 'LOCKED' })
  ben.lock()
  await expect(tablet.join(tokens[1].token)).rejects.toThrow('your first device is locked')
  await ben.unlock(passphrase)
  await tablet.join(tokens[1].token)
  expect(labelsOn(ben)).toEqual(['first', 'desk', 'tablet'])

  ben.lock()
  const { identity } = swarm.runtimeOf('ben').components
  const brief = await ben.withPassphrase(passphrase, async () => identity.reserve(LIMITS.keyReservedMs / 1e6))
  await until(() => !brief.isHeld())
  await expect(brief.run(() => identity.use(() => 1))).rejects.toMatchObject({ code: 'LOCKED' })
})

test('a full list takes no more devices, until one is removed and gives up its place', async () => {
  const { swarm, ana } = await acme()
  const { ownDevices, ledger, teamState } = swarm.runtimeOf('ana').components
  const add = (label: string) =>
    ownDevices.add(label, new Person(label).consentsTo({ key: ledger.keyring.me }))
  for (let count = 0; count < LIMITS.devices; count++) await add(`d${count}`)
  await expect(ana.devices.invite('more')).rejects.toMatchObject({ code: 'TOO_LARGE' })
  await ana.team.remove('ana', { device: 'd3' })
  await add('more')
  expect(labelsOn(ana, { all: true })).toHaveLength(LIMITS.devices + 1)
  expect(ledger.keyring.facts.devices.removalOf(new Person('d3').key)).toBeDefined()

  // A member's removals are safe from eviction, up to their limit.
  const { author } = swarm.runtimeOf('ana').components
  const removal = (count: number) =>
    ({
      type: 'device-removal',
      ...new Person(`x${count}`).consentsTo({ key: ledger.keyring.me }),
      at: 1,
      sshKeys: [],
    }) as const
  await author.change(async (key) => {
    const statements = Array.from({ length: LIMITS.deviceRemovals }, (_, count) =>
      author.sign(key, removal(count)),
    )
    const isProtected = () => teamState.membership.protects(statements[0].key, ledger.keyring.me)
    await ledger.commit(statements.slice(2), 'self')
    expect(isProtected()).toBe(true)
    await ledger.commit([statements[1]], 'self')
    expect(isProtected()).toBe(false)
  })
})
