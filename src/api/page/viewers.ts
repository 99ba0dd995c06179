import type { ServerResponse } from 'node:http'
import { LIMITS } from '../../base/limits.js'
import type { KithEvent } from '../../kernel/views.js'
import { HEADERS } from './guards.js'
import type { Notice } from './views.js'

/** Events within this time of the first are announced by one notice. */
const GATHER_MS = 100
/**
 * How often a tick is sent. It shows that the daemon is alive, and lets the page catch what changes with no
 * event: aliases and reputation.
 */
const TICK_MS = 3000

/**
 * The events that cause a notice. Messages are left out, so that the page does not learn even when one
 * arrives.
 */
export const SHOWN: readonly KithEvent['event'][] = [
  'binding',
  'statements',
  'peer',
  'trust',
  'output',
  'alarm',
  'lock',
]

/**
 * The streams of `/api/events`, which are told that something changed, never what. The page itself asks
 * `/api/pulse` instead: a browser has only six connections to one server, and each stream would keep one.
 */
export class Viewers {
  readonly #responses = new Set<ServerResponse>()
  readonly #ticker = setInterval(() => this.#tell('tick'), TICK_MS).unref()
  #gathering: NodeJS.Timeout | undefined

  get isFull(): boolean {
    return this.#responses.size >= LIMITS.pageViewers
  }

  add(response: ServerResponse): void {
    this.#responses.add(response)
    response.once('close', () => this.#responses.delete(response))
    response.writeHead(200, { ...HEADERS, 'content-type': 'text/plain; charset=utf-8' }).write('tick\n')
  }

  readonly hear = ({ event }: KithEvent): void => {
    if (!SHOWN.includes(event)) return
    this.#gathering ??= setTimeout(() => {
      this.#gathering = undefined
      this.#tell('changed')
    }, GATHER_MS)
  }

  close(): void {
    clearInterval(this.#ticker)
    clearTimeout(this.#gathering)
    for (const response of this.#responses) response.end('closed\n')
    this.#responses.clear()
  }

  #tell(notice: Notice): void {
    // A tab that has not read its earlier notices needs no more.
    for (const response of this.#responses) if (!response.writableNeedDrain) response.write(`${notice}\n`)
  }
}
