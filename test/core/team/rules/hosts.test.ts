import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../../src/base/limits.js'
import { MINUTE_MS } from '../../../../src/base/time.js'
import { sshFormOf } from '../../../../src/core/keys.js'
import { copyOf, FOR_HOSTS, keepsForCopy, retirementOf } from '../../../../src/core/kinds/host-marks.js'
import { invitationId } from '../../../../src/core/kinds/invitation.js'
import { copiesIn } from '../../../../src/core/team/copies.js'
import { everJoined } from '../../../../src/core/team/ever-joined.js'
import { enrolmentsBy, isWitnessing, unsettledTokens } from '../../../../src/core/team/host-witnesses.js'
import { listedHosts, NO_HOSTS } from '../../../../src/core/team/listed-hosts.js'
import { pardonOf } from '../../../../src/core/team/pardons.js'
import {
  ABILITIES,
  promisesReport,
  receiptSequence,
  releaseOf,
  wordsOf,
} from '../../../../src/core/team/node-words.js'
import { diverge, isFromEarlierRun, nextRuns } from '../../../../src/core/team/report-chain.js'
import { ban, Desk, key, labelOf, NOW, OTHER_TEAM, role, TEAM, terms, unreadable } from './desk.js'

const forHosts = (more = {}) => terms({ cites: [FOR_HOSTS], ...more })
const listOf = (desk: Desk) => listedHosts({ ...desk.team, agreedSuccessorsOf: desk.world.successorsOf })
const listed = (desk: Desk) => listOf(desk).hosts.map(({ identity }) => labelOf(identity))
const joined = (desk: Desk) =>
  [...everJoined(desk.team).names]
    .map(([one, name]) => `${labelOf(one)}=${name}`.replace(/^(.*)=\1$/, '$1'))
    .sort()

const DEFAULTS = {
  release: { identity: key('web'), version: '2', abilities: ['reports'], since: NOW },
  report: { host: key('web'), status: 'written', keptSince: 0, enrolments: 0, isWitnessing: false },
  receipt: { host: key('web'), status: 'written' },
  sightings: { copies: [], formerNodes: [] },
}
/** A node's word. Unless `more` says otherwise, it is about web. */
const word = (desk: Desk, node: string, type: string, more = {}, at = NOW) =>
  desk.says(node, { type, team: TEAM, ...DEFAULTS[type], ...more }, at)

/** web is a member that names its node, and has said nothing else. */
function withWeb() {
  const desk = new Desk(['ana'], 1, { roles: [role('web')] })
  for (const name of ['ana', 'web']) desk.names(name)
  return desk
}

