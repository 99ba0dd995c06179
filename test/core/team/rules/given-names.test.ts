import { describe, expect, test } from 'vitest'
import { sshFormOf } from '../../../../src/core/keys.js'
import { FOR_HOSTS } from '../../../../src/core/kinds/host-marks.js'
import { earlierPartsOf, needsEarlierCheckpoints } from '../../../../src/core/team/earlier-checkpoints.js'
import { hostNameOf, isNamedAsHost, isNameSigned } from '../../../../src/core/team/given-names.js'
import { pardonOf } from '../../../../src/core/team/pardons.js'
import { recordOf, renameIn, renamesSince } from '../../../../src/core/team/renames.js'
import { Desk, key, NOW, onName, role, TEAM, terms } from './desk.js'

/** `who` takes a name by a token for `pattern`, which is for hosts unless `more` says otherwise. */
function joins(desk: Desk, who: string, name: string, pattern = name, more = {}) {
  const token = key(`for ${pattern}`)
  const given = desk.invites('ana', terms({ name: pattern, token, cites: [FOR_HOSTS], ...more }))
  desk.enrols(who, NOW, { name, token })
  return given
}
const isSigned = (desk: Desk, who: string, name = who) => isNameSigned(desk.team, { key: key(who), name })
const nameOf = (desk: Desk, ...identities: string[]) => hostNameOf(desk.team, identities.map(key))
const rename = (from: string, to: string, at = 1) => recordOf(TEAM, { from, to, at })

describe('a name is signed', () => {
  test('by a seat, a grant or a token for that very name, and only for that key', () => {
    const desk = new Desk()
    desk.grants('ana', role('ben'))
    joins(desk, 'cy', 'cy')
    joins(desk, 'dee', 'dee', '*')
    expect(['ana', 'ben', 'cy', 'dee'].map((who) => isSigned(desk, who))).toEqual([true, true, true, false])
    expect([isSigned(desk, 'dee', 'ben'), isSigned(desk, 'ben', 'cy')]).toEqual([false, false])
    expect(isNameSigned(desk.team, { key: sshFormOf(key('ci')), name: 'ci' })).toBe(true)
  })

  test('by a token that a checkpoint carries, and not by a role that it carries', () => {
    const desk = new Desk(['ana'], 1, {
      roles: [role('cy')],
      invitations: [{ terms: terms({ name: 'ben' }), spent: [] }],
    })
    desk.enrols('ben')
    expect([isSigned(desk, 'ben'), isSigned(desk, 'cy')]).toEqual([true, false])
  })

  test('by a key that is revoked only if a charter has followed', () => {
    const desk = new Desk()
    desk.grants('ana', role('ben'))
    desk.adopts()
    desk.grants('ana', role('cy'))
    desk.revoked.add(key('ana'))
    expect([isSigned(desk, 'ben'), isSigned(desk, 'cy')]).toEqual([true, false])
  })

  test("no longer by a pardoned key's grant, if its holder had chosen it", () => {
    const desk = new Desk(['ana', 'eve'])
    for (const who of ['ben', 'cy']) joins(desk, who, who, '*')
    for (const who of ['ben', 'dee']) desk.grants('eve', role(who))
    desk.grants('ana', role('cy'))
    const signed = () => ['ben', 'cy', 'dee'].filter((who) => isSigned(desk, who))
    desk.adopts({}, ['ana'])
    expect(signed()).toEqual(['ben', 'cy', 'dee'])
    expect(needsEarlierCheckpoints(desk.team)).toBe(false)
    desk.adopts({ bans: [pardonOf(TEAM, key('eve'), '00')] })
    expect(signed()).toEqual(['cy', 'dee'])
    expect(needsEarlierCheckpoints(desk.team)).toBe(true)
  })

  test('by a rename, for those who have the new name in that very charter', () => {
    const [desk, bans] = [new Desk(), [rename('ben', 'benjamin')]]
    const roles = [role('ben', { name: 'benjamin' }), role('cy')]
    desk.adopts({ roles, bans })
    desk.adopts({ roles: [...roles, role('eve', { name: 'benjamin' })], bans })
    expect([
      isSigned(desk, 'ben', 'benjamin'),
      isSigned(desk, 'eve', 'benjamin'),
      isSigned(desk, 'cy'),
    ]).toEqual([true, false, false])
  })
})

