import { messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { CLASS } from '../../core/statements/slot.js'
import { decodeStatement } from '../../core/statements/statement.js'
import type { Context } from '../../kernel/context.js'
import type { Protocol } from '../../net/frames.js'
import type { Host } from '../../net/host.js'
import type { Link } from '../../net/link.js'
import type { Ledger } from '../ledger/index.js'
import { teamProof, type TeamState } from '../membership/index.js'
import { answer, pull, SettledRanges } from '../reconcile/index.js'
import { HELLO, readHello, takeProof, writeHello } from './hello.js'
import { SYNC } from './sync.js'

/** Reconciliation of charters, revocations, rotations and bans alone. */
export const NEWS: Protocol = { ...SYNC, name: '/kith/news/1', timeoutMs: LIMITS.helloTimeoutMs }

/** Swaps the lines of charters that the two are on, and has the listener fetch the dialler's news. */
export const NEWS_TURN: Protocol = { ...HELLO, name: '/kith/news-turn/1' }

export interface NewsDeps {
  readonly host: Host
  readonly ledger: Ledger
  readonly teamState: TeamState
  /** Runs when an exchange has added a statement. */
  onNews(): void
}

/**
 * Bad news always travels. Present and former members exchange it even when one refuses the other,
 * in the few seconds that a link may stay open unadmitted. Without this, a rogue admin who banned
 * every host would also have cut them off from the charter that undoes it.
 */
export class News {
  constructor(
    private readonly context: Context,
    private readonly deps: NewsDeps,
  ) {}

  async listen(): Promise<void> {
    const { host, ledger } = this.deps
    const source = {
      index: ledger.index.bySlot,
      read: (keys: string[]) => ledger.read(keys),
      classes: CLASS.rest,
    }
    const serve = (
      protocol: Protocol,
      respond: (link: Link, request: Uint8Array) => Promise<Uint8Array>,
    ): Promise<void> =>
      host.serve(protocol, {
        beforeAdmission: true,
        answer: (link, request) =>
          this.#wasEverInTeam(link) ? respond(link, request) : Promise.reject(new Error('not of the team')),
        onError: (link, error) => link.close(messageOf(error)),
      })
    await serve(NEWS, (_link, request) => answer(request, source))
    await serve(NEWS_TURN, async (link, hello) => {
      await this.#fetch(link, hello)
      return this.#hello()
    })
  }

  /** On a link that I dialled, and that one side has refused. */
  async exchange(link: Link): Promise<void> {
    if (!link.isOpen || !this.#wasEverInTeam(link)) return
    try {
      await this.#fetch(link, await link.request(NEWS_TURN, await this.#hello()))
    } catch (error) {
      this.context.logger.debug(
        { peerId: link.peerId, error: messageOf(error) },
        'no news could be exchanged',
      )
    }
  }

  #wasEverInTeam({ nodeKey }: Link): boolean {
    return this.deps.teamState.membership.nodeWasEverInTeam(nodeKey)
  }

  /** It has no addresses and no vouches: only who I am, and the news in it. */
  #hello(): Promise<Uint8Array> {
    const { ledger, teamState } = this.deps
    const news = teamProof(teamState, ledger).filter(({ key }) => key.charCodeAt(0) < CLASS.rest)
    return writeHello(ledger, [], news, false)
  }

  async #fetch(link: Link, hello: Uint8Array): Promise<void> {
    const { ledger } = this.deps
    const isNews = ({ key }: { key: string }): boolean => key.charCodeAt(0) < CLASS.rest
    await takeProof(this.deps, readHello(hello, link.nodeKey).proof.filter(isNews))
    await pull({
      index: ledger.index.bySlot,
      settled: new SettledRanges(),
      classes: CLASS.rest,
      ask: (request) => link.request(NEWS, request),
      wants: (key, sequence) => ledger.wants(key, sequence),
      deliver: async (wires) => {
        const news = wires.filter((wire) => {
          const statement = decodeStatement(wire)
          return typeof statement !== 'string' && isNews(statement)
        })
        if ((await ledger.submit(news, 'sync')).includes('added')) this.deps.onNews()
      },
    })
  }
}