describe('who has ever joined', () => {
  test('is every identity that a checkpoint, a seat or a quorum has had, under its last name', () => {
    const ssh = role('ci', { key: sshFormOf(key('ci')), uses: ['login'] })
    const leavers = [{ key: key('left'), name: 'left', uses: [], until: 1 }]
    const desk = new Desk(['ana', 'ben'], 2, { roles: [role('carried'), role('renamed'), ssh], leavers })
    for (const by of ['ana', 'ben-spare']) {
      for (const given of [role('granted'), ssh]) desk.grants(by, given)
      desk.grants(by, role('elsewhere'), { team: OTHER_TEAM })
    }
    desk.grants('ana', role('proposed'))
    desk.invites('ana', forHosts())
    desk.enrols('uninvited')
    desk.adopts({ roles: [role('renamed', { name: 'new' })] }, ['ana'])
    desk.adopts({ roles: [ssh] })
    expect(joined(desk)).toEqual(['ana', 'ben', 'carried', 'granted', 'left', 'renamed=new'])
    expect(listOf(desk)).toEqual(NO_HOSTS)
  })

  test('takes in the earliest uses that fit the terms, though the token was closed', () => {
    const desk = new Desk(['ana'], 1, {
      invitations: [{ terms: forHosts({ name: 'w*', uses: 3 }), spent: [] }],
      roles: [role('w1', { name: 'first' })],
    })
    for (const [name, at] of [
      ['w4', 3],
      ['w3', 3],
      ['w5', 3],
      ['w2', 2],
      ['w1', 1],
      ['db', 0],
    ])
      desk.enrols(name, at)
    desk.enrols('w0', 0, { team: OTHER_TEAM })
    desk.invites('ana', terms({ token: key('plain') }))
    desk.enrols('ben', 1, { token: key('plain') })
    desk.enrols('late', NOW + 1000, { token: key('plain') })
    desk.adopts()
    expect(joined(desk)).toEqual(['ana', 'ben', 'w1=first', 'w2', 'w3'])
    expect(listOf(desk).hosts.map(({ name, joinedAt }) => `${name} ${joinedAt}`)).toEqual([
      'first 1',
      'w2 2',
      'w3 3',
    ])
    expect(listOf(desk).tokens).toEqual([])
  })

  test('dates a host by its latest use, and names it as the roster does', () => {
    const desk = new Desk()
    for (const [token, at, name] of [
      ['b', 9, 'web'],
      ['a', 5, 'early'],
    ]) {
      desk.invites('ana', forHosts({ token: key(token) }))
      desk.enrols('web', at, { token: key(token), name })
    }
    desk.bans('ana', { invitation: invitationId(forHosts({ token: key('b') })) })
    expect(listOf(desk).hosts).toMatchObject([{ name: 'early', joinedAt: 9 }])
  })

  const LOSSES = {
    revoked: (desk: Desk, name: string) => desk.revoked.add(key(name)),
    'banned as lost': (desk: Desk, name: string) =>
      [false, true].map((lost) => desk.bans('ben', { key: key(name) }, { lost })),
    'banned unreadably': (desk: Desk, name: string) => desk.says('ben', unreadable(ban({ key: key(name) }))),
  }

  test.each(Object.keys(LOSSES))(
    'believes an earlier vote by a stolen key only with a witness that is not %s',
    (how) => {
      const desk = new Desk(['ana', 'ben'], 1, { roles: [role('known')] })
      desk.grants('ana', role('planted'))
      desk.grants('ben', role('sound'))
      desk.invites('ana', forHosts())
      for (const name of ['web', 'known']) desk.enrols(name)
      desk.names('hub')
      LOSSES[how](desk, 'ana')
      expect(listed(desk)).toEqual(['known', 'web'])
      desk.adopts({}, ['ben'])
      expect(listed(desk)).toEqual(['known', 'web'])
      desk.adopts({ bans: [pardonOf(TEAM, key('ana'), 'ab'.repeat(32))] })
      expect(listed(desk)).toEqual(['known', 'web'])
      expect([...everJoined(desk.team).witnessNodes].map(labelOf)).toEqual(['hub-node'])
      desk.adopts({ bans: [pardonOf(TEAM, key('ana'), 'ab'.repeat(32), NOW)] })
      expect(everJoined(desk.team).witnessNodes.size).toBe(0)
      const state = () => [listed(desk), listOf(desk).tokens.length]
      expect([joined(desk), state()]).toEqual([
        ['ana', 'ben', 'known', 'sound'],
        [['known'], 0],
      ])
      desk.grants('ben', role('hub'))
      expect(state()).toEqual([['known', 'web'], 1])
      desk.names('hub', 'elsewhere')
      expect(state()).toEqual([['known'], 0])
      desk.names('hub')
      LOSSES[how](desk, 'hub')
      expect(state()).toEqual([['known'], 0])
    },
  )

  test('includes whoever used a token on a rival branch, unless a stolen key made that branch', () => {
    const desk = new Desk(['ana', 'ben'])
    const first = desk.charter
    desk.adopts({}, ['ana', 'eve'])
    desk.invites('eve', forHosts())
    desk.grants('eve', role('cy'))
    desk.enrols('web')
    desk.charter = desk.signs(['ben'], [first], { seats: first.seats.slice(1) })
    expect([listed(desk), joined(desk)]).toEqual([['web'], ['ana', 'ben', 'web']])
    desk.adopts({ bans: [pardonOf(TEAM, key('ana'), 'ab'.repeat(32), NOW)] })
    expect(listed(desk)).toEqual([])
  })

  test('doubts a rival branch for any signature of a stolen key on it, and for none before the fork', () => {
    const desk = new Desk(['ana', 'ben', 'eve'])
    const first = desk.charter
    const rival = desk.signs(['eve'], [first], { seats: first.seats.slice(2) })
    desk.charter = desk.signs(['eve'], [rival])
    desk.invites('eve', forHosts())
    desk.enrols('web')
    const bans = [pardonOf(TEAM, key('ana'), 'ab'.repeat(32), NOW)]
    desk.charter = desk.signs(['ben'], [first], { seats: first.seats.slice(1) }, { bans })
    expect(listed(desk)).toEqual(['web'])
    desk.says('ana', rival)
    expect(listed(desk)).toEqual([])
  })

  test('believes a stolen key under the present charter, if that has seated it again', () => {
    const desk = new Desk(['ana'], 1, { bans: [pardonOf(TEAM, key('ana'), 'ab'.repeat(32), NOW)] })
    desk.invites('ana', forHosts())
    desk.enrols('web')
    expect(listed(desk)).toEqual(['web'])
  })

  test('believes an admin who was merely removed, and copes with a checkpoint that has not arrived', () => {
    const desk = new Desk(['ana', 'ben'])
    desk.charter = desk.signs(['ana'], [desk.charter], { parts: [TEAM + TEAM] })
    desk.grants('ana', role('cy'))
    desk.adopts({}, ['ben'])
    desk.bans('ben', { key: key('ana') })
    expect(joined(desk)).toEqual(['ana', 'ben', 'cy'])
  })
})

