// What a step does to the policy, and to who logs in where by it, in words.
import { listOf, plural, printable, someOf } from '../../../base/text.js'
import { durationText } from '../../../base/time.js'
import {
  approvalOf,
  ballotIn,
  deedOfBallot,
  isDecisionMark,
  matterId,
} from '../../../core/kinds/decision-marks.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { SELF, type AllowRule, type Policy, type RoleSettings } from '../../../core/policy/policy.js'
import { policyOf, textOf } from '../../../core/policy/state.js'
import { decisionsIn, isSeal } from '../../../core/team/decisions.js'
import { listedHosts } from '../../../core/team/listed-hosts.js'
import { renamesSince } from '../../../core/team/renames.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { accessChanges, accessOf, hostNameOf, type AccessChange, type HostName } from '../../access/index.js'
import { describeSecretRule, secretEffects } from './secret-effects.js'
import { adminName } from './admin-names.js'
import { keyLabel } from './effects.js'
import { everyBanKnown } from './readmissions.js'
import { netOfRenames } from './former-names.js'
import type { TeamEffect } from './views.js'
import { shortId } from './waiting.js'

const MOST_LINES = 200

export const accountText = (account: string): string => (account === SELF ? 'their own account' : account)

const effectOn = (
  of: TeamEffect['of'],
  effect: TeamEffect['effect'],
  name: string,
  text: string,
): TeamEffect => ({
  ...{ effect, of, name, role: null, fingerprint: null, text },
})

export function policyEffects(before: Team, after: Team, withLogins = true): TeamEffect[] {
  if (decisionsIn(before).length + decisionsIn(after).length === 0) return unknownVotes(before, after)
  return [
    ...revisionEffects(before, after),
    ...keyEffects(before, after),
    ...(withLogins ? [...accessEffects(before, after), ...secretEffects(before, after)] : []),
    ...unknownVotes(before, after),
  ]
}

/** A charter could carry made-up votes that decide nothing yet, and that leave a matter one vote short. */
function unknownVotes(before: Team, after: Team): TeamEffect[] {
  if (after.charter === before.charter) return []
  const gistOf = ({ id, by, details }: KeptBan): string => JSON.stringify([id, by, details])
  const known = new Set(everyBanKnown(before).all.map(gistOf))
  const agreed = new Set(
    decisionsIn(before).flatMap(({ id, standing }) => (standing === 'agreed' ? [id] : [])),
  )
  return after.roster.checkpoint.bans.flatMap((ban) => {
    const { by, details } = ban
    if (!details || !isDecisionMark(details) || known.has(gistOf(ban))) return []
    if (isSeal(ban) && agreed.has(ballotIn(details)?.id ?? '')) return []
    const who = isSeal(ban) ? 'a quorum' : (adminName(before, by) ?? keyLabel(by))
    const text = `carried, though not known here: ${who} ${deedOfBallot(details)}`
    return [effectOn('policy', 'gains', 'policy', text)]
  })
}

/** Every part that comes or goes is shown, since a rule may be for a host or a role that does not exist yet. */
function revisionEffects(before: Team, after: Team): TeamEffect[] {
  const headsOf = (team: Team): Map<string, string> =>
    new Map(
      policyOf(team).heads.map(({ id, standing, matter }) => {
        const how = standing === 'agreed' ? 'comes into force' : 'has no quorum, and only takes access away'
        const unread = typeof textOf(team.facts, matter) === 'string' ? ', and this node cannot read it' : ''
        return [id, `the policy ${shortId(id)} ${how}${unread}`]
      }),
    )
  const [heads, nextHeads] = [headsOf(before), headsOf(after)]
  const come = [...nextHeads].filter(([id, text]) => heads.get(id) !== text)
  const gone = [...heads.keys()].filter((id) => !nextHeads.has(id) && !policyOf(after).replaced.has(id))
  if (come.length + gone.length === 0 && heads.size === nextHeads.size) return []
  // With two heads, a part counts only if both have it.
  const [was, is] = [partsOf(before), partsOf(after)]
  const dropped = [...was.inAny].filter(
    (part) => !is.inAny.has(part) || (was.inAll.has(part) && !is.inAll.has(part)),
  )
  const ofNewHeads = new Set(
    policyOf(after).heads.flatMap(({ id, matter }) => {
      const text = textOf(after.facts, matter)
      return heads.get(id) === nextHeads.get(id) || typeof text === 'string'
        ? []
        : describePolicy(text.policy)
    }),
  )
  const added = [...is.inAny].filter(
    (part) => !was.inAll.has(part) && (is.inAll.has(part) || ofNewHeads.has(part)),
  )
  const effect = (kind: TeamEffect['effect'], text: string): TeamEffect =>
    effectOn('policy', kind, 'policy', text)
  return [
    ...gone.map((id) => effect('loses', `the policy ${shortId(id)} is undone`)),
    // A new revision's id depends on the moment at which it is drafted, so it cannot be shown beforehand.
    ...come.map(([id, text]) =>
      effect(
        'gains',
        decisionsIn(before).some((one) => one.id === id)
          ? text
          : text.replace(`the policy ${shortId(id)}`, 'a new policy'),
      ),
    ),
    ...dropped.map((part) => effect('loses', `the policy drops ${part}`)),
    ...added.map((part) =>
      effect('gains', `${is.inAll.has(part) ? 'the policy' : 'one policy of several'} adds ${part}`),
    ),
  ]
}

