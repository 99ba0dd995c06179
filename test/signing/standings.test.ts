// Whose signatures a team accepts, as keys and people change.
import { expect, test } from 'vitest'
import { sshFormOf } from '../../src/core/keys.js'
import { keyText, parseIdentity } from '../../src/formats/keys/key-text.js'
import { acme } from '../support/ssh-team.js'
import { MovableClock, until } from '../support/swarm.js'
import { signingKey, standing } from './support.js'

const [laptop, desktop, cys] = ['laptop', 'desktop', 'cy'].map(signingKey)
const ownKeyOf = (node) => keyText(sshFormOf(parseIdentity(node.id().key)))

async function withBen(options = {}) {
  const team = await acme(options)
  const ben = await team.enrol('ben', { roles: ['dev'] })
  await ben.addKey(laptop.line)
  await team.swarm.converged()
  return { ...team, ben }
}

test('a member signs with the keys that are for signing, and only for the roles that they have', async () => {
  const { swarm, ana, ben } = await withBen()
  await ben.addKey(desktop.line, { uses: ['login'] })
  await ana.team.add('cy', { keys: cys.line, roles: ['ops'] })
  const friend = signingKey('friend')
  await ana.add('dee', friend.line)
  await swarm.converged()

  expect([laptop, ownKeyOf(ben), cys].map((key) => standing(ana, key))).toEqual(['ben', 'ben', 'cy'])
  for (const key of [desktop, friend])
    expect(standing(ana, key)).toBe("no: the key is no member's signing key")
  expect([standing(ana, laptop, 'dev'), standing(ana, laptop, 'ops')]).toEqual([
    'ben',
    'no: ben does not have the role ops with this key',
  ])
  expect(() => standing(ana, laptop, 'dve')).toThrow('nobody in acme has the role "dve"')

  await ana.team.remove('ben', { role: 'dev' })
  expect(standing(ana, laptop, 'dev')).toBe('was ben')
})

test('a server does not sign as a member, even if it lists a key as a person does', async () => {
  const { swarm, ana, enrol } = await acme()
  const web = await enrol('web-1', { host: true, roles: ['ci'] })
  await web.addKey(laptop.line)
  await swarm.converged()
  for (const key of [laptop, ownKeyOf(web)]) expect(standing(ana, key)).toMatch(/^no: web-1 is a server/)
  expect(standing(ana, laptop, 'ci')).toBe('web-1')
})

test("a leaver's keys are good only until the removal, and the leaver's later word adds none", async () => {
  const { ana, ben, swarm } = await withBen()
  await ana.team.add('cy', { keys: cys.line })
  await swarm.stop('ana')
  const [late, stranger] = ['late', 'stranger'].map(signingKey)
  await ben.addKey(`${late.line}\n${stranger.line}`)
  await ben.retireKey(stranger.line)
  const bens = (await ben.export('bundle')).text
  await swarm.stop('ben')

  const admin = await swarm.start('ana')
  for (const name of ['ben', 'cy']) await admin.team.remove(name)
  await admin.import(bens)
  const seen = () => [laptop, cys, late, stranger].map((key) => standing(admin, key).replace(/:.*/, ''))
  expect(seen()).toEqual(['was ben', 'was cy', 'no', 'no'])

  await admin.team.spare(`${swarm.homeOf('ana')}/second-spare.key`)
  expect(seen()).toEqual(['was ben', 'was cy', 'no', 'no'])
})

test('a role that has expired signs nothing new', async () => {
  const clock = new MovableClock()
  const { ana } = await acme({ clock })
  await ana.team.add('cy', { keys: cys.line, roles: ['dev'], expires: '1h' })
  clock.advance(3_601_000)
  await ana.clock({ accept: true })
  expect([standing(ana, cys), standing(ana, cys, 'dev')]).toEqual(['was cy', 'was cy'])
})

test("a member cannot lend a leaver's key their name by listing it", async () => {
  const { swarm, ana, enrol } = await withBen()
  const dee = await enrol('dee')
  await swarm.stop('ben')
  await ana.team.remove('ben')
  await dee.addKey(laptop.line)
  await swarm.converged()
  expect(standing(ana, laptop)).toMatch(/^no: ben and dee each claim the key/)
})

test("a key that two members list is neither's, until its holder proves it, and it stays theirs once retired", async () => {
  const { swarm, ana, ben } = await withBen()
  await ana.addKey(laptop.line)
  expect(standing(ana, laptop)).toMatch(/^no: ana and ben each claim the key/)
  await laptop.proveTo(ben)
  await swarm.converged()
  expect(standing(ana, laptop)).toBe('ben')
  await ben.retireKey(laptop.line)
  await swarm.converged()
  expect(standing(ana, laptop)).toBe('was ben')
})

test('a retired key logs in no more, and is good for earlier signatures until it is removed or lost', async () => {
  const { swarm, ana, ben } = await withBen()
  await ben.addKey(desktop.line)
  expect(await ben.retireKey(`${laptop.line}\n${desktop.line}`)).toMatchObject({ warnings: [] })
  await swarm.converged()
  expect((await ana.export('authorized-keys')).text).toBe('')
  expect([standing(ana, laptop), standing(ana, desktop, 'dev')]).toEqual(['was ben', 'was ben'])

  await ben.removeKey(laptop.fingerprint)
  await ana.team.remove('ben', { key: desktop.fingerprint })
  await swarm.converged()
  expect(standing(ana, laptop)).toMatch(/^no:/)
  expect(standing(ana, desktop)).toBe('no: an admin has removed the key as lost')
  expect((await ana.export('allowed-signers')).text).not.toMatch(/valid-before/)
})

