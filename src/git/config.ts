// Reads and writes git's settings, for one repository or for the user.
import { KithError } from '../base/errors.js'
import { gitFailed, runGit } from './run.js'

export type Scope = 'local' | 'global'

/** The status with which `git config --get` says that there is no such setting. */
const UNSET = 1

/** With no scope, the value that git goes by in this folder. */
export async function gitSetting(folder: string, name: string, scope?: Scope): Promise<string | undefined> {
  const found = await runGit(folder, [
    'config',
    ...(scope ? [`--${scope}`] : []),
    '--includes',
    '--get',
    name,
  ])
  if (found.status === UNSET) return undefined
  if (found.status !== 0) throw gitFailed(found)
  return found.stdout.replace(/\n$/, '')
}

export async function setGitSetting(
  folder: string,
  name: string,
  value: string,
  scope: Scope,
): Promise<void> {
  const done = await runGit(folder, ['config', `--${scope}`, '--replace-all', name, value])
  if (done.status !== 0) throw gitFailed(done)
}

export async function requireSshSigning(folder: string): Promise<void> {
  const [, major = 0, minor = 0] = (
    /(\d+)\.(\d+)/.exec((await runGit(folder, ['version'])).stdout) ?? []
  ).map(Number)
  if (major > 2 || (major === 2 && minor >= 34)) return
  throw new KithError('REFUSED', {
    message: `git ${major}.${minor} cannot sign with SSH keys`,
    hint: 'install git 2.34 or later',
  })
}
