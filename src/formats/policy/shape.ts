// The settings of a policy file, and the type of each. What their values mean is checked in modules/policy.
// config/policy.schema.json is made from this, so each description is what an editor shows.
import * as z from 'zod'
import { withNearest } from '../../base/nearest.js'
import { listOf } from '../../base/text.js'

export const POLICY_FILE_VERSION = 1

/** The message of an unknown setting is a hint. That of any other fault says what the value must be. */
function table<Shape extends z.ZodRawShape>(shape: Shape, form: string): z.ZodObject<Shape, z.core.$strict> {
  const names = Object.keys(shape)
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? withNearest(issue.keys[0] ?? '', names, `this table takes ${listOf(names, 'and')}`)
        : form,
  })
}

/** `who = "ops"` means `who = ["ops"]`. */
function oneOrMore<T extends z.ZodType>(one: T, form: string): z.ZodUnion<[T, z.ZodArray<T>]> {
  return z.union([one, z.array(one, form).min(1, 'a list with at least one entry')], form)
}

const text = z.string('text in quotes')
const texts = oneOrMore(text, 'a list of texts in quotes, such as ["a", "b"]')
const textsOrNone = z.union([text, z.array(text)], 'a list of texts in quotes, such as ["a", "b"]')
const flag = z.boolean('true or false, with no quotes')
const count = z.int('a whole number, with no quotes').min(1, 'at least 1')
const duration = z.string('a duration in quotes, such as "4h"')
const options = text.describe('Options of authorized_keys, such as \'from="10.0.0.0/8",no-pty\'.').optional()

const person = table(
  {
    roles: textsOrNone.describe('Their roles. Everyone has "member" as well.').optional(),
    keys: texts
      .describe(
        'Public keys, or paths relative to this file. By default, the keys that they have in the team.',
      )
      .optional(),
    expires: z
      .string('a date, such as 2031-06-30')
      .describe('When these roles end. UTC by default.')
      .optional(),
    options,
    readmit: texts.describe('The id of a removal to lift. "kith access plan" prints it.').optional(),
  },
  'a table, such as [people.ben]',
)

const whom = z.union(
  [text, table({ role: text.optional(), person: text.optional() }, 'a role or a person')],
  'a role or a person in quotes',
)

const rule = table(
  {
    who: oneOrMore(whom, 'a list of roles and people, such as ["ops", "ben"]').describe(
      'Roles and people. For a word that is both, write { role = "ci" } or { person = "ci" }.',
    ),
    on: texts.describe('Groups, names of hosts, and patterns such as "web-*".'),
    as: texts.describe('Accounts. "@self" is the account with the person\'s name.'),
    options,
    lease: duration.describe('These logins end this long after a host last heard from an admin.').optional(),
    end_connections: flag
      .describe('With false, connections that came by this rule stay open when their access ends.')
      .optional(),
  },
  'a table that starts with [[allow]]',
)

const request = table(
  {
    by: texts.describe('The roles whose holders may ask.'),
    approvers: texts.describe('The roles whose holders may approve.'),
    approvals: count.describe('How many must approve. 1 by default.').optional(),
    longest: duration.describe('The longest time that anyone may ask for.'),
  },
  'a table, such as { by = ["dev"], approvers = ["ops"], longest = "4h" }',
)

const role = table(
  {
    hardware: flag.describe('Only keys on a hardware token (sk-) log in by this role.').optional(),
    approve_keys: flag.describe('A key that a member lists waits for the admins.').optional(),
    request: request.describe('Who may ask for this role for a while, and who decides.').optional(),
  },
  'a table, such as [roles.ops]',
)

const check = table(
  {
    who: text.describe('A person.'),
    on: text.describe('A host.'),
    as: text.describe('An account, or "@self".'),
    can: flag.describe('Whether they must be able to log in, or must not.'),
  },
  'a table that starts with [[check]]',
)

const user = z.union(
  [
    text,
    table(
      { role: text.optional(), person: text.optional(), hosts: text.optional() },
      'a role, a person or hosts',
    ),
  ],
  'a role, a person or a group of hosts in quotes',
)

const secrets = table(
  {
    names: texts.describe('Names of secrets, and patterns such as "prod/*".'),
    read: oneOrMore(user, 'a list of roles, people and groups of hosts, such as ["ops", "prod"]').describe(
      'Roles, people, groups and hosts. For a word that is several, write { role = "ci" }, { person = "ci" } or { hosts = "ci" }.',
    ),
    write: oneOrMore(user, 'a list of roles and people, such as ["ops"]')
      .describe('Who may set and remove them. That does not let them read.')
      .optional(),
  },
  'a table that starts with [[secrets]]',
)

export const POLICY_FILE = table(
  {
    version: z
      .literal(POLICY_FILE_VERSION, `${POLICY_FILE_VERSION}, with no quotes`)
      .describe('The version of this format.')
      .optional(),
    people: z
      .record(text, oneOrMore(person, 'a table, such as [people.ben]'), 'tables, such as [people.ben]')
      .describe('Who is in the team. Repeat [[people.NAME]] where roles or keys have different terms.')
      .optional(),
    hosts: z
      .record(text, textsOrNone, 'a table that starts with [hosts]')
      .describe('Groups of hosts, each a list of names and patterns.')
      .optional(),
    allow: z
      .array(rule, 'tables that each start with [[allow]], in two brackets')
      .describe('Who logs in where. Rules only allow.')
      .optional(),
    roles: z
      .record(text, role, 'tables, such as [roles.ops]')
      .describe('Settings of roles. An empty table declares a role that nobody has yet.')
      .optional(),
    keys: table(
      { min_rsa_bits: count.describe('Shorter RSA keys do not log in.').optional() },
      'a table that starts with [keys]',
    )
      .describe('What every key must be.')
      .optional(),
    secrets: z
      .array(secrets, 'tables that each start with [[secrets]], in two brackets')
      .describe('Who reads and writes which team secrets. Rules only allow.')
      .optional(),
    check: z
      .array(check, 'tables that each start with [[check]], in two brackets')
      .describe('What must be true, or the file is not applied.')
      .optional(),
  },
  'a table',
).meta({ title: 'Kith policy' })

export type PolicyFile = z.output<typeof POLICY_FILE>
export type PersonEntry = z.output<typeof person>
export type RuleEntry = z.output<typeof rule>
export type RoleEntry = z.output<typeof role>
export type SecretsEntry = z.output<typeof secrets>
export type CheckEntry = z.output<typeof check>

/** Draft 7, which editors of TOML read. */
export const policyJsonSchema = (): object => z.toJSONSchema(POLICY_FILE, { target: 'draft-7' })
