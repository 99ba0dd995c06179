import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../src/base/limits.js'
import { sshFormOf } from '../../../src/core/keys.js'
import { people, Person, sshKey } from '../../support/people.js'

/** Ana relies fully on Ben and Bea. */
function cast() {
  const all = people('ana', 'ben', 'bea', 'cy', 'cy2', 'cy3', 'dee', 'eve')
  all.ana.trusts('high', all.ben, all.bea)
  return all
}
const [laptop, phone] = [sshKey('laptop'), sshKey('phone')]
const asCy = { name: 'cy' }

describe('slots and time', () => {
  test('a withdrawn vouch stays withdrawn when it is replayed, until a newer one is made', () => {
    const { ana, ben, cy } = cast()
    const word = ben.vouchesFor(cy)
    ana.hears(word)
    expect(ana.viewOf(cy)).toBe('trusted 60')
    ana.hears(ben.withdraws(cy), word)
    expect(ana.viewOf(cy)).toBe('unknown')
    ana.hears(ben.vouchesFor(cy))
    expect(ana.viewOf(cy)).toBe('trusted 60')
  })

  test('of two statements with one sequence, the lower hash wins in either order', () => {
    const { ben, cy } = cast()
    const seen = new Set<string>()
    for (let sequence = 0; sequence < 8; sequence++) {
      const [vouch, withdrawal] = [ben.vouchesFor(cy, { sequence }), ben.withdraws(cy, { sequence })]
      const [first, second] = [cast().ana, cast().ana]
      first.hears(vouch, withdrawal)
      second.hears(withdrawal, vouch)
      const expected = vouch.id < withdrawal.id ? 'trusted 60' : 'unknown'
      expect([first.viewOf(cy), second.viewOf(cy)]).toEqual([expected, expected])
      seen.add(expected)
    }
    expect(seen.size).toBe(2)
  })

  test('expiry follows the clock both ways, and revives no older vouch', () => {
    const { ana, ben, cy, dee } = cast()
    const lasting = ben.vouchesFor(cy, { trust: 'high' })
    ana.hears(ben.vouchesFor(cy, { trust: 'high', expiresAt: 500 }), cy.vouchesFor(dee))
    const at = (nowMs: number) => ((ana.nowMs = nowMs), [ana.viewOf(cy), ana.viewOf(dee)])
    expect(at(499)).toEqual(['trusted 60', 'partial 30'])
    expect(ana.keyring.nextExpiryMs).toBe(500)
    expect(at(500)).toEqual(['unknown', 'unverified 0'])
    ana.hears(lasting)
    expect(at(501)).toEqual(['unknown', 'unverified 0'])
    expect(at(499)).toEqual(['trusted 60', 'partial 30'])
  })

  test.each([0, Number.MAX_SAFE_INTEGER])(
    'a revocation dated %d ends vouches before and after it',
    (date) => {
      const { ana, ben, cy, dee } = cast()
      ana.hears(ben.vouchesFor(cy), ben.lists([laptop]))
      expect(ana.viewOf(cy)).toBe('trusted 60')
      ana.hears(ben.revokes(date), ben.vouchesFor(dee))
      expect([ana.viewOf(ben), ana.viewOf(laptop, 'ben')]).toEqual(['revoked 0', 'revoked 0'])
      expect([ana.viewOf(cy), ana.viewOf(dee)]).toEqual(['unknown', 'unknown'])
    },
  )

  test('a pending vouch counts as soon as its issuer does', () => {
    const { ana, cy, dee } = cast()
    ana.hears(cy.vouchesFor(dee))
    expect([ana.keyring.isInWeb(cy.key), ana.viewOf(dee)]).toEqual([false, 'unverified 0'])
    ana.trusts('medium', cy)
    expect([ana.keyring.isInWeb(cy.key), ana.viewOf(dee)]).toEqual([true, 'partial 30'])
  })

  test('a local vouch replaces my published one, and gives way to it again', () => {
    const { ana, ben, cy } = cast()
    ana.hears(ben.vouchesFor(cy))
    ana.vouchesLocallyFor(ben, { trust: 'low' })
    expect(ana.viewOf(cy)).toBe('partial 20')
    ana.index.putLocal(`ben ${ben.key}`, undefined)
    expect(ana.viewOf(cy)).toBe('trusted 60')
  })

  test('a vouch at trust "none" does not bring a key nearer', () => {
    const { ana, ben, cy, dee, eve } = cast()
    ana.hears(ben.vouchesFor(dee), ben.vouchesFor(cy, { trust: 'high' }))
    ana.hears(cy.vouchesFor(dee, { trust: 'high' }), dee.vouchesFor(eve))
    expect(ana.viewOf(eve)).toBe('partial 20')
  })
})

