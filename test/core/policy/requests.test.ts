import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../src/base/limits.js'
import type { Answer } from '../../../src/core/kinds/answers.js'
import { withAnswers } from '../../../src/core/policy/answering.js'
import { EMPTY_POLICY } from '../../../src/core/policy/policy.js'
import { requestEndsAfter } from '../../../src/core/policy/request-ends.js'
import { requestId, requestsOf } from '../../../src/core/policy/requests.js'
import { checkpointOf } from '../../../src/core/team/checkpoint.js'
import { keyText } from '../../../src/formats/keys/key-text.js'
import { planOf } from '../../../src/modules/access/index.js'
import { loginsWithRole } from '../../../src/modules/access/plan/plan.js'
import { draftRequest } from '../../../src/modules/requests/asking.js'
import { listRequests } from '../../../src/modules/requests/views.js'
import { waitingRequests } from '../../../src/modules/requests/waiting.js'
import { draftApprovalOfAll, draftApprovals } from '../../../src/modules/teams/admin/approving.js'
import { draftCharter } from '../../../src/modules/teams/admin/chartering.js'
import { waitingIn } from '../../../src/modules/teams/admin/pending.js'
import { draftRejection } from '../../../src/modules/teams/admin/rejecting.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import { removedBy } from '../../../src/modules/teams/admin/surviving-logins.js'
import { Person, sshKey } from '../../support/people.js'
import { cast, nodeOf, NOW, roleFor, TEAM, termsFor, useOf, type Site } from '../team/support.js'
import { applies, HOUR, linesFor, onCallPolicy, onCallTeam, removes, ruleFor } from './on-call.js'

const { ana, ben, cy, dee, eve } = cast
const sources = [waitingRequests]
const DAY = 24 * HOUR

const draftFor = (site: Site, who: Person, forMs = 4 * HOUR, role = 'oncall') =>
  draftRequest({ ...site.team, me: who.key }, { role, forMs, reason: 'disk full' })
const asks = (site: Site, who = cy, forMs?: number) =>
  requestId(site.signs([who], draftFor(site, who, forMs))[0])
const approves = (site: Site, who: Person, ...ids: string[]) =>
  site.signs(
    [who],
    draftApprovals(
      site.team,
      who.key,
      ids.map((id) => id.slice(0, 16)),
      sources,
    ),
  )
const rejects = (site: Site, who: Person, id: string, reason = '') =>
  site.signs([who], draftRejection(site.team, who.key, id.slice(0, 16), { sources, reason }))

/** Signs a list of one answer by hand, with none of the command's checks. */
function forges(site: Site, who: Person, request: string, more: Partial<Answer> = {}) {
  const answer: Answer = {
    request,
    verdict: 'yes',
    at: site.nowMs,
    until: NOW + 2 * DAY,
    reason: '',
    ...more,
  }
  return site.signs([who], { contents: [{ type: 'answers', team: TEAM, answers: [answer] }] })
}

const roots = (site: Site) => linesFor(site, 'root').map(({ name }) => name)
const endOfRoot = (site: Site) => linesFor(site, 'root')[0]?.expiresAt
const pending = (site: Site) => waitingIn(site.team, sources).map(({ kind, name }) => `${kind} ${name}`)
const changesCharter = (site: Site) => site.signs([ana], site.amended({}))

function running(policy = onCallPolicy()) {
  const site = onCallTeam(policy)
  const id = asks(site)
  approves(site, ben, id)
  expect(roots(site)).toEqual(['cy'])
  return { site, id }
}

