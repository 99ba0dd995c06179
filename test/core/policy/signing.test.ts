import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../src/base/limits.js'
import { decodeCbor, encodeCbor } from '../../../src/core/cbor.js'
import { bodyId } from '../../../src/core/kinds/body-id.js'
import { ballotDetails, ballotIn } from '../../../src/core/kinds/decision-marks.js'
import { policyOf } from '../../../src/core/policy/state.js'
import { piecesOf, policyFaults, readPolicy, writePolicy } from '../../../src/core/policy/text.js'
import { isInForce } from '../../../src/core/rules/by-kind.js'
import { TeamFacts } from '../../../src/core/team/facts.js'
import { rosterByFirstRelease } from '../../../src/core/team/roster-views.js'
import { rosterOf } from '../../../src/core/team/roster.js'
import { removalsToReadmit } from '../../../src/modules/teams/admin/applying.js'
import { draftApprovalOfAll } from '../../../src/modules/teams/admin/approving.js'
import { draftCharter, draftHealing } from '../../../src/modules/teams/admin/chartering.js'
import { waitingIn } from '../../../src/modules/teams/admin/pending.js'
import { effectsOfSigning } from '../../../src/modules/teams/admin/preview.js'
import { draftRejection } from '../../../src/modules/teams/admin/rejecting.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import { ballotFor } from '../../../src/modules/teams/admin/revisions.js'
import { teamWarnings } from '../../../src/modules/teams/admin/status.js'
import { policyChoresDue } from '../../../src/modules/teams/policy-chores.js'
import { SAMPLE_POLICY } from '../../store/team-samples.js'
import { Person, sshKey } from '../../support/people.js'
import { NOW, seatFor, Site, spareOf, TEAM } from '../team/support.js'
import {
  applies,
  approves,
  drafted,
  keyRole,
  letting,
  loginsAt,
  policyWith,
  rule,
  staffed,
  whoIsIn,
} from './support.js'

const [ana, ben, cy] = ['ana', 'ben', 'cy'].map((name) => new Person(name))
const statusOf = (site: Site) => policyOf(site.team).status
const waiting = (site: Site) => waitingIn(site.team).map(({ kind, name }) => `${kind} ${name}`)
const only = (...admins: Person[]) => ({ seats: admins.map(seatFor) })
const recharters = (site: Site, signers: Person[], change = {}) =>
  site.signs(signers, draftCharter(site.team, change))
const revisionOf = (
  site: Site,
  bytes: Uint8Array,
  parents = policyOf(site.team).heads.map(({ id }) => id),
) => {
  const pieces = piecesOf(TEAM, bytes)
  const matter = { of: 'policy', parents, text: pieces.map(bodyId), grants: [], removals: [] } as const
  return { contents: [...pieces, ballotFor(site.team, matter)] }
}

describe('the text', () => {
  const withField = (name: string, value: unknown) =>
    encodeCbor((decodeCbor(writePolicy(SAMPLE_POLICY)) as Map<string, unknown>).set(name, value))

  test('is read as it was written, and a later field is noted', () => {
    expect(readPolicy(writePolicy(SAMPLE_POLICY))).toEqual({ policy: SAMPLE_POLICY, hasMore: false })
    expect(readPolicy(withField('later', []))).toEqual({ policy: SAMPLE_POLICY, hasMore: true })
  })

  test('of a later version is not read', () => expect(readPolicy(withField('version', 2))).toBeUndefined())

  test.each(['../root', 'a/b', '%u', 'a b', '-x', '.', '*', '0', '', 'root\n', '@all'])(
    'cannot have the account %j',
    (account) => expect(policyFaults(policyWith([rule({ accounts: [account] })]))).toHaveLength(1),
  )

  test.each([
    ['rules', LIMITS.policyRules, rule()],
    ['groups', LIMITS.policyGroups, SAMPLE_POLICY.groups[0]],
    ['checks', LIMITS.policyChecks, SAMPLE_POLICY.checks[0]],
  ])('has a limit on its %s', (field, most, item) => {
    const policy = (length: number) => policyWith([], { [field]: Array.from({ length }, () => item) })
    expect(policyFaults(policy(most))).toEqual([])
    expect(policyFaults(policy(most + 1))).toEqual([expect.stringContaining('and may have')])
    expect(readPolicy(writePolicy(policy(most + 1)))).toBeUndefined()
  })

  test('is refused past its size', () => {
    const long = rule({ options: `command="${'x'.repeat(8000)}"` })
    const policy = policyWith(Array.from({ length: LIMITS.policyBytes / 8000 + 1 }, () => long))
    expect(() => drafted(staffed([ana]), ana, policy)).toThrow(/may take 2 MiB/)
  })
})

