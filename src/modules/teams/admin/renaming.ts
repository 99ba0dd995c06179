// Giving a person or a host another name. See core/team/renames.ts.
import { KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { quote } from '../../../base/text.js'
import { invitationId } from '../../../core/kinds/invitation.js'
import { parseName, splitPort, SSH_PORT } from '../../../core/names.js'
import { policyOf } from '../../../core/policy/state.js'
import { claimedUses, isOpen } from '../../../core/team/invitations.js'
import { recordOf, renamed, type Rename } from '../../../core/team/renames.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { planOf } from '../../access/index.js'
import { banText } from './admin-names.js'
import { banOf } from './ban-drafts.js'
import { draftCharter } from './chartering.js'
import { presentNameOf } from './former-names.js'
import { rolesNotPassedOn } from './listing-notes.js'
import { mergeCommand, whyNotMergeable } from './merging.js'
import { effectsOfSigning } from './preview.js'
import { everyBanKnown } from './readmissions.js'
import type { Draft } from './steps.js'

type Names = Pick<Rename, 'from' | 'to'>

export interface RenameOptions {
  /** The new name is in use by the same person, who takes over the old name's SSH keys. */
  merge?: boolean | undefined
}

export function draftRename(
  team: Team,
  fromText: string,
  toText: string,
  options: RenameOptions = {},
): Draft {
  const names = { from: parseName(fromText), to: parseName(toText) }
  requireRenamable(team, names, options)
  const draft = uncheckedRename(team, names)
  refuseGap(team, draft, names, options)
  if (!options.merge) return draft
  const warnings = [...(draft.warnings ?? []), ...rolesNotPassedOn(team, names.to, [names.from, names.to])]
  // No command parts the two names again.
  return { ...draft, warnings, needsConfirmation: true }
}

export function uncheckedRename(team: Team, names: Names): Draft {
  const { charter, roster, facts, nowMs } = team
  const uses = roster.invitations.flatMap(({ terms }) => claimedUses(terms, facts))
  const at = Math.max(
    Math.floor(nowMs),
    ...roster.bans.renames.map((earlier) => earlier.at + 1),
    // A witness's clock may be ahead of mine.
    ...uses
      .filter(({ name, at: usedAt }) => name === names.from && usedAt < nowMs + LIMITS.clockSkewMs)
      .map((use) => use.at),
  )
  const rename = [{ ...names, at, id: '' }]
  // Whoever has a token for the old name could join under it again, and outlast a removal of the new one.
  const tokens = roster.invitations.filter((one) => isOpen(one, nowMs) && one.terms.name === names.from)
  const draft = draftCharter(team, {
    seats: charter.seats.map((seat) => renamed(seat, rename)),
    edit: ({ roles, bans, invitations, leavers }) => ({
      roles: roles.map((role) => renamed(role, rename)),
      bans: [...bans, recordOf(charter.team, { from: names.from, to: names.to, at })],
      invitations: invitations.filter(({ terms }) => terms.name !== names.from),
      leavers: leavers.map((leaver) => renamed(leaver, rename)),
    }),
  })
  const endings = tokens.map(({ terms }) => banOf(team, { invitation: invitationId(terms) }, terms.name))
  return { contents: [...endings, ...draft.contents], warnings: warningsFor(team, names) }
}

/**
 * Throws unless the old name is someone's, and the new one has no removal to its name. It must be nobody's or, for
 * a merge, a person's.
 */
export function requireRenamable(team: Team, { from, to }: Names, { merge }: RenameOptions = {}): void {
  const { charter, roster, nowMs } = team
  const inForce = roster.assignments.filter(isInForceAt(nowMs))
  if (![...inForce, ...charter.seats].some(({ name }) => name === from)) {
    const present = presentNameOf(team, from)
    throw new KithError('UNKNOWN_NAME', {
      message: present ? `${from} has been renamed ${present}` : `${quote(from)} has no role in the team`,
      hint: 'see who has what with "kith team status"',
    })
  }
  const claims = [
    ...[...charter.seats, ...inForce, ...roster.openGrants.map(({ subject }) => subject)].map(
      ({ name }) => name,
    ),
    ...inForce.flatMap(({ name, hostnames }) => (name === from ? [] : hostnames)),
    ...roster.invitations.flatMap((one) => (isOpen(one, nowMs) ? one.terms.name : [])),
  ]
  const [host, port] = splitPort(to)
  const obstacle = whyNotMergeable(team, from, to)
  if (merge && obstacle !== undefined) {
    throw new KithError('REFUSED', {
      message: `${from} cannot be merged into ${to}: ${obstacle}`,
      hint: 'the first name must have only SSH keys, and the second must be a person whom admins have named',
    })
  }
  // To known_hosts, `web-1:22` is `web-1`.
  if (!merge && (claims.includes(to) || (port === SSH_PORT && claims.includes(host)))) {
    throw new KithError('ALREADY_EXISTS', {
      message: `the name ${to} is in use in the team`,
      hint:
        obstacle === undefined
          ? `choose another or, if they are one person, run "${mergeCommand(from, to)}"`
          : 'choose another, or rename its holder first',
    })
  }
  const bans = everyBanKnown(team)
  const mine = inForce.filter(({ name }) => name === from)
  const [removal] = [
    ...(mine.length === 0 ? bans.onName(to) : []),
    ...mine.flatMap(({ role, cites }) => bans.onName(to, role).filter((ban) => !bans.isCitedIn(cites, ban))),
  ]
  if (!removal) return
  throw new KithError('REFUSED', {
    message: `${to} was ${banText(team, removal)}, and a rename lifts no removal`,
    hint: `choose another name; only "kith team add ${to}" and "kith invite ${to}" give that one out again`,
  })
}

/**
 * Whose a listed key is goes by name, so in rare cases another name would change which keys a role covers. And
 * after a merge, an earlier removal of the old name bears on all the keys of the new one.
 */
function refuseGap(team: Team, { contents }: Draft, { from, to }: Names, { merge }: RenameOptions): void {
  const lost = effectsOfSigning(team, team.me, contents).find(
    ({ effect, of, name }) =>
      effect === 'loses' && (of === 'login' || (merge && of === 'role' && name === to)),
  )
  if (!lost) return
  throw new KithError('REFUSED', {
    message: `if ${from} were renamed, ${lost.text}`,
    hint: merge
      ? `remove ${from} instead, and grant its keys again with "kith team add ${to} KEY"`
      : `its owner can prove it with "kith key add --prove"; then rename ${from} to ${to}`,
  })
}

function warningsFor(team: Team, { from, to }: Names): string[] {
  const hasHostKey = planOf(team).hostKeys.some(
    ({ name, hostnames }) => name === from && !hostnames.includes(from),
  )
  const isInPolicy = policyOf(team).policies.some(({ rules, groups, checks }) =>
    [
      ...rules.flatMap(({ people, hosts }) => [...people, ...hosts]),
      ...groups.flatMap(({ hosts }) => hosts),
      ...checks.flatMap(({ who, on }) => [who, on]),
    ].includes(from),
  )
  return [
    hasHostKey &&
      `known_hosts will have its keys under ${to}; to keep ${from} there too, run "kith team add ${to} --hostname ${from}"`,
    isInPolicy &&
      `the policy names ${from}, which will mean whoever gets that name next; change it in the file, and apply that`,
  ].filter((warning) => warning !== false)
}
