// What the statements in test/fixtures/formats/team-v1 say. The ids in them pin how ids are made.
import { banSlot, keyForName } from '../../src/core/kinds/ban.js'
import { bodyId } from '../../src/core/kinds/body-id.js'
import type { TeamContent } from '../../src/core/kinds/content.js'
import { approvalOf, ballotDetails, type Matter } from '../../src/core/kinds/decision-marks.js'
import { enrolmentId } from '../../src/core/kinds/enrolment.js'
import { ephemeralMark, FOR_HOSTS, replacementOf } from '../../src/core/kinds/host-marks.js'
import { invitationId } from '../../src/core/kinds/invitation.js'
import { tagOf } from '../../src/core/kinds/secret.js'
import { writeGrants, writeRemovals } from '../../src/core/policy/people.js'
import { piecesOf, writePolicy } from '../../src/core/policy/text.js'
import { pardonOf } from '../../src/core/team/pardons.js'
import { citeOfRemoval, removalId, withMark } from '../../src/core/team/removals.js'
import { recordOf } from '../../src/core/team/renames.js'
import { roleVoteId, termsVoteId } from '../../src/core/team/vote-ids.js'
import { signStatement } from '../../src/crypto/statements.js'
import { cast, roleFor, seatFor, TEAM as team, termsFor, useOf } from '../core/team/support.js'
import { Person, sshKey } from '../support/people.js'

export const SAMPLE_POLICY = {
  groups: [{ name: 'prod', hosts: ['web-*', 'db-1'] }],
  rules: [
    {
      ...{ roles: ['ops'], people: ['eve'], groups: ['prod'], hosts: ['ci'] },
      ...{ accounts: ['deploy', '@self'], options: 'no-pty', leaseMs: 1000, keepsConnections: true },
    },
  ],
  roles: [
    {
      ...{ role: 'oncall', hardware: true, approveKeys: false },
      request: { by: ['dev'], approvers: ['ops'], approvals: 1, longestMs: 5 },
    },
  ],
  keys: { minRsaBits: 3072 },
  checks: [{ who: 'eve', on: 'db-1', as: 'root', can: false }],
}

const USERS = { roles: ['ops'], people: ['eve'], groups: ['prod'], hosts: ['ci'] }
const SECRETS_POLICY = {
  ...SAMPLE_POLICY,
  secrets: [{ names: ['prod/*'], read: USERS, write: { ...USERS, groups: [], hosts: [] } }],
}

