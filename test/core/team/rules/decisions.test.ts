import { describe, expect, test } from 'vitest'
import { banSlot } from '../../../../src/core/kinds/ban.js'
import { bodyId } from '../../../../src/core/kinds/body-id.js'
import { approvalOf, ballotDetails, matterId } from '../../../../src/core/kinds/decision-marks.js'
import { invitationId } from '../../../../src/core/kinds/invitation.js'
import { asKeptBan } from '../../../../src/core/team/bans.js'
import { decisionsAmong, decisionsIn, isSeal, withSeals } from '../../../../src/core/team/decisions.js'
import { needsEarlierCheckpoints } from '../../../../src/core/team/earlier-checkpoints.js'
import { TeamFacts } from '../../../../src/core/team/facts.js'
import { pardonOf } from '../../../../src/core/team/pardons.js'
import { namesItsFounder, teamIdOf } from '../../../../src/core/team/team-id.js'
import { roleVoteId, voteId, votesBy } from '../../../../src/core/team/vote-ids.js'
import { Desk, kept, key, NOW, OTHER_TEAM, role, seat, TEAM, terms, unreadable } from './desk.js'

const matter = () => approvalOf('dee', key('laptop'))
function ballot(charter: Desk['charter'], team = TEAM) {
  const details = ballotDetails(team, bodyId(charter), matter())
  return { type: 'ban', slot: banSlot(team, details.target), details } as const
}
const votes = (desk: Desk, voters: string[], charter = desk.charter) =>
  voters.map((by) => asKeptBan(desk.says(by, ballot(charter))))
const standings = (desk: Desk) => decisionsIn(desk.team).map(({ standing }) => standing)
const three = () => new Desk(['ana', 'ben', 'cy'], 2)

describe('a matter', () => {
  test('is agreed by a quorum of seats, each counted once', () => {
    const desk = three()
    votes(desk, ['ana', 'ana-spare', 'eve'])
    desk.bans('ana', { key: key('zed') })
    expect(decisionsIn(desk.team)).toMatchObject([{ standing: 'short', voters: [seat('ana')] }])
    votes(desk, ['ben-spare'])
    expect([standings(desk), needsEarlierCheckpoints(desk.team)]).toEqual([['agreed'], false])
  })

  test('has no vote from another team, from a charter off the line, or from a key that had no seat then', () => {
    const desk = three()
    const first = desk.charter
    desk.adopts({}, ['ana', 'dee'])
    votes(desk, ['dee'], first)
    votes(desk, ['ana'], desk.drafts([first], { name: 'rival' }))
    expect(standings(desk)).toEqual([])
    expect(
      decisionsAmong([asKeptBan(desk.says('ana', ballot(desk.charter, OTHER_TEAM)))], desk.team),
    ).toEqual([])
  })

  test("only binds once a voter's key is revoked, or a vote is held back", () => {
    const desk = three()
    const [{ id }] = votes(desk, ['ana', 'ben'])
    const { team } = desk
    const standingWith = (more) => decisionsIn({ ...team, ...more })[0].standing
    expect(standingWith({})).toBe('agreed')
    expect(standingWith({ world: { ...team.world, isRevoked: (one) => one === key('ben') } })).toBe('binding')
    expect(standingWith({ facts: new TeamFacts(team.facts, undefined, (one) => one === id) })).toBe('binding')
  })

  test('does not add up votes under different charters', () => {
    const desk = three()
    desk.adopts({ bans: votes(desk, ['ana']) })
    votes(desk, ['ben'])
    expect(standings(desk)).toEqual(['short'])
  })

  test('only binds if the next charter left it behind, even once a later one carries it', () => {
    const desk = three()
    const bans = votes(desk, ['ana', 'ben'])
    desk.adopts()
    votes(desk, ['cy'])
    expect([standings(desk), needsEarlierCheckpoints(desk.team)]).toEqual([['binding'], true])
    desk.adopts({ bans })
    expect(standings(desk)).toEqual(['binding'])
  })

  test('is agreed for as long as each charter carries it', () => {
    const desk = three()
    const bans = votes(desk, ['ana', 'ben'])
    for (let i = 0; i < 2; i++) desk.adopts({ bans })
    expect(standings(desk)).toEqual(['agreed'])
    desk.adopts()
    expect(standings(desk)).toEqual(['binding'])
  })
})