describe('rotation', () => {
  function rotated() {
    const all = cast()
    all.ana.trusts('high', all.cy)
    all.ana.hears(all.cy.vouchesFor(all.dee), all.cy.rotatesTo(all.cy2))
    expect(all.ana.viewOf(all.cy2, 'cy')).toBe('trusted 60')
    return all
  }

  test('a successor inherits the name and the trust, but must restate the vouches', () => {
    const { ana, cy, cy2, dee } = rotated()
    expect([ana.viewOf(cy), ana.viewOf(dee)]).toEqual(['retired 0', 'unknown'])
    ana.hears(cy2.vouchesFor(dee))
    expect(ana.viewOf(dee)).toBe('trusted 60')
  })

  test('a chain hands vouches on to its last key, as far as the limit', () => {
    const { ana, cy } = cast()
    ana.trusts('high', cy)
    const keys = [cy, ...Array.from({ length: LIMITS.rotations + 1 }, (_, i) => new Person(`k${i}`))]
    const rotations = keys.slice(1).map((next, i) => keys[i].rotatesTo(next))
    ana.hears(...rotations.slice(0, -1))
    expect([ana.viewOf(keys[1], 'cy'), ana.viewOf(keys.at(-2)!, 'cy')]).toEqual(['retired 0', 'trusted 60'])
    ana.hears(...rotations)
    expect(ana.viewOf(keys.at(-1)!, 'cy')).toBe('unknown')
    expect(ana.keyring.network.distanceOf(keys.at(-1)!.key)).toBeUndefined()
  })

  test('a fork leaves both successors with nothing', () => {
    const { ana, cy, cy2, cy3, dee } = rotated()
    ana.hears(cy2.vouchesFor(dee))
    expect(ana.viewOf(dee)).toBe('trusted 60')
    ana.hears(cy.rotatesTo(cy3))
    expect(ana.viewOf(dee)).toBe('unverified 0')
    expect([cy, cy2, cy3].map((one) => ana.viewOf(one, 'cy'))).toEqual(['retired 0', 'unknown', 'unknown'])
  })

  test('a cycle retires every key on it', () => {
    const { ana, cy, cy2 } = rotated()
    ana.hears(cy2.rotatesTo(cy))
    expect([cy, cy2].map((one) => ana.viewOf(one, 'cy'))).toEqual(['retired 0', 'retired 0'])
  })

  test('revoking or blocking a predecessor ends what was inherited, and nothing else', () => {
    const { ana, ben, cy, cy2, cy3 } = rotated()
    ana.hears(cy2.rotatesTo(cy3))
    ana.blocks(cy2)
    expect(ana.viewOf(cy3, 'cy')).toBe('unknown')
    ana.blocks(cy2, false)
    expect(ana.viewOf(cy3, 'cy')).toBe('trusted 60')
    ana.hears(cy.revokes())
    expect(ana.viewOf(cy3, 'cy')).toBe('unknown')
    ana.hears(ben.vouchesFor(cy3, asCy))
    expect(ana.viewOf(cy3, 'cy')).toBe('trusted 60')
  })

  test('a word on the successor replaces the inherited one', () => {
    const { ana, cy2, dee } = rotated()
    ana.hears(cy2.vouchesFor(dee))
    ana.vouchesFor(cy2, { name: 'cy', trust: 'low' })
    expect(ana.viewOf(dee)).toBe('partial 20')
    ana.withdraws(cy2, asCy)
    expect(ana.viewOf(cy2, 'cy')).toBe('unknown')
  })
})