describe('its time', () => {
  test('runs from the last approval, and is over at its end', () => {
    const site = onCallTeam(onCallPolicy({ approvals: 2 }))
    const id = asks(site)
    approves(site, ben, id)
    expect([roots(site), pending(site)]).toEqual([[], ['request cy']])
    site.nowMs += HOUR
    approves(site, dee, id)
    expect([endOfRoot(site), pending(site)]).toEqual([NOW + 5 * HOUR, []])
    site.nowMs = NOW + 5 * HOUR
    expect(roots(site)).toEqual([])
    expect(listRequests(site.team)).toMatchObject([{ state: 'expired', approvedBy: ['ben', 'dee'] }])
  })

  test('never passes its latest end', () => {
    const site = onCallTeam()
    const id = asks(site)
    site.nowMs += LIMITS.requestWaitMs + 3 * HOUR
    approves(site, ben, id)
    expect(endOfRoot(site)).toBe(site.nowMs + HOUR)
  })

  test('is moved by an approval that is dated ahead, and is no longer for it', () => {
    const site = onCallTeam()
    const id = asks(site)
    forges(site, ben, id, { at: NOW + 10 * HOUR })
    expect([roots(site), pending(site)]).toEqual([[], ['request cy']])
    approves(site, dee, id)
    expect(endOfRoot(site)).toBe(NOW + 4 * HOUR)
    site.nowMs += 11 * HOUR
    expect(roots(site)).toEqual([])
  })

  test('is not stretched by a further approval, even once the first approver is removed', () => {
    const { site, id } = running()
    site.nowMs += 3 * HOUR
    forges(site, dee, id)
    expect(endOfRoot(site)).toBe(NOW + 4 * HOUR)
    removes(site, 'ben')
    expect(endOfRoot(site)).toBe(NOW + 4 * HOUR)
    changesCharter(site)
    expect(endOfRoot(site)).toBe(NOW + 4 * HOUR)
  })

  test('is not stretched on a host by an approval that is signed again, nor revived by a list without its no', () => {
    const { site, id } = running()
    let requestEnds = {}
    const onHost = () => {
      requestEnds = requestEndsAfter(requestEnds, site.team)
      return linesFor(site, 'root', { lease: { fromMs: 0, nowMs: site.nowMs, requestEnds } })[0]?.expiresAt
    }
    expect(onHost()).toBe(NOW + 4 * HOUR)
    site.nowMs += 3 * HOUR
    forges(site, ben, id)
    expect(onHost()).toBe(NOW + 4 * HOUR)
    rejects(site, ben, id)
    expect(onHost()).toBeUndefined()
    forges(site, ben, id)
    expect(onHost()).toBeUndefined()
    site.nowMs += 3 * DAY
    onHost()
    expect(requestEnds).toEqual({})
  })

  test.each([
    ['requester', 'dev'],
    ['approver', 'ops'],
  ])("ends when the %s's own role expires", (_, role) => {
    const site = onCallTeam()
    site.grants([ana], roleFor(eve, role, { expiresAt: NOW + HOUR }))
    site.hears([eve.lists([sshKey('eve')])])
    approves(site, role === 'ops' ? eve : ben, asks(site, role === 'dev' ? eve : cy))
    expect(endOfRoot(site)).toBe(NOW + HOUR)
  })
})

describe('who may approve', () => {
  test('not the requester, nor another key under her name, nor one that she has rotated from', () => {
    const site = onCallTeam()
    const [second, successor] = [new Person('cy-2'), new Person('cy-3')]
    site.grants([ana], roleFor(cy, 'ops'))
    site.grants([ana], roleFor({ key: second.key, name: 'cy' }, 'ops'))
    site.grants([ana], roleFor(successor, 'ops'))
    site.hears([successor.rotatesTo(cy)])
    const id = asks(site)
    for (const who of [cy, second, successor]) {
      expect(() => approves(site, who, id)).toThrow('their own request')
      forges(site, who, id)
    }
    expect(roots(site)).toEqual([])
  })

  test('not an admin, a stranger, or someone who chose their own name', () => {
    const site = onCallTeam()
    const [token, chooser] = [new Person('token'), new Person('ops-1')]
    site.invites([ana], termsFor(token, ana, { name: 'ops-*', roles: ['ops', 'dev'] }))
    site.signs([nodeOf(ana)], { contents: [useOf(token, chooser)] })
    expect(site.rolesOf(chooser)).toContain('ops')
    const id = asks(site)
    for (const who of [ana, eve, chooser]) {
      expect(() => approves(site, who, id)).toThrow('only holders of the role ops')
      forges(site, who, id)
    }
    expect(roots(site)).toEqual([])
    expect(() => asks(site, chooser)).toThrow('you chose ops-1 yourself')
  })

  test('one person with two keys is one approver', () => {
    const site = onCallTeam(onCallPolicy({ approvals: 2 }))
    const second = new Person('ben-2')
    site.grants([ana], roleFor({ key: second.key, name: 'ben' }, 'ops'))
    const id = asks(site)
    approves(site, ben, id)
    expect(() => approves(site, second, id)).toThrow('already')
    forges(site, second, id)
    expect(roots(site)).toEqual([])
  })

  test('several are approved in one step', () => {
    const site = onCallTeam(onCallPolicy({ by: ['dev', 'ops'] }))
    for (const who of [cy, dee, ben]) asks(site, who)
    site.signs([ben], draftApprovalOfAll(site.team, ben.key, sources))
    expect([roots(site), pending(site)]).toEqual([['cy', 'dee'], ['request ben']])
  })
})