describe('one apply', () => {
  test('is in force at once at quorum 1, and a second run signs nothing', () => {
    const site = staffed([ana])
    applies(site, ana, letting('ops'))
    expect(whoIsIn(site)).toBe('olga')
    expect(drafted(site, ana, letting('ops')).contents).toEqual([])
  })

  test('that takes several statements switches only when all have come', () => {
    const site = staffed([ana])
    applies(site, ana, letting('ops'))
    const host = site.copy()
    const hosts = Array.from({ length: 700 }, (_, i) => `${'x'.repeat(200)}-${i}`)
    const [first, ...rest] = applies(site, ana, { ...letting('dev'), groups: [{ name: 'many', hosts }] })
    expect(rest.length).toBeGreaterThan(2)
    host.hears(rest)
    expect([statusOf(host), whoIsIn(host)]).toEqual(['incomplete', 'olga'])
    expect(() => drafted(host, ana, letting('qa'))).toThrow(/has not all arrived/)
    host.hears([first])
    expect([statusOf(host), whoIsIn(host)]).toEqual(['in-force', 'dan'])
  })

  test('whose text never comes names its signer, and gives way only to a file that names it', () => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops'))
    const behind = site.copy()
    behind.hears(applies(site, ana, letting('dev')).filter(({ content }) => content.type === 'ban'))
    const id = policyOf(behind.team).id!.slice(0, 16)
    const hint = expect.stringMatching(new RegExp(`^have ana run .* --replace ${id}"`))
    for (const replace of [undefined, '0'.repeat(16)])
      expect(() => drafted(behind, ben, letting('qa'), { replace })).toThrow(
        expect.objectContaining({ hint }),
      )
    expect(drafted(behind, ben, letting('qa'), { replace: id })).toMatchObject({
      needsConfirmation: true,
      warnings: [expect.stringContaining('whatever that one dropped may come back')],
    })
    const same = behind.copy()
    applies(same, ben, letting('dev'), { replace: id })
    expect([statusOf(same), whoIsIn(same)]).toEqual(['in-force', 'dan'])
    site.hears(applies(behind, ben, letting('qa'), { replace: id }))
    for (const one of [behind, site]) expect([statusOf(one), whoIsIn(one)]).toEqual(['in-force', 'quin'])
  })

  test('is approved without the grants that a removal has ended since, and says so', () => {
    const site = staffed([ana, ben], 2)
    applies(site, ana, letting('ops'), { grants: [keyRole('nia', 'ops'), keyRole('pat', 'ops')] })
    site.signs([ana], draftRemoval(site.team, 'nia', {}))
    const draft = draftApprovalOfAll(site.team, ben.key)
    expect(draft.warnings).toEqual([expect.stringContaining('the removal of nia stands')])
    site.signs([ben], draft)
    expect(whoIsIn(site)).toBe('olga pat')
    expect(draft.contents.filter((content) => !isInForce(content, site.team))).toEqual([])
  })

  test('is left out of "approve --all" while a rival waits too', () => {
    const site = staffed([ana, ben, cy], 2)
    applies(site, ana, letting('ops'), { grants: [keyRole('nia', 'ops')] })
    applies(site, ben, letting('dev'))
    const left = expect.stringContaining('another policy waits too')
    expect(draftApprovalOfAll(site.team, cy.key)).toMatchObject({ contents: [], warnings: [left, left] })
  })

  const everything = {
    grants: [keyRole('nia', 'ops'), keyRole('olga', 'ops', { options: 'no-pty' })],
    removals: [{ name: 'dan' }, { name: 'olga', key: sshKey('olga'), role: 'ops' }],
  }

  test('is one proposal, changes nothing while it waits, and takes one approval', () => {
    const site = staffed([ana, ben, cy], 2)
    applies(site, ana, letting('ops', 'dev'))
    approves(site, ben)
    applies(site, ana, letting('ops', 'dev', 'qa'), everything)
    expect([waiting(site), whoIsIn(site)]).toEqual([['policy policy'], 'dan olga'])
    expect(site.pending()).toEqual(
      expect.arrayContaining([
        'the policy adds a rule that lets the role qa log in as deploy on *',
        expect.stringMatching(/^dan loses the role dev/),
      ]),
    )
    expect(drafted(site, ana, letting('ops', 'dev', 'qa'), everything).contents).toEqual([])
    approves(site, cy)
    expect(loginsAt(site).map(({ name, options }) => `${name} ${options}`)).toEqual([
      'nia ',
      'quin ',
      'olga no-pty',
    ])
    expect(waiting(site)).toEqual([])
  })

  test('by a second admin, of the same file, is their approval', () => {
    const site = staffed([ana, ben], 2)
    applies(site, ana, letting('ops'), everything)
    site.nowMs += 5000
    applies(site, ben, letting('ops'), everything)
    expect([whoIsIn(site), waiting(site)]).toEqual(['nia olga', []])
  })

  test('can shorten a role, which a grant alone cannot', () => {
    const site = staffed([ana, ben], 2)
    const removals = [{ name: 'olga', key: sshKey('olga'), role: 'ops' }]
    applies(site, ana, letting('ops'), { grants: [keyRole('olga', 'ops', { expiresAt: NOW + 9 })], removals })
    approves(site, ben)
    expect(loginsAt(site)).toMatchObject([{ name: 'olga', expiresAt: NOW + 9 }])
  })

  test("reaches the first release with a narrowed role once the proposer's node has signed again", () => {
    const site = staffed([ana, ben], 2)
    applies(site, ana, letting('ops'), everything)
    approves(site, ben)
    for (const admin of [ana, ben])
      site.signs([admin], { contents: policyChoresDue({ ...site.team, me: admin.key }) })
    const olga = rosterByFirstRelease(site.team).assignments.filter(({ name }) => name === 'olga')
    expect(olga).toMatchObject([{ options: 'no-pty' }])
    expect(policyChoresDue({ ...site.team, me: ana.key })).toEqual([])
  })

  test('whose approvers each missed the quorum keeps its leavers out until their bans are signed', () => {
    const site = staffed([ana, ben, cy], 3)
    applies(site, ana, letting('ops', 'dev'), { removals: [{ name: 'dan' }] })
    const other = site.copy()
    approves(site, ben)
    site.hears(approves(other, cy))
    expect([whoIsIn(site), site.rolesOf({ key: sshKey('dan') }), waiting(site)]).toEqual([
      'olga',
      ['dev'],
      ['ban policy'],
    ])
    site.signs([ana], { contents: policyChoresDue(site.team) })
    expect([site.rolesOf({ key: sshKey('dan') }), waiting(site)]).toEqual([[], []])
  })

  test('can be rejected, and proposed again', () => {
    const site = staffed([ana, ben], 2)
    applies(site, ana, letting('ops'))
    site.signs([ben], draftRejection(site.team, ben.key, 'policy'))
    expect(waiting(site)).toEqual([])
    applies(site, ana, letting('ops'))
    expect(waiting(site)).toEqual(['policy policy'])
  })

  test('cannot be approved by a node that lacks the policy it replaces', () => {
    const site = staffed([ana, ben, cy], 2)
    const behind = site.copy()
    applies(site, ana, letting('ops'))
    approves(site, ben)
    behind.hears(applies(site, ana, letting('ops', 'dev')))
    expect(() => approves(behind, cy)).toThrow(/the policy that this one replaces has not all arrived/)
  })

  test('does not prune an admin', () => {
    expect(() => drafted(staffed([ana]), ana, letting(), { removals: [{ name: 'ana' }] })).toThrow(
      /is an admin/,
    )
  })
})

