// Runs git, so that it reports the objects as they are and does nothing else.
import { spawn } from 'node:child_process'
import { devNull } from 'node:os'
import type { Readable } from 'node:stream'
import { KithError } from '../base/errors.js'
import { printable } from '../base/text.js'

/** Each of these could otherwise show another history than the signed one, run a program, or silence a warning. */
const PLAIN = [
  '--no-replace-objects',
  '--no-pager',
  ...['useReplaceRefs=false', 'commitGraph=false', 'fsmonitor=false', 'warnAmbiguousRefs=true'].flatMap(
    (setting) => ['-c', `core.${setting}`],
  ),
]

/** No grafts, and no fetching of what a partial clone lacks. */
const PLAIN_ENV = {
  GIT_GRAFT_FILE: `${devNull}/none`,
  GIT_NO_LAZY_FETCH: '1',
  GIT_ALLOW_PROTOCOL: '',
  LC_ALL: 'C',
}

const STDERR_LENGTH = 4096

export interface Ending {
  readonly status: number | null
  readonly stderr: string
}

export interface RunningGit {
  readonly stdout: Readable
  readonly ended: Promise<Ending>
  stop(): void
}

export function startGit(folder: string, args: readonly string[], input = ''): RunningGit {
  const child = spawn('git', [...PLAIN, ...args], { cwd: folder, env: { ...process.env, ...PLAIN_ENV } })
  let stderr = ''
  child.stderr
    .setEncoding('utf8')
    .on('data', (text: string) => (stderr = (stderr + text).slice(0, STDERR_LENGTH)))
  // If git stops reading, its exit status says why.
  child.stdin.on('error', () => undefined).end(input)
  const ended = new Promise<Ending>((resolve, reject) => {
    child.on('close', (status) => resolve({ status, stderr }))
    child.on('error', (cause) =>
      reject(new KithError('IO_FAILED', { message: 'git could not be started', hint: 'install git', cause })),
    )
  })
  // The caller waits for this only once it has read stdout.
  ended.catch(() => undefined)
  return { stdout: child.stdout, ended, stop: () => void child.kill() }
}

export async function runGit(folder: string, args: readonly string[]): Promise<Ending & { stdout: string }> {
  const git = startGit(folder, args)
  let stdout = ''
  for await (const text of git.stdout.setEncoding('utf8')) stdout += text as string
  return { ...(await git.ended), stdout }
}

/** What git said, on one line. */
export const wordsOfGit = ({ stderr }: Ending): string =>
  printable(
    stderr
      .replace(/^(?:fatal|error|warning): /, '')
      .split('\n', 1)
      .join()
      .slice(0, 300),
  )

export const gitFailed = (ending: Ending): KithError =>
  new KithError('IO_FAILED', {
    message: `git failed: ${wordsOfGit(ending)}`,
    hint: 'mend that, and try again',
  })

/** Throws outside a repository. */
export async function requireRepository(folder: string, hint: string): Promise<void> {
  const found = await runGit(folder, ['rev-parse', '--git-dir'])
  if (found.status !== 0)
    throw new KithError('BAD_USAGE', { message: `git says: ${wordsOfGit(found)}`, hint })
}
