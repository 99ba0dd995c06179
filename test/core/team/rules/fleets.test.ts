import { describe, expect, test } from 'vitest'
import { sshFormOf } from '../../../../src/core/keys.js'
import { bodyId } from '../../../../src/core/kinds/body-id.js'
import { enrolmentId } from '../../../../src/core/kinds/enrolment.js'
import {
  BESIDE_KEYS,
  ephemeralMark,
  FOR_HOSTS,
  replacementOf,
  retirementOf,
} from '../../../../src/core/kinds/host-marks.js'
import { shortIdOf } from '../../../../src/core/statements/short-id.js'
import { EDITS_MODULUS, editsIn, isEdit } from '../../../../src/core/team/edits.js'
import { everJoined } from '../../../../src/core/team/ever-joined.js'
import { TeamFacts } from '../../../../src/core/team/facts.js'
import { tokensAwaitingRolls } from '../../../../src/core/team/host-witnesses.js'
import { listedHosts } from '../../../../src/core/team/listed-hosts.js'
import { confirmsOnRequest, latestReport, wordsOf } from '../../../../src/core/team/node-words.js'
import { isReplacedBy, isReplacedIn, mayShareOrTake } from '../../../../src/core/team/replacements.js'
import { hasAllOfMine, holdsAllOf, nextRoll } from '../../../../src/core/team/rolls.js'
import { Desk, kept, key, labelOf, NOW, role, TEAM, terms } from './desk.js'

const listOf = (desk: Desk) => listedHosts({ ...desk.team, agreedSuccessorsOf: desk.world.successorsOf })
const listed = (desk: Desk) => listOf(desk).hosts.map(({ name }) => name)

describe('the count of edits', () => {
  const edit = (by: string, sequence: number) => ({ issuer: key(by), sequence })

  test('is of the kinds in which a member can give access and take it back', () => {
    const types = ['profile', 'possession', 'devices', 'answers', 'grant', 'vouch', 'report']
    expect(types.filter((type) => isEdit({ type } as never))).toEqual(types.slice(0, 4))
  })

  test("adds up each member's and device's once, and no stranger's", () => {
    const desk = new Desk(['ana'], 1, { roles: [role('ben'), role('ben', { role: 'db' }), role('cy')] })
    Object.assign(desk.world, { devicesOf: (one) => (one === key('ben') ? [{ key: key('desk') }] : []) })
    for (const one of [
      edit('ben', 1),
      edit('ben', 20),
      edit('desk', 300),
      edit('cy', 4000),
      edit('eve', 50_000),
    ])
      desk.facts.setEdit(one, true)
    expect(editsIn(desk.team)).toBe(4321)
    for (const one of [edit('ben', 20), edit('cy', 4000)]) desk.facts.setEdit(one, false)
    expect(editsIn(desk.team)).toBe(301)
    expect(new TeamFacts(desk.facts).editsBy(key('desk'))).toBe(300)
    desk.facts.setEdit(edit('cy', EDITS_MODULUS - 1), true)
    expect(editsIn(desk.team)).toBe(300)
  })

  test('rises by one for each revoked key that had a role or a seat', () => {
    const desk = new Desk(['ana'], 1, { roles: [role('ben'), role('cy'), role('dee')] })
    desk.bans('ana', { key: key('dee') }, { name: 'dee' })
    expect(editsIn(desk.team)).toBe(0)
    for (const one of ['ben', 'cy', 'ana-spare', 'eve']) desk.revoked.add(key(one))
    expect(editsIn(desk.team)).toBe(3)
  })
})

describe('a confirmation', () => {
  function confirmed(ofReport = {}, ofConfirmation = {}) {
    const desk = new Desk()
    const said = { team: TEAM, host: key('web'), state: 'old', edits: 1, runs: ['second', 'first'] }
    const report = desk.says('web-node', { type: 'report', ...said, ...ofReport })
    const confirmation = desk.says('web-node', {
      ...{ type: 'confirmation', team: TEAM, report: shortIdOf(report) },
      ...{ state: 'new', edits: 2, policy: 'policy', run: 'third', ...ofConfirmation },
    })
    const host = { nodeKeys: [key('web-node')], identities: [key('web')] }
    return { desk, report, confirmation, host, words: wordsOf(desk.team, key('web-node'), host.identities) }
  }

  test('brings its report up to date', () => {
    const { report, confirmation, words } = confirmed()
    const content = { ...report.content, state: 'new', edits: 2, policy: 'policy', runs: ['third', 'first'] }
    expect(words).toEqual({ report: { ...report, content }, confirmation })
    expect(latestReport(report, confirmation)).toEqual(content)
    expect(latestReport(report, undefined)).toBe(report.content)
    expect(latestReport(undefined, confirmation)).toBeUndefined()
  })

  test.each([
    ['another report', {}, { report: 'ab'.repeat(16) }],
    ['a report that counts no edits', { edits: undefined }, {}],
  ])('says nothing of %s', (_, ofReport, ofConfirmation) => {
    const { report, confirmation, words } = confirmed(ofReport, ofConfirmation)
    expect(words).toEqual({ report })
    expect(latestReport(report, confirmation)).toBe(report.content)
  })

  test('is asked only of a host whose report counts edits', () => {
    const [large, small] = [confirmed(), confirmed({ edits: undefined })]
    const desks = [large.desk, small.desk, new Desk()]
    expect(desks.map(({ team }) => confirmsOnRequest(team, large.host))).toEqual([true, false, false])
  })
})

