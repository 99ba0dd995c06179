// Works out the first write to a file that Kith is asked to manage. With `--adopt`, lines outside Kith's
// block that repeat its keys are deleted, so that removing someone from the team really ends their access.
import { KithError } from '../../base/errors.js'
import { listOf, quote, someOf } from '../../base/text.js'
import { policyOf } from '../../core/policy/state.js'
import type { Team } from '../../core/team/team.js'
import { linesInside, requireText, splitBlock, withoutLines } from '../../files/block.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { lineOptions } from '../../openssh/key-lines.js'
import {
  adoptExactLines,
  adoptLines,
  keyLineOf,
  keysOutside,
  type OutsideKey,
} from '../../openssh/outside.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import { whyOnlyNarrowing } from './account-lines.js'
import { withUpdatedBlock, type BlockContent } from './block-content.js'
import { compareLines } from './old-lines.js'
import { repeatedLines } from './outside-trust.js'

export interface FirstWrite {
  readonly file: Buffer
  /** Lines were adopted, so the old file is worth a backup. */
  readonly moved: boolean
  /** A sentence for each key that would lose access or be restricted. */
  readonly losing: string[]
  readonly warnings: string[]
}

/** `duds` say why the keys that are there do not count. */
export const noWayBackIn = (path: string, duds: readonly string[]): string =>
  `${path} has no ${duds.length > 0 ? 'working ' : ''}key outside the block${dudsText(duds)}; keep a break-glass key there, since one admin can ban everyone`

export const dudsText = (duds: readonly string[]): string =>
  duds.length > 0 ? ` (${duds.slice(0, 3).join('; ')}${duds.length > 3 ? '; and more' : ''})` : ''

/** Refuses to hand a block that lets people in to a policy that is not there to replace it. */
export function requirePolicyToReplace(team: Team, old: Buffer | undefined, path: string): void {
  if (policyOf(team).status === 'in-force' || ![...linesInside(old, path)].some(keyLineOf)) return
  throw new KithError('REFUSED', {
    message: `${whyOnlyNarrowing(team) ?? 'the team has no policy yet'}, so --account would shut out everyone in the block of ${quote(path)}`,
    hint: 'have an admin run "kith access export" and "kith access apply" first, and let this node sync',
  })
}

/**
 * What a file becomes at `kith output add`, and who would lose access by that. It writes nothing. It throws
 * if a grant's options clash with this host's, or if adopting could let a key do more than its old line did.
 */
export function firstWrite(
  old: Buffer | undefined,
  path: string,
  record: OutputRecord,
  content: BlockContent,
  { adopt, nowMs }: { adopt: boolean; nowMs: number },
): FirstWrite {
  const { logins, clashes = [] } = content
  if (clashes.length > 0) {
    throw new KithError('OPTIONS_CLASH', {
      message: `${listOf(clashes.slice(0, 3), 'and')}; sshd would void the line, or one would undo the other`,
      hint: 'leave that option out of --options, or out of the grant',
    })
  }
  if (!logins) return firstWriteOfNames(old, path, content, adopt)

  // `written` is the options that each login gets in the block. An old line can be adopted with any of
  // `accepted`: those, or those less the expiry, or the grant's alone. The last two narrow its access, which
  // `losing` reports.
  const forms = logins.map(({ sshKey: key, options, expiresAt }) => {
    const joined = [options, record.options ?? '']
    const written = lineOptions(joined, expiresAt, content.dialect)
    return { key, written, accepted: [written, lineOptions(joined), options] }
  })
  const outside = keysOutside(old, path).filter(({ certAuthority }) => !certAuthority)
  const { widenedKeys, unusedLines, meaningByLine, alsoAccepted } = compareLines(
    outside,
    forms,
    content.text,
    nowMs,
  )
  const adoption = adoptLines(old, path, [
    ...forms.flatMap(({ key, accepted }) => accepted.map((options) => ({ key, options }))),
    ...alsoAccepted,
  ])
  const widened = [...adoption.clashes, ...adoption.moved.filter(({ key }) => widenedKeys.has(key))].sort(
    (a, b) => a.line - b.line,
  )
  if (adopt && widened.length > 0) {
    throw new KithError('OPTIONS_CLASH', {
      message: `the keys on ${lineNumbers(widened)} of ${quote(path)} have other options there than the team gives them, so the block could widen their access`,
      hint: `${record.follows ? 'give them those options in the policy' : 'grant them with those options, as "kith team import" does, and give that role as --role'}; or take those lines out yourself`,
    })
  }

  const file = withUpdatedBlock(adopt ? adoption.file : old, path, content, true)
  const warnings: string[] = []
  const repeated = [...adoption.moved, ...adoption.clashes]
  if (!adopt && repeated.length > 0) warnings.push(repeatWarning(repeated, path))
  const staying = keysOutside(file, path)
  warnings.push(...leftOutWarnings(staying, path, content))

  const restricted = (adopt ? adoption.moved : []).filter(
    ({ key, line }) =>
      !unusedLines.has(line) &&
      !forms.some((one) => one.key === key && one.written === meaningByLine.get(line)),
  )
  const kept = new Set(content.text.split('\n'))
  const dropped = (splitBlock(old, path).inside ?? []).filter(
    (line) => !line.startsWith('#') && line.trim() !== '' && !kept.has(line),
  )
  const nameOf = (matches: (text: string) => boolean): string | undefined =>
    logins.find(({ sshKey }) => matches(keyText(sshKey)))?.name
  const losing = [
    ...restricted.map(
      ({ key }) =>
        `${nameOf((text) => text === keyText(key)) ?? ''}'s key ${fingerprintOf(key)} gets options or an expiry that it did not have`,
    ),
    ...dropped.map(
      (line) =>
        `${quote(line.slice(line.lastIndexOf(' ') + 1), 60)} ${nameOf((text) => line.includes(text)) ? 'gets other options' : 'loses a line'} in the block`,
    ),
  ]
  return { file, moved: adopt && adoption.moved.length > 0, losing, warnings }
}

