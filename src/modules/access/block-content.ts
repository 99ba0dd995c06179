// What goes into the block of a managed file (the lines between Kith's markers), and the warnings about keys
// that are outside it.
import { KithError } from '../../base/errors.js'
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { splitBlock, withBlock, withoutMarkers } from '../../files/block.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { fingerprintNamedBy } from '../../kernel/settings/schema.js'
import type { Exported } from '../../kernel/views.js'
import type { AccountKind } from '../../openssh/account-kinds.js'
import type { Dialect } from '../../openssh/dialect.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import { headingOf, isAhead, withoutHeading, type TeamVersion } from './block-heading.js'
import type { WrittenLogins } from './key-search.js'
import { carriedLines, type NameTrust } from './outside-trust.js'
import type { CoveredKey } from './plan/covered-keys.js'
import type { AccessPlan } from './plan/plan.js'
import type { RemovedKey } from './plan/removed-keys.js'
import { withoutRemovedDevices } from './removed-devices.js'

/** The text for a block, and what it was made from. */
export interface BlockContent extends Exported {
  /** Undefined outside a team, as is `plan`. */
  readonly teamVersion: TeamVersion | undefined
  readonly plan: AccessPlan | undefined
  readonly dialect?: Dialect | undefined
  /** Only for authorized-keys, as is `clashes`. */
  readonly logins?: readonly CoveredKey[]
  readonly clashes?: readonly string[]
  /** Only for a file that follows an account, as is `accountIs`. */
  readonly isReachedBy?: (removal: RemovedKey) => boolean
  readonly accountIs?: AccountKind
  readonly leaseEndsAt?: number | undefined
  /** Only for known-hosts, allowed-signers and age. */
  readonly trust?: NameTrust
}

/**
 * Whether a format decides logins. Those come from the team alone, and the others from every trusted name.
 */
export const isTeamFormat = (format: string): boolean =>
  format === 'authorized-keys' || format === 'revoked-keys'

/** The roles that a file was added for, if any. */
export const rolesOf = ({ role, several }: OutputRecord): readonly string[] | undefined =>
  several?.roles ?? (role === undefined ? undefined : [role])

/**
 * The file with its block brought up to date. Throws if the file has a later `TeamVersion` than the content,
 * unless `force` is set, as it is when the user runs `kith output add`.
 */
export function withUpdatedBlock(
  old: Buffer | undefined,
  path: string,
  { text, teamVersion, trust, logins, plan }: BlockContent,
  force = false,
): Buffer {
  const before = force ? [] : (splitBlock(old, path).inside ?? [])
  if (isAhead(before, teamVersion)) {
    throw new KithError('HELD', {
      message:
        'the file was written from a later state of the team than this node knows, as after going back to an old copy of the home',
      hint: 'let the daemon sync, and settle any removal in "kith team pending"; if this node is right, run "kith output add" for the file again',
    })
  }
  const heading = teamVersion ? headingOf(teamVersion) : []
  const carried = trust ? carriedLines(old, path, text, trust) : []
  const all = text.split('\n').slice(0, -1)
  const known = teamVersion?.removedDevices ?? []
  const lines = logins && plan ? withoutRemovedDevices(all, plan.logins, { known, before }) : all
  return withBlock(old, [...heading, ...carried, ...lines], path)
}

/** The file with the block's keys kept, but without Kith's markers and heading. */
export function asUnmanaged(old: Buffer | undefined, path: string): Buffer {
  const inside = splitBlock(old, path).inside ?? []
  const lines = withoutHeading(inside)
  return withoutMarkers(lines.length < inside.length ? withBlock(old, lines, path) : old, path)
}

/**
 * The removed keys that must not log in where an authorized_keys file is read. A key that the block itself
 * lets in is not one, and nor is a key that lost only a role that this file is not for.
 */
export function removedFrom(
  record: OutputRecord,
  plan: AccessPlan,
  entitled: ReadonlySet<KeyId>,
  isReachedBy?: (removal: RemovedKey) => boolean,
): Set<KeyId> {
  const roles = rolesOf(record) ?? [MEMBER]
  const appliesToFile = (removal: { role: string | undefined }): boolean =>
    roles.some((role) => role === MEMBER || (removal.role ?? role) === role)
  const removed = plan.removed.filter(isReachedBy ?? appliesToFile).map(({ sshKey }) => sshKey)
  return new Set(removed.filter((key) => !entitled.has(key)))
}

/**
 * Warns of keys outside the block that a member could lock out. Nobody has to prove that an SSH key is
 * theirs. So Ben could list the owner's emergency key in his profile and leave, which would put it in the
 * revoked-keys file. Keys that the team knows, or that are named by `break_glass`, get no warning.
 */
export function revocableKeyWarnings(
  { path, outside, entitled, removed }: WrittenLogins,
  breakGlass: readonly string[],
): string[] {
  const spared = new Set([
    ...[...entitled, ...removed].map(fingerprintOf),
    ...breakGlass.map(fingerprintNamedBy),
  ])
  const exposed = outside.filter(({ key }) => !spared.has(fingerprintOf(key)))
  const [first] = exposed
  if (!first) return []
  const more = exposed.length > 1 ? `, and ${exposed.length - 1} more there` : ''
  return [
    `a member could have ${fingerprintOf(first.key)} on line ${first.line} of ${path} revoked${more}; name in the break_glass setting each key that must always work`,
  ]
}
