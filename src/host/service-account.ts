// The service's account, and what root needs in order to back up and restore a home that this account owns.
import { spawn } from 'node:child_process'
import { chown, mkdir, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { KithError } from '../base/errors.js'
import { quote } from '../base/text.js'
import type { Placing } from '../store/backup-draft.js'
import { SERVICE_ACCOUNT, SERVICE_HOME } from './places.js'
import { accountNamed, requireAccount, runProgram, SYSTEM_PATH, tryProgram } from './programs.js'
import type { Command } from './steps.js'

export const ADD_GROUP: Command = ['groupadd', '--system', SERVICE_ACCOUNT]
export const ADD_ACCOUNT: Command = [
  'useradd',
  ...['--system', '--gid', SERVICE_ACCOUNT, '--no-create-home', '--home-dir', SERVICE_HOME],
  ...['--shell', '/usr/sbin/nologin', SERVICE_ACCOUNT],
]

/** For a restore on a server that has lost the service's home, or never had it: makes it, and its account. */
export async function makeServiceHomeIfMissing(): Promise<void> {
  if (await stat(SERVICE_HOME).catch(() => undefined)) return
  if (!(await tryProgram(['getent', 'group', SERVICE_ACCOUNT])).ok) await runProgram(ADD_GROUP)
  if (!(await accountNamed(SERVICE_ACCOUNT))) await runProgram(ADD_ACCOUNT)
  const { uid, gid } = await requireAccount(SERVICE_ACCOUNT)
  await mkdir(SERVICE_HOME, { mode: 0o700 })
  await chown(SERVICE_HOME, uid, gid)
}

const PLACE_IF_TOLD =
  'trap "" INT HUP; if read -r _; then mv -fT -- "$1" "$2" && sync -- "$3" && exit; fi; rm -f -- "$1"; exit 1'

/**
 * A command that opens the service's store gives up root for good, and could then no longer rename a draft in
 * root's folder. So a shell that is started beforehand does that, or deletes the draft if it is not told to.
 */
export function placeAsRoot(draft: string, path: string): Placing {
  const shell = spawn('/bin/sh', ['-c', PLACE_IF_TOLD, 'sh', draft, path, dirname(path)], {
    env: { PATH: SYSTEM_PATH.join(':') },
    stdio: ['pipe', 'ignore', 'inherit'],
  })
  shell.stdin.on('error', () => undefined)
  const ended = new Promise((resolve) => shell.on('close', resolve).on('error', resolve))
  return {
    async place() {
      shell.stdin.end('place\n')
      if ((await ended) === 0) return
      throw new KithError('IO_FAILED', {
        message: `the backup could not be put at ${quote(path)}`,
        hint: 'check that folder and its disk, and run the command again',
      })
    },
    async discard() {
      shell.stdin.end()
      await ended
    },
  }
}
