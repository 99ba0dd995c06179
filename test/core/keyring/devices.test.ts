import { expect, test } from 'vitest'
import { people, Person, sshKey } from '../../support/people.js'

/** Ana vouches for Ben, who has a desk and a tablet. Each of the three lists an SSH key of its own name. */
function scene() {
  const cast = people('ana', 'ben', 'desk', 'tablet', 'cy', 'mal', 'ben2')
  const { ana, ben, desk, tablet } = cast
  ana.trusts('high', ben)
  ana.hears(ben.hasDevices([desk, tablet]))
  for (const one of [ben, desk, tablet]) ana.hears(one.lists([sshKey(one.name)], { name: 'ben' }))
  const statusOf = (subject) => ana.ratingOf(subject, 'ben')?.status
  return { ...cast, statusOf }
}

test("a device and its SSH keys have their person's rating, and say whose they are", () => {
  const { ana, ben, desk } = scene()
  const shared = { status: 'trusted', sixtieths: 60, source: desk.key, person: ben.key, device: 'desk' }
  for (const key of [desk.key, sshKey('desk')]) expect(ana.keyring.rateKey(key)).toMatchObject([shared])
  expect(ana.keyring.isInWeb(desk.key)).toBe(true)
  expect(ana.shows(desk, 'ben')).toMatchObject({ device: 'desk', paths: [{ amount: 1 }] })
  expect(ana.keyring.facts.deviceKeysOf(ben.key)).toHaveLength(3)
})

test('a removal ends a device and whatever it lists or has vouched for, at any date, and nothing else', () => {
  const { ana, ben, desk, tablet, mal, statusOf } = scene()
  ana.vouchesFor(tablet, { name: 'ben', trust: 'high' })
  ana.hears(tablet.vouchesFor(mal, { sequence: 1 }))
  expect(ana.viewOf(mal)).toBe('trusted 60')

  ana.hears(ben.removesDevice(tablet))
  ana.hears(tablet.lists([sshKey('tablet'), sshKey('later'), sshKey('ben'), sshKey('desk')], { name: 'ben' }))
  expect([tablet, sshKey('tablet'), sshKey('later')].map(statusOf)).toEqual(['revoked', 'revoked', 'revoked'])
  expect([ben, desk, sshKey('ben'), sshKey('desk')].map(statusOf)).toEqual(Array(4).fill('trusted'))
  expect(ana.viewOf(mal)).toBe('unknown')
  expect(ana.shows(tablet, 'ben').reason).toContain('has removed the device')
})

test('a later list, as from an old backup, does not bring a removed device back', () => {
  const { ana, ben, desk, tablet, statusOf } = scene()
  ana.hears(ben.removesDevice(tablet), ben.hasDevices([desk, tablet]))
  expect(statusOf(tablet)).toBe('revoked')
})

test('a removed device hands no vouch on by rotating', () => {
  const { ana, ben, tablet, mal, statusOf } = scene()
  ana.vouchesFor(tablet, { name: 'ben' })
  ana.hears(tablet.rotatesTo(mal))
  expect(statusOf(mal)).toBe('trusted')
  ana.hears(ben.removesDevice(tablet))
  expect(statusOf(mal)).toBeUndefined()
})

test('nobody can claim or remove a key that has not agreed, or with a consent that was given to another', () => {
  const { ana, ben, desk, cy, mal, statusOf } = scene()
  ana.trusts('high', mal, cy)
  const forged = { ...mal.consentsTo(mal), key: cy.key }
  ana.hears(
    mal.says({ type: 'devices', devices: [{ ...forged, label: 'x', addedAt: 1, removedAt: 2 }] }),
    mal.says({ type: 'device-removal', ...forged, at: 2, sshKeys: [] }),
    mal.removesDevice(desk, { first: ben }),
  )
  expect([ana.viewOf(cy), ana.viewOf(cy, 'mal'), statusOf(desk)]).toEqual([
    'trusted 60',
    'unknown',
    'trusted',
  ])
})

test('only the first key adds devices', () => {
  const { ana, desk, mal, statusOf } = scene()
  ana.vouchesFor(desk, { name: 'ben' })
  ana.hears(desk.hasDevices([mal]))
  expect(statusOf(mal)).toBeUndefined()
})