describe('a removal', () => {
  const grants = [keyRole('olga', 'ops')]

  test.each([{}, { role: 'ops' }])('with %j is lifted only by readmit with its id', (options) => {
    const site = staffed([ana])
    site.signs([ana], draftRemoval(site.team, 'olga', options))
    const [{ id }] = removalsToReadmit(site.team, grants[0])
    for (const readmit of [[], [{ name: 'olga', removal: '0'.repeat(16) }], [{ name: 'dan', removal: id }]])
      expect(() => drafted(site, ana, letting('ops'), { grants, readmit })).toThrow(/olga was removed by ana/)
    applies(site, ana, letting('ops'), { grants, readmit: [{ name: 'olga', removal: id }] })
    expect(whoIsIn(site)).toBe('olga')
  })

  test('that the proposer had not heard of stands', () => {
    const site = staffed([ana, ben])
    const behind = site.copy()
    site.signs([ben], draftRemoval(site.team, 'olga', {}))
    const narrowed = {
      grants: [keyRole('olga', 'ops', { options: 'no-pty' })],
      removals: [{ name: 'olga', key: sshKey('olga'), role: 'ops' }],
    }
    site.hears(applies(behind, ana, letting('ops'), narrowed))
    expect([whoIsIn(behind), whoIsIn(site)]).toEqual(['olga', ''])
  })

  test('by --prune needs readmit too, but a role that the file had dropped does not', () => {
    const site = staffed([ana])
    applies(site, ana, letting('ops', 'dev'), { removals: [{ name: 'olga', role: 'ops' }, { name: 'dan' }] })
    expect(whoIsIn(site)).toBe('')
    expect(() => drafted(site, ana, letting('dev'), { grants: [keyRole('dan', 'dev')] })).toThrow(
      /dan was removed/,
    )
    applies(site, ana, letting('ops', 'dev'), { grants })
    expect(whoIsIn(site)).toBe('olga')
  })

  test('is not lifted by approve --all, or by an apply that is offered again', () => {
    const site = staffed([ana, ben], 2)
    site.signs([ana], draftRemoval(site.team, 'olga', {}))
    const readmit = [{ name: 'olga', removal: removalsToReadmit(site.team, grants[0])[0].id }]
    applies(site, ana, letting('ops', 'dev'), { grants, readmit })
    expect(draftApprovalOfAll(site.team, ben.key).contents).toEqual([])
    recharters(site, [ana, ben])
    approves(site, ana)
    expect(whoIsIn(site)).toBe('')
    site.signs([ben], draftApprovalOfAll(site.team, ben.key))
    expect(site.rolesOf({ key: sshKey('olga') })).toEqual([])
  })
})