describe('profiles and uses', () => {
  test('listed keys share the confidence of their identity under each of its names, while listed', () => {
    const { ana, ben, cy, dee } = cast()
    ana.trusts('low', dee)
    ana.hears(ben.vouchesFor(cy), dee.vouchesFor(cy, { name: 'cyrus' }), cy.lists([laptop]))
    expect([ana.viewOf(laptop, 'cy'), ana.viewOf(laptop, 'cyrus')]).toEqual(['trusted 60', 'partial 20'])
    ana.hears(cy.lists([phone]))
    expect([ana.viewOf(laptop, 'cy'), ana.viewOf(phone, 'cy')]).toEqual(['unknown', 'trusted 60'])
  })

  test('claiming a name in a profile gives no confidence, except in my own', () => {
    const { ana, ben, eve } = cast()
    ana.lists([])
    ana.hears(ben.lists([laptop], { name: 'bank' }), ben.vouchesFor(eve, { name: 'ana' }))
    expect([ana.viewOf(ben, 'bank'), ana.viewOf(laptop, 'bank')]).toEqual(['unverified 0', 'unverified 0'])
    expect([ana.viewOf(ana), ana.viewOf(eve, 'ana')]).toEqual(['trusted 60', 'outranked 60'])
  })

  test('a use needs enough vouchers of its own, and my word on uses stands', () => {
    const { ana, ben, dee, eve } = cast()
    ana.trusts('medium', dee)
    const uses = () => ana.ratingOf(laptop, 'cy')?.uses
    ana.hears(ben.vouchesFor(laptop, { ...asCy, uses: ['login'] }))
    ana.hears(...[dee, eve].map((one) => one.vouchesFor(laptop, { ...asCy, uses: ['host'] })))
    expect(uses()).toEqual(['login'])
    ana.vouchesFor(laptop, { ...asCy, uses: ['sign'] })
    expect(uses()).toEqual(['sign'])
  })

  test('where two names claim one SSH key, two profiles conflict and a vouch beats both', () => {
    const { ana, ben, bea, eve } = cast()
    const views = () => ['ben', 'bea'].map((name) => ana.viewOf(laptop, name))
    ana.hears(ben.lists([laptop]), eve.lists([laptop]))
    expect(views()).toEqual(['trusted 60', 'unknown'])
    ana.hears(bea.lists([laptop]))
    expect(views()).toEqual(['conflict 60', 'conflict 60'])
    ana.vouchesFor(laptop, { name: 'ben' })
    expect(views()).toEqual(['trusted 60', 'outranked 60'])
  })

  test('one identity under two names is no dispute', () => {
    const { ana, ben } = cast()
    ana.vouchesFor(ben, { name: 'benjamin' })
    ana.hears(ben.lists([laptop]))
    expect([ana.viewOf(laptop, 'ben'), ana.viewOf(laptop, 'benjamin')]).toEqual(['trusted 60', 'trusted 60'])
  })

  test('an identity in its ssh-ed25519 form keeps its owner, and ends with it', () => {
    const { ana, ben, bea, cy, cy2 } = cast()
    const form = sshFormOf(cy.key)
    ana.hears(ben.vouchesFor(cy), bea.lists([form]), ben.vouchesFor(form, { name: 'alias' }))
    const views = () => [ana.viewOf(form, 'bea'), ana.viewOf(form, 'alias')]
    expect(views()).toEqual(['outranked 60', 'trusted 60'])
    ana.hears(cy.rotatesTo(cy2))
    expect(views()).toEqual(['retired 0', 'retired 0'])
    ana.blocks(cy)
    expect(views()).toEqual(['blocked 0', 'blocked 0'])
    ana.hears(cy.revokes())
    expect(views()).toEqual(['revoked 0', 'revoked 0'])
  })
})