describe('a replacement', () => {
  const old = () => role('old', { name: 'web' })
  const replacing = (who: string, name = 'web') =>
    role(name, { key: key('new'), cites: [replacementOf(key(who))] })

  test('takes only that name, from only that key', () => {
    const takers = [replacing('old'), replacing('old', 'db'), replacing('other'), role('web')]
    expect(takers.map((one) => mayShareOrTake(one, old()))).toEqual([true, false, false, false])
    expect(isReplacedBy(takers)(old())).toBe(true)
    expect(isReplacedBy(takers.slice(1))(old())).toBe(false)
    expect(isReplacedBy([{ ...replacing('old'), key: key('old') }])(old())).toBe(false)
  })

  test('keeps the old machine out after it has itself been removed', () => {
    expect(isReplacedIn({ assignments: [], lapses: [replacing('old')] })(old())).toBe(true)
  })

  test('is not needed to join beside imported keys of that name, if the token says so', () => {
    const [owner, imported] = [
      role('ben', { cites: [BESIDE_KEYS] }),
      role('ben', { key: sshFormOf(key('ben')) }),
    ]
    const holders = [imported, { ...imported, name: 'cy' }, role('eve', { name: 'ben' })]
    expect(holders.map((one) => mayShareOrTake(owner, one))).toEqual([true, false, false])
    expect(mayShareOrTake(role('ben'), imported)).toBe(false)
  })
})

function ephemeral(desk: Desk, leaseMs = 100, label = 'token') {
  const [token, cites] = [key(label), [FOR_HOSTS, ephemeralMark(leaseMs, key('hub-node'), key(label))]]
  return desk.invites('ana', terms({ token, cites }))
}
/** A roll that drops nobody and hears nobody, unless `more` says otherwise. */
function rollBy(desk: Desk, more = {}) {
  const token = { terms: terms(), leaseMs: 100, roll: undefined, uses: [] }
  return { ...nextRoll(desk.team, token, { pulseOf: () => undefined, mayDrop: () => false }), ...more }
}
const pulses = (desk: Desk, at = NOW) => desk.says('web-node', { type: 'pulse', team: TEAM }, at)
const stayOf = (desk: Desk) => listOf(desk).stays.get(key('web'))
function withWeb() {
  const desk = new Desk()
  ephemeral(desk)
  desk.names('web')
  return { desk, use: desk.enrols('web') }
}

describe('an ephemeral host', () => {
  test('that has two tokens stays for the longer lease', () => {
    const { desk } = withWeb()
    ephemeral(desk, 300, 'long')
    desk.enrols('web', NOW + 1, { token: key('long') })
    expect(stayOf(desk)).toMatchObject({ leaseMs: 300, endsAt: NOW + 301 })
  })

  test('that is dropped is off the list at once, and is dated by its last sign of life', () => {
    const { desk } = withWeb()
    desk.enrols('later', NOW + 1)
    desk.says('hub-node', rollBy(desk, { upTo: NOW }))
    expect([listed(desk), desk.members]).toEqual([['later'], ['later']])
    expect(stayOf(desk)).toEqual({ leaseMs: 100, uses: [], endsAt: NOW + 100 })
    pulses(desk, NOW + 7)
    expect(stayOf(desk).endsAt).toBe(NOW + 107)
  })

  test("keeps its role by the first release's rules, which know no rolls", () => {
    const { desk } = withWeb()
    desk.says('hub-node', rollBy(desk, { upTo: NOW }))
    desk.options = { rules: 'first-release' }
    expect(desk.members).toEqual(['web'])
  })

  test('that is dropped leaves its name free for the next', () => {
    const { desk } = withWeb()
    desk.adopts({ roles: desk.roster.assignments })
    desk.says('hub-node', rollBy(desk, { upTo: NOW }))
    desk.invites('ana', terms({ token: key('plain') }))
    desk.enrols('next', NOW, { name: 'web', token: key('plain') })
    expect(desk.members).toEqual(['next'])
  })

  test('that also has a grant, to it or to its successor, is ephemeral only once its own pulse says so', () => {
    for (const granted of ['web', 'web2']) {
      const { desk } = withWeb()
      desk.rotates('web', 'web2')
      desk.grants('ana', role(granted, { name: 'web' }))
      expect(listOf(desk).stays.size).toBe(0)
      pulses(desk)
      expect(stayOf(desk)).toMatchObject({ endsAt: NOW + 100 })
    }
  })

  test('stays ephemeral when its own role is granted again', () => {
    const { desk } = withWeb()
    desk.grants('ana', role('web', { cites: desk.roster.assignments[0].cites }))
    desk.invites('ana', terms({ token: key('plain') }))
    const { lasting, ephemeralTokens } = everJoined(desk.team)
    expect([[...lasting].map(labelOf), ephemeralTokens.length]).toEqual([['ana'], 1])
  })

  test('that has run out is waited for until a current roll says so, or its witness is retired', () => {
    const awaited = (roll?: object, retiredAt?: number) => {
      const { desk, use } = withWeb()
      const entries = [{ use: enrolmentId(use), pulseAt: 0, heardAt: NOW }]
      desk.nowMs = NOW + 100
      if (roll) desk.says('hub-node', rollBy(desk, { entries, ...roll }))
      if (retiredAt) desk.bans('ana', retirementOf(key('hub')), { name: 'hub' }, retiredAt)
      return tokensAwaitingRolls(desk.team, listOf(desk)).map(({ token }) => labelOf(token))
    }
    for (const waiting of [awaited(), awaited({ at: NOW + 99 }), awaited({ at: NOW + 99 }, NOW + 99)])
      expect(waiting).toEqual(['token'])
    for (const settled of [awaited({}), awaited(undefined, NOW), awaited({ at: NOW + 99 }, NOW + 100)])
      expect(settled).toEqual([])
  })
})

