// A vouch that comes after the first answer adds its edge by a short cut. These are the cases that it must leave alone.
import { expect, test } from 'vitest'
import { people } from '../../support/people.js'

function web() {
  const cast = people('me', 'ana', 'ben', 'heir', 'cy')
  cast.me.nowMs = 10
  cast.me.trusts('high', cast.ana)
  const hears = (...statements) => {
    for (const statement of statements) {
      cast.me.hears(statement)
      cast.me.viewOf(cast.cy)
    }
  }
  return { ...cast, hears }
}

test('a second vouch for a key raises its edge, and never lowers it', () => {
  const { me, ana, ben, cy, hears } = web()
  hears(ben.vouchesFor(cy), ana.vouchesFor(ben, { trust: 'low' }))
  expect(me.viewOf(cy)).toBe('partial 20')
  hears(ana.vouchesFor(ben, { name: 'benny', trust: 'high' }), ana.vouchesFor(ben, { name: 'b' }))
  expect(me.viewOf(cy)).toBe('partial 30')
})

test('a vouch that has expired already carries nothing', () => {
  const { me, ana, ben, cy, hears } = web()
  hears(ben.vouchesFor(cy), ana.vouchesFor(ben, { trust: 'high', expiresAt: 5 }))
  expect(me.viewOf(cy)).toBe('unverified 0')
})

test('a vouch for a successor replaces the higher one that it inherited', () => {
  const { me, ana, ben, heir, cy, hears } = web()
  hears(heir.vouchesFor(cy), ana.vouchesFor(ben, { trust: 'high' }), ben.rotatesTo(heir))
  expect(me.viewOf(cy)).toBe('partial 30')
  hears(ana.vouchesFor(heir, { name: 'ben' }))
  expect(me.viewOf(cy)).toBe('unverified 0')
})

test('a vouch for a retired key goes to its successor', () => {
  const { me, ana, ben, heir, cy, hears } = web()
  hears(heir.vouchesFor(cy), ben.rotatesTo(heir), ana.vouchesFor(ben, { trust: 'high' }))
  expect([me.viewOf(cy), me.keyring.network.distanceOf(ben.key)]).toEqual(['partial 30', undefined])
})

test('a vouch that I publish stays behind my local one', () => {
  const { me, ben, cy, hears } = web()
  me.vouchesLocallyFor(ben)
  hears(ben.vouchesFor(cy))
  me.trusts('high', ben)
  expect(me.viewOf(cy)).toBe('unverified 0')
})
