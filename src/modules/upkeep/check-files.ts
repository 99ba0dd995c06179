// The doctor's checks of managed files. The "block" is the lines of such a file that Kith writes.
import { plural, printable, someOf } from '../../base/text.js'
import type { LoginOutlook } from '../../openssh/login-outlook.js'
import { dudsText, unseenWarning, type ManagedFiles, type Output } from '../access/index.js'
import { error, ok, faultsOrOk, warning } from './checks.js'
import type { Check } from './views.js'

/** Brings each managed file up to date, and says what is wrong with it or around it. */
export async function checkFiles(outputs: ManagedFiles): Promise<Check[]> {
  await outputs.refresh()
  const checks: Check[] = []
  const ofFolder: LoginOutlook[] = []
  for (const output of outputs.list()) {
    const { path, format, warnings, strays, unseen } = output
    const toldBelow = new Set([...strays.map(({ message }) => message), ...unseen.map(unseenWarning)])
    checks.push(
      output.error === null
        ? ok('file', `${path} is current`)
        : error(
            'file',
            `${path} is not current: ${output.error}`,
            'until that is mended, no change reaches it',
          ),
      ...warnings
        .filter((text) => !toldBelow.has(text))
        .map((text) => warning('file', `${path}: ${text}`, hintFor(text))),
      ...checkStrays(output),
    )
    if (outputs.isUnasked(path) && outputs.lacksAccount(path)) continue
    const outlook = await outputs.outlookFor(path)
    if (outputs.isUnasked(path)) ofFolder.push(...(outlook ? [outlook] : []))
    else if (format === 'authorized-keys') checks.push(checkBreakGlass(output, outlook))
    checks.push(
      ...(outlook?.faults ?? []).map(({ message, hint }) => warning('logins', `${path}: ${message}`, hint)),
    )
    const verdict = await outputs.sshdVerdict(output)
    if (verdict?.reads === 'yes') checks.push(ok('sshd', verdict.message))
    else if (verdict) checks.push(warning('sshd', verdict.message, verdict.hint ?? 'check with "sshd -T"'))
  }
  const hint =
    'until that is mended, this host confirms no removal, unless an admin runs "kith host acknowledge"'
  return [
    ...faultsOrOk(checks, 'file', 'no file is kept'),
    ...checkFolder(outputs, ofFolder),
    ...outputs.leftBehind.map((source) => warning('removed-keys', unseenWarning(source), hint)),
  ]
}

const hintFor = (text: string): string =>
  text.startsWith('this machine has no account')
    ? 'make it with useradd, or have an admin take it out of the policy'
    : 'see "kith output list"'

/** The files of `keys_folder` are checked as one: a host needs one way back in, and not one for each account. */
function checkFolder(outputs: ManagedFiles, outlooks: readonly LoginOutlook[]): Check[] {
  const paths = outputs.list().flatMap(({ path }) => (outputs.isUnasked(path) ? [path] : []))
  const spares = [...new Set(outlooks.flatMap(({ spareKeysIn }) => spareKeysIn))]
  const duds = [...new Set(outlooks.flatMap((one) => one.duds))]
  const { folderFault } = outputs
  const faults = folderFault === undefined ? [] : [error('file', folderFault, 'mend that in keys_folder')]
  if (paths.length === 0) return faults
  return [
    ...faults,
    spares.length > 0
      ? ok('break-glass', `there are keys that Kith does not manage in ${printable(someOf(spares))}`)
      : warning(
          'break-glass',
          `no account has a ${duds.length > 0 ? 'working ' : ''}key outside Kith${dudsText(duds)}, and one admin can remove everyone inside it`,
          'put a key that is kept offline in /root/.ssh/authorized_keys, unless this host has another way in',
        ),
  ]
}

/** Reports what may still trust a removed key. A file that could not be written was not searched. */
function checkStrays({ format, path, strays, unseen, error: fault }: Output): Check[] {
  const hint =
    'unless an admin has run "kith host acknowledge" for it, this host confirms no removal until the daemon can read it or sshd stops using it'
  const faults = [
    ...strays.map(({ message }) => error('removed-keys', message, 'delete that line')),
    ...unseen.map((source) => warning('removed-keys', unseenWarning(source), hint)),
  ]
  if (format !== 'authorized-keys' || fault !== null) return faults
  return faultsOrOk(faults, 'removed-keys', `no line of ${path} outside the block lets in a removed key`)
}

/** Checks for a "break-glass" key: one outside the block, which still works if the team locks everyone out. */
function checkBreakGlass({ path, leaseEndsAt }: Output, outlook: LoginOutlook | undefined): Check {
  if (!outlook)
    return warning('break-glass', `no break-glass key could be looked for in ${path}`, 'mend the file first')
  const { spareKeysIn: files, duds } = outlook
  const lack = `${path} has no ${duds.length > 0 ? 'working ' : ''}key outside the block${dudsText(duds)}`
  const [first] = files
  if (first !== undefined) {
    const count = files.filter((file) => file === first).length
    return ok('break-glass', `${printable(first)} has ${plural(count, 'key')} outside the block`)
  }
  if (leaseEndsAt !== null) {
    return warning(
      'break-glass',
      `${lack}, and its lease runs out if no admin is heard from`,
      'put a key that is kept offline outside the block',
    )
  }
  return warning(
    'break-glass',
    `${lack}, and one admin can remove everyone inside it`,
    'put a key that is kept offline outside the block, unless this host has another way in',
  )
}