describe('a roll', () => {
  function banning(...names: string[]) {
    const desk = new Desk(['ana'], 1, { bans: [kept('carried', { key: key('zed') })] })
    for (const name of names) {
      const { slot, details } = kept(name, { key: key(name) })
      const content = { type: 'ban', slot, details } as const
      desk.facts.set({ id: name.padEnd(32), issuer: key('ana'), sequence: NOW, content }, true)
    }
    return desk
  }
  const compared = (desk: Desk, roll) => [holdsAllOf(desk.team, roll), hasAllOfMine(desk.team, roll)]

  test.each([
    [
      ['a', 'b'],
      [true, true],
    ],
    [['a'], [false, true]],
    [
      ['a', 'b', 'c'],
      [true, false],
    ],
  ])('that names the bans a and b is compared both ways by a node that has %j', (mine, both) => {
    const roll = rollBy(banning('a', 'b'))
    expect(roll.bans).toHaveLength(2)
    expect(compared(banning(...mine), roll)).toEqual(both)
  })

  test('with too many bans to list counts only where they are all the same', () => {
    const roll = rollBy(banning('a', 'b'), { bans: undefined })
    expect(compared(banning('b', 'a'), roll)).toEqual([true, true])
    expect(compared(banning('a'), roll)).toEqual([false, false])
  })

  test('under an earlier charter lacks what this node has', () => {
    const desk = new Desk()
    const roll = rollBy(desk)
    expect(roll.charter).toBe(bodyId(desk.charter))
    desk.adopts()
    expect(compared(desk, roll)).toEqual([true, false])
  })
})

test("a member's device that reports a file is listed under both names", () => {
  const desk = new Desk(['ana'], 1, { roles: [role('ben')] })
  Object.assign(desk.world, {
    devicesOf: (one) => (one === key('ben') ? [{ key: key('pc'), label: 'desk' }] : []),
  })
  desk.says('pc-node', { type: 'release', team: TEAM, identity: key('pc'), since: NOW })
  desk.says('pc-node', { type: 'report', team: TEAM, host: key('pc'), status: 'written', keptSince: 0 })
  expect(listed(desk)).toEqual(['ben+desk'])
})

test('those who joined under an earlier charter are known once its late statements arrive', () => {
  const desk = new Desk()
  const first = desk.charter
  const grants = (who: string) => desk.grants('ana', role(who), { charter: bodyId(first) })
  const joined = () => [...everJoined(desk.team).names.values()].sort()
  const part = {
    type: 'part',
    team: TEAM,
    roles: [role('eve')],
    bans: [],
    invitations: [],
    leavers: [],
  } as const
  desk.charter = desk.signs(['ana'], [first], { parts: [bodyId(part)] })
  desk.adopts()
  grants('ben')
  const cy = grants('cy')
  expect(joined()).toEqual(['ana', 'ben', 'cy'])
  desk.facts.set(cy, false)
  grants('dee')
  expect(joined()).toEqual(['ana', 'ben', 'dee'])
  desk.says('ana', part)
  expect(joined()).toEqual(['ana', 'ben', 'dee', 'eve'])
})