describe('the list of hosts', () => {
  test.each([
    ['report', {}, true],
    ['receipt', {}, true],
    ['report', { status: 'no-file' }, true],
    ['report', { status: 'witness' }, false],
    ['report', { team: OTHER_TEAM }, false],
    ['receipt', { host: key('db') }, false],
    ['receipt', { status: 'retired' }, false],
  ])('takes in a member for a %s with %j: %s', (type, more, isListed) => {
    const desk = withWeb()
    word(desk, 'web-node', type, more)
    const host = {
      name: 'web',
      identity: key('web'),
      identities: [key('web')],
      nodeKeys: [key('web-node')],
      joinedAt: 0,
    }
    expect(listOf(desk).hosts).toEqual(isListed ? [host] : [])
  })

  test('keeps one that gave up its file once any admin, past or present, had upgraded', () => {
    const desk = withWeb()
    word(desk, 'web-node', 'receipt', { status: 'retired' })
    word(desk, 'former', 'release', {})
    word(desk, 'former', 'receipt', { status: 'retired' }, 1)
    const upgraded = (more) => (
      word(desk, 'ana-node', 'release', { identity: key('ana'), ...more }),
      listed(desk)
    )
    expect([
      upgraded({ team: OTHER_TEAM }),
      upgraded({ since: NOW + 1 }),
      upgraded({}),
      upgraded({ since: NOW + 2 }),
    ]).toEqual([[], [], ['web'], ['web']])
    desk.adopts({}, ['ben'])
    expect(listed(desk)).toEqual(['web'])
  })

  test('follows rotations down two branches of a fork', () => {
    const desk = withWeb()
    word(desk, 'web-node', 'receipt')
    for (const line of ['web b e', 'b d', 'b c']) desk.rotates(...line.split(' '))
    desk.grants('ana', role('b', { name: 'web' }))
    const { hosts, keys } = listOf(desk)
    expect(hosts.map(({ name, identities }) => `${name}: ${identities.map(labelOf)}`)).toEqual([
      'web: c,b,web',
      'web: d,b,web',
    ])
    expect([...keys].map(labelOf).sort()).toEqual(['b', 'c', 'd', 'web', 'web-node'])
  })

  test('keeps a host that joined by a token, has rotated, and has never reported', () => {
    const desk = new Desk()
    desk.invites('ana', forHosts())
    desk.enrols('web')
    desk.rotates('web', 'web2')
    expect(listed(desk)).toEqual(['web2'])
  })

  test('goes once round a loop of rotations', () => {
    const desk = withWeb()
    word(desk, 'web-node', 'receipt')
    desk.rotates('web', 'b', 'web')
    expect(listed(desk)).toEqual(['b'])
  })

  test('follows only so many rotations', () => {
    const desk = withWeb()
    word(desk, 'web-node', 'receipt')
    desk.rotates('web', ...Array.from({ length: LIMITS.rotations + 5 }, (_, i) => `key ${i + 1}`))
    expect(listed(desk)).toEqual([`key ${LIMITS.rotations}`])
  })

  test('has the present node first, then those that spoke for the host, then those that an admin saw', () => {
    const desk = withWeb()
    word(desk, 'old', 'receipt')
    for (const [node, at] of [
      ['old', 1],
      ['tie-b', 2],
      ['tie-a', 2],
      ['web-node', 0],
    ])
      word(desk, node, 'release', {}, at)
    word(desk, 'foreign', 'release', { team: OTHER_TEAM })
    word(desk, 'ana-node', 'release', { identity: key('ana') })
    const saw = (...nodes) => ({
      formerNodes: nodes.map((node) => ({ identity: key('web'), node: key(node) })),
    })
    word(desk, 'ana-node', 'sightings', { ...saw('foreign'), team: OTHER_TEAM })
    word(desk, 'ana-node', 'sightings', saw('seen-b', 'seen-a'))
    const nodes = () => listOf(desk).hosts[0].nodeKeys.map(labelOf)
    expect(nodes()).toEqual(['web-node', 'tie-a', 'tie-b', 'old', 'seen-a', 'seen-b'])
    desk.adopts({}, ['ben'])
    expect(nodes()).toHaveLength(4)
    desk.names('hub')
    word(desk, 'hub-node', 'sightings', saw('seen-c'))
    expect(nodes()).toHaveLength(4)
    desk.grants('ben', role('hub'))
    expect(nodes().at(-1)).toBe('seen-c')
    for (let i = 0; i < LIMITS.hostNodes; i++) word(desk, `node ${i}`, 'release', {}, 0)
    expect(nodes()).toHaveLength(LIMITS.hostNodes)
  })

  test('drops a retired host, until it takes up a file again while it is a member', () => {
    const desk = withWeb()
    desk.rotates('web', 'web2')
    desk.names('web2')
    word(desk, 'web-node', 'report', { keptSince: 5 })
    for (const at of [1, 5]) desk.bans('ana', retirementOf(key('web')), {}, at)
    expect(listOf(desk)).toMatchObject({ hosts: [], retired: new Set([key('web2'), key('web')]) })
    word(desk, 'web2-node', 'report', { keptSince: 6 })
    expect([listed(desk), listOf(desk).retired.size]).toEqual([['web2'], 0])
    desk.bans('ana', { key: key('web') })
    expect(listed(desk)).toEqual([])
    desk.adopts({}, ['ana', 'web'])
    expect(listed(desk)).toEqual(['web2'])
  })

  test('is in order of name, and then of key', () => {
    const desk = new Desk()
    desk.invites('ana', forHosts())
    for (const [i, label] of ['c', 'b', 'd', 'a'].entries())
      desk.enrols(label, i, { name: label === 'd' ? 'db' : 'web' })
    expect(listed(desk)).toEqual(['d', 'a', 'b', 'c'])
  })
})

