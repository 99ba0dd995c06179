// Imports only types from the rest of the node, so that a command served by the daemon starts quickly.
import { request, type IncomingMessage } from 'node:http'
import { setTimeout } from 'node:timers/promises'
import { codeOf, KithError, messageOf, type ErrorCode } from '../base/errors.js'
import type { Home } from '../base/home.js'
import { quote } from '../base/text.js'
import type { Stream } from '../kernel/operations/operation.js'
import { frameBody, PARTS_HEADER, sendPiece, type RawParts } from './shared/body.js'
import type { LocalNode } from './local.js'
import type { InputOf, OutputOf, RouteName } from './routes.js'
import { socketFits } from './socket-path.js'

/** How long to wait for another command, or a daemon that is starting or stopping, to let go of the store. */
const PATIENCE_MS = 20_000

/** Calls the daemon, or without one opens the same node in this process. */
export class Client {
  /** Set before a call that needs peers. Without a daemon, the node in this process then dials out. */
  dialOut = false
  /** Set before a change to the team. It does the same, unless the team has no other node. */
  reachTeam = false
  #local: LocalNode | undefined
  /** The `#reach` that `#local` was opened with. */
  #openedWith = ''
  readonly #silences = new Map<string, number>()

  /** @param beforeOpening Runs before this process opens the node itself. */
  constructor(
    private readonly home: Home,
    private readonly env: NodeJS.ProcessEnv,
    private readonly beforeOpening?: () => void,
  ) {}

  async call<N extends RouteName>(name: N, input: InputOf<N>, parts: RawParts = {}): Promise<OutputOf<N>> {
    const reply = await this.#send(name, input, parts)
    return ('response' in reply ? await readJson(reply.response) : reply.result) as OutputOf<N>
  }

  async stream<N extends RouteName>(name: N, input: InputOf<N>, parts: RawParts = {}): Promise<Stream> {
    const reply = await this.#send(name, input, parts)
    return 'response' in reply ? bodyOf(reply.response) : (reply.result as Stream)
  }

  /**
   * Streams `source` to the daemon. Each piece is sent before the next is asked for, so the source may reuse
   * it.
   */
  async upload<N extends RouteName>(name: N, input: InputOf<N>, source: Stream): Promise<OutputOf<N>> {
    const call = request({ socketPath: this.home.socket, method: 'POST', path: `/v1/${name}`, agent: false })
    const lost = (error: unknown): never => {
      throw lostDaemon(error)
    }
    const answered = new Promise<IncomingMessage>((resolve, reject) =>
      call.on('response', resolve).on('error', reject),
    )
    const send = async (): Promise<IncomingMessage> => {
      await sendPiece(call, `${JSON.stringify(input)}\n`).catch(lost)
      for await (const piece of source) await sendPiece(call, piece).catch(lost)
      call.end()
      return answered.catch(lost)
    }
    try {
      // A refusal may come long before the source ends.
      const response = await Promise.race([answered.catch(lost), send()])
      if (response.statusCode !== 200) throw await errorIn(response)
      return (await readJson(response)) as OutputOf<N>
    } finally {
      call.destroy()
    }
  }

  /** Lets go of the store, if this process opened it. The next call opens it again. */
  async close(): Promise<void> {
    const local = this.#local
    this.#local = undefined
    await local?.close()
  }

  /** Whether the last call was answered by a node in this process, for want of a daemon. */
  get isWithoutDaemon(): boolean {
    return this.#local !== undefined
  }

