// What `team pending` offers again, because a change of charter has left it behind.
import { KithError } from '../../../base/errors.js'
import { MultiMap } from '../../../base/multimap.js'
import { listOf } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { roleTopic } from '../../../core/kinds/grant.js'
import { hashOf } from '../../../core/kinds/hash.js'
import { invitationId } from '../../../core/kinds/invitation.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { Bans } from '../../../core/team/bans.js'
import { seatOf } from '../../../core/team/charters.js'
import { unsettledBans } from '../../../core/team/kept-bans.js'
import { endsAccess } from '../../../core/team/pardons.js'
import { markOf, removalOf } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'
import { roleVoteId, termsVoteId, voteId } from '../../../core/team/vote-ids.js'
import { adminName, banText } from './admin-names.js'
import { marked, type NewBan } from './ban-drafts.js'
import { keyLabel } from './effects.js'
import { namesByKey, requireGrantable } from './grant-checks.js'
import { voteFor } from './granting.js'
import { invitationsLeftBehind, rolesLeftBehind, type RoleLeftBehind } from './left-behind.js'
import { removalsLiftedBy, removalsLiftedByTerms } from './readmissions.js'
import {
  draftSeatChange,
  isPossible,
  namesIn,
  seatChangesLeftBehind,
  type SeatChange,
} from './seat-changes.js'
import { renameOffers, renamesBy } from './waiting-renames.js'
import { shortId, type Waiting } from './waiting.js'

export function offersIn(team: Team): Waiting[] {
  return [
    ...banOffers(team),
    ...roleOffers(team),
    ...invitationOffers(team),
    ...charterOffers(team),
    ...renameOffers(team),
  ]
}

/** An admin's name, and any reason to doubt what the key signed. */
function signerText(team: Team, key: KeyId): string {
  const name = adminName(team, key) ?? keyLabel(key)
  if (team.world.isRevoked(key)) return `${name}, whose key is revoked,`
  return seatOf(team.charter, key) ? name : `${name}, with a key that has no seat now,`
}

/** Only `team add` and `invite` lift a removal, since whoever runs them has chosen the person. */
function refuseLifting(team: Team, name: string, lifted: readonly KeptBan[], command: string): void {
  const [ban] = lifted
  if (!ban) return
  throw new KithError('REFUSED', {
    message: `${name} was ${banText(team, ban)}, and what is offered again lifts no removal`,
    hint: `if they are to come back, run "kith ${command} ${name}"; if not, "kith team remove ${name}" ends this offer`,
  })
}

function roleOffers(team: Team): Waiting[] {
  const byName = new MultiMap<string, RoleLeftBehind>()
  for (const one of rolesLeftBehind(team))
    byName.add(JSON.stringify([one.role.name, one.origin, one.signer]), one)
  return [...byName.keys()].flatMap((group) => {
    const all = [...byName.get(group)]
    const roles = all.map(({ role }) => role)
    return all.slice(0, 1).map((first): Waiting => ({
      id: shortId(hashOf('offer', roles.map((role) => `${roleTopic(role)} ${role.expiresAt ?? ''}`).sort())),
      kind: 'grant',
      name: first.role.name,
      voters: [],
      subjects: roles.map(roleVoteId),
      votedBy: first.origin === 'grant' ? first.signer : undefined,
      whyAgain: whyLeft(team, first),
      draft: () => ({ contents: roles.map((role) => voteFor(team, role)) }),
      check() {
        refuseLifting(team, first.role.name, removalsLiftedBy(team, roles), 'team add')
        const names = namesByKey(team)
        for (const role of roles) requireGrantable(team, voteFor(team, role), names)
      },
    }))
  })
}

function whyLeft(team: Team, { origin, signer }: RoleLeftBehind): string {
  if (origin === 'rotation')
    return 'a key that has been rotated to this one had this, or a vote for it; check that the new key is theirs'
  if (signer === undefined) return 'an earlier charter carried this, and the present one does not'
  if (origin === 'grant') return `${signerText(team, signer)} voted for this under an earlier charter`
  const witness = [...team.roster.assignments, ...team.roster.lapses].find(({ key }) => key === signer)?.name
  return `${witness ?? keyLabel(signer)} enrolled this key by a token that has ended; check that it is who it says`
}

function invitationOffers(team: Team): Waiting[] {
  const { charter } = team
  return invitationsLeftBehind(team).map(({ terms, signer }) => ({
    id: shortId(invitationId(terms)),
    kind: 'invitation',
    name: terms.name,
    voters: [],
    subjects: [termsVoteId(terms)],
    votedBy: signer,
    whyAgain: signer
      ? `${signerText(team, signer)} made this under an earlier charter`
      : 'an earlier charter carried this, and the present one does not',
    draft: () => ({
      contents: [{ ...terms, type: 'invitation', team: charter.team, charter: bodyId(charter) }],
    }),
    check: () => refuseLifting(team, terms.name, removalsLiftedByTerms(team, terms), 'invite'),
  }))
}

