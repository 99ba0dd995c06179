import { messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { SYNC_CLASS } from '../../core/kinds/kind.js'
import { decodeStatement } from '../../core/statements/statement.js'
import type { Context } from '../../kernel/context.js'
import type { Protocol } from '../../net/frames.js'
import type { Host } from '../../net/host.js'
import type { Link } from '../../net/link.js'
import type { Ledger } from '../ledger/index.js'
import { teamProof, type Shows, type TeamState } from '../membership/index.js'
import { answer, pull, SettledRanges } from '../reconcile/index.js'
import { HELLO, readHello, takeProof, writeHello } from './hello.js'
import { SYNC } from './sync.js'

/** Reconciliation of news only: charters, revocations, rotations and bans. */
export const NEWS: Protocol = { ...SYNC, name: '/kith/news/1', timeoutMs: LIMITS.helloTimeoutMs }

/**
 * Swaps hellos, which show the charters that each side has adopted. The listener pulls news from the dialler
 * before it replies.
 */
export const NEWS_TURN: Protocol = { ...HELLO, name: '/kith/news-turn/1' }

export interface NewsDeps {
  readonly host: Host
  readonly ledger: Ledger
  readonly teamState: TeamState
  /** Runs when an exchange has added a statement. */
  onNews(): void
}

/**
 * Exchanges news (charters, revocations, rotations and bans) between present and former teammates, even when
 * one refuses the other. It uses the few seconds that a link may stay open without being admitted.
 *
 * Without this, a rogue admin who banned every host would also cut them off from the charter that undoes the
 * bans. A former member that is not a host gets no charter from after its time: see `shownToFormerMember`.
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
      classes: SYNC_CLASS.rest,
    }
    const serve = (
      protocol: Protocol,
      respond: (link: Link, request: Uint8Array) => Promise<Uint8Array>,
    ): Promise<void> =>
      host.serve(protocol, {
        beforeAdmission: true,
        answer: (link, request) =>
          this.#isTeammate(link) ? respond(link, request) : Promise.reject(new Error('not of the team')),
        onError: (link, error) => link.close(messageOf(error)),
      })
    await serve(NEWS, (link, request) => answer(request, { ...source, shows: this.#shownOn(link) }))
    await serve(NEWS_TURN, async (link, hello) => {
      await this.#fetch(link, hello)
      return this.#hello(link)
    })
  }

  /** Exchanges news both ways, on any link: one side may have refused it. */
  async exchange(link: Link): Promise<void> {
    if (!link.isOpen || !this.#isTeammate(link)) return
    try {
      await this.#fetch(link, await link.request(NEWS_TURN, await this.#hello(link)))
    } catch (error) {
      this.context.logger.debug(
        { peerId: link.peerId, error: messageOf(error) },
        'no news could be exchanged',
      )
    }
  }

  #shownOn({ nodeKey }: Link): Shows | undefined {
    return this.deps.teamState.membership.shownTo(nodeKey)
  }

  #isTeammate({ nodeKey }: Link): boolean {
    return this.deps.teamState.membership.nodeWasEverInTeam(nodeKey)
  }

  /**
   * A hello with no addresses and no vouches from others: only this node's own statements, and the news in
   * its team proof.
   */
  #hello(link: Link): Promise<Uint8Array> {
    const { ledger, teamState } = this.deps
    const news = teamProof(teamState, ledger).filter(({ key }) => key.charCodeAt(0) < SYNC_CLASS.rest)
    return writeHello(ledger, [], news.filter(this.#shownOn(link) ?? (() => true)), false)
  }

  async #fetch(link: Link, hello: Uint8Array): Promise<void> {
    const { ledger } = this.deps
    const isNews = ({ key }: { key: string }): boolean => key.charCodeAt(0) < SYNC_CLASS.rest
    const peer = readHello(hello, link.nodeKey)
    await takeProof(this.deps, { ...peer, proof: peer.proof.filter(isNews) })
    await pull({
      index: ledger.index.bySlot,
      settled: new SettledRanges(),
      classes: SYNC_CLASS.rest,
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