describe('a seal', () => {
  const ben = { key: key('ben') }

  test.each([
    ['lost', () => [kept('x', ben, { lost: true }), kept('y', ben)], 'binding'],
    ['banned for a cause that cannot be read', () => [unreadable(kept('x', ben))], 'binding'],
    ['pardoned', () => [pardonOf(TEAM, ben.key, '00')], 'binding'],
    ['revoked', () => [], 'binding'],
    ['removed, and not lost', () => [kept('x', ben)], 'agreed'],
  ])("keeps a matter agreed when a voter's key is %s", (cause, more, unsealed) => {
    const outcomes = [false, true].flatMap((isSealed) => {
      const desk = three()
      const cast = votes(desk, ['ana', 'ben'])
      const { team } = desk
      const seals = isSealed ? withSeals(team.roster.checkpoint, team).bans : []
      desk.adopts({ bans: [...cast, ...seals, ...more()] }, ['ana', 'cy'])
      if (cause === 'revoked') desk.revoked.add(ben.key)
      return standings(desk)
    })
    expect(outcomes).toEqual([unsealed, 'agreed'])
  })

  test('is made once, only for what is agreed, and is no vote', () => {
    const desk = three()
    const sealed = (checkpoint = desk.roster.checkpoint) => withSeals(checkpoint, desk.team)
    const [vote] = votes(desk, ['ana'])
    expect(sealed().bans).toEqual([])
    votes(desk, ['ben'])
    const { bans } = sealed(sealed())
    expect(bans.map(isSeal)).toEqual([true])
    expect(
      [
        { ...bans[0], at: NOW },
        { ...vote, at: 0 },
      ].map(isSeal),
    ).toEqual([false, false])
    expect(decisionsAmong(bans, desk.team)).toEqual([])
  })
})

describe("a vote's id", () => {
  test('is that of what it is for, under any charter', () => {
    const desk = three()
    for (const charter of [desk.charter, desk.adopts()]) {
      const about = { team: TEAM, charter: bodyId(charter) }
      expect(voteId({ type: 'grant', ...about, ...role('dee') })).toBe(roleVoteId(role('dee')))
      expect(voteId({ type: 'invitation', ...about, ...terms() })).toBe(invitationId(terms()).slice(0, 32))
      expect(voteId(ballot(charter))).toBe(matterId(TEAM, matter()).slice(0, 32))
      expect(voteId(charter)).toBe(bodyId(charter).slice(0, 32))
    }
  })

  test('differs for another end of a role, or another text', () => {
    const ends = [undefined, 5, 6].map((expiresAt) => roleVoteId(role('dee', { expiresAt })))
    const texts = ['a', 'b'].map((text) => voteId({ type: 'reason', team: TEAM, about: [], text }))
    expect(new Set([...ends, ...texts]).size).toBe(5)
  })
})

test("a key's votes include its ballots, and not its bans or its node's words", () => {
  const desk = three()
  const cast = [desk.grants('ben', role('dee')), desk.says('ben', ballot(desk.charter))]
  desk.bans('ben', { key: key('zed') })
  desk.says('ben', { type: 'receipt', team: TEAM })
  expect(votesBy(desk.facts, key('ben'))).toEqual(cast)
})

test("a team's id depends on its name, quorum and founders, and shows that it does", () => {
  const founding = { name: 'acme', seats: [seat('ana')], quorum: 1 }
  const seats = [{ name: 'ben' }, { key: key('ben') }, { spare: key('ben') }, { spare: undefined }]
  const changes = [
    {},
    { name: 'other' },
    { quorum: 2 },
    ...seats.map((one) => ({ seats: [{ ...seat('ana'), ...one }] })),
  ]
  const ids = changes.map((change) => teamIdOf({ ...founding, ...change }))
  expect(new Set(ids).size).toBe(changes.length)
  for (const id of ids)
    expect([id, namesItsFounder(id)]).toEqual([expect.stringMatching(/^[0-9a-f]{32}$/), true])
  expect(namesItsFounder(TEAM)).toBe(false)
  expect(namesItsFounder('195c254ee513566faa2a9cdd29f0f114')).toBe(true)
})
