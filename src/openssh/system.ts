// Asks this machine's own programs about its accounts and its OpenSSH, for judging sshd's settings.
import { execFile } from 'node:child_process'
import { readFile } from 'node:fs/promises'
import { userInfo } from 'node:os'
import { delimiter, isAbsolute } from 'node:path'
import { LIMITS } from '../base/limits.js'

export interface Account {
  name: string
  uid: number
  gid: number
  home: string
  shell?: string | undefined
}

export interface Answer {
  ok: boolean
  stdout: string
  stderr: string
}

/**
 * Runs a program for its output. It never rejects: `ok` is false if the program is missing, fails or times
 * out.
 */
export function ask(program: string, args: readonly string[], input?: string): Promise<Answer> {
  const folders = [...(process.env.PATH ?? '').split(delimiter).filter(isAbsolute), '/usr/sbin', '/usr/bin']
  const env = { PATH: folders.join(delimiter), LC_ALL: 'C' }
  const options = { env, cwd: '/', timeout: LIMITS.sshdTimeoutMs, killSignal: 'SIGKILL' } as const
  const answer = new Promise<Answer>((resolve) => {
    const child = execFile(program, args, options, (error, stdout, stderr) => {
      resolve({ ok: error === null, stdout, stderr })
    })
    child.stdin?.on('error', () => undefined).end(input)
  })
  // Where the system refuses to start it, as for lack of memory, Node throws and does not call back.
  return answer.catch(() => ({ ok: false, stdout: '', stderr: '' }))
}

/**
 * The accounts in /etc/passwd and this process's own, plus any that `getent` finds by these names or ids, as
 * from LDAP.
 */
export async function knownAccounts(keys: readonly string[]): Promise<Account[]> {
  const local = await readFile('/etc/passwd', 'utf8').catch(() => '')
  const { stdout } = await ask('getent', ['passwd', '--', '0', ...keys])
  const accounts = new Map(myAccount().map((account) => [account.name, account]))
  for (const line of `${local}\n${stdout}`.split('\n')) {
    const [, name, uid, gid, home = '', shell] =
      /^([^#:][^:]*):[^:]*:(\d+):(\d+):[^:]*:([^:]*):(.*)/.exec(line) ?? []
    if (name !== undefined) accounts.set(name, { name, uid: Number(uid), gid: Number(gid), home, shell })
  }
  return [...accounts.values()]
}

function myAccount(): Account[] {
  try {
    const { username, uid, gid, homedir } = userInfo()
    return [{ name: username, uid, gid, home: homedir }]
  } catch {
    // A container may run under an id that has no account.
    return []
  }
}

export async function groupIdsOf({ name, gid }: Account): Promise<number[]> {
  const { stdout } = await ask('id', ['-G', '--', name])
  return [gid, ...(stdout.match(/\d+/g) ?? []).map(Number)]
}

export async function groupNamesOf({ name }: Account): Promise<string[] | undefined> {
  const { ok, stdout } = await ask('id', ['-Gn', '--', name])
  return ok ? stdout.trim().split(' ') : undefined
}