describe("a rename's evidence", () => {
  test('is the checkpoints on either side of it, which a new host fetches', () => {
    const [desk, bans] = [new Desk(['ana'], 1, { roles: [role('a')] }), [rename('ben', 'benjamin')]]
    const first = desk.charter
    desk.adopts({ roles: [role('b')] })
    desk.adopts({ roles: [role('c')], bans })
    const fourth = desk.adopts({ roles: [role('d')], bans })
    desk.adopts({ roles: [role('e')], bans })
    expect(earlierPartsOf(desk.charter, desk.facts)).toEqual(new Set([...first.parts, ...fourth.parts]))
    expect(needsEarlierCheckpoints(desk.team)).toBe(false)
  })

  test('is waited for while the earlier one has not come, and the name is not signed until then', () => {
    const desk = new Desk()
    desk.charter = desk.signs(['ana'], [desk.charter], { parts: ['ab'.repeat(32)] })
    const [roles, bans] = [[role('ben', { name: 'benjamin' })], [rename('ben', 'benjamin')]]
    desk.adopts({ roles, bans })
    desk.adopts({ roles, bans: [...bans, rename('cy', 'cyd', 2)] })
    expect([isSigned(desk, 'ben', 'benjamin'), needsEarlierCheckpoints(desk.team)]).toEqual([false, true])
  })

  test('is a record of two names, which no first checkpoint has had before', () => {
    for (const record of [rename('ben', 'B!'), rename('B!', 'ben')]) expect(renameIn(record)).toBeUndefined()
    const { checkpoint } = new Desk(['ana'], 1, { bans: [rename('ben', 'benjamin')] }).roster
    expect(renamesSince(undefined, checkpoint)).toMatchObject([{ from: 'ben', to: 'benjamin' }])
    expect(rename('ben', 'benjamin').details).toMatchObject({ lost: false, sshKeys: [] })
  })
})

describe("a host's name", () => {
  test('is covered as itself if it is signed, or else as the patterns of its tokens for hosts', () => {
    const desk = new Desk()
    joins(desk, 'db', 'db')
    for (const pattern of ['web-*', '*-1']) joins(desk, 'web', 'web-1', pattern)
    joins(desk, 'web', 'web-1', '*', { cites: [] })
    expect(nameOf(desk, 'web')).toEqual({ name: 'web-1', covering: ['*-1', 'web-*'] })
    expect(nameOf(desk, 'rotated', 'db')).toEqual({ name: 'db', covering: ['db'] })
    expect(nameOf(desk, 'stranger')).toBeUndefined()
  })

  test('is covered by nothing if only a checkpoint has it', () => {
    expect(nameOf(new Desk(['ana'], 1, { roles: [role('db')] }), 'db')).toEqual({ name: 'db', covering: [] })
  })

  test('outlasts its removal', () => {
    const desk = new Desk()
    joins(desk, 'db', 'db')
    desk.bans('ana', onName('db'), { name: 'db' })
    expect(nameOf(desk, 'db')).toEqual({ name: 'db', covering: ['db'] })
  })

  test("follows a rename, and is still a host's", () => {
    const desk = new Desk()
    joins(desk, 'db', 'db-1', 'db-*')
    joins(desk, 'ben', 'ben', 'ben', { cites: [] })
    desk.adopts({ roles: [role('db', { name: 'store' })], bans: [rename('db-1', 'store')] })
    expect(nameOf(desk, 'db')).toEqual({ name: 'store', covering: ['store'] })
    const isHost = (who: string, name: string) => isNamedAsHost(desk.team, { key: key(who), name })
    expect([isHost('db', 'db-1'), isHost('db', 'store'), isHost('ben', 'ben')]).toEqual([true, true, false])
  })
})

describe('a host that has been enrolled as web-9 and as db-1', () => {
  function twice(profileName?: string, [web, db] = [{}, {}]) {
    const desk = new Desk()
    joins(desk, 'host', 'web-9', 'web-*', web)
    joins(desk, 'host', 'db-1', 'db-*', db)
    desk.grants('ana', role('ben'))
    const profileOf = (one) =>
      profileName && one === key('host') ? { name: profileName, keys: [] } : undefined
    Object.assign(desk.world, { profileOf })
    return desk
  }
  const covering = (desk: Desk) => nameOf(desk, 'rotated', 'host').covering

  test('has the name in its own profile, or no rule at all', () => {
    expect([covering(twice('db-1')), covering(twice('web-9'))]).toEqual([['db-*'], ['web-*']])
    for (const desk of [twice(), twice('localhost')])
      expect(nameOf(desk, 'host')).toMatchObject({ covering: [], rivals: ['db-1', 'web-9'] })
  })

  test('has the name that a quorum granted, whatever its profile says', () => {
    const desk = twice('db-1')
    desk.grants('ana', role('host', { name: 'web-9' }))
    expect(covering(desk)).toEqual(['web-9'])
  })

  test('cannot have the name in its profile if the other lasts longer', () => {
    const [soon, later] = [{ accessUntil: NOW + 5 }, { accessUntil: NOW + 9, roles: ['db'] }]
    expect(covering(twice('web-9', [soon, later]))).toEqual([])
    expect(covering(twice('web-9', [later, soon]))).toEqual(['web-*'])
  })

  test('goes by its profile once it has no role', () => {
    const desk = twice('web-9')
    desk.adopts()
    expect(covering(desk)).toEqual(['web-*'])
  })

  test.each([
    ['its name', onName('web-9')],
    ['its key', { key: key('host') }],
  ])('is db-1 once web-9 is removed by %s', (_, target) => {
    const desk = twice('web-9')
    desk.bans('ana', target, { name: 'web-9' })
    expect(covering(desk)).toEqual(['db-*'])
  })
})