function wordsFor({ gone, come, quorum }: SeatChange): string {
  const unseated = gone.filter(({ name }) => !come.some((seat) => seat.name === name)).map(({ name }) => name)
  return unseated.length > 0
    ? `to unseat ${listOf(unseated, 'and')}`
    : quorum
      ? `a quorum of ${quorum.to}`
      : 'a change of seats'
}

function charterOffers(team: Team): Waiting[] {
  const changes = seatChangesLeftBehind(team).filter(({ proposal }) => renamesBy(team, proposal).length === 0)
  return changes.map((change) => ({
    id: shortId(bodyId(change.proposal)),
    kind: 'charter',
    name: namesIn(change)[0] ?? '',
    aliases: [...namesIn(change), 'charter'],
    voters: [],
    subjects: [voteId(change.proposal)],
    votedBy: change.signer,
    whyAgain: `${signerText(team, change.signer)} proposed ${isPossible(team, change) ? 'this' : `${wordsFor(change)}, which would now leave too few admins for the quorum,`} under an earlier charter`,
    draft: () => (isPossible(team, change) ? draftSeatChange(team, change) : { contents: [] }),
    check() {
      if (isPossible(team, change)) return
      throw new KithError('REFUSED', {
        message: 'this change would leave too few admins for the quorum',
        hint: 'first run "kith team admin add NAME", or lower it with "kith team quorum N"',
      })
    },
  }))
}

/**
 * The unsettled bans that still matter. One does not if a quorum has knowingly lifted it, or another ban has
 * the same target, and no role remains that it would end. Nor does a mark on a host: without it, the host list
 * names that host again.
 */
export function bansToSettle(team: Team): KeptBan[] {
  const { charter, roster } = team
  const unsettled = new Bans(charter.team, unsettledBans(team).filter(endsAccess))
  if (unsettled.all.length === 0) return []
  const roles = [...roster.assignments, ...roster.openGrants.map(({ subject }) => subject)]
  const ending = new Set(roles.flatMap((role) => unsettled.against(role)))
  // A vote that lacks its quorum lifts nothing yet, and hosts that missed the ban would go on without it.
  const cited = new Set(
    roster.assignments
      .flatMap((role) => unsettled.toBeCitedBy(role))
      .filter((ban) => !ending.has(ban))
      .map(removalOf),
  )
  const banned = new Set(
    roster.bans.all.filter((ban) => !roster.keptBans.includes(ban)).map(({ slot }) => slot),
  )
  return unsettled.all.filter(
    (ban) => ban.details && (ending.has(ban) || !(cited.has(removalOf(ban)) || banned.has(ban.slot))),
  )
}

/** A copy of another key's ban, to sign as mine. It belongs to the same removal, so what lifts one lifts both. */
function copyOf(ban: KeptBan): NewBan[] {
  if (!ban.details) return []
  const copy: NewBan = { type: 'ban', slot: ban.slot, details: ban.details }
  return [markOf(ban) ? copy : marked(copy, { purpose: 'copy', removal: removalOf(ban) })]
}

function banOffers(team: Team): Waiting[] {
  const all = bansToSettle(team)
  // A ban on a token goes with the person whose removal closed it.
  const people = new Map(
    all.flatMap((ban) => (ban.details?.target.key ? [[removalOf(ban), ban.details.name]] : [])),
  )
  const nameOf = (ban: KeptBan): string => people.get(removalOf(ban)) ?? ban.details?.name ?? ''
  const byName = new MultiMap<string, KeptBan>()
  for (const ban of all) byName.add(nameOf(ban), ban)
  return [...byName.keys()].map((name) => {
    const bans = [...byName.get(name)]
    const signers = [...new Set(bans.map(({ by }) => adminName(team, by) ?? keyLabel(by)))]
    const where = bans.some((ban) => team.roster.keptBans.includes(ban))
      ? 'It holds on this node, and only on others that had it in time.'
      : 'It holds only on nodes that had it in time, and it may be backdated.'
    return {
      id: shortId(
        hashOf(
          'offer',
          bans.map(({ id }) => id),
        ),
      ),
      kind: 'ban',
      name,
      voters: [],
      whyAgain: `${listOf(signers, 'and')} removed ${name} with a key that has no seat now, and the charter leaves that out. ${where} Approve it, or undo it with "kith team pardon ${(signers[0] ?? '').replace(/'s spare$/, '')}"`,
      draft: () => ({ contents: bans.flatMap(copyOf), needsConfirmation: true }),
    }
  })
}
