import { Turns } from '../../base/async.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import type { Home } from '../../base/home.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import type { Context } from '../../kernel/context.js'
import type { Host } from '../../net/host.js'
import type { Link } from '../../net/link.js'
import { formatSshAddress, loginOf, type SshAddress } from '../../net/ssh-address.js'
import { PIPE_MARK, readPipeGreeting, Ssh } from '../../net/ssh.js'

type Job = ConstructorParameters<typeof Ssh>[2]

const FORWARDING_FAILED = /stdio forwarding (request )?failed/i
const NOTHING_LISTENS = /connect failed: Connection refused/

/**
 * Connections that go through a server's sshd. It first asks sshd to forward, which needs no shell there and
 * sets off no forced command. If sshd will not, it runs `kith pipe` there.
 */
export class SshPaths {
  /** The open link at each address, and the addresses at which only `kith pipe` works. */
  readonly #links = new Map<string, Link>()
  readonly #piped = new Set<string>()
  /** sshd starts to drop connections once ten are logging in, and all may pass one jump host. */
  readonly #turns = new Turns(LIMITS.sshLogins)

  constructor(
    private readonly context: Context,
    private readonly deps: { readonly host: Host; readonly home: Home },
  ) {}

  async dial(address: SshAddress): Promise<Link> {
    const id = formatSshAddress(address)
    const open = this.#links.get(id)
    if (open?.isOpen) return open
    const link = await this.#turns.run(() => this.#open(id, address))
    link.address = id
    this.#links.set(id, link)
    void link.closed.then(() => this.#links.get(id) === link && this.#links.delete(id))
    return link
  }

  /**
   * Lets a server make one connection to this node, which need not listen anywhere. Gives the port, on the
   * server's loopback, that leads here.
   */
  openWayBack(address: SshAddress): Promise<number> {
    const { stopping, tasks } = this.context
    return this.#withSsh(address, { command: 'kith pipe --listen' }, async (ssh) => {
      const port = readPipeGreeting(await ssh.lineAfter(PIPE_MARK))?.port
      if (port === undefined) throw new Error('no port')
      // The handshake has a deadline, so it begins only when the server speaks.
      ssh.output.once('data', (piece: Buffer) => {
        ssh.output.pause().unshift(piece)
        tasks.add(this.deps.host.acceptOver(ssh, stopping).catch(() => ssh.end()))
      })
      ssh.output.resume()
      return port
    })
  }

  async #open(id: string, address: SshAddress): Promise<Link> {
    const { host } = this.deps
    if (!this.#piped.has(id)) {
      let forwarder: Ssh | undefined
      try {
        return await this.#withSsh(address, { forward: address.node }, (ssh, signal) =>
          host.dialOver((forwarder = ssh), signal),
        )
      } catch (error) {
        const said = forwarder?.said ?? ''
        if (NOTHING_LISTENS.test(said)) throw nothingListens(address)
        if (!FORWARDING_FAILED.test(said)) throw error
      }
    }
    this.#piped.delete(id)
    const link = await this.#withSsh(
      address,
      { command: `kith pipe ${address.node}` },
      async (ssh, signal) => {
        if (!readPipeGreeting(await ssh.lineAfter(PIPE_MARK))) throw new Error('no pipe')
        return host.dialOver(ssh, signal)
      },
    )
    this.#piped.add(id)
    return link
  }

  /** Starts ssh, which ends if `begin` fails or takes too long, and at the latest when the node stops. */
  async #withSsh<T>(
    address: SshAddress,
    job: Job,
    begin: (ssh: Ssh, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const { stopping } = this.context
    stopping.throwIfAborted()
    const ssh = new Ssh(this.deps.home, address, job)
    const attempt = new AbortController()
    const giveUp = (): void => {
      attempt.abort()
      ssh.end()
    }
    const timer = setTimeout(giveUp, LIMITS.requestTimeoutMs)
    stopping.addEventListener('abort', giveUp)
    void ssh.ended.then(() => stopping.removeEventListener('abort', giveUp))
    try {
      return await begin(ssh, attempt.signal)
    } catch (error) {
      ssh.end()
      const status = await ssh.ended
      if (codeOf(error) === 'NEWER_FORMAT') throw error
      // ssh's own failures have the status 255.
      if (status === 255 || ssh.said.trim() !== '') throw ssh.fault(hintFor(job, status))
      throw new KithError('UNREACHABLE', {
        message: `no node answered through ${loginOf(address)}: ${attempt.signal.aborted ? 'it took too long' : printable(messageOf(error))}`,
        hint: hintFor(job, status) ?? 'check that ssh logs in there, and run "kith status" on it',
      })
    } finally {
      clearTimeout(timer)
    }
  }
}

const hintFor = (job: Job, status: number | null): string | undefined =>
  'command' in job && status !== 255
    ? `check that this login can run "${job.command}" there, or let sshd forward for it`
    : undefined

const nothingListens = (address: SshAddress): KithError =>
  new KithError('UNREACHABLE', {
    message: `ssh logged in to ${loginOf(address)}, but no node listens on ${address.node} there`,
    hint: `start its daemon, or say where that listens, as in ssh://${loginOf(address)}/7471`,
  })
