// What `kith host setup` prints for a person.
import { printable, someOf } from '../../base/text.js'
import type { FoundKey } from '../../host/found-keys.js'
import { table } from './layout.js'

export interface SetupResult {
  /** False after a dry run that found something to do. */
  readonly done: boolean
  readonly changed: boolean
  readonly steps: readonly string[]
  readonly name: string | null
  readonly key: string | null
  readonly team: string | null
  /** Those that the daemon keeps a file for. */
  readonly accounts: readonly string[]
  readonly keys: readonly FoundKey[]
  /** Other names that the machine has for itself. Only an admin can make them count. */
  readonly hostnames: readonly string[]
  readonly warnings: readonly string[]
}

export const planLines = (steps: readonly string[]): string[] => [
  'This would:',
  ...steps.map((says) => `  ${printable(says)}`),
]

/**
 * @param open The accounts that Kith lets someone into.
 * @param removed The fingerprints of the keys that the team has removed.
 */
export function setupLines(
  { done, changed, steps, name, team, hostnames, keys }: SetupResult,
  open: readonly string[],
  removed: ReadonlySet<string>,
): string[] {
  if (!done) return [...planLines(steps), ...keyLines(keys, removed)]
  return [
    `This server is ${name ?? ''} in ${team ?? ''}${changed ? '' : ', and nothing had to change'}.`,
    open.length > 0
      ? `The policy lets people in as ${printable(someOf(open))}.`
      : 'The policy lets nobody in here yet. An admin changes that with "kith access apply".',
    ...hostnames.map(
      (one) =>
        `For ssh to know it as ${one} too, an admin runs "kith team add ${name ?? ''} --hostname ${one}".`,
    ),
    ...keyLines(keys, removed),
  ]
}

const ADVICE = {
  removed: [
    'A key marked "removed" has been removed from the team, and still logs in here. Delete its line.',
  ],
  yes: [
    'The policy lets in those marked "yes", so their lines can go: run "kith host setup --adopt" here,',
    'or "kith host add SERVER --adopt" as an admin.',
  ],
  no: [
    'Keep a break-glass key among those marked "no". To take another over, an admin runs',
    '"kith team import FILE --role ROLE" on a copy of its line, and gives the role that account in the policy.',
  ],
}

function keyLines(keys: readonly FoundKey[], removed: ReadonlySet<string>): string[] {
  if (keys.length === 0) return []
  const markOf = ({ inTeam, fingerprint }: FoundKey): string =>
    inTeam ? 'yes' : removed.has(fingerprint) ? 'removed' : 'no'
  const rows = keys.map((key) =>
    [key.account, `${key.file}:${key.line}`, key.fingerprint, markOf(key), key.comment].map(printable),
  )
  const marks = new Set(keys.map(markOf))
  return [
    '',
    'These keys log in without Kith, and no removal ends them:',
    ...table(['ACCOUNT', 'LINE', 'KEY', 'IN POLICY', 'COMMENT'], rows),
    '',
    ...Object.entries(ADVICE).flatMap(([mark, lines]) => (marks.has(mark) ? lines : [])),
  ]
}
