/// <reference types="node" preserve="true" />
// kithd/client: a running daemon, with the methods of a node.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { IncomingMessage } from 'node:http'
import {
  bytesOrText,
  callback,
  checkedArguments,
  filePath,
  optional,
  optionsObject,
} from '../base/arguments.js'
import { asKithError, KithError } from '../base/errors.js'
import { defaultHomePath, homeAt, type Home } from '../base/home.js'
import { wipeableCopy } from '../base/utf8.js'
import type { KithEvent } from '../kernel/views.js'
import type { KithNode } from '../node/types.js'
import { askDaemon, bodyOf } from './client.js'
import { callMethod } from './remote-call.js'
import { methodNames } from './remote/methods.js'

export { KithError, type ErrorCode } from '../base/errors.js'

/** The same methods, each of which gives a promise. */
export type Promised<Api> = {
  readonly [Name in keyof Api]: Api[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : Promised<Api[Name]>
}

/** The node of a running daemon. Every method gives a promise, and otherwise does what that of a `KithNode` does. */
export interface KithClient extends Promised<Omit<KithNode, 'watch' | 'withPassphrase' | 'stop'>> {
  /**
   * Resolves once `listener` is sure to get every later event, with a function that stops that. `onEnd` is
   * called if the events end for any other reason: the daemon has stopped, or `listener` has thrown.
   */
  watch(listener: (event: KithEvent) => void, onEnd?: (error: KithError) => void): Promise<() => void>
  /** Sends the passphrase with each call that `work` makes. The daemon stays locked for everyone else. */
  withPassphrase<T>(passphrase: Uint8Array | string, work: () => Promise<T>): Promise<T>
  /** Ends this client and its watches. The daemon runs on. */
  stop(): Promise<void>
}

const OPTIONS = optional(optionsObject({ home: filePath.optional() }))

/** Reaches the daemon of a home, by default the one that `kith` uses. It rejects if none runs there. */
export async function createClient(options?: { home?: string | undefined }): Promise<KithClient> {
  const given = checkedArguments('createClient', { options: OPTIONS }, { options })
  const home = homeAt(given.options?.home ?? defaultHomePath(process.env))
  const lent = new AsyncLocalStorage<{ passphrase: Uint8Array | undefined }>()
  const watches = new Set<() => void>()
  let isStopped = false
  const requireRunning = (): void => {
    if (!isStopped) return
    throw new KithError('STOPPED', {
      message: 'this client has been stopped',
      hint: 'make another with createClient',
    })
  }
  const call = async (method: string, args: unknown[]): Promise<unknown> => {
    requireRunning()
    return callMethod(home, method, args, lent.getStore()?.passphrase)
  }

  const own: Pick<KithClient, 'watch' | 'withPassphrase' | 'stop'> = {
    async watch(listener, onEnd) {
      checkedArguments(
        'client.watch',
        { listener: callback(), onEnd: optional(callback()) },
        { listener, onEnd },
      )
      requireRunning()
      const unwatch = await watchEvents(home, listener, onEnd)
      const stop = (): void => {
        watches.delete(stop)
        unwatch()
      }
      watches.add(stop)
      if (isStopped) stop()
      return stop
    },
    async withPassphrase(passphrase, work) {
      checkedArguments(
        'client.withPassphrase',
        { passphrase: bytesOrText, work: callback() },
        { passphrase, work },
      )
      const copy = wipeableCopy(passphrase)
      const loan: { passphrase: Uint8Array | undefined } = { passphrase: copy }
      try {
        // The first call refuses a wrong passphrase before any work is done.
        return await lent.run(loan, () => call('id', []).then(work))
      } finally {
        loan.passphrase = undefined
        copy.fill(0)
      }
    },
    stop() {
      isStopped = true
      for (const stop of watches) stop()
      return Promise.resolve()
    },
  }

  const client: Record<string, unknown> = { ...own }
  for (const method of methodNames()) {
    const path = method.split('.')
    const name = path.pop() ?? ''
    const owner = path.reduce((outer, part) => (outer[part] ??= {}) as typeof client, client)
    owner[name] = (...args: unknown[]) => call(method, args)
  }
  await call('id', [])
  return client as unknown as KithClient
}

async function watchEvents(
  home: Home,
  listener: (event: KithEvent) => void,
  onEnd: ((error: KithError) => void) | undefined,
): Promise<() => void> {
  // The daemon is listening for events by the time that it answers.
  const response = await askDaemon(home, 'watch', {})
  let isWanted = true
  const follow = async (): Promise<never> => {
    for await (const event of eventsIn(response)) if (isWanted && event.event !== 'watching') listener(event)
    throw new KithError('STOPPED', { message: 'the daemon has stopped', hint: 'watch again once it is back' })
  }
  follow().catch((error: unknown) => {
    response.destroy()
    if (isWanted) onEnd?.(asKithError(error))
  })
  return () => {
    isWanted = false
    response.destroy()
  }
}

async function* eventsIn(response: IncomingMessage): AsyncGenerator<KithEvent | { event: 'watching' }> {
  let rest: Buffer = Buffer.alloc(0)
  for await (const piece of bodyOf(response)) {
    rest = Buffer.concat([rest, piece])
    for (let end = rest.indexOf('\n'); end >= 0; end = rest.indexOf('\n')) {
      yield JSON.parse(rest.toString('utf8', 0, end)) as KithEvent
      rest = rest.subarray(end + 1)
    }
  }
}
