import type { ServerResponse } from 'node:http'
import { LIMITS } from '../../base/limits.js'
import type { KithEvent } from '../../kernel/views.js'
import { HEADERS } from './guards.js'
import type { Notice } from './views.js'

/** Events that come this close together make one notice. */
const GATHER_MS = 100
/** A tick shows that the daemon lives, and brings what changes with no event: aliases and reputation. */
const TICK_MS = 3000

/** Not even the time of a message is the page's business. */
const SHOWN: readonly KithEvent['event'][] = ['binding', 'statements', 'peer', 'trust', 'output', 'alarm']

/** The open pages. They hear that something has changed, never what. */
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
    // One that has unread notices needs no more.
    for (const response of this.#responses) if (!response.writableNeedDrain) response.write(`${notice}\n`)
  }
}
