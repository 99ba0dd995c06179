// What proofs of possession and a team's past do to the names of keys.
import { describe, expect, test } from 'vitest'
import { isInForceAt } from '../../../src/core/team/roles.js'
import { endedNamesOf } from '../../../src/modules/membership/ended-names.js'
import { isWritten } from '../../../src/modules/names/bindings.js'
import { smallTeam } from '../../access/support.js'
import { Person, sshKey } from '../../support/people.js'
import { NOW } from '../team/support.js'

const [laptop, spare] = [sshKey('laptop'), sshKey('spare')]

/** A member's keyring, which follows the team. It trusts Dee, who is no member, `high`. */
function watched() {
  const [team, me] = [smallTeam(), new Person('me')]
  const { site, dee } = team
  me.trusts('high', dee)
  const follow = () => {
    const { roster } = site.team
    const banned = roster.lapses.map(({ key }) => key).filter((key) => roster.bans.on({ key }).length > 0)
    me.hears(...site.heard)
    me.keyring.setTeam(
      roster.assignments.filter(isInForceAt(site.nowMs)),
      new Set(banned),
      endedNamesOf(roster, site.nowMs),
    )
    return me
  }
  return { ...team, me, follow }
}

describe('a key that two members list', () => {
  function shared() {
    const team = watched()
    for (const one of [team.ben, team.cy]) team.member(one, ['laptop'])
    const views = () =>
      ['ben', 'cy'].map((name) => {
        const rating = team.follow().ratingOf(laptop, name)
        return `${rating.status}${isWritten(rating) ? ', written' : ''}`
      })
    return { ...team, views }
  }

  test('stays in the files, and belongs to whoever proves it', () => {
    const { ben, cy, me, proves, views } = shared()
    expect(views()).toEqual(['conflict, written', 'conflict, written'])
    expect(me.shows(laptop, 'ben').reason).toContain('kith key add KEY --prove')
    const { revision } = me.keyring
    proves(ben, 'laptop')
    expect(views()).toEqual(['trusted, written', 'outranked'])
    expect(me.keyring.revision).toBeGreaterThan(revision)
    expect(me.shows(laptop, 'cy').reason).toContain('proved to be a key of ben')
    proves(cy, 'laptop')
    expect(views()).toEqual(['trusted, written', 'trusted, written'])
  })

  test("does not turn into the lister's when the one who proved it is removed", () => {
    const { ben, proves, remove, newCharter, views } = shared()
    proves(ben, 'laptop')
    remove('ben')
    expect(views()).toEqual(['blocked', 'outranked'])
    newCharter()
    expect(views()[1]).toBe('outranked')
  })

  test('stays with the name that it was granted to, after the grant has expired', () => {
    const { site, grantKey, views } = shared()
    grantKey('laptop', 'ben', { expiresAt: NOW + 10 })
    site.nowMs = NOW + 10
    expect(views()[1]).toBe('outranked')
    expect(views()[0]).toBe('trusted, written')
  })
})

describe("another key that a contact vouches for as a member's", () => {
  function vouched() {
    const team = watched()
    team.member(team.ben, ['laptop'])
    team.site.hears([team.dee.vouchesFor(spare, { name: 'ben' })])
    expect(team.follow().viewOf(spare, 'ben')).toBe('outranked 60')
    return { ...team, view: () => team.follow().viewOf(spare, 'ben') }
  }
  const LEAVINGS = {
    'is removed': ({ remove }) => remove('ben'),
    'is removed by the first release': ({ site, ana, ben }) => site.bans(ana, { key: ben.key }, 'ben'),
    resigns: ({ site, ben }) => site.bans(ben, { key: ben.key }, 'ben'),
  }

  test.each(Object.keys(LEAVINGS))('stays out when the member %s, until I vouch for it', (how) => {
    const team = vouched()
    LEAVINGS[how](team)
    expect(team.view()).toBe('blocked 0')
    team.newCharter()
    expect(team.view()).toBe('blocked 0')
    expect(team.me.shows(spare, 'ben').reason).toContain('Your team has removed ben')
    team.me.vouchesFor(spare, { name: 'ben' })
    expect(team.view()).toBe('trusted 60')
  })

  test('is merely outranked again once the name is back', () => {
    const { ben, grant, remove, view, follow } = vouched()
    remove('ben')
    expect(view()).toBe('blocked 0')
    grant(ben)
    expect([view(), follow().viewOf(laptop, 'ben')]).toEqual(['outranked 60', 'trusted 60'])
  })

  test('a resignation cannot close a name that its signer never had', () => {
    const { site, ben, cy, dee, follow } = vouched()
    site.hears([dee.vouchesFor(cy)])
    site.bans(ben, { key: ben.key }, 'cy')
    expect(follow().viewOf(cy)).toBe('trusted 60')
  })
})
