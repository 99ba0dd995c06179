// The releases of OpenSSH and age that Kith is compared with.
import { existsSync } from 'node:fs'
import { join } from 'node:path'

export interface OpenSsh {
  sshd: string
  ssh: string
  keygen: string
  /** As root, sshd does not start without it. */
  emptyFolder: string
}

export const SYSTEM_OPENSSH: OpenSsh = {
  sshd: '/usr/sbin/sshd',
  ssh: 'ssh',
  keygen: 'ssh-keygen',
  emptyFolder: '/run/sshd',
}

/** A program of the newest release of a package, from the folder that an environment variable names. */
function newest(variable: string, name: string, program: string): string {
  const path = join(process.env[variable] ?? '', program)
  if (process.env[variable] && existsSync(path)) return path
  throw new Error(
    `the newest ${program} is missing: run "micromamba create -p FOLDER --override-channels -c conda-forge ${name}", and set ${variable} to FOLDER/bin`,
  )
}

export function newestOpenSsh(): OpenSsh {
  const [sshd, ssh, keygen] = ['sshd', 'ssh', 'ssh-keygen'].map((one) =>
    newest('NEWEST_OPENSSH', 'openssh', one),
  )
  return { sshd, ssh, keygen, emptyFolder: '/var/empty' }
}

export const newestAge = (program: 'age' | 'age-keygen') => newest('NEWEST_AGE', 'age', program)

export const bothOpenSshs = () => [SYSTEM_OPENSSH, newestOpenSsh()]