test.each([
  ['one friend vouches for both', ['ben', 'desk'], []],
  ['two friends vouch for one each', ['ben'], ['desk']],
  ['nobody vouches for the first', ['tablet'], ['desk']],
])('devices are no rivals if %s', (_, byCy, byDee) => {
  const cast = people('ana', 'ben', 'desk', 'tablet', 'cy', 'dee')
  const { ana, ben, desk, tablet, cy, dee } = cast
  ana.trusts('high', cy, dee)
  for (const [friend, names] of [
    [cy, byCy],
    [dee, byDee],
  ] as const)
    for (const name of names) ana.hears(friend.vouchesFor(cast[name], { name: 'ben' }))
  const views = () => [...byCy, ...byDee].map((name) => ana.viewOf(cast[name], 'ben'))
  expect(views()).toEqual(['conflict 60', 'conflict 60'])
  ana.hears(ben.hasDevices([desk, tablet]))
  expect(views()).toEqual(['trusted 60', 'trusted 60'])
})

test('an impostor is still the rival of every device', () => {
  const { ana, ben, desk, cy, dee, mal } = people('ana', 'ben', 'desk', 'cy', 'dee', 'mal')
  ana.trusts('high', cy, dee)
  ana.hears(ben.hasDevices([desk]), dee.vouchesFor(mal, { name: 'ben' }))
  ana.hears(cy.vouchesFor(ben), cy.vouchesFor(desk, { name: 'ben' }))
  expect([ben, desk, mal].map((one) => ana.viewOf(one, 'ben'))).toEqual(Array(3).fill('conflict 60'))
})

test('a vouch for a device gives nothing to whoever the device says it belongs to', () => {
  const { ana, desk, mal } = people('ana', 'desk', 'mal')
  ana.vouchesFor(desk, { name: 'ben' })
  ana.hears(mal.hasDevices([desk]), mal.lists([], { name: 'ben' }))
  expect(ana.viewOf(mal, 'ben')).toBe('outranked 0')
})

test('a revocation or a block of the first key ends its devices, even one that I vouched for', () => {
  const { ana, ben, desk, statusOf } = scene()
  ana.vouchesFor(desk, { name: 'ben' })
  ana.blocks(ben)
  expect([desk, sshKey('desk')].map(statusOf)).toEqual(['blocked', 'blocked'])
  ana.blocks(ben, false)
  expect(statusOf(desk)).toBe('trusted')
  ana.hears(ben.revokes())
  expect([desk, sshKey('desk')].map(statusOf)).toEqual(['revoked', 'revoked'])
})

test('the same statements give the same ratings in any order, with a rotation among them', () => {
  const { ben, ben2, desk, tablet, cy, mal } = people('ben', 'ben2', 'desk', 'tablet', 'cy', 'mal')
  const all = [
    ben.hasDevices([desk, tablet]),
    ben.rotatesTo(ben2),
    ben2.hasDevices([desk, tablet], ben),
    ben2.removesDevice(tablet, { first: ben }),
    desk.lists([sshKey('desk')], { name: 'other' }),
    cy.vouchesFor(ben),
    cy.vouchesFor(tablet, { name: 'ben', trust: 'high' }),
    tablet.vouchesFor(mal),
  ]
  for (let turn = 0; turn < 2 * all.length; turn++) {
    const ana = new Person('ana')
    ana.trusts('ultimate', cy)
    const order = all.map((_, at) => all[(at * (turn % 2 ? 3 : 7) + (turn >> 1)) % all.length])
    for (const statement of order) {
      ana.hears(statement)
      for (const name of ['ben', 'mal']) ana.keyring.rate(name)
    }
    const statuses = [ben, ben2, desk, sshKey('desk'), tablet].map((one) => ana.ratingOf(one, 'ben')?.status)
    expect([...statuses, ana.viewOf(mal)]).toEqual([
      'retired',
      'trusted',
      'trusted',
      'trusted',
      'revoked',
      'unknown',
    ])
  }
})

test("one device's proof settles a key that another of them and a stranger both list", () => {
  const { ana, desk, mal, statusOf } = scene()
  ana.trusts('high', mal)
  ana.hears(mal.lists([sshKey('ben')]), desk.lists([sshKey('ben')], { name: 'ben' }))
  expect(statusOf(sshKey('ben'))).toBe('conflict')
  ana.hears(desk.proves(['ben']))
  expect([statusOf(sshKey('ben')), ana.ratingOf(sshKey('ben'), 'mal').status]).toEqual([
    'trusted',
    'outranked',
  ])
})