describe('who may ask', () => {
  test('only the holders of its roles, for no longer than it says, even by hand', () => {
    const site = onCallTeam()
    expect(() => draftFor(site, ben)).toThrow('only holders of the role dev')
    expect(() => draftFor(site, cy, 5 * HOUR)).toThrow('4h at most')
    expect(() => draftFor(site, cy, HOUR, 'ops')).toThrow('does not let anyone ask')
    const [sound] = draftFor(site, cy).contents
    for (const [who, change] of [
      [dee, { name: 'dee' }],
      [dee, { place: 1 }],
      [cy, { forMs: 5 * HOUR }],
      [cy, { policies: ['00'.repeat(32)] }],
      [cy, { policies: [] }],
    ] as const) {
      forges(site, ben, requestId(site.signs([who], { contents: [{ ...sound, ...change }] })[0]))
      expect(roots(site)).toEqual([])
    }
  })

  test('she is warned if too few can approve, or none of her keys would do', () => {
    const policy = onCallPolicy({ approvals: 3 })
    const site = onCallTeam({ ...policy, roles: [{ ...policy.roles[0], hardware: true }] })
    expect(draftFor(site, cy).warnings).toEqual([
      expect.stringContaining('needs 3 approvals, and 2 other people'),
      expect.stringContaining('no login key that the role oncall accepts'),
    ])
  })
})

describe('what it gives', () => {
  test('no approval, no line of a --role file, nothing in a checkpoint, and no other digest', () => {
    const site = onCallTeam(onCallPolicy({ by: ['dev', 'ops'], approvers: ['ops', 'oncall'] }))
    const { digest } = planOf(site.team)
    approves(site, ben, asks(site))
    forges(site, cy, asks(site, dee))
    expect(roots(site)).toEqual(['cy'])
    const { roster, world } = site.team
    expect(loginsWithRole(planOf(site.team), 'oncall')).toEqual([])
    expect(checkpointOf(roster, world, NOW).roles.map(({ role }) => role)).not.toContain('oncall')
    expect(planOf(site.team).digest).toBe(digest)
  })

  test("it covers the keys that admins granted under her name, with their options, and not another's", () => {
    const site = onCallTeam()
    const granted = { uses: ['login'], options: 'from="10.0.0.0/8"' } as const
    site.grants([ana], roleFor({ key: sshKey('desk'), name: 'cy' }, 'dev', granted))
    site.grants([ana], roleFor({ key: sshKey('cron'), name: 'cy' }, 'backup', { uses: ['login'] }))
    site.hears([cy.lists([sshKey('cy'), sshKey('cron')])])
    approves(site, ben, asks(site))
    expect(linesFor(site, 'root').map(({ sshKey: key, options }) => [key, options])).toEqual([
      [sshKey('cy'), ''],
      [sshKey('desk'), granted.options],
    ])
  })
})

describe('what ends it', () => {
  test.each([cy, ben, dee])('a no from $name', (who) => {
    const { site, id } = running()
    rejects(site, who, id, 'mended')
    expect(roots(site)).toEqual([])
    expect(listRequests(site.team)).toMatchObject([
      { state: 'ended', note: `${who.name} ended it: "mended"` },
    ])
  })

  test("not another member's no", () => {
    const { site, id } = running()
    site.grants([ana], roleFor(eve, 'dev'))
    expect(() => rejects(site, eve, id)).toThrow('can end that request')
    forges(site, eve, id, { verdict: 'no' })
    removes(site, 'eve')
    expect(roots(site)).toEqual(['cy'])
  })

  test.each([{}, { role: 'ops' }, { key: keyText(dee.key) }])(
    'a no stands once its signer is removed with %o',
    (how) => {
      const { site, id } = running()
      rejects(site, dee, id)
      removes(site, 'dee', how)
      expect(roots(site)).toEqual([])
      changesCharter(site)
      expect(roots(site)).toEqual([])
    },
  )

  test('an approver who was removed days ago cannot end it', () => {
    const site = onCallTeam()
    removes(site, 'dee')
    site.nowMs += 2 * DAY
    const id = asks(site)
    approves(site, ben, id)
    forges(site, dee, id, { verdict: 'no' })
    expect(roots(site)).toEqual(['cy'])
  })

  test.each([undefined, 'dev', 'oncall'])(
    'a removal of the requester, or of her role %s, for good',
    (role) => {
      const { site } = running()
      removes(site, 'cy', { role })
      expect(roots(site)).toEqual([])
      site.grants([ana], roleFor(cy, 'dev'))
      changesCharter(site)
      expect([site.rolesOf(cy), roots(site)]).toEqual([['dev'], []])
      approves(site, ben, asks(site))
      expect(roots(site)).toEqual(['cy'])
    },
  )

  test('a request for a role that an admin has taken away says so, and is left out of --all', () => {
    const { site } = running()
    removes(site, 'cy', { role: 'oncall' })
    asks(site)
    const { contents, warnings } = draftApprovalOfAll(site.team, ben.key, sources)
    expect([contents, warnings]).toEqual([
      [],
      [expect.stringContaining('an admin took the role oncall from cy')],
    ])
  })

  test('taking a role away twice does not call its former holder removed', () => {
    const { site } = running()
    removes(site, 'cy', { role: 'oncall' })
    expect(draftRemoval(site.team, 'cy', { role: 'oncall' }).warnings).toEqual([
      'cy does not have the role oncall now',
    ])
  })

  test("a removal counts a key that still logs in by another's request", () => {
    const { site } = running(onCallPolicy({ by: ['dev', 'ops'] }))
    site.hears([dee.lists([sshKey('cy')])])
    approves(site, ben, asks(site, dee))
    removes(site, 'cy', { role: 'oncall' })
    const { team } = site
    expect(removedBy(team, 'cy', { role: 'oncall' }).survivorsUnder(team.roster)).toMatchObject([
      { name: 'dee' },
    ])
  })

  test('the removal of its approver, until another approves what is left of it', () => {
    const { site, id } = running()
    site.nowMs += HOUR
    removes(site, 'ben')
    expect([roots(site), pending(site)]).toEqual([[], ['request cy']])
    expect(listRequests(site.team)[0].note).toBe('it was approved by ben, who may approve no longer')
    approves(site, dee, id)
    expect(endOfRoot(site)).toBe(NOW + 4 * HOUR)
  })

  test('a change of its terms, even if they are put back, but no other change of policy or charter', () => {
    const { site } = running()
    applies(site, onCallPolicy({}, [ruleFor('dev', 'deploy')]))
    site.signs([ana], draftCharter(site.team, {}))
    expect([site.charter.number, roots(site)]).toEqual([2, ['cy']])
    applies(site, EMPTY_POLICY)
    applies(site, onCallPolicy())
    expect(roots(site)).toEqual([])
    expect(listRequests(site.team)).toMatchObject([
      { state: 'ended', note: expect.stringContaining('terms') },
    ])
    approves(site, ben, asks(site))
    expect(roots(site)).toEqual(['cy'])
  })

  test('waiting at a fork', () => {
    const { site } = running()
    const rivals = ['a', 'b'].flatMap((name) => site.amended({ name }).contents)
    site.signs([ana], { contents: rivals })
    expect([site.charter.number, roots(site)]).toEqual([1, []])
  })
})

