// What the page says of a person's devices. test/interop/console.test.ts looks at it in browsers.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { swarmOf, until } from '../support/swarm.js'
import { adminOf, readerOf } from './support.js'

const poll = <T>(read: () => Promise<T>) => expect.poll(read, { timeout: 30_000 })

async function addDevice(swarm, first, label: string, ...others: string[]) {
  const { token } = await first.devices.invite(label)
  const node = await swarm.start(label, { name: first.id().name })
  await node.join(token)
  const key = publicKey()
  for (const line of [key.line, ...others]) await node.addKey(line)
  return { ...key, identity: node.id().key }
}

test('in a team, a device is named wherever its keys are, and its removal waits for a host that is off', async () => {
  const { swarm, ana, enrol, host } = await acme()
  const [ben, web, own, cy] = [
    await enrol('ben', { roles: ['ops'] }),
    await host('web-1'),
    publicKey(),
    publicKey(),
  ]
  await ben.addKey(own.line)
  await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
  const desk = await addDevice(swarm, ben, 'desk', cy.line)
  const tablet = await addDevice(swarm, ben, 'tablet', own.line)
  await until(() => [desk, tablet].every(({ line }) => textOf(web.path).includes(line)))
  await swarm.converged()
  const page = await adminOf(swarm)
  const devices = async (name = 'ben') => (await page.json(`/api/person?name=${name}`)).devices
  const removals = async () =>
    (await page.json('/api/attention')).removals.flatMap((alike) =>
      alike.removals.map(
        ({ name, device, by }) => `${name}'s ${device}, by ${by}: ${alike.waiting.map((one) => one.name)}`,
      ),
    )
  await poll(devices).toMatchObject([
    { label: 'first', key: ben.id().key, added: null, ended: null, keys: [own.fingerprint] },
    { label: 'desk', key: desk.identity, ended: null, keys: expect.arrayContaining([desk.fingerprint]) },
    { label: 'tablet', ended: null },
  ])
  expect(await devices('cy')).toEqual([])
  expect(JSON.stringify(await page.json('/api/host?name=web-1'))).toContain('from the device desk')

  // The desk lists Cy's key, which must not keep its removal open.
  await swarm.stop('web-1')
  await ben.devices.remove('desk')
  await poll(removals).toEqual(["ben's desk, by ben: web-1"])
  expect(await page.json('/api/hosts')).toMatchObject([{ label: 'behind on a removal' }])
  expect(await page.json(`/api/access?q=${encodeURIComponent(desk.fingerprint)}`)).toMatchObject({
    rows: [{ name: 'ben', cells: [[{ kind: 'maybe' }]] }],
  })
  expect((await devices()).at(-1)).toMatchObject({ label: 'desk', ended: 'removed' })
  const history = JSON.stringify(await page.json('/api/changes?name=ben'))
  expect(history).toContain('for good; it was called desk')
  expect(history).toContain('signed on the device tablet')
  await swarm.start('web-1')
  await swarm.connect('web-1', 'ana')
  await poll(removals).toEqual([])
  expect(textOf(web.path)).not.toContain(desk.line)

  // The tablet shares a key with the first device, so that one outlasts it.
  const action = { action: 'remove', name: 'ben', device: tablet.identity }
  const { ticket, effects } = await page.post('preview', action)
  expect(effects[0].text).toContain('ben loses the device tablet')
  await page.post('sign', { ticket })
  await until(() => !textOf(web.path).includes(tablet.line))
  expect((await page.post('progress', action)).stillLogsIn).toEqual([
    { name: 'ben', fingerprint: own.fingerprint },
  ])
  expect(await removals()).toEqual(["ben's tablet, by ana: web-1"])
  await ana.team.remove('ben')
  await poll(async () => (await devices()).map(({ ended }) => ended)).toEqual([
    'no-role',
    'removed',
    'banned',
  ])
})

test("with no team, a person's devices are not rivals for the name, and an impostor still is", async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'ben', 'cy'] })
  const [ana, ben, cy] = swarm.nodes
  await ana.add('cy', cy.id().key, { trust: 'medium' })
  await cy.add('ben', ben.id().key)
  const [desk, tablet] = [await addDevice(swarm, ben, 'desk'), await addDevice(swarm, ben, 'tablet')]
  await cy.add('ben', desk.identity)
  await swarm.converged()
  await ben.devices.remove('tablet')
  const page = await readerOf(swarm)
  const card = () => page.json('/api/show?name=ben')
  const keys = async () =>
    (await card()).bindings.map(({ on, type, status }) => `${on?.label} ${type} ${status}`).sort()
  const ofBen = [
    ...['desk kith partial', 'desk ssh partial', 'first kith partial'],
    ...['tablet kith revoked', 'tablet ssh revoked'],
  ]
  await poll(keys).toEqual(ofBen)
  const { bindings, disputed, gone } = await card()
  expect([disputed, gone]).toEqual([false, []])
  expect(bindings).toMatchObject(ofBen.map(() => ({ on: { person: ben.id().key }, strangers: 0 })))
  expect((await page.json('/api/names?q=ben')).names).toMatchObject([{ disputed: false }])
  const web = await page.json('/api/web')
  const at = (key: string) => web.keys.findIndex((one) => one.key === key)
  expect(web.keys[at(desk.identity)]).toMatchObject({ name: 'ben', device: 'desk', disputed: false })
  expect(web.links).toContainEqual([at(ben.id().key), at(tablet.identity), 'device'])

  const [mal, dee] = [await swarm.start('mal', { name: 'ben' }), await swarm.start('dee')]
  await ana.add('dee', dee.id().key, { trust: 'low' })
  await dee.add('ben', mal.id().key)
  await swarm.connect('dee', 'ana')
  await poll(keys).toEqual([...ofBen, 'undefined kith partial'])
  expect((await card()).disputed).toBe(true)
})

test('the overview says when files wait for a policy, and a history has the answers to its requests', async () => {
  const { swarm, ana, folder, enrol } = await acme()
  const [ben, web] = [await enrol('ben', { roles: ['dev'] }), await enrol('web-1', { host: true })]
  await web.outputs.add('authorized-keys', join(folder, 'root'), { account: 'root' })
  const page = await readerOf(swarm)
  const alarms = () => poll(async () => JSON.stringify((await page.json('/api/attention')).alarms))
  await alarms().toContain('no policy yet')
  await ana.team.add('ana', { roles: ['ops'] })
  await ana.access.apply(`people.ana.roles = ["ops"]
people.ben.roles = ["dev"]
roles.oncall.request = { by = ["dev"], approvers = ["ops"], approvals = 1, longest = "4h" }
allow = [{ who = "dev", on = "web-1", as = "root" }]`)
  await alarms().not.toContain('no policy yet')
  const desk = await addDevice(swarm, ben, 'desk')
  await swarm.converged()
  await poll(() => page.text('/api/why?person=ben&on=web-1')).toContain(
    `${desk.fingerprint} of the device desk`,
  )
  await ben.access.request('oncall', { for: '1h', reason: 'paged' })
  await until(() => ana.access.requests().length === 1)
  await ana.team.approve('ben')
  expect((await page.json('/api/changes?name=ben')).items[0]).toMatchObject({
    signer: 'ana',
    texts: [expect.stringContaining("it is ben's, for the role oncall")],
  })
})
