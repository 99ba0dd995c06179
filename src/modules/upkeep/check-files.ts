// The doctor's checks of managed files. The "block" is the lines of such a file that Kith writes.
import { asKithError } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import type { Team } from '../../core/team/team.js'
import { readManaged } from '../../files/safe-file.js'
import { keysOutside } from '../../openssh/outside.js'
import { isStrayWarning, planOf, type ManagedFiles, type Output } from '../access/index.js'
import { error, ok, faultsOrOk, warning } from './checks.js'
import type { Check } from './views.js'

/** Brings each managed file up to date, and says what is wrong with it or around it. */
export async function checkFiles(outputs: ManagedFiles, team: Team | undefined): Promise<Check[]> {
  await outputs.refresh()
  const checks: Check[] = []
  for (const output of outputs.list()) {
    const { path, format, warnings } = output
    checks.push(
      output.error === null
        ? ok('file', `${path} is current`)
        : error(
            'file',
            `${path} is not current: ${output.error}`,
            'until that is mended, no change reaches it',
          ),
      ...warnings
        .filter((text) => !isStrayWarning(text))
        .map((text) => warning('file', `${path}: ${text}`, 'see "kith output list"')),
    )
    if (format === 'authorized-keys') checks.push(...checkStrays(output), await checkBreakGlass(path, team))
    const verdict = await outputs.sshdVerdict(output)
    if (verdict?.reads === 'yes') checks.push(ok('sshd', verdict.message))
    else if (verdict) checks.push(warning('sshd', verdict.message, verdict.hint ?? 'check with "sshd -T"'))
  }
  return faultsOrOk(checks, 'file', 'no file is kept')
}

/**
 * Reports removed keys that are still outside the block. A file that could not be written was not searched
 * for them.
 */
function checkStrays({ path, warnings, error: fault }: Output): Check[] {
  if (fault !== null) return []
  const strays = warnings
    .filter(isStrayWarning)
    .map((text) => error('removed-keys', text, 'delete that line'))
  return faultsOrOk(strays, 'removed-keys', `no line of ${path} outside the block lets in a removed key`)
}

/**
 * Checks for a "break-glass" key: one outside the block, which still works if the team locks everyone out.
 */
async function checkBreakGlass(path: string, team: Team | undefined): Promise<Check> {
  const removed = new Set(team ? planOf(team).removed.map(({ sshKey }) => sshKey) : [])
  try {
    const keys = keysOutside(await readManaged(path), path).filter(({ key }) => !removed.has(key))
    if (keys.length > 0)
      return ok('break-glass', `${path} has ${plural(keys.length, 'key')} outside the block`)
  } catch (cause) {
    const { message, hint } = asKithError(cause)
    return warning('break-glass', `no break-glass key could be looked for: ${message}`, hint)
  }
  return warning(
    'break-glass',
    `${path} has no key outside the block, and one admin can remove everyone inside it`,
    'put a key that is kept offline outside the block, unless this host has another way in',
  )
}