describe('two at once', () => {
  test('drop what either drops, and add nothing until the next apply', () => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops', 'dev'))
    const other = site.copy()
    applies(site, ana, letting('ops', 'dev', 'qa'))
    site.hears(applies(other, ben, letting('ops')))
    expect(whoIsIn(site)).toBe('olga')
    expect(teamWarnings(site.team)).toContainEqual(
      expect.stringContaining('two policies were applied at once'),
    )
    applies(site, ana, letting('ops', 'dev', 'qa'))
    expect([whoIsIn(site), policyOf(site.team).heads.length]).toEqual(['dan olga quin', 1])
  })

  test('keep a login that one has only restricted, on the stricter terms', () => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops'))
    const other = site.copy()
    applies(site, ana, policyWith([rule({ roles: ['ops'], options: 'no-pty' })]))
    site.hears(applies(other, ben, policyWith([rule({ people: ['olga'], leaseMs: 5 })])))
    expect(loginsAt(site)).toMatchObject([{ name: 'olga', options: 'no-pty', leaseMs: 5 }])
  })
})

describe('a change of charter', () => {
  test.each([
    ['this release', (site: Site, change: object) => draftCharter(site.team, change)],
    ['the first release', (site: Site, change: object) => site.amended(change)],
  ])('by %s keeps the policy, even for a newcomer after its signer has gone', (_, draft) => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops', 'dev'))
    applies(site, ana, letting('ops'))
    const newcomer = Site.founded([ana, ben], 1)
    newcomer.keepsBans = false
    site.signs([ben], draft(site, only(ben)))
    site.signs([ben], draft(site, {}))
    newcomer.hears(site.heard)
    expect([statusOf(newcomer), whoIsIn(newcomer), waiting(newcomer)]).toEqual(['in-force', 'olga', []])
  })

  test('shows no change when it only carries the policy', () => {
    const site = staffed([ana])
    applies(site, ana, letting('ops'))
    expect(effectsOfSigning(site.team, ana.key, draftCharter(site.team, {}).contents)).toEqual([])
  })

  test('that slips in a policy, or a vote for one, shows it', () => {
    const site = staffed([ana, ben], 2)
    const forged = site.copy()
    applies(forged, ana, letting('dev'))
    const shown = () => {
      const { contents } = site.amended({}, () => ({ bans: forged.team.roster.bans.all }))
      return effectsOfSigning(site.team, ben.key, contents).map(({ text }) => text)
    }
    expect(shown()).toEqual([
      expect.stringMatching(/^carried, though not known here: ana voted for the policy/),
    ])
    approves(forged, ben)
    expect(shown()).toContain('a new policy comes into force, and this node cannot read it')
  })

  test('has the text signed by an admin who stays', () => {
    const site = staffed([ana, ben])
    const [text] = applies(site, ana, letting('ops'))
    recharters(site, [ben], only(ben))
    expect(site.facts.signaturesOf(bodyId(text.content)).map(({ issuer }) => issuer)).toContain(ben.key)
  })

  test('by an admin who was behind keeps the drops, and offers the rest again', () => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops', 'dev'))
    const behind = site.copy()
    applies(site, ana, letting('ops', 'qa'))
    site.hears(recharters(behind, [ben]))
    expect([whoIsIn(site), waiting(site)]).toEqual(['olga', ['policy policy']])
    expect(site.pending()).toContain('the policy adds a rule that lets the role qa log in as deploy on *')
    approves(site, ben)
    expect([whoIsIn(site), waiting(site)]).toEqual(['olga quin', []])
  })

  test('that also unseats the signer leaves the drops only where they had arrived, and offers them', () => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops', 'dev'))
    const behind = site.copy()
    const late = applies(site, ana, letting('ops'))
    site.hears(recharters(behind, [ben], only(ben)))
    behind.hears(late)
    expect([whoIsIn(site), whoIsIn(behind), waiting(behind)]).toEqual(['olga', 'dan olga', ['policy policy']])
    const again = drafted(behind, ben, letting('ops', 'dev'))
    expect(again).toMatchObject({
      needsConfirmation: true,
      warnings: [expect.stringContaining('left behind')],
    })
    site.hears(behind.signs([ben], again))
    expect(whoIsIn(site)).toBe('dan olga')
  })

  test('offers a waiting apply again, whole, and it needs a fresh quorum', () => {
    const site = staffed([ana, ben], 2)
    applies(site, ana, letting('ops', 'dev'), {
      grants: [keyRole('nia', 'ops')],
      removals: [{ name: 'dan' }],
    })
    recharters(site, [ana, ben])
    expect(waiting(site)).toContain('policy policy')
    approves(site, ben)
    expect(statusOf(site)).toBe('none')
    approves(site, ana)
    expect([whoIsIn(site), waiting(site)]).toEqual(['nia olga', []])
  })

  test('goes on offering a waiting policy after another is agreed, though not to approve --all', () => {
    const site = staffed([ana, ben], 2)
    applies(site, ana, letting('qa'))
    recharters(site, [ana, ben])
    for (const admin of [ana, ben]) applies(site, admin, letting('ops'))
    expect([waiting(site), draftApprovalOfAll(site.team, ben.key).contents]).toEqual([['policy policy'], []])
  })

  test('that lowers the quorum does not put a waiting policy in force', () => {
    const site = staffed([ana, ben], 2)
    applies(site, ana, letting('ops'))
    recharters(site, [ana, ben], { quorum: 1 })
    expect(statusOf(site)).toBe('none')
  })

  test('leaves a vote that is backdated to a lower quorum unable to add anything, however often it is carried', () => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops'))
    const past = site.copy()
    recharters(site, [ana], { quorum: 2 })
    site.hears(applies(past, ana, letting('ops', 'dev')))
    expect(whoIsIn(site)).toBe('olga')
    recharters(site, [ana, ben])
    site.signs([ana, ben], site.amended({}))
    expect(whoIsIn(site)).toBe('olga')
  })

  test("leaves a former admin's backdated policy unable to lock anyone out", () => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops'))
    const past = site.copy()
    recharters(site, [ana], only(ana))
    site.hears(applies(past, ben, letting()))
    expect(whoIsIn(site)).toBe('olga')
    expect(draftApprovalOfAll(site.team, ana.key).contents).toEqual([])
  })
})