describe('rivals', () => {
  function disputed() {
    const all = cast()
    all.ana.hears(all.ben.vouchesFor(all.cy), all.bea.vouchesFor(all.eve, asCy), all.cy.lists([laptop]))
    return { ...all, views: () => [all.cy, laptop, all.eve].map((one) => all.ana.viewOf(one, 'cy')) }
  }

  test('tied identities are not served, nor are their keys, until I choose', () => {
    const { ana, cy, views } = disputed()
    expect(views()).toEqual(['conflict 60', 'conflict 60', 'conflict 60'])
    ana.vouchesFor(cy)
    expect(views()).toEqual(['trusted 60', 'trusted 60', 'outranked 60'])
  })

  test('hearsay lowers a confidence but settles no conflict; what I saw myself does', () => {
    const { ana, bea, views } = disputed()
    ana.rates(bea, 48, 60)
    expect(views()).toEqual(['conflict 60', 'conflict 60', 'conflict 48'])
    ana.rates(bea, 48)
    expect(views()).toEqual(['trusted 60', 'trusted 60', 'outranked 48'])
  })

  test('hearsay does not hand a name to the weaker rival', () => {
    const { ben, bea, cy, eve } = cast()
    const ana = new Person('ana', 0.5)
    ana.trusts('high', ben)
    ana.trusts('medium', bea)
    ana.hears(ben.vouchesFor(cy), bea.vouchesFor(eve, asCy))
    expect([ana.viewOf(cy), ana.viewOf(eve, 'cy')]).toEqual(['trusted 60', 'outranked 30'])
    ana.rates(ben, 20, 60)
    expect([ana.viewOf(cy), ana.viewOf(eve, 'cy')]).toEqual(['conflict 20', 'conflict 30'])
  })

  test('hearsay settles no dispute over an SSH key', () => {
    const { ana, ben, bea, cy, eve } = cast()
    ana.hears(ben.vouchesFor(cy), bea.vouchesFor(eve), cy.lists([laptop]), eve.lists([laptop]))
    ana.rates(ben, 48, 60)
    expect(ana.viewOf(laptop, 'eve')).toBe('conflict 60')
  })

  test('plain keys are rivals only through a voucher who names one and not the other', () => {
    const { ana, ben, bea } = cast()
    const views = () => [ana.viewOf(laptop, 'cy'), ana.viewOf(phone, 'cy')]
    ana.hears(ben.vouchesFor(laptop, asCy), bea.vouchesFor(phone, asCy))
    expect(views()).toEqual(['conflict 60', 'conflict 60'])
    ana.hears(bea.vouchesFor(laptop, asCy))
    expect(views()).toEqual(['trusted 60', 'conflict 60'])
    ana.hears(ben.vouchesFor(phone, asCy))
    expect(views()).toEqual(['trusted 60', 'trusted 60'])
  })

  test('an impostor avoids no conflict by bringing an SSH key, or by listing the real one', () => {
    const { ana, ben, bea, eve } = cast()
    ana.hears(ben.vouchesFor(laptop, asCy), bea.vouchesFor(eve, asCy), eve.lists([laptop, phone]))
    expect([laptop, eve, phone].map((one) => ana.viewOf(one, 'cy'))).toEqual(Array(3).fill('conflict 60'))
  })

  test('too many sets of vouchers make a name a conflict, but strangers are not counted', () => {
    const { ana, ben } = cast()
    for (let i = 0; i <= LIMITS.rivalGroups; i++) {
      const key = sshKey(`key ${i}`)
      ana.hears(ben.vouchesFor(key, asCy), new Person(`stranger${i}`).vouchesFor(key, asCy))
    }
    expect(ana.viewOf(sshKey('key 0'), 'cy')).toBe('trusted 60')
    for (let i = 0; i <= LIMITS.rivalGroups; i++) ana.trusts('low', new Person(`stranger${i}`))
    expect(ana.viewOf(sshKey('key 0'), 'cy')).toBe('conflict 60')
  })
})
