import { describe, expect, test } from 'vitest'
import { bodyId } from '../../../../src/core/kinds/body-id.js'
import { KIND } from '../../../../src/core/kinds/table.js'
import { seatOf } from '../../../../src/core/team/charters.js'
import { heirOf, TeamFacts } from '../../../../src/core/team/facts.js'
import { ban, Desk, idOf, kept, key, OTHER_TEAM, role, seat, terms } from './desk.js'

/** Ana and Ben are admins. `after` has these people sign a charter with that name. */
function founded(quorum = 1) {
  const desk = new Desk(['ana', 'ben'], quorum)
  const after = (parents, name, signers = ['ana'], change = {}) =>
    desk.signs(signers, [parents].flat(), { name, ...change })
  const reaches = (shown?, onPeersWord?) =>
    desk.charters.advance(desk.charter, shown && new Set(shown.map(bodyId)), onPeersWord).name
  return { desk, first: desk.charter, charters: desk.charters, after, reaches }
}
const only = (name: string) => ({ seats: [seat(name)] })
const names = (charters) => [...charters].map(({ name }) => name)

test('a seat votes once, by its key or its spare, and not by a revoked key', () => {
  const { desk, first, charters, after, reaches } = founded(2)
  const next = after(first, 'next', ['ana', 'ana-spare', 'eve', 'ben'], only('eve'))
  desk.revoked.add(key('ben'))
  expect([names(charters.votersFor(next, first)), names(charters.votersFor(next, first, true))]).toEqual([
    ['ana'],
    ['ana', 'ben'],
  ])
  expect([reaches(), reaches([next]), reaches([], true), reaches([next], true)]).toEqual([
    'acme',
    'acme',
    'acme',
    'next',
  ])
  expect([names(charters.proposalsAfter(first)), charters.reachableFrom(first)]).toEqual([['next'], []])
  desk.says('ben-spare', next)
  expect([reaches(), seatOf(first, key('ben-spare'))?.name, seatOf(first, key('eve'))]).toEqual([
    'next',
    'ben',
    undefined,
  ])
})

test('a parent counts only if it is of the same team, is known, and has a lower number', () => {
  const { first, charters, after, reaches } = founded()
  const strays = [{ team: OTHER_TEAM }, { number: 1 }, { parents: [idOf('unknown')] }].map((change) =>
    after(first, 'stray', ['ana'], change),
  )
  for (const stray of strays)
    expect([charters.ancestry(stray).size, charters.descends(stray, first)]).toEqual([1, false])
  after(first, 'leap', ['ana'], { number: 3 })
  after(first, 'unsigned', ['eve'])
  expect([reaches(), charters.proposalsAfter(first), charters.descends(first, first)]).toEqual([
    'acme',
    [],
    false,
  ])
})

test('a number may rise only by the charters that are new to the line', () => {
  const { first, charters, after } = founded()
  const second = after(first, 'second')
  after(second, 'leap', ['ana'], { number: 4 })
  after(second, 'third')
  expect(names(charters.proposalsAfter(second))).toEqual(['third'])
})

test('a node takes charters in turn, so an unseated admin cannot leap over one', () => {
  const { first, charters, after, reaches } = founded()
  const second = after(first, 'second', ['ana'], only('ana'))
  const leap = after(second, 'leap', ['ben'])
  expect([reaches(), reaches([leap]), charters.isFork(first)]).toEqual(['second', 'second', false])
  after(second, 'third')
  expect([reaches(), names(charters.reachableFrom(first))]).toEqual(['third', ['second', 'third']])
})

