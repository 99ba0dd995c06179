// Which names a token made with --replace may take over. Whoever makes one checks that, and so does each approver.
import { KithError } from '../../../base/errors.js'
import { listOf, quote } from '../../../base/text.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import { isReplacement, replacementOf } from '../../../core/kinds/host-marks.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import { policyOf } from '../../../core/policy/state.js'
import { citesOf } from '../../../core/team/bans.js'
import { everJoined } from '../../../core/team/ever-joined.js'
import { isOpen } from '../../../core/team/invitations.js'
import { wordBy } from '../../../core/team/node-words.js'
import type { Team } from '../../../core/team/team.js'
import { planOf } from '../../access/index.js'
import { banText } from './admin-names.js'
import { keyLabel } from './effects.js'
import { everyBanKnown, removalsLiftedByTerms } from './readmissions.js'

const refused = (message: string, hint: string): KithError => new KithError('REFUSED', { message, hint })

/**
 * The identities that have a name, or would but for a replacement. Throws if the name may be a person's. Anyone can
 * become a host by reporting a file, so one that no token for hosts has let in must have no login key.
 */
function machinesNamed(team: Team, name: string): KeyId[] {
  const { charter, roster, world } = team
  const roles = [...roster.assignments, ...roster.lapses.filter(({ cause }) => cause !== 'banned')]
  const keys = [...new Set(roles.flatMap((role) => (role.name === name ? role.key : [])))]
  const present = keys.filter((key) => roster.assignments.some((one) => one.key === key && one.name === name))
  const { asHosts } = everJoined(team)
  const logsIn = (key: KeyId): boolean => planOf(team).logins.some((login) => login.key === key)
  const isServer = (key: KeyId): boolean =>
    asHosts.has(key) || (wordBy(team, world.nodeOf(key), 'receipt') !== undefined && !logsIn(key))
  const isPerson =
    charter.seats.some((seat) => seat.name === name || keys.includes(seat.key)) ||
    policyOf(team).policies.some(({ rules }) => rules.some(({ people }) => people.includes(name))) ||
    present.some((key) => (isIdentity(key) ? !isServer(key) : logsIn(key)))
  if (isPerson) {
    throw refused(
      `${name} may be a person, and --replace takes only a host's name`,
      `if it is a server, run "kith team remove ${name} --keep-invitation", and invite it without --replace`,
    )
  }
  const granted = present.find((key) => !isIdentity(key))
  if (granted) {
    throw refused(
      `${name} has the key ${keyLabel(granted)} by a grant of its own, which would outlast the old machine`,
      `first run "kith team remove ${name} --key ${keyLabel(granted)}"`,
    )
  }
  return keys.filter(isIdentity)
}

/** What an invitation cites to take its name over, and what its admin should know. It lifts no removal. */
export function replacing(team: Team, terms: Terms): { cites: string[]; warnings: string[] } {
  const { name, roles, witness } = terms
  const keys = machinesNamed(team, name)
  // These are cited only because the old machine had been let back in.
  const onName = citesOf(roles.flatMap((role) => everyBanKnown(team).onName(name, role)))
  const [lifted] = removalsLiftedByTerms(team, { ...terms, cites: onName })
  if (lifted) {
    throw refused(
      `${name} was ${banText(team, lifted)}, and --replace lifts no removal`,
      lifted.details?.target.role === undefined
        ? `if it is to come back, run "kith invite ${name} --host"`
        : `leave that role out, and grant it afterwards with "kith team add ${name}"`,
    )
  }
  if (keys.length === 0) {
    throw new KithError('UNKNOWN_NAME', {
      message: `no host has the name ${quote(name)}, so there is nothing to replace`,
      hint: 'see "kith host list", or leave out --replace',
    })
  }
  if (keys.includes(witness))
    throw refused(`${name} cannot be the witness of its own replacement`, 'name another member with --via')
  return { cites: [...keys.map(replacementOf), ...onName], warnings: lossesOf(team, terms, keys) }
}

function lossesOf({ roster, nowMs }: Team, { name, roles }: Terms, keys: readonly KeyId[]): string[] {
  const had = roster.assignments.filter((role) => role.name === name)
  const notGiven = [
    ...had.flatMap(({ role }) => (role === MEMBER || roles.includes(role) ? [] : `the role ${role}`)),
    ...had.flatMap(({ hostnames }) => hostnames.map((hostname) => `the host name ${hostname}`)),
  ]
  const tokens = roster.invitations.filter((one) => isOpen(one, nowMs) && keys.includes(one.terms.witness))
  return [
    ...(notGiven.length > 0
      ? [
          `the new machine does not get ${listOf([...new Set(notGiven)], 'or')}; "kith team add ${name}" gives that once it has joined`,
        ]
      : []),
    ...tokens.map(
      ({ terms }) => `the old machine is the witness of the token for ${terms.name}, which ends with it`,
    ),
  ]
}

/** Throws unless all that another admin's invitation would replace is a host that has its name. */
export function requireReplaceable(team: Team, { name, cites, uses }: Terms): void {
  const marks = cites.filter(isReplacement)
  if (marks.length === 0) return
  const removed = team.roster.lapses.flatMap((role) => (role.name === name ? role.key : []))
  const known = [...machinesNamed(team, name), ...removed].map(replacementOf)
  if (uses === 1 && marks.every((mark) => known.includes(mark))) return
  throw new KithError('TEAM_NOT_READY', {
    message: `this would replace a machine that this node does not know as ${name}`,
    hint: 'keep the daemon connected to the team, and read "kith team pending" again; if this stays, have it proposed afresh',
  })
}