describe('a stolen key', () => {
  /** The thief's policy adds dev and drops qa. */
  function stolen() {
    const owner = new Person('ana')
    const site = staffed([ben, owner])
    applies(site, ben, letting('ops', 'qa'))
    const draft = drafted(site, owner, letting('ops', 'dev'))
    site.hears(draft.contents.map((content) => owner.says(content, NOW - 10)))
    return { site, owner }
  }

  test.each([
    ['this release', (site: Site) => draftCharter(site.team, {})],
    ['the first release', (site: Site) => site.amended({})],
  ])('once revoked adds nothing, even after a charter by %s', (_, draft) => {
    const { site, owner } = stolen()
    site.hears([owner.revokes()])
    expect(whoIsIn(site)).toBe('olga')
    site.signs([ben], draft(site))
    expect(whoIsIn(site)).toBe('olga')
  })

  test('takes no carried policy with it', () => {
    const { site, owner } = stolen()
    recharters(site, [ben])
    site.hears([owner.revokes()])
    expect(whoIsIn(site)).toBe('dan olga')
  })

  test.each([
    [NOW - 20, 'olga quin'],
    [NOW - 5, 'dan olga'],
  ])('that was lost at %d has its later policies undone, and its earlier ones kept', (sinceMs, names) => {
    const { site, owner } = stolen()
    site.hears([owner.revokes()])
    recharters(site, [spareOf(owner)], { ...only(ben), since: new Date(sinceMs) })
    expect([whoIsIn(site), waiting(site)]).toEqual([names, []])
  })

  test('has even a carried policy undone by a pardon from before it', () => {
    const { site } = stolen()
    recharters(site, [ben])
    recharters(site, [ben], { ...only(ben), since: new Date(NOW - 20) })
    expect(whoIsIn(site)).toBe('olga quin')
  })
})

