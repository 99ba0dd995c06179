import * as z from 'zod'
import { listOf, printable } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { hostPattern } from '../host-names.js'
import { areOptions } from '../key-options.js'
import { typeOf, USES, type KeyId, type Use } from '../keys.js'
import { ownUsesOf } from '../stand-ins.js'
import * as field from './fields.js'
import { remembered } from './hash.js'
import { defineKind, EMPTY_SLOT, type Labels } from './kind.js'

/** Everyone who has any role has this one too, on the same terms. */
export const MEMBER = 'member'

/** Whoever has this role may read hosts' journals. */
export const AUDITOR = 'auditor'

/** A key's name and one of its roles. */
export interface Role {
  readonly key: KeyId
  readonly name: string
  readonly role: string
  /** For authorized_keys, byte for byte. */
  readonly options: string
  /** Empty unless the key is an SSH key. */
  readonly uses: readonly Use[]
  /** Further names for its host keys, in known_hosts. */
  readonly hostnames: readonly string[]
  readonly expiresAt: number | undefined
  /** The ids of the bans that it was granted in spite of. */
  readonly cites: readonly string[]
}

/** One admin's vote to give a key a role. */
export interface Grant extends Role {
  readonly type: 'grant'
  readonly team: string
  /** The id of the charter that the vote is cast under. */
  readonly charter: string
}

export const ROLE_FIELDS: field.Fields<Role> = {
  key: field.anyKey,
  name: field.name,
  role: field.roleName,
  options: field.plain(z.string().refine(areOptions)),
  uses: field.uses,
  hostnames: field.list(field.name),
  expiresAt: field.optional(field.time),
  cites: field.list(field.hash),
}

export const grant = defineKind({
  scope: 'team',
  code: 8,
  slot: EMPTY_SLOT,
  filedBy: 'hash',
  syncClass: 'rest',
  body: field.bodyOf<Grant>(
    'grant',
    { team: field.shortHash, charter: field.hash, ...ROLE_FIELDS },
    hasFittingUses,
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['admin'],
  isVote: true,
  mayBeSignedWhileHeld: false,

  keysToCheck: ({ key }) => [key],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team',

  subject: ({ name, key }) => ({ name, key }),
  deed: (content, { keyLabel }) => `granted ${content.name} ${describeRole(content, keyLabel)}`,
})

/** An SSH key has at least one use, in order and without repeats. Any other key has none. */
export function hasFittingUses({ key, uses }: Pick<Role, 'key' | 'uses'>): boolean {
  return (
    uses.length > 0 === (typeOf(key) === 'ssh') &&
    uses.join() === USES.filter((use) => uses.includes(use)).join()
  )
}

/** What a vote is for. Votes add up only if they agree on all of this. Their expiry and cited bans may differ. */
export const roleTopic = remembered(({ key, name, role, options, uses, hostnames }: Role) =>
  JSON.stringify([name, role, key, options, uses, hostnames]),
)

/** With no `keyLabel`, it leaves the key out. */
export function describeRole(
  { role, key, options, uses, hostnames, expiresAt }: Role,
  keyLabel: Labels['keyLabel'] | undefined,
): string {
  return [
    `the role ${role}`,
    keyLabel ? ` for ${keyLabel(key)}` : '',
    ownUsesOf(key, uses).length > 0 ? ` (${uses.join(', ')})` : '',
    options === '' ? '' : `, with the options ${printable(options)}`,
    hostnames.length > 0 ? `, as the host ${listOf(hostnames.map(shownHost), 'and')}` : '',
    expiresAt === undefined ? '' : `, until ${formatTime(expiresAt)}`,
  ].join('')
}

/** An IPv6 address is shown as ssh writes it. */
const shownHost = (name: string): string => (/:.*:/.test(name) ? hostPattern(name) : name)
