// The line in sshd's PAM settings that runs the login hook.
import { existsSync, readFileSync } from 'node:fs'
import { KithError } from '../base/errors.js'
import { quote } from '../base/text.js'
import { PLACES } from './places.js'

export const PAM_FILE = PLACES.pam

const COMMENT = '# Kith notes each connection here. Keep this above every other session line.'
const HOOK_LINE = /^-?session\s+optional\s+pam_exec\.so\s[^#]*?(\/\S*\/login-hook)\s*$/

/** The path of the hook that these settings run, if they do. */
export const hookIn = (text: string): string | undefined =>
  text.split('\n').flatMap((line) => HOOK_LINE.exec(line)?.[1] ?? [])[0]

export const withoutHook = (text: string): string =>
  text
    .split('\n')
    .filter((line) => line !== COMMENT && !HOOK_LINE.test(line))
    .join('\n')

/**
 * The line comes first, and runs only as a session opens. Further down, pam_env may have read the user's own
 * ~/.pam_environment, by which they could name another key, or have root load their code.
 * With `optional` and `quiet`, a login goes on in silence if the hook is missing.
 */
export function withHook(text: string, hookPath: string): string {
  if (!/^(\/[\w.+@-]+)*\/login-hook$/.test(hookPath)) {
    throw new KithError('BAD_USAGE', {
      message: `PAM cannot run ${quote(hookPath)}`,
      hint: 'install Kith under a path with no spaces or special characters',
    })
  }
  const lines = withoutHook(text).split('\n')
  const hook = `session optional pam_exec.so quiet type=open_session ${hookPath}`
  lines.splice(lines[0]?.startsWith('#%PAM') ? 1 : 0, 0, COMMENT, hook)
  return lines.join('\n')
}

export function isHookInstalled(pamFile: string): boolean {
  const hook = existsSync(pamFile) ? hookIn(readFileSync(pamFile, 'utf8')) : undefined
  return hook !== undefined && existsSync(hook)
}
