// Whether a file's owners and modes let sshd use it. Access control lists and SELinux are not seen.
import { realpath, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { quote } from '../base/text.js'
import { ask, groupIdsOf, knownAccounts, type Account } from './system.js'

/** Whether sshd would read a file, and why or why not. */
export interface SshdVerdict {
  reads: 'yes' | 'no' | 'unknown'
  message: string
  hint?: string
}

const READ = 4
const ENTER = 1

/** Ubuntu's usual umask leaves files writable by such a group. Only sshd's usage text names its build. */
async function isOwnGroupOnDebian(gid: number, { name }: Account): Promise<boolean> {
  if (!/^OpenSSH_\S+ (?:Debian|Ubuntu)-/m.test((await ask('sshd', ['-?'])).stderr)) return false
  const { ok, stdout } = await ask('getent', ['group', String(gid)])
  const members = [
    ...(stdout.trim().split(':')[3] ?? '').split(',').filter(Boolean),
    ...(await knownAccounts([])).flatMap((account) => (account.gid === gid ? account.name : [])),
  ]
  return ok && members.length > 0 && members.every((member) => member === name)
}

/** The path, then each folder above it. */
export function upFrom(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...upFrom(dirname(path))]
}

/** Why an account may not read a file or enter a folder above it. Undefined if it may. */
export async function readFault(path: string, reader: Account): Promise<SshdVerdict | undefined> {
  if (reader.uid === 0) return undefined
  const groups = await groupIdsOf(reader)
  for (const step of new Set([...upFrom(path), ...upFrom(await realpath(path))])) {
    const stats = await stat(step)
    const shift = stats.uid === reader.uid ? 6 : groups.includes(stats.gid) ? 3 : 0
    const isFolder = stats.isDirectory()
    if ((stats.mode >> shift) & (isFolder ? ENTER : READ)) continue
    const verb = isFolder ? 'enter' : 'read'
    return {
      reads: 'no',
      message: `sshd reads the keys as ${quote(reader.name)}, who may not ${verb} ${quote(step)}`,
      hint: `let that account ${verb} it, with chmod or chown`,
    }
  }
  return undefined
}

/**
 * Why sshd would distrust a file for its owners or modes. Undefined if it would not. OpenSSH's rule is that
 * only root and `owner` may be able to write the file and each folder above it, up to `home`. `rule` names
 * the setting that asks for this, for the message.
 */
export async function modesFault(
  path: string,
  owner: Account,
  { rule, home, ownerHint }: { rule: string; home?: string; ownerHint: string },
): Promise<SshdVerdict | undefined> {
  const top = home === undefined ? undefined : await realpath(home).catch(() => undefined)
  let doubt: SshdVerdict | undefined
  for (const step of upFrom(await realpath(path))) {
    const { uid, gid, mode } = await stat(step)
    if (uid !== 0 && uid !== owner.uid) {
      const owners = owner.uid === 0 ? 'root' : `root or ${quote(owner.name)}`
      const message = `${rule} refuses ${quote(path)}: ${quote(step)} belongs to user ${uid}, not to ${owners}`
      return { reads: 'no', message, hint: ownerHint }
    }
    if (mode & 0o022) {
      const hint = `run "chmod go-w" on ${quote(step)}, or keep the file elsewhere`
      // Debian's sshd allows a group whose only member is the account. Others allow none.
      if (mode & 0o002 || !(await groupIdsOf(owner)).includes(gid)) {
        return {
          reads: 'no',
          message: `${rule} refuses ${quote(path)}: others may write to ${quote(step)}`,
          hint,
        }
      }
      const message = `${rule} may refuse ${quote(path)}: the group of ${quote(step)} may write to it`
      if (!(await isOwnGroupOnDebian(gid, owner))) doubt ??= { reads: 'unknown', message, hint }
    }
    if (step === top) break
  }
  return doubt
}