describe('a token for hosts', () => {
  function invited(more = {}) {
    const desk = new Desk(['ana'], 1, { roles: [role('hub')] })
    desk.names('hub')
    const token = { invitation: invitationId(desk.invites('ana', forHosts(more))) }
    const report = (said, at) =>
      word(desk, 'hub-node', 'report', { host: key('hub'), status: 'witness', ...said }, at)
    return { desk, token, report, isUnsettled: () => unsettledTokens(desk.team, listOf(desk)).length === 1 }
  }

  test('has a witness while it is open, and that witness has signed so many uses for this team', () => {
    const { desk } = invited()
    desk.invites('ana', terms({ expiresAt: 1 }))
    for (const team of [TEAM, OTHER_TEAM, OTHER_TEAM]) desk.enrols('web', NOW, { team })
    const witnesses = () => ['hub-node', 'ana-node'].map((node) => isWitnessing(desk.team, key(node)))
    expect([witnesses(), enrolmentsBy(desk.team, key('hub-node'))]).toEqual([[true, false], 1])
    desk.nowMs += 1000
    expect(witnesses()).toEqual([false, false])
  })

  test('is unsettled while it is open, whatever is said, unless it is used up', () => {
    const { desk, report, isUnsettled } = invited({ uses: 1 })
    desk.invites('ana', terms({ token: key('other'), expiresAt: 1 }))
    report({}, NOW + 5000)
    desk.bans('ana', retirementOf(key('hub')))
    expect(isUnsettled()).toBe(true)
    desk.enrols('web')
    desk.says('hub-node', { type: 'receipt' })
    expect(isUnsettled()).toBe(false)
  })

  test.each([
    [{}, 10, false],
    [{}, 9, true],
    [{ isWitnessing: true }, 10, true],
    [{ enrolments: 1 }, 10, true],
  ])('that was closed at 10 is unsettled after a report with %j at %d: %s', (said, at, expected) => {
    const { desk, token, report, isUnsettled } = invited()
    desk.invites('ana', terms({ token: key('other') }))
    desk.bans('ana', token, {}, 10)
    expect(isUnsettled()).toBe(true)
    report(said, at)
    expect(isUnsettled()).toBe(expected)
  })

  test('that has run out is settled by retiring its witness, or in time', () => {
    const { desk, report, isUnsettled } = invited()
    desk.nowMs = NOW + 999 + LIMITS.closedTokenMs
    expect(isUnsettled()).toBe(true)
    desk.bans('ana', retirementOf(key('hub')), {}, 1)
    expect(isUnsettled()).toBe(false)
    report({ status: 'written', keptSince: 2 }, NOW)
    expect(isUnsettled()).toBe(true)
    desk.nowMs++
    expect(isUnsettled()).toBe(false)
  })
})