export function teamSamples() {
  const { ben, cy, dee, eve } = cast
  const [token, hash] = [new Person('token'), 'ab'.repeat(32)]
  const tag = tagOf('eve')
  const role = roleFor({ key: sshKey('db'), name: 'db' }, 'prod', {
    ...{ options: 'from="10.0.0.0/8",no-pty', uses: ['login'], hostnames: ['db.example:2222'] },
    ...{ expiresAt: 4e12, cites: [hash] },
  })
  const terms = termsFor(token, cy, { name: 'web-*', uses: 3, accessMs: 1000 })
  const enrolment = useOf(token, { key: dee.key, name: 'web-1' })
  const keeps = [enrolmentId(enrolment)]
  const target = { key: eve.key, role: 'prod' }
  const details = { team, target, name: 'eve', lost: false, sshKeys: [sshKey('eve')], keeps: [] }
  const removal = removalId(5, hash)
  const onName = withMark(
    { ...details, target: { key: keyForName(team, 'eve') }, sshKeys: [] },
    { purpose: 'removal', removal },
  )
  const ended = { invitation: invitationId(terms) }
  const kept = { id: hash, slot: banSlot(team, ended), by: ben.key, at: 5 }
  const part = {
    type: 'part',
    team,
    roles: [role],
    bans: [{ ...kept, details: { ...details, target: ended, keeps } }],
    invitations: [{ terms, spent: keeps }],
    leavers: [{ key: eve.key, name: 'eve', uses: [], until: 5 }],
  } satisfies TeamContent
  const seats = [seatFor(ben), { ...seatFor(cy), spare: undefined }]
  const body = { team, name: 'acme', number: 2, parents: [hash], seats, quorum: 2, parts: [bodyId(part)] }
  const charter = { type: 'charter', ...body } satisfies TeamContent
  const [[text], [grants], [removals]] = [
    writePolicy(SAMPLE_POLICY),
    writeGrants([role]),
    writeRemovals({ at: 5, removals: [{ name: 'eve', key: eve.key, role: 'prod', isReplaced: true }] }),
  ].map((bytes) => piecesOf(team, bytes))
  const voteFor = (matter: Matter) => {
    const mark = ballotDetails(team, bodyId(charter), matter)
    return { type: 'ban', slot: banSlot(team, mark.target), details: mark } as const
  }
  return {
    charter,
    part,
    grant: { type: 'grant', team, charter: bodyId(charter), ...role },
    ban: { type: 'ban', slot: banSlot(team, target), details },
    'ban-on-name': { type: 'ban', slot: banSlot(team, onName.target), details: onName },
    'part-with-pardon': {
      ...part,
      roles: [{ ...role, cites: [citeOfRemoval(removal, 'eve', undefined)] }],
      bans: [pardonOf(team, cy.key, hash, 5)],
    },
    'part-with-rename': { ...part, bans: [recordOf(team, { from: 'eve', to: 'evelyn@example.org', at: 5 })] },
    invitation: { type: 'invitation', team, charter: bodyId(charter), ...terms },
    enrolment,
    receipt: { type: 'receipt', team, host: cy.key, status: 'written', state: hash, strays: [hash] },
    release: {
      ...{ type: 'release', team, identity: cy.key, version: '0.2.0', abilities: ['reports'], since: 5 },
      naming: Uint8Array.from(
        signStatement(cy.signer, { type: 'node', nodeKey: ben.signer.publicKey, addresses: [] }, 5),
      ),
    },
    report: {
      ...{ type: 'report', team, host: cy.key, status: 'written', state: hash, keptBans: [hash] },
      ...{
        isAtFork: false,
        isWitnessing: true,
        enrolments: 3,
        isCut: false,
        keptSince: 5,
        receipt: 251,
        runs: [{ id: team, reports: 2 }],
      },
      accounts: [
        {
          ...{ account: 'deploy', path: '/etc/ssh/keys/deploy', role: 'prod', warnings: ['a warning'] },
          strays: [{ id: hash, file: '/home/deploy/.ssh/authorized_keys2', line: 3 }],
          unseen: [{ source: 'AuthorizedKeysCommand /bin/keys', reason: 'is a program' }],
        },
      ],
      handsOver: { patterns: ['*', '!root'], areSearched: true },
      files: [
        {
          ...{ path: '/etc/ssh/keys/deploy', follows: undefined, role: 'prod', options: 'no-pty' },
          ...{ accountIs: 'unknown', readFor: ['deploy'], isCut: false },
          outside: [{ id: hash, file: '/home/deploy/.ssh/authorized_keys2', line: 3, account: 'deploy' }],
        },
        {
          ...{ path: '/etc/ssh/keys/root', follows: 'root', role: undefined, options: '' },
          ...{ accountIs: 'system', readFor: [], outside: [], isCut: true },
        },
      ],
      policy: { id: hash, status: 'in-force', digest: hash },
      connections: {
        ...{ status: 'ends', unwatched: '/etc/ssh/keys/root', isCut: false },
        open: [
          { id: '0123456789abcdef', pid: 812, account: 'deploy', keys: [hash], state: 'ending' },
          { id: 'fedcba9876543210', pid: 90, account: 'root', keys: undefined, state: 'unrecorded' },
        ],
      },
    },
    'report-with-edits': {
      ...{ type: 'report', team, host: cy.key, status: 'no-file', state: hash, edits: 9, keptBans: [] },
      ...{ isAtFork: false, isWitnessing: false, enrolments: 0, accounts: [], isCut: false, keptSince: 0 },
      runs: [{ id: team, reports: 1 }],
    },
    'policy-text': text,
    'policy-grants': grants,
    'policy-removals': removals,
    'vote-for-policy': voteFor({
      ...{ of: 'policy', parents: [hash], text: [bodyId(text)] },
      ...{ grants: [bodyId(grants)], removals: [bodyId(removals)] },
    }),
    'vote-for-key': voteFor(approvalOf('eve', sshKey('eve'))),
    reason: { type: 'reason', team, about: [hash.slice(0, 32)], text: 'on call in März' },
    batch: {
      ...{ type: 'batch', team, charter: bodyId(charter), id: team, purpose: 'import', total: 2 },
      votes: [roleVoteId(role), termsVoteId(terms)],
    },
    rejection: { type: 'rejection', team, name: 'db', subjects: [roleVoteId(role)], upTo: 5 },
    request: {
      ...{ type: 'request', team, place: 3, name: 'cy', role: 'oncall', reason: 'db-1 is full' },
      ...{ at: 5, forMs: 3_600_000, latestEnd: 90_000_005, policies: [hash], cites: [hash] },
    },
    answers: {
      ...{ type: 'answers', team },
      answers: [
        { request: team, verdict: 'yes', at: 5, until: 90_000_005, reason: '' },
        { request: hash.slice(0, 32), verdict: 'no', at: 6, until: 90_000_005, reason: 'not needed' },
      ],
    },
    heartbeat: { type: 'heartbeat', team, at: 5, charter: hash, policy: hash, bans: [team], bansHash: hash },
    'invitation-for-fleets': {
      ...{ type: 'invitation', team, charter: hash, ...termsFor(dee, eve, { name: 'web-1' }) },
      cites: [FOR_HOSTS, ephemeralMark(3_600_000, cy.key, dee.key), replacementOf(cy.key)],
    },
    'policy-text-with-secrets': piecesOf(team, writePolicy(SECRETS_POLICY))[0],
    secret: {
      ...{ type: 'secret', team, name: 'prod/DB_URL', author: cy.key, at: 5, knownTo: ['eve', 'ci-*'] },
      replaces: [{ id: team, author: tag, at: 4 }],
      heard: { charter: hash, policies: [hash], bans: [{ id: tag, name: tag }], ended: [tag] },
      value: { check: hash, bytes: new Uint8Array(168) },
      held: { from: cy.key, person: dee.key, since: 6, bans: [tag], policies: [hash] },
    },
    'secret-keys': {
      ...{ type: 'secret-keys', team, place: 3, versions: [team] },
      to: [{ key: dee.key, label: 'web-*', sealed: new Uint8Array(80) }],
    },
    confirmation: {
      ...{ type: 'confirmation', team, report: team, state: hash, edits: 9, run: { id: team, reports: 2 } },
      policy: { id: hash, status: 'in-force', digest: hash },
    },
    ask: { type: 'ask', team, forMs: 300_000, unheard: ['ab'.repeat(8)] },
    pulse: { type: 'pulse', team, at: 5 },
    roll: {
      ...{ type: 'roll', team, token: dee.key, at: 7, upTo: 3, charter: hash, bans: [team], bansHash: hash },
      entries: [{ use: team, pulseAt: 5, heardAt: 6 }],
    },
    sightings: {
      ...{ type: 'sightings', team, copies: [{ node: dee.key, at: 5 }] },
      formerNodes: [{ identity: cy.key, node: eve.key }],
    },
  } satisfies Record<string, TeamContent>
}