describe('at a fork', () => {
  function forked() {
    const team = founded()
    const [hers, his] = [
      team.after(team.first, 'hers', ['ana'], only('ana')),
      team.after(team.first, 'his', ['ben'], only('ben')),
    ]
    return { ...team, hers, his }
  }

  test('a node stays, unless a peer shows one branch or something that it leads to', () => {
    const { first, charters, hers, his, after, reaches } = forked()
    const later = after(hers, 'later')
    expect([charters.isFork(first), charters.isFork(hers), names(charters.reachableFrom(first))]).toEqual([
      true,
      false,
      ['hers', 'his', 'later'],
    ])
    expect([undefined, [], [his], [later], [hers, his]].map((shown) => reaches(shown))).toEqual([
      'acme',
      'acme',
      'his',
      'later',
      'acme',
    ])
  })

  test('a node moves once every branch has signed a charter that joins them', () => {
    const { desk, hers, his, after, reaches } = forked()
    const joined = after([his, hers], 'joined', ['ben'])
    expect([reaches(), reaches([hers, his])]).toEqual(['acme', 'joined'])
    desk.says('ana', joined)
    expect(reaches()).toBe('joined')
  })

  test('the rivals are the tips of the other branches that a quorum once signed', () => {
    const { desk, first, charters, hers, his, after } = forked()
    const [tip, third] = [after(his, 'tip', ['ben']), after(first, 'third', ['ben'])]
    after(first, 'leap', ['ben'], { number: 9 })
    after([first, hers], 'joined', ['ben'])
    const sorted = (...some) => some.sort((a, b) => (bodyId(a) < bodyId(b) ? -1 : 1))
    expect(charters.rivalsOf(hers)).toEqual(sorted(tip, third))
    desk.revoked.add(key('ben'))
    expect(charters.rivalsOf(hers)).toEqual(sorted(his, third))
  })

  test('a proposal with no quorum is no rival, and a branch that is not yet taken is one', () => {
    const { first, charters, after } = founded(2)
    after(first, 'proposal')
    expect(charters.rivalsOf(first)).toEqual([])
    const hers = after(first, 'hers', ['ana', 'ben'])
    expect([names(charters.rivalsOf(first)), charters.rivalsOf(hers)]).toEqual([['hers'], []])
  })
})

describe('the statements at hand', () => {
  test('a checkpoint is all of its parts, or nothing', () => {
    const desk = new Desk()
    const some = { roles: [role('ben')], bans: [kept('ban', { key: key('cy') })] }
    const rest = {
      invitations: [{ terms: terms(), spent: [] }],
      leavers: [{ key: key('dee'), name: 'dee', uses: [], until: 1 }],
    }
    const parts = [some, rest].flatMap((half) => desk.drafts([desk.charter], {}, half).parts)
    const checkpointWith = (...more) =>
      desk.facts.checkpointOf({ ...desk.charter, parts: [...parts, ...more] })
    expect(checkpointWith()).toEqual({ ...some, ...rest })
    expect([
      checkpointWith(idOf('missing')),
      checkpointWith(bodyId(desk.charter)),
      desk.facts.charter(parts[0]),
    ]).toEqual(Array(3).fill(undefined))
    desk.charter = { ...desk.charter, parts: [idOf('missing')] }
    expect(desk.roster).toBeUndefined()
  })

  test('a preview sees those beneath it, but for the hidden ones, and leaves them as they were', () => {
    const desk = new Desk()
    const release = desk.says('node', { type: 'release', identity: key('ana') })
    const [hidden, shown] = [1, 2].map(() => desk.says('ana', ban({ key: key('ben') })))
    const [preview, drafted] = [
      new TeamFacts(desk.facts, (one) => one === hidden),
      { ...shown, id: 'drafted' },
    ]
    preview.set(drafted, true)
    expect([preview.by(key('ana'), 'ban'), preview.releasesOf(key('ana'))]).toEqual([
      [shown, drafted],
      [release],
    ])
    expect(new TeamFacts(desk.facts).by(key('ana'), 'ban')).toEqual([hidden, shown])
    const id = bodyId(desk.charter)
    expect([
      preview.charter(id),
      preview.signaturesOf(id).length,
      desk.facts.signaturesOf(id).length,
    ]).toEqual([desk.charter, 1, 1])
    expect([preview, desk.facts].map((facts) => facts.countBy(key('ana'), KIND.ban))).toEqual([1, 2])
    desk.facts.set(release, false)
    expect(desk.facts.releasesOf(key('ana'))).toEqual([])
  })

  test('an heir is at the end of rotations with no fork, loop or revoked key', () => {
    const desk = new Desk()
    for (const line of ['a b c', 'd e', 'd f', 'g h g', 'i j k', 'l m']) desk.rotates(...line.split(' '))
    for (const label of ['j', 'm']) desk.revoked.add(key(label))
    expect(heirOf(desk, key('a'))).toBe(key('c'))
    expect([...'cdgil'].map((label) => heirOf(desk, key(label)))).toEqual(Array(5).fill(undefined))
  })
})
