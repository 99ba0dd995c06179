import { KithError } from '../../base/errors.js'
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import type { Team } from '../../core/team/team.js'
import { splitBlock, withBlock, withoutMarkers } from '../../files/block.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { fingerprintNamedBy } from '../../kernel/settings/schema.js'
import type { Exported } from '../../kernel/views.js'
import type { Dialect } from '../../openssh/dialect.js'
import { keysOutside } from '../../openssh/outside.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import type { CoveredKey } from './plan/covered-keys.js'
import type { AccessPlan } from './plan/plan.js'

/**
 * The charter's number and the count of bans, which head each block. They only ever rise. So if a file has
 * higher ones than this node, the node has gone back in time, as after a restore, and must not write it.
 */
export interface TeamVersion {
  readonly team: string
  readonly charter: number
  readonly bans: number
}

export interface BlockContent extends Exported {
  readonly teamVersion: TeamVersion | undefined
  readonly dialect?: Dialect | undefined
  readonly logins?: readonly CoveredKey[]
  readonly clashes?: readonly string[]
}

export const isTeamFormat = (format: string): boolean =>
  format === 'authorized-keys' || format === 'revoked-keys'

export function teamVersionOf({ charter, roster }: Team): TeamVersion {
  // A member's ban on themselves can drop out of the roster again, which would make the count fall.
  const bans = roster.bans.all.filter(({ by, details }) => by !== details?.target.key).length
  return { team: charter.team, charter: charter.number, bans }
}

const HEADING = /^# team ([0-9a-f]{32}), charter (\d+), bans (\d+)\s*$/

/** The file with its block brought up to date. `force` is for a user who has asked for exactly this. */
export function withUpdatedBlock(
  old: Buffer | undefined,
  path: string,
  { text, teamVersion }: BlockContent,
  force = false,
): Buffer {
  const [, team, charter, bans] = HEADING.exec(splitBlock(old, path).inside?.[0] ?? '') ?? []
  const isBehind =
    team !== undefined &&
    (!teamVersion ||
      (team === teamVersion.team &&
        (Number(charter) - teamVersion.charter || Number(bans) - teamVersion.bans) > 0))
  if (isBehind && !force) {
    throw new KithError('HELD', {
      message:
        'the file was written from a later state of the team than this node knows, as after going back to an old copy of the home',
      hint: 'let the daemon sync; if this node is right, run "kith output add" for the file again',
    })
  }
  const heading = teamVersion
    ? [`# team ${teamVersion.team}, charter ${teamVersion.charter}, bans ${teamVersion.bans}`]
    : []
  return withBlock(old, [...heading, ...text.split('\n').slice(0, -1)], path)
}

/** The file with its keys, and without the markers and the heading that say that it is kept. */
export function asUnmanaged(old: Buffer | undefined, path: string): Buffer {
  const [heading = '', ...lines] = splitBlock(old, path).inside ?? []
  return withoutMarkers(HEADING.test(heading) ? withBlock(old, lines, path) : old, path)
}

/** The strays: removed keys that a line outside the block still lets in. */
export function straysIn(
  file: Buffer,
  path: string,
  plan: AccessPlan,
  { role = MEMBER }: OutputRecord,
  logins: readonly CoveredKey[],
): { key: KeyId; line: number }[] {
  const entitled = new Set(logins.map(({ sshKey }) => sshKey))
  const appliesToFile = (removal: { role: string | undefined }): boolean =>
    role === MEMBER || (removal.role ?? role) === role
  const removed = new Set(plan.removed.filter(appliesToFile).map(({ sshKey }) => sshKey))
  return removed.size === 0
    ? []
    : keysOutside(file, path).filter(({ key }) => removed.has(key) && !entitled.has(key))
}

const STRAY_WORDS = 'still lets in the removed key'

export function strayWarning(path: string, { key, line }: { key: KeyId; line: number }): string {
  return `line ${line} of ${path}, outside the block, ${STRAY_WORDS} ${fingerprintOf(key)}`
}

/** Whether one of a managed file's warnings was made by `strayWarning`. */
export const isStrayWarning = (text: string): boolean => text.includes(STRAY_WORDS)

/**
 * Says which keys outside the block a member could get into a revoked-keys file. Nobody has to prove that
 * an SSH key is theirs, so listing one and then leaving is enough.
 */
export function revocableKeyWarnings(
  file: Buffer,
  path: string,
  alreadyKnown: readonly KeyId[],
  breakGlass: readonly string[],
): string[] {
  const spared = new Set([...alreadyKnown.map(fingerprintOf), ...breakGlass.map(fingerprintNamedBy)])
  const exposed = keysOutside(file, path).filter(({ key }) => !spared.has(fingerprintOf(key)))
  const [first] = exposed
  if (!first) return []
  const more = exposed.length > 1 ? `, and ${exposed.length - 1} more there` : ''
  return [
    `a member could have ${fingerprintOf(first.key)} on line ${first.line} of ${path} revoked${more}; name in the break_glass setting each key that must always work`,
  ]
}