test('retiring a key that an admin has granted says that it still logs in, and ends its signing', async () => {
  const { swarm, ana, ben } = await withBen()
  await ana.team.add('ben', { keys: laptop.line, roles: ['ops'] })
  await swarm.converged()
  const { warnings } = await ben.retireKey(laptop.line)
  expect(warnings).toEqual([expect.stringContaining(`"kith team remove ben --key ${laptop.fingerprint}"`)])
  expect(standing(ben, laptop, 'ops')).toBe('was ben')
})

test('a rotation keeps earlier signatures good, before and after the roles have moved', async () => {
  const { swarm, ana, ben } = await withBen()
  await ben.addKey(desktop.line)
  const first = ownKeyOf(ben)
  await ben.rotate()
  expect((await ben.retireKey(desktop.line)).warnings).toEqual([expect.stringContaining('your new identity')])
  await swarm.converged()
  const seen = () => [first, laptop, desktop].map((key) => standing(ana, key))
  expect(seen()).toEqual(['was ben', 'ben', 'was ben'])
  await ana.team.approve('ben')
  expect([...seen(), standing(ana, ownKeyOf(ben))]).toEqual(['was ben', 'ben', 'was ben', 'ben'])
})

test('nothing that a revoked identity listed or retired is good, at any time', async () => {
  const { ana, ben } = await withBen()
  await ben.addKey(desktop.line)
  await ben.retireKey(desktop.line)
  await ben.revoke()
  await ana.import((await ben.export('bundle')).text)
  for (const key of [laptop, desktop, ownKeyOf(ben)]) expect(standing(ana, key)).toMatch(/^no:/)
})

test("the policy's rules for keys bind signatures too", async () => {
  const { ana } = await withBen()
  await ana.access.apply(Buffer.from('[people.ben]\nroles = ["dev"]\n[roles.dev]\nhardware = true\n'))
  expect(standing(ana, laptop, 'dev')).toBe("no: ben's key is not a hardware key, as the policy demands")
})

test('a block of one key, or of its owner, turns a yes into a no on that node', async () => {
  const { swarm, ana, ben } = await withBen()
  await ben.addKey(desktop.line)
  await swarm.converged()
  await ana.block(laptop.fingerprint)
  expect([standing(ana, laptop), standing(ana, desktop)]).toEqual([
    'no: the key is blocked on this node',
    'ben',
  ])
  await ana.block('ben')
  expect(standing(ana, desktop)).toBe('no: ben is blocked on this node')
})

test('each device signs as its person, and nothing that a removed one listed or retired is good', async () => {
  const { swarm, ana, ben } = await withBen()
  const second = await swarm.start('second', { name: 'ben' })
  await second.join((await ben.devices.invite('desktop')).token)
  await second.addKey(`${desktop.line}\n${cys.line}`)
  await second.retireKey(cys.line)
  await swarm.converged()
  const keys = [laptop, desktop, ownKeyOf(second), cys]
  const seen = () => keys.map((key) => standing(ana, key, 'dev').replace(/:.*/, ''))
  const signerLines = async () => (await ana.export('allowed-signers')).text
  expect(seen()).toEqual(['ben', 'ben', 'ben', 'was ben'])
  expect(await signerLines()).toContain(cys.line)

  await swarm.stop('second')
  await ben.devices.remove('desktop')
  await swarm.converged()
  expect(seen()).toEqual(['ben', 'no', 'no', 'no'])
  expect(standing(ana, desktop)).toBe("no: the key was removed with ben's device desktop")
  expect(await signerLines()).not.toContain(cys.line)

  await ana.team.remove('ben')
  expect(seen()).toEqual(['was ben', 'no', 'no', 'no'])
})

test('whatever ends a key says so if another device or a grant keeps it counting', async () => {
  const { swarm, ana, ben } = await withBen()
  const [desk, onlySigns] = [await swarm.start('desk', { name: 'ben' }), { uses: ['sign'] }]
  await desk.join((await ben.devices.invite('desk')).token)
  await desk.addKey(`${laptop.line}\n${desktop.line}`)
  await ana.team.add('ben', { keys: cys.line, ...onlySigns })
  const shared = signingKey('shared')
  for (const node of [ben, desk]) await node.addKey(`${cys.line}\n${shared.line}`, onlySigns)
  await swarm.converged()
  const granted = expect.stringContaining(`${cys.fingerprint} still signs, since an admin granted it to ben`)
  const listed = (key, by: string) => expect.stringContaining(`${by} lists ${key.fingerprint} too`)
  const remove = async (label: string, key) =>
    (await swarm.runtimeOf(label).components.ownKeys.remove(key.line)).warnings

  await expect(ben.removeKey(desktop.line)).rejects.toThrow('but your device desk does')
  expect(await remove('ben', cys)).toEqual([listed(cys, 'your device desk'), granted])
  expect((await desk.retireKey(laptop.line)).warnings).toEqual([listed(laptop, 'your first device')])
  await swarm.converged()
  expect(await remove('ben', laptop)).toEqual([])

  expect((await ben.devices.remove('desk', { dryRun: true })).warnings).toEqual([
    listed(shared, 'this device'),
    granted,
  ])
  expect((await ana.team.remove('ben', { device: 'desk' })).warnings).toEqual([
    expect.stringContaining(`${shared.fingerprint} still signs, since another device`),
    granted,
  ])
  expect([cys, shared].map((key) => standing(ana, key))).toEqual(['ben', 'ben'])
})

test('the keys of someone who resigned count for earlier signatures once an admin has removed the name', async () => {
  const { swarm, ana, ben } = await withBen()
  await ben.team.leave()
  await until(() => standing(ana, laptop) !== 'ben')
  expect(standing(ana, laptop)).toMatch(/^no:/)
  await swarm.stop('ben')
  await ana.team.remove('ben')
  expect(standing(ana, laptop)).toBe('was ben')
})
