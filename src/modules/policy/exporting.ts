// Writes the team as a policy file that changes nothing when it is applied.
import { MultiMap } from '../../base/multimap.js'
import { compareText, someOf } from '../../base/text.js'
import { durationText, LATEST_TIME_MS } from '../../base/time.js'
import { areOptions } from '../../core/key-options.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import {
  EMPTY_POLICY,
  isAccountName,
  usersIn,
  type AllowRule,
  type RoleSettings,
  type SecretRule,
  type SecretUsers,
} from '../../core/policy/policy.js'
import { policyOf } from '../../core/policy/state.js'
import { matchesPattern } from '../../core/team/invitations.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import type { RoleAssignment } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { keyText } from '../../formats/keys/key-text.js'
import { POLICY_FILE_VERSION } from '../../formats/policy/shape.js'
import { commentLines, tableLines, type Settings } from '../../formats/policy/writing.js'
import type { Exported } from '../../kernel/views.js'
import { accessOf } from '../access/index.js'
import { Members } from './members.js'
import { firstReleaseText, requireReadable, statusWarnings } from './notes.js'
import { makesUpForMember } from './people-changes.js'
import { isRoleFile, sitesOf, type RoleFile, type Site } from './sites.js'
import { rolesInTeam } from './words.js'

const ONE_OF_SEVERAL =
  'this file has only one of the policies in force, so it would bring back what another has dropped; "kith access plan" shows what'

export function exportPolicy(team: Team, hostList: HostList): Exported {
  requireReadable(team)
  const [members, sites] = [new Members(team, hostList), sitesOf(team, hostList)]
  const [inForce, rival] = policyOf(team).policies
  const { groups, rules, roles, keys, checks, secrets = [] } = inForce ?? EMPTY_POLICY
  const old = sites.filter(({ isFirstRelease }) => isFirstRelease).map(({ host }) => host.name)
  const warnings = [...statusWarnings(team), ...(old.length > 0 ? [firstReleaseText(old)] : [])]
  if (rival) warnings.push(ONE_OF_SEVERAL)
  const ofFiles = rulesOfRoleFiles(team, sites, warnings)
  const known = rolesInTeam(team, members)
  const undeclared = new Set(ofFiles.flatMap((rule) => rule.roles).filter((role) => !known.has(role)))
  const isBoth = (word: string, isRole: boolean): boolean =>
    isRole ? members.people.has(word) : known.has(word) || undeclared.has(word)
  const hostWords = new Set([
    ...groups.flatMap(({ name, hosts }) => [name, ...hosts]),
    ...[...members.servers, ...sites.map(({ host }) => host.name)],
    ...usersIn(inForce ?? EMPTY_POLICY).flatMap(({ hosts }) => hosts),
    ...checks.map(({ on }) => on),
  ])
  const isSeveral = (word: string): boolean =>
    [known, members.people, hostWords].filter((words) => words.has(word)).length > 1
  const ruleLines = (rule: AllowRule): string[] => tableLines(['allow'], ruleSettings(rule, isBoth), true)
  const blocks = [
    [
      ...commentLines([
        `Who logs in where in ${team.charter.name}. Try a change with "kith access plan FILE".`,
        ...(rival ? [`Take care: ${ONE_OF_SEVERAL}.`] : []),
      ]),
      `version = ${POLICY_FILE_VERSION}`,
    ],
    ...[...members.people].flatMap((name) => personTables(name, members.rolesOf(name))),
    groups.length > 0
      ? tableLines(['hosts'], Object.fromEntries(groups.map((one) => [one.name, one.hosts])))
      : [],
    ...rules.map(ruleLines),
    // Once there is a policy, a host's word must not add to it by way of a file that looks unchanged.
    ...ofFiles.map((rule) =>
      inForce
        ? commentLines([
            'Hosts do this by a --role output, and the policy does not say so:',
            ...ruleLines(rule),
          ])
        : [...commentLines(['What hosts do today, by a --role output.']), ...ruleLines(rule)],
    ),
    ...roles.map((one) => tableLines(['roles', one.role], roleSettings(one))),
    ...(inForce ? [] : [...undeclared].sort().map((role) => tableLines(['roles', role], {}))),
    keys.minRsaBits === undefined ? [] : tableLines(['keys'], { min_rsa_bits: keys.minRsaBits }),
    ...secrets.map((one) => tableLines(['secrets'], secretSettings(one, isSeveral), true)),
    ...checks.map(({ who, on, as, can }) => tableLines(['check'], { who, on, as, can }, true)),
  ]
  const text = blocks.flatMap((lines) => (lines.length > 0 ? `${lines.join('\n')}\n` : [])).join('\n')
  return { text, warnings }
}

