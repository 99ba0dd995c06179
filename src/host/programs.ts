// Runs the system's programs for `kith host setup`, with nothing of the caller's environment.
import { execFile } from 'node:child_process'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { printable } from '../base/text.js'
import { knownAccounts, type Account, type Answer } from '../openssh/system.js'
import type { Command } from './steps.js'

export const SYSTEM_PATH = ['/usr/sbin', '/usr/bin', '/sbin', '/bin']

export async function accountNamed(name: string): Promise<Account | undefined> {
  return (await knownAccounts([name])).find((one) => one.name === name)
}

export async function requireAccount(name: string): Promise<Account> {
  const account = await accountNamed(name)
  if (account) return account
  throw new KithError('NOT_FOUND', { message: `there is no account ${name}`, hint: 'run the command again' })
}

/** @param as The account to run it as. By default root. */
export async function tryProgram([program, ...args]: Command, as?: string): Promise<Answer> {
  const { uid, gid } = as === undefined ? {} : await requireAccount(as)
  const env = { PATH: SYSTEM_PATH.join(':'), LC_ALL: 'C' }
  const options = { env, cwd: '/', uid, gid, timeout: LIMITS.setupStepMs, maxBuffer: LIMITS.managedFileBytes }
  return new Promise((resolve) => {
    execFile(program, args, options, (error, stdout, stderr) => {
      resolve({ ok: error === null, stdout, stderr: stderr || (error?.message ?? '') })
    }).stdin?.end()
  })
}

export async function runProgram(command: Command, as?: string): Promise<string> {
  const { ok, stdout, stderr } = await tryProgram(command, as)
  if (ok) return stdout
  throw new KithError('IO_FAILED', {
    message: `"${printable(command.join(' '))}" failed: ${printable(stderr.trim().replace(/\s*\n/g, '; ').slice(0, 600))}`,
    hint: 'mend that, and run the command again',
  })
}
