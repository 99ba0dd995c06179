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

/** @param open The accounts that Kith lets someone into. */
export function setupLines(
  { done, changed, steps, name, team, hostnames, keys }: SetupResult,
  open: readonly string[],
): string[] {
  if (!done) return [...planLines(steps), ...keyLines(keys)]
  return [
    `This server is ${name ?? ''} in ${team ?? ''}${changed ? '' : ', and nothing had to change'}.`,
    open.length > 0
      ? `The policy lets people in as ${printable(someOf(open))}.`
      : 'The policy lets nobody in here yet. An admin changes that with "kith access apply".',
    ...hostnames.map(
      (one) =>
        `For ssh to know it as ${one} too, an admin runs "kith team add ${name ?? ''} --hostname ${one}".`,
    ),
    ...keyLines(keys),
  ]
}

function keyLines(keys: readonly FoundKey[]): string[] {
  if (keys.length === 0) return []
  const rows = keys.map(({ account, file, line, fingerprint, comment, inTeam }) =>
    [account, `${file}:${line}`, fingerprint, inTeam ? 'yes' : 'no', comment].map(printable),
  )
  return [
    '',
    'These keys log in without Kith, and no removal ends them:',
    ...table(['ACCOUNT', 'LINE', 'KEY', 'IN POLICY', 'COMMENT'], rows),
    '',
    'To take them over, an admin runs "kith team import FILE --role ROLE" on a copy of each file, and',
    'gives the role that account in the policy. Then "kith host setup --adopt" here deletes their lines.',
  ]
}
