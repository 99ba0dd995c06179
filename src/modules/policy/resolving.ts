// Turns a policy file into the policy that admins sign. Lists are sorted, so that their order changes nothing.
import { KithError } from '../../base/errors.js'
import { compareText, quote } from '../../base/text.js'
import { parseDuration, SECOND_MS } from '../../base/time.js'
import { MEMBER } from '../../core/kinds/grant.js'
import {
  isAccountName,
  SELF,
  type AllowRule,
  type Check,
  type Policy,
  type RoleSettings,
  type SecretRule,
  type SecretUsers,
} from '../../core/policy/policy.js'
import { policyFaults } from '../../core/policy/text.js'
import { parseSecretPattern } from '../../core/secret-names.js'
import { entriesOf, type Placed, type PolicyDocument } from '../../formats/policy/document.js'
import type { CheckEntry, RoleEntry, RuleEntry, SecretsEntry } from '../../formats/policy/shape.js'
import { parseOptions } from '../access/index.js'
import type { Word, Words } from './words.js'

const sorted = (words: readonly string[]): string[] => [...new Set(words)].sort()

export function resolvePolicy(file: PolicyDocument, words: Words): Policy {
  const { allow, roles = {}, keys, check, secrets } = file.settings
  const policy: Policy = {
    groups: Array.from(words.groups, ([name, hosts]) => ({ name, hosts: sorted(hosts) })).sort((a, b) =>
      compareText(a.name, b.name),
    ),
    rules: entriesOf(allow, ['allow']).map((rule) => ruleOf(file, words, rule)),
    roles: rolesOf(file, words, roles),
    keys: { minRsaBits: keys?.min_rsa_bits },
    checks: entriesOf(check, ['check']).map((one) => checkOf(file, words, one)),
    secrets: entriesOf(secrets, ['secrets']).map((one) => secretRuleOf(file, words, one)),
  }
  const [fault] = policyFaults(policy)
  if (fault === undefined) return policy
  throw new KithError('TOO_LARGE', {
    message: `${file.source} cannot be a policy: ${fault}`,
    hint: 'use roles and groups in place of long lists; the limits are in docs/policy-file.md',
  })
}

/** The name of an account, or `@self`. */
export function parseAccount(text: string): string {
  const account = text.trim()
  if (account === SELF || isAccountName(account)) return account
  throw new KithError('BAD_NAME', {
    message: `${quote(text, 70)} is not the name of an account`,
    hint: `name one account, in up to 64 ASCII letters, digits and ._@- with no pattern, or write "${SELF}"`,
  })
}

function parseSpan(text: string): number {
  const spanMs = parseDuration(text)
  if (spanMs >= SECOND_MS) return spanMs
  throw new KithError('BAD_FILE', { message: `${quote(text)} is under a second`, hint: 'give a longer time' })
}

function ruleOf(file: PolicyDocument, words: Words, [rule, path]: Placed<RuleEntry>): AllowRule {
  const who = entriesOf(rule.who, [...path, 'who']).map(([word, at]) => {
    if (typeof word === 'string') return words.roleOrPerson([word, at])
    const { role, person } = word
    if (role !== undefined && person === undefined) return { role: words.role([role, at]) }
    if (person !== undefined && role === undefined) return { person: words.person([person, at]) }
    throw file.fault(at, 'this must name a role or a person', 'write { role = "ci" } or { person = "ci" }')
  })
  const on = entriesOf(rule.on, [...path, 'on']).map((word) => words.groupOrHost(word))
  return {
    ...sortedOut([...who, ...on]),
    accounts: sorted(entriesOf(rule.as, [...path, 'as']).map((one) => file.read(one, parseAccount))),
    options: file.read([rule.options, [...path, 'options']], parseOptions),
    leaseMs: rule.lease === undefined ? undefined : file.read([rule.lease, [...path, 'lease']], parseSpan),
    keepsConnections: rule.end_connections === false || undefined,
  }
}

function sortedOut(words: readonly Word[]): SecretUsers {
  return {
    roles: sorted(words.flatMap((one) => ('role' in one ? one.role : []))),
    people: sorted(words.flatMap((one) => ('person' in one ? one.person : []))),
    groups: sorted(words.flatMap((one) => ('group' in one ? one.group : []))),
    hosts: sorted(words.flatMap((one) => ('host' in one ? one.host : []))),
  }
}

function secretRuleOf(file: PolicyDocument, words: Words, [rule, path]: Placed<SecretsEntry>): SecretRule {
  const users = (right: 'read' | 'write'): SecretUsers =>
    sortedOut(
      entriesOf(rule[right], [...path, right]).map(([word, at]): Word => {
        if (typeof word === 'string') return words.anyone([word, at])
        const { role, person, hosts } = word
        if (Object.keys(word).length === 1) {
          if (role !== undefined) return { role: words.role([role, at]) }
          if (person !== undefined) return { person: words.person([person, at]) }
          if (hosts !== undefined) return words.groupOrHost([hosts, at])
        }
        const hint = 'write { role = "ci" }, { person = "ci" } or { hosts = "ci" }'
        throw file.fault(at, 'this must name a role, a person or hosts', hint)
      }),
    )
  return {
    names: sorted(entriesOf(rule.names, [...path, 'names']).map((one) => file.read(one, parseSecretPattern))),
    read: users('read'),
    write: users('write'),
  }
}

/** A table that sets nothing only declares its role, and is not signed. */
function rolesOf(file: PolicyDocument, words: Words, tables: Record<string, RoleEntry>): RoleSettings[] {
  const all = new Map<string, RoleSettings>()
  for (const [written, { hardware = false, approve_keys = false, request }] of Object.entries(tables)) {
    const [path, at] = [
      ['roles', written],
      ['roles', written, 'request'],
    ]
    const role = words.role([written, path])
    if (all.has(role)) throw file.fault(path, `the role ${role} is there twice`, 'join the two')
    if (request && role === MEMBER)
      throw file.fault(at, 'everyone has the role member already', 'let people request another role')
    const roles = (setting: 'by' | 'approvers'): string[] =>
      sorted(entriesOf(request?.[setting], [...at, setting]).map((one) => words.role(one)))
    all.set(role, {
      role,
      hardware,
      approveKeys: approve_keys,
      request: request && {
        by: roles('by'),
        approvers: roles('approvers'),
        approvals: request.approvals ?? 1,
        longestMs: file.read([request.longest, [...at, 'longest']], parseSpan),
      },
    })
  }
  return [...all.values()]
    .filter(({ hardware, approveKeys, request }) => hardware || approveKeys || request)
    .sort((a, b) => compareText(a.role, b.role))
}

function checkOf(file: PolicyDocument, words: Words, [check, path]: Placed<CheckEntry>): Check {
  return {
    who: words.checkedPerson([check.who, [...path, 'who']]),
    on: words.host([check.on, [...path, 'on']]),
    as: file.read([check.as, [...path, 'as']], parseAccount),
    can: check.can,
  }
}