/** One table for each set of keys that have the same roles on the same terms. */
function personTables(name: string, held: readonly RoleAssignment[]): string[][] {
  const others = held.filter(({ role }) => role !== MEMBER)
  const said = held.filter((one) => one.role !== MEMBER || !others.some(makesUpForMember(one)))
  const termsOf = ({ options, expiresAt }: RoleAssignment): string => `${expiresAt ?? ''} ${options}`
  const rolesByKey = new MultiMap<string, string>()
  for (const one of said) rolesByKey.add(`${one.key} ${termsOf(one)}`, one.role)
  const tables = new Map<string, { first: RoleAssignment; roles: string[]; keys: Set<KeyId> }>()
  for (const one of said) {
    const roles = [...rolesByKey.get(`${one.key} ${termsOf(one)}`)].sort()
    const id = `${roles.join()} ${termsOf(one)}`
    tables.set(id, { first: one, roles, keys: (tables.get(id)?.keys ?? new Set<KeyId>()).add(one.key) })
  }
  // A Kith key that is left out keeps the role member on the entry's terms, so a table of only that can go.
  const [own, ...rest] = [...tables].filter(([, { keys }]) => [...keys].some(isIdentity))
  if (
    own &&
    rest.length === 0 &&
    tables.size === 2 &&
    own[1].keys.size === 1 &&
    own[1].roles.join() === MEMBER
  )
    if (said.every((one) => termsOf(one) === termsOf(own[1].first))) tables.delete(own[0])
  const allKeys = [...new Set(held.map(({ key }) => key))]
  const listsOwnKeys = allKeys.length === 1 && allKeys.every(isIdentity)
  return Array.from(tables.values(), ({ first: { options, expiresAt }, roles, keys }) => {
    const settings = {
      roles,
      keys: listsOwnKeys ? undefined : [...keys].map(keyText).sort(),
      options: options || undefined,
      expires: expiresAt === undefined ? undefined : new Date(Math.min(expiresAt, LATEST_TIME_MS)),
    }
    return tableLines(['people', name], settings, tables.size > 1)
  })
}

function ruleSettings(rule: AllowRule, isBoth: (word: string, isRole: boolean) => boolean): Settings {
  return {
    who: [
      ...rule.roles.map((role) => (isBoth(role, true) ? { role } : role)),
      ...rule.people.map((person) => (isBoth(person, false) ? { person } : person)),
    ],
    on: [...rule.groups, ...rule.hosts],
    as: rule.accounts,
    options: rule.options || undefined,
    lease: rule.leaseMs === undefined ? undefined : durationText(rule.leaseMs),
    end_connections: rule.keepsConnections ? false : undefined,
  }
}

function secretSettings({ names, read, write }: SecretRule, isSeveral: (word: string) => boolean): Settings {
  const wordsOf = ({ roles, people, groups, hosts }: SecretUsers): (string | Settings)[] => [
    ...roles.map((role) => (isSeveral(role) ? { role } : role)),
    ...people.map((person) => (isSeveral(person) ? { person } : person)),
    ...[...groups, ...hosts].map((word) => (isSeveral(word) ? { hosts: word } : word)),
  ]
  return { names, read: wordsOf(read), write: wordsOf(write).length > 0 ? wordsOf(write) : undefined }
}

function roleSettings({ hardware, approveKeys, request }: RoleSettings): Settings {
  return {
    hardware: hardware || undefined,
    approve_keys: approveKeys || undefined,
    request: request && {
      by: request.by,
      approvers: request.approvers,
      approvals: request.approvals,
      longest: durationText(request.longestMs),
    },
  }
}

/** The rules that would do what hosts' files for a role do, apart from those that the policy has. */
function rulesOfRoleFiles(team: Team, sites: readonly Site[], warnings: string[]): AllowRule[] {
  const { books } = accessOf(team)
  const alike = new Map<string, { file: RoleFile; account: string; sites: Set<Site> }>()
  const unwritten = new Set<string>()
  for (const site of sites) {
    for (const file of site.files.filter(isRoleFile)) {
      const { account, role, options } = file
      if (account === null || !isAccountName(account) || !areOptions(options)) unwritten.add(site.host.name)
      else if (
        !books.some((book) =>
          book
            .rulesOn(site.name)
            .get(account)
            ?.some((one) => one.roles.includes(role)),
        )
      ) {
        const id = `${account} ${role} ${options}`
        alike.set(id, { file, account, sites: (alike.get(id)?.sites ?? new Set<Site>()).add(site) })
      }
    }
  }
  const unnamed = new Set<string>()
  const rules = [...alike]
    .sort(([a], [b]) => compareText(a, b))
    .map(([, { file, account, sites: some }]): AllowRule => {
      // A host that chose its name is reached only by its token's whole pattern, which must reach no other.
      const exact = [...new Set([...some].flatMap(({ name }) => name.covering))].filter(
        (text) =>
          !text.includes('*') || sites.every((one) => some.has(one) || !matchesPattern(text, one.host.name)),
      )
      const hosts = new Set(exact)
      for (const { name } of some) if (!name.covering.some((text) => hosts.has(text))) unnamed.add(name.name)
      return {
        ...{ roles: [file.role], people: [], groups: [], hosts: exact.sort(), accounts: [account] },
        ...{ options: file.options, leaseMs: undefined },
      }
    })
  if (unwritten.size > 0)
    warnings.push(
      `no rule was written for a --role output on ${someOf([...unwritten])}, since no account is known that sshd reads it for`,
    )
  if (unnamed.size > 0)
    warnings.push(
      `no rule was written for a --role output on ${someOf([...unnamed])}; a host that chose its own name is named by a rule once admins sign the name with "kith team add NAME"`,
    )
  return rules.filter(({ hosts }) => hosts.length > 0)
}