function partsOf(team: Team): { inAny: Set<string>; inAll: Set<string> } {
  const each = policyOf(team).policies.map((policy) => new Set(describePolicy(policy)))
  const inAny = new Set(each.flatMap((parts) => [...parts]))
  return { inAny, inAll: new Set([...inAny].filter((part) => each.every((parts) => parts.has(part)))) }
}

function describePolicy({ groups, rules, roles, keys, checks, secrets = [] }: Policy): string[] {
  return [
    ...groups.flatMap(({ name, hosts }) => hosts.map((host) => `${host} as part of the group ${name}`)),
    ...rules.map(describeRule),
    ...secrets.flatMap(describeSecretRule),
    ...roles.flatMap(describeSettings),
    ...(keys.minRsaBits === undefined ? [] : [`that RSA keys need ${keys.minRsaBits} bits`]),
    ...checks.map(
      ({ who, on, as, can }) => `a check that ${who} ${can ? 'can' : 'cannot'} log in as ${as} on ${on}`,
    ),
  ]
}

function describeRule({ roles, people, groups, hosts, accounts, options, leaseMs }: AllowRule): string {
  const who = listOf([...roles.map((role) => `the role ${role}`), ...people], 'and')
  const where = listOf([...groups.map((group) => `the group ${group}`), ...hosts], 'and')
  return [
    `a rule that lets ${who} log in as ${listOf(accounts.map(accountText), 'or')} on ${where}`,
    options === '' ? '' : `, with the options ${printable(options)}`,
    leaseMs === undefined ? '' : `, on a lease of ${durationText(leaseMs)}`,
  ].join('')
}

function describeSettings({ role, hardware, approveKeys, request }: RoleSettings): string[] {
  return [
    hardware && `that the role ${role} needs a hardware key`,
    approveKeys && `that keys for the role ${role} need approval`,
    request !== undefined &&
      `that ${listOf(request.by, 'or')} may ask for the role ${role} for up to ${durationText(request.longestMs)}, with ${plural(request.approvals, 'approval')} from ${listOf(request.approvers, 'or')}`,
  ].filter((part) => part !== false)
}

/** A charter could carry the approval of a key that nobody lists yet, so that is shown too. */
function keyEffects(before: Team, after: Team): TeamEffect[] {
  const agreedIn = (team: Team): Map<string, string> =>
    new Map(
      decisionsIn(team).flatMap(({ id, matter, standing }) =>
        matter.of === 'key' && standing === 'agreed' ? [[id, matter.name] as const] : [],
      ),
    )
  const [was, is] = [agreedIn(before), agreedIn(after)]
  const changed = [...is, ...was].filter(([id]) => was.has(id) !== is.has(id))
  if (changed.length === 0) return []
  const names = new Set(changed.map(([, name]) => name))
  const listed = new Map(
    accessOf(after)
      .people.logins.filter(({ name }) => names.has(name))
      .map(({ name, sshKey }) => [
        matterId(after.charter.team, approvalOf(name, sshKey)),
        fingerprintOf(sshKey),
      ]),
  )
  return changed.map(([id, name]) => {
    const fingerprint = listed.get(id) ?? null
    const key = fingerprint === null ? `a key that ${name} does not list now` : `${name}'s key ${fingerprint}`
    const text = `${key} is ${is.has(id) ? '' : 'no longer '}approved`
    return { ...effectOn('key', is.has(id) ? 'gains' : 'loses', name, text), fingerprint }
  })
}

/** The listed hosts, by the names that they have in each of these states of the team. */
export function hostsIn(first: Team, ...later: Team[]): HostName[][] {
  const { hosts } = listedHosts({ ...first, agreedSuccessorsOf: (key) => first.world.successorsOf(key) })
  return [first, ...later].map((team) =>
    hosts.map(({ name, identities }) => hostNameOf(team, identities) ?? { name, covering: [] }),
  )
}

function accessEffects(before: Team, after: Team): TeamEffect[] {
  const [hosts = [], hostsAfter] = hostsIn(before, after)
  const changes = netOfRenames(
    accessChanges(accessOf(before), accessOf(after), hosts, hostsAfter),
    renamesSince(before.roster.checkpoint, after.roster.checkpoint),
  )
  const rest = changes.slice(MOST_LINES)
  const more = `and ${plural(rest.length, 'more change')} to who logs in where`
  return [
    ...changes
      .slice(0, MOST_LINES)
      .map((one) => effectOn('access', one.change, one.names[0] ?? '', describeChange(one))),
    ...rest.slice(0, 1).map(({ change }) => effectOn('access', change, 'policy', more)),
  ]
}

function describeChange({ change, isPartial, names, hosts, account }: AccessChange): string {
  const verb = names.length === 1 ? change : change.slice(0, -1)
  const what = isPartial ? 'a key or a set of options for' : 'the login as'
  return `${someOf(names)} ${verb} ${what} ${accountText(account)} on ${someOf(hosts)}`
}