describe('room in the store', () => {
  test('a new request takes the place of one that is over, and never of one that is not', () => {
    const site = onCallTeam()
    const ids = Array.from({ length: LIMITS.memberStatements }, () => asks(site))
    expect(() => asks(site)).toThrow('which is the most')
    rejects(site, cy, ids[3])
    ids[3] = asks(site)
    expect(
      requestsOf(site.team)
        .map(({ id }) => id)
        .sort(),
    ).toEqual(ids.sort())
  })

  test('answers are dropped a day after their latest end', () => {
    const { site } = running()
    site.nowMs += 3 * DAY
    approves(site, ben, asks(site))
    expect(site.facts.by(ben.key, 'answers')).toMatchObject([{ content: { answers: { length: 1 } } }])
  })

  test('the longest list of answers fits in a statement, and keeps room for ending requests', () => {
    const site = onCallTeam()
    const answers = Array.from({ length: LIMITS.answers - 1 }, (_, i): Answer => ({
      ...{ request: i.toString(16).padStart(32, '0'), verdict: 'yes', at: 4e12, until: 4e12 },
      reason: '€'.repeat(LIMITS.reasonLength),
    }))
    const full = withAnswers(site.team, ben.key, answers)
    expect(full.answers.filter(({ reason }) => reason !== '')).toHaveLength(LIMITS.answerReasons)
    site.signs([ben], { contents: [full] })
    const [first, second] = [asks(site), asks(site)]
    expect(() => approves(site, ben, first)).toThrow('too many requests')
    rejects(site, ben, first)
    expect(() => rejects(site, ben, second)).toThrow('too many requests')
  })
})

describe('a command that is run twice', () => {
  test('makes a second request, and both asking and ending one name the other', () => {
    const site = onCallTeam()
    const first = asks(site)
    const other = (state: string) => expect.stringMatching(`${state}.*reject ${first.slice(0, 16)}`)
    expect(draftFor(site, cy).warnings).toEqual([other('waits for approval')])
    const second = asks(site, cy, HOUR)
    approves(site, ben, first, second)
    expect(draftRejection(site.team, ben.key, second.slice(0, 16), { sources }).warnings).toEqual([
      other('gives them that role until'),
    ])
    expect(() => rejects(site, ben, 'cy')).toThrow(
      expect.objectContaining({ hint: expect.stringContaining('kith access requests') }),
    )
  })

  test('tells an approver with no seat where to see what became of the request', () => {
    const site = onCallTeam()
    const id = asks(site)
    rejects(site, ben, id)
    const gone = expect.objectContaining({
      code: 'NOT_FOUND',
      hint: expect.stringContaining('kith access requests'),
    })
    expect(() => rejects(site, ben, id)).toThrow(gone)
    expect(() => approves(site, dee, 'cy')).toThrow(gone)
  })
})