/**
 * The same for known_hosts, allowed_signers and age. The block trusts its keys whatever stands outside, so
 * adopting cannot widen anything. But a signer may lose a principal: `ana@example.org` becomes `ana`.
 */
function firstWriteOfNames(
  old: Buffer | undefined,
  path: string,
  content: BlockContent,
  adopt: boolean,
): FirstWrite {
  const { text, trust } = content
  const repeats = trust ? repeatedLines(old, path, text, trust) : []
  const lines = repeats.map(({ repeated }) => repeated.line)
  if (!adopt) {
    const warnings =
      lines.length > 0
        ? [
            repeatWarning(
              lines.map(({ number }) => ({ line: number })),
              path,
            ),
          ]
        : []
    return { file: withUpdatedBlock(old, path, content, true), moved: false, losing: [], warnings }
  }
  const { file, moved } = adoptExactLines(withoutLines(requireText(old, path), lines), path, text.split('\n'))
  const warnings = (trust?.format === 'allowed-signers' ? repeats : []).flatMap(({ repeated, inBlock }) => {
    const names = inBlock.flatMap((one) => one.names)
    const before = [repeated.names.join(), ...repeated.options].join(' ')
    return names.includes(before)
      ? []
      : `line ${repeated.line.number} of ${path} had ${quote(before)}; the block has its key as ${listOf(names, 'and')}`
  })
  return {
    file: withUpdatedBlock(file, path, content, true),
    moved: lines.length + moved.length > 0,
    losing: [],
    warnings,
  }
}

/** For members' keys that the block does not have, as when the policy has yet to come or a key rule refuses them. */
function leftOutWarnings(
  staying: readonly OutsideKey[],
  path: string,
  { plan, logins = [] }: BlockContent,
): string[] {
  const inBlock = new Set(logins.map(({ sshKey }) => sshKey))
  const owners = new Map(plan?.logins.map(({ sshKey, name }) => [sshKey, name]))
  const left = staying.filter(({ key }) => owners.has(key) && !inBlock.has(key))
  if (left.length === 0) return []
  const names = [...new Set(left.flatMap(({ key }) => owners.get(key) ?? []))]
  return [
    `${someOf(names)} can still log in by ${lineNumbers(left)} of ${path}, outside the block, where no rule or removal reaches; delete what is not meant, or run this with --adopt once the team lets those keys in here`,
  ]
}

function repeatWarning(repeated: readonly { line: number }[], path: string): string {
  return `${lineNumbers(repeated)} of ${path} repeat keys of the block, and would outlive a removal; --adopt moves them in`
}

function lineNumbers(some: readonly { line: number }[]): string {
  const numbers = some.slice(0, 10).map(({ line }) => String(line))
  return `line${some.length === 1 ? '' : 's'} ${listOf(numbers, 'and')}`
}