describe('a host shows as copied', () => {
  function reporting() {
    const desk = withWeb()
    word(desk, 'web-node', 'receipt')
    const sees = (node, ...dates) =>
      word(desk, node, 'sightings', { copies: dates.map((at) => ({ node: key('web-node'), at })) })
    return { desk, sees, copiedAt: () => copiesIn(desk.team, listOf(desk))(listOf(desk).hosts[0]) }
  }

  test("from its latest sighting by an admin's or a host's node, until an admin acknowledges that one", () => {
    const { desk, sees, copiedAt } = reporting()
    sees('eve-node', 50)
    expect(copiedAt()).toBeUndefined()
    sees('web-node', 0)
    expect(copiedAt()).toBe(0)
    sees('ana-node', 20, 10)
    desk.says('ana', unreadable(ban(copyOf(key('web')))))
    const acknowledged = (at) => (
      desk.bans('ana', copyOf(key('web')), { keeps: keepsForCopy(at) }),
      copiedAt()
    )
    expect([acknowledged(19), acknowledged(20)]).toEqual([20, undefined])
  })

  test.each(['report', 'receipt'])('if a node that was replaced has since signed a %s', (type) => {
    const { desk, copiedAt } = reporting()
    for (const node of ['silent', 'before', 'after']) word(desk, node, 'release', {}, 1)
    word(desk, 'before', type, {}, NOW + 100)
    const after = word(desk, 'after', type, {}, NOW + 101)
    expect(copiedAt()).toBeUndefined()
    word(desk, 'web-node', 'release')
    expect(copiedAt()).toBe(NOW + 101)
    desk.facts.set(after, false)
    expect(copiedAt()).toBeUndefined()
  })

  test('if two of its reports share a past, and neither follows the other', () => {
    const runs = (text: string) => text.split(' ').map(([id, reports]) => ({ id, reports: Number(reports) }))
    expect([nextRuns('a', runs('b1 a2')), nextRuns('c', runs('b1'))]).toEqual([runs('a3 b1'), runs('c1 b1')])
    expect(nextRuns('new', Array(LIMITS.reportRuns).fill(runs('a1')[0]))).toHaveLength(LIMITS.reportRuns)
    const earlier = ['a2|b1 a2', 'a1|c1 b1 a2', 'a2|a3', 'b1 a2|a2', 'c1|b1 a2'].filter((pair) =>
      isFromEarlierRun(...pair.split('|').map(runs)),
    )
    expect(earlier).toEqual(['a2|b1 a2', 'a1|c1 b1 a2'])
    const pairs = ['b1 a2|c1 a2', 'b1 a2|a3', 'b1 a2|a2', 'a2|b1 a2', 'a2|a1', 'b1 a2|c1 d1']
    expect(pairs.map((pair) => diverge(...pair.split('|').map(runs)))).toEqual([
      true,
      true,
      false,
      false,
      false,
      false,
    ])
  })
})

