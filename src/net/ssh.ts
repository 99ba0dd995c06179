// Runs the user's own `ssh`, with their config: aliases, jump hosts, keys and known hosts are all theirs.
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { rename, symlink } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import type { Readable, Writable } from 'node:stream'
import { codeOf, KithError } from '../base/errors.js'
import { draftOf } from '../base/files.js'
import type { Home } from '../base/home.js'
import { LIMITS } from '../base/limits.js'
import { printable } from '../base/text.js'
import { formatSshAddress, loginOf, type SshAddress } from './ssh-address.js'

/** What an error says when ssh reached the server, but could not log in without asking something. */
export const CANNOT_LOG_IN = 'ssh cannot log in unattended'

const LOGIN_FAULT = /Permission denied \(|Too many authentication failures|Host key verification failed/
/** ssh first makes a socket under a name that is this much longer. */
const SOCKET_DRAFT_BYTES = 17
/** How long after ssh has ended its last words may take. A jump host's ssh may keep the pipe open for good. */
const LAST_WORDS_MS = 250

/** These undo whatever a config may set up for a person's session. */
const PLAIN_SESSION = [
  ...['-T', '-a', '-x'],
  ...['ClearAllForwardings=yes', 'RemoteCommand=none', 'PermitLocalCommand=no', 'LogLevel=INFO'].flatMap(
    (option) => ['-o', option],
  ),
]

/** Where a command leaves what helps a node to log in. It exists once the home has been given an ssh address. */
export const sshFolderOf = (home: Home): string => join(dirname(home.socket), 'ssh')

/** A link to the ssh agent of the latest command, for a daemon that was started without one. */
const agentLinkOf = (home: Home): string => join(sshFolderOf(home), 'agent')

/** Points that link at this process's agent. It does nothing in a home that has never been given an ssh address. */
export async function lendAgent(home: Home): Promise<void> {
  const agent = process.env.SSH_AUTH_SOCK
  if (!agent || !existsSync(sshFolderOf(home))) return
  const draft = draftOf(agentLinkOf(home))
  // A full disk must not stop a removal. If ssh then cannot log in, the node says so.
  await symlink(resolve(agent), draft)
    .then(() => rename(draft, agentLinkOf(home)))
    .catch(() => undefined)
}

/** The socket of a login that a command has made and shares. Undefined if ssh could not use its path. */
export function sharedSocketOf(home: Home, address: SshAddress): string | undefined {
  const name = createHash('sha256').update(loginOf(address)).digest('base64url').slice(0, 10)
  const path = join(sshFolderOf(home), name)
  const fits = Buffer.byteLength(path) + SOCKET_DRAFT_BYTES <= LIMITS.socketPathBytes
  // ssh would expand these.
  return fits && !/[%$]/.test(path) ? path : undefined
}

export function sshArguments({ user, host, port }: SshAddress, options: readonly string[]): string[] {
  return [
    ...PLAIN_SESSION,
    ...options,
    ...(user === undefined ? [] : ['-l', user]),
    ...(port === undefined ? [] : ['-p', String(port)]),
    ...['--', host],
  ]
}

const running = new Set<Ssh>()
const endAll = (): void => running.forEach((ssh) => ssh.end())

/** One ssh that asks nothing of anyone. It uses a command's shared login if there is one. */
export class Ssh {
  readonly input: Writable
  readonly output: Readable
  /** Resolves with the exit status, which is null if it was killed or never ran. */
  readonly ended: Promise<number | null>
  readonly #child: ChildProcessWithoutNullStreams
  #said = ''

  constructor(
    home: Home,
    private readonly address: SshAddress,
    job: { readonly forward: string } | { readonly command: string },
  ) {
    const [shared, agent] = [sharedSocketOf(home, address), agentLinkOf(home)]
    const options = [
      ...['-o', 'BatchMode=yes', '-o', 'ControlMaster=no'],
      ...['-o', `ConnectTimeout=${LIMITS.requestTimeoutMs / 1000}`],
      ...(shared !== undefined && existsSync(shared) ? ['-S', shared] : []),
      ...('forward' in job ? ['-W', job.forward] : []),
    ]
    // BatchMode does not reach a jump host's ssh. In a session of its own it has no terminal to ask on, and
    // one signal ends it along with this one.
    const child = spawn(
      'ssh',
      [...sshArguments(address, options), ...('command' in job ? [job.command] : [])],
      {
        detached: true,
        env: {
          ...process.env,
          SSH_ASKPASS_REQUIRE: 'never',
          ...(existsSync(agent) && { SSH_AUTH_SOCK: agent }),
        },
      },
    )
    this.#child = child
    this.input = child.stdin.on('error', () => undefined)
    this.output = child.stdout
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.#said = (this.#said + text).slice(-LIMITS.sshOutputBytes)
    })
    if (running.size === 0) process.on('exit', endAll)
    running.add(this)
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => {
        this.#said = codeOf(error) === 'ENOENT' ? 'there is no "ssh" on the PATH' : error.message
        this.end()
        resolve(null)
      })
      child.once('exit', (status) => {
        this.end()
        const timer = setTimeout(() => {
          child.stdout.destroy()
          child.stderr.destroy()
        }, LAST_WORDS_MS)
        child.once('close', () => {
          clearTimeout(timer)
          resolve(status)
        })
      })
    })
  }

  /** The end of what ssh, and the command on the server, have written to stderr. */
  get said(): string {
    return this.#said
  }

  end(): void {
    if (!running.delete(this)) return
    if (running.size === 0) process.off('exit', endAll)
    this.input.destroy()
    try {
      if (this.#child.pid !== undefined) process.kill(-this.#child.pid)
    } catch {
      // They have all ended already.
    }
  }

  /**
   * Drops the output up to the end of a line that starts with `mark`, since a login shell may print anything
   * first. Gives the rest of that line, or undefined if none comes.
   */
  lineAfter(mark: string): Promise<string | undefined> {
    const { output } = this
    let seen = Buffer.alloc(0)
    return new Promise((resolve) => {
      const take = (piece: Buffer): void => {
        seen = Buffer.concat([seen, piece])
        const start = seen.indexOf(`\n${mark}`)
        const end = start < 0 ? -1 : seen.indexOf('\n', start + 1)
        if (end < 0) return seen.length > LIMITS.sshOutputBytes ? this.end() : undefined
        output.off('data', take).pause()
        if (end + 1 < seen.length) output.unshift(seen.subarray(end + 1))
        resolve(seen.toString('utf8', start + 1 + mark.length, end).trim())
      }
      output.on('data', take)
      void this.ended.then(() => resolve(undefined))
    })
  }

  /** Why it has ended, in ssh's own words. */
  fault(hint?: string): KithError {
    return sshFault(this.address, this.#said, hint)
  }
}

function sshFault(address: SshAddress, said: string, hint?: string): KithError {
  const lines = said.split(/[\r\n]+/).filter((line) => line.trim() !== '')
  const why = printable(lines.slice(-2).join('; ').slice(-300)).replace(/\.$/, '') || 'nothing answered'
  const { user, host, port } = address
  const byHand = `ssh ${port === undefined ? '' : `-p ${port} `}${user === undefined ? '' : `${user}@`}${host}`
  return new KithError(
    'UNREACHABLE',
    LOGIN_FAULT.test(said)
      ? {
          message: `${CANNOT_LOG_IN} to ${loginOf(address)}: ${why}`,
          hint:
            hostKeyHint(address, said) ??
            hint ??
            `run "kith sync ${formatSshAddress(address)}" on a terminal, where ssh can ask, or make "${byHand}" ask nothing, as with "ssh-add"`,
        }
      : {
          message: `cannot reach ${loginOf(address)} by ssh: ${why}`,
          hint: hint ?? `check that "${byHand}" logs in`,
        },
  )
}

/** No prompt gets past a host key that has changed, or is revoked. */
function hostKeyHint(address: SshAddress, said: string): string | undefined {
  if (/host key for \S+ was revoked/i.test(said))
    return 'a host that the team removes has its keys refused; if it should be back, an admin runs "kith team add NAME"'
  if (!/host key for \S+ has changed/i.test(said)) return undefined
  return `if the server was rebuilt, an admin runs "kith host add ${loginOf(address)} --replace" on a terminal, once "ssh-keygen -R" has taken the old key out of their own known_hosts; if not, someone may be posing as it`
}

/** What `kith pipe` prints, on a line of its own, before the bytes that it carries. Its version follows. */
export const PIPE_MARK = 'kith-pipe/'
export const PIPE_VERSION = 1

/** Reads what follows the mark. The port is that of `--listen`. Undefined if it is no greeting. */
export function readPipeGreeting(rest: string | undefined): { port: number | undefined } | undefined {
  const [version = '', ...words] = rest?.split(' ') ?? []
  if (/^\d+$/.test(version) && Number(version) > PIPE_VERSION) {
    throw new KithError('NEWER_FORMAT', {
      message: 'the server\'s "kith pipe" is of a later release',
      hint: 'upgrade Kith here',
    })
  }
  if (version !== String(PIPE_VERSION)) return undefined
  if (words.length === 0) return { port: undefined }
  const port = /^[1-9]\d{0,4}$/.test(words.join(' ')) ? Number(words[0]) : Infinity
  return port < 2 ** 16 ? { port } : undefined
}