describe('a fork', () => {
  test('lets a new policy take away, but not give', () => {
    const site = staffed([ana])
    applies(site, ana, letting('ops', 'dev'))
    const before = new Set(site.team.roster.bans.all.map(({ id }) => id))
    applies(site, ana, letting('ops', 'qa'))
    const facts = new TeamFacts(site.facts, undefined, (id) => !before.has(id))
    const state = policyOf({ roster: rosterOf(site.charter, facts, site.world), facts, world: site.world })
    expect(state.heads.map(({ standing }) => standing).sort()).toEqual(['agreed', 'binding'])
  })

  test("once healed keeps the healer's policy, and offers the other branch's", () => {
    const site = staffed([ana, ben])
    applies(site, ana, letting('ops', 'dev'))
    const other = site.copy()
    const ours = recharters(site, [ana], only(ana, ben, cy))
    site.hears([...recharters(other, [ben]), ...applies(other, ben, letting('ops', 'qa'))])
    expect(whoIsIn(site)).toBe('dan olga')
    other.hears([...ours, ...site.signs([ana], draftHealing(site.team))])
    for (const one of [site, other]) expect([whoIsIn(one), waiting(one)]).toEqual(['olga', ['policy policy']])
  })
})

describe('a policy of a later release', () => {
  test('is not enforced, is not approved, and is replaced only with a warning', () => {
    const site = staffed([ana, ben], 2)
    site.signs([ana], revisionOf(site, encodeCbor({ version: 2 })))
    expect(() => approves(site, ben)).toThrow(/needs a later release/)
    site.signs([ben], revisionOf(site, encodeCbor({ version: 2 })))
    expect([statusOf(site), whoIsIn(site)]).toEqual(['unreadable', ''])
    expect(drafted(site, ana, letting('ops'))).toMatchObject({
      needsConfirmation: true,
      warnings: [expect.stringContaining('later release')],
    })
  })
})

test('a vote whose mark does not match what it holds is no vote', () => {
  const [one, other] = ['ab', 'cd'].map((byte) =>
    ballotDetails(TEAM, 'ef'.repeat(32), { of: 'key', name: 'dan', key: byte.repeat(32) }),
  )
  expect(ballotIn(one)?.matter).toMatchObject({ name: 'dan' })
  expect(ballotIn({ ...one, target: other.target })).toBeUndefined()
  expect(ballotIn({ ...one, keeps: one.keeps.slice(0, -1) })).toBeUndefined()
})

test('a list of people that is past its limit is not read, however its pieces repeat', () => {
  const site = staffed([ana, ben], 2)
  const [text] = piecesOf(TEAM, writePolicy(letting('ops')))
  const [big] = piecesOf(TEAM, new Uint8Array(60_000))
  const grants = Array.from({ length: LIMITS.policyPeopleBytes / 60_000 + 1 }, () => bodyId(big))
  const matter = { of: 'policy', parents: [], text: [bodyId(text)], grants, removals: [] } as const
  site.signs([ana], { contents: [text, big, ballotFor(site.team, matter)] })
  expect(() => approves(site, ben)).toThrow(/needs a later release/)
})