describe("a node's words", () => {
  const versionOf = (desk: Desk) => releaseOf(desk.team, key('web')).version

  test('count only for this team and for its own identities', () => {
    const desk = withWeb()
    for (const type of ['release', 'report', 'receipt']) word(desk, 'web-node', type, { team: OTHER_TEAM })
    expect(releaseOf(desk.team, key('web'))).toEqual({ version: '0.1.0', abilities: [] })
    const [release, report, receipt] = ['release', 'report', 'receipt'].map((type) =>
      word(desk, 'web-node', type, { receipt: NOW }),
    )
    expect(wordsOf(desk.team, key('web-node'), [key('web')])).toEqual({ release, report, receipt })
    expect(wordsOf(desk.team, key('web-node'), [key('db')])).toEqual({ release })
    expect([releaseOf(desk.team, key('web')), versionOf(new Desk())]).toEqual([
      { version: '2', abilities: ['reports'] },
      '0.1.0',
    ])
  })

  test.each([
    [undefined, 300, 300, '2'],
    [undefined, 300, 301, '0.1.0'],
    [undefined, 300, 511, '2'],
    [{ receipt: 255 }, 900, 300, '0.1.0'],
    [{ receipt: 511 }, 1, 300, '2'],
    [{ receipt: undefined }, 900, 0, '0.1.0'],
  ])(
    'with the report %j, a release at %d and a receipt at %d, show the version %s',
    (report, releaseAt, receiptAt, version) => {
      const desk = withWeb()
      word(desk, 'web-node', 'release', {}, releaseAt)
      if (report) word(desk, 'web-node', 'report', report)
      const receipt = word(desk, 'web-node', 'receipt', {}, receiptAt)
      const words = wordsOf(desk.team, key('web-node'), [key('web')])
      expect([versionOf(desk), words.receipt, Boolean(words.report)]).toEqual([
        version,
        receipt,
        Boolean(report) && version === '2',
      ])
    },
  )

  test.each(['ban', 'grant', 'invitation', 'charter'])(
    'do not outlast a later %s by its identity',
    (type) => {
      const desk = withWeb()
      const content = {
        ban: ban({ key: key('x') }),
        grant: role('x'),
        invitation: terms(),
        charter: desk.charter,
      }[type]
      word(desk, 'web-node', 'release')
      const after = (ms) => (desk.says('web', { ...content, type }, NOW + ms), versionOf(desk))
      expect([after(MINUTE_MS), after(MINUTE_MS + 1)]).toEqual(['2', '0.1.0'])
    },
  )

  test("a receipt's number promises a report, is never in the future without need, and always rises", () => {
    const numbers = [
      receiptSequence(511),
      receiptSequence(510.9),
      receiptSequence(0),
      receiptSequence(600, 511),
      receiptSequence(0, 300),
    ]
    expect(numbers).toEqual([511, 255, 255, 767, 511])
    expect([510, 511, 512].map(promisesReport)).toEqual([false, true, false])
  })

  test('name the abilities as other releases read them', () => {
    expect(ABILITIES).toEqual(
      expect.arrayContaining(['name-bans', 'kept-bans', 'pardons', 'proved-keys', 'reports']),
    )
  })
})