  get #reach(): 'peers' | 'team' | 'nobody' {
    return this.dialOut ? 'peers' : this.reachTeam ? 'team' : 'nobody'
  }

  async #send(
    name: RouteName,
    input: unknown,
    parts: RawParts,
  ): Promise<{ response: IncomingMessage } | { result: unknown }> {
    const reach = this.#reach
    if (reach !== this.#openedWith) await this.close()
    if (!this.#local) {
      const visit = reach === 'nobody' ? undefined : { isForTeam: reach === 'team', silences: this.#silences }
      this.#openedWith = reach
      const response = await whenHomeIsFree(async () => {
        const answered = await post(this.home, name, input, parts)
        if (answered) return answered
        this.beforeOpening?.()
        this.#local = await (await import('./local.js')).openLocalNode(this.home.path, this.env, visit)
        return undefined
      })
      if (response?.statusCode === 200) return { response }
      if (response) throw await errorIn(response)
    }
    return { result: await this.#local?.run(name, input, parts) }
  }
}

/**
 * Repeats `attempt` while another process has the store locked, until `PATIENCE_MS` is up or `giveUp` says
 * so.
 */
export async function whenHomeIsFree<T>(
  attempt: () => Promise<T>,
  giveUp = () => Promise.resolve(false),
): Promise<T> {
  const deadlineMs = performance.now() + PATIENCE_MS
  for (;;) {
    try {
      return await attempt()
    } catch (error) {
      if (codeOf(error) !== 'HOME_IN_USE' || performance.now() > deadlineMs || (await giveUp())) throw error
      await setTimeout(50 + Math.random() * 100)
    }
  }
}

export async function daemonAnswers(home: Home): Promise<boolean> {
  return (await post(home, 'id', {}, {}))?.resume() !== undefined
}

/** Asks a running daemon, and never opens the node in this process. Resolves with its answer, not yet read. */
export async function askDaemon<N extends RouteName>(
  home: Home,
  name: N,
  input: InputOf<N>,
  parts: RawParts = {},
): Promise<IncomingMessage> {
  const response = await post(home, name, input, parts)
  if (response?.statusCode === 200) return response
  throw response ? await errorIn(response) : noDaemon(home)
}

export const noDaemon = (home: Home): KithError =>
  new KithError('DAEMON_NOT_RUNNING', {
    message: `no daemon is running in ${quote(home.path)}`,
    hint: 'start one with "kith daemon", then try again',
  })

/** Sends one request to the daemon. Resolves to undefined if nothing listens on the socket. */
function post(
  home: Home,
  name: RouteName,
  input: unknown,
  parts: RawParts,
): Promise<IncomingMessage | undefined> {
  if (!socketFits(home)) return Promise.resolve(undefined)
  const { header, chunks } = frameBody(input, parts)
  const headers = {
    [PARTS_HEADER]: header,
    'content-length': chunks.reduce((sum, { length }) => sum + length, 0),
  }
  return new Promise((resolve, reject) => {
    const call = request(
      { socketPath: home.socket, method: 'POST', path: `/v1/${name}`, headers, agent: false },
      resolve,
    )
    call.on('error', (error) => {
      if (['ENOENT', 'ECONNREFUSED', 'ENOTDIR'].includes(codeOf(error) ?? '')) resolve(undefined)
      else reject(lostDaemon(error))
    })
    for (const chunk of chunks) call.write(chunk)
    call.end()
  })
}

/** The pieces of a response, with a broken connection reported as a `KithError`. */
export async function* bodyOf(response: IncomingMessage): AsyncGenerator<Buffer> {
  try {
    yield* response as AsyncIterable<Buffer>
  } catch (error) {
    throw lostDaemon(error)
  }
}

async function readJson(response: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = []
  for await (const chunk of bodyOf(response)) chunks.push(chunk)
  return JSON.parse(Buffer.concat(chunks).toString())
}

async function errorIn(response: IncomingMessage): Promise<KithError> {
  const { error } = (await readJson(response)) as {
    error: { code: ErrorCode; message: string; hint: string }
  }
  // The command sends only fields that its own release knows.
  if (error.code === 'BAD_USAGE' && /^bad request at .*Unrecognized key/.test(error.message)) {
    return new KithError('BAD_USAGE', {
      message: `the daemon is of an earlier release, and lacks an option that was given: ${error.message}`,
      hint: 'restart the daemon, and run the command again',
    })
  }
  return new KithError(error.code, error)
}

function lostDaemon(error: unknown): KithError {
  if (codeOf(error) === 'EACCES') {
    return new KithError('IO_FAILED', {
      message: "permission was denied on the daemon's socket",
      hint: 'run this as the user who owns the home',
    })
  }
  return new KithError('UNREACHABLE', {
    message: `the daemon did not finish its answer: ${messageOf(error)}`,
    hint: 'run "kith status", and check whether the command took effect before you repeat it',
    cause: error,
  })
}
