import { asKithError, KithError } from '../../base/errors.js'
import { SECOND_MS } from '../../base/time.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import { addressOf, formatAddress, parseAddress } from '../../net/address.js'
import type { Host } from '../../net/host.js'
import type { Link } from '../../net/link.js'
import { resolveHeard } from '../../net/names.js'
import { isSshAddress, parseSshAddress } from '../../net/ssh-address.js'
import type { AddressBook } from '../peers/index.js'
import type { Sessions } from './sessions.js'
import type { SshPaths } from './ssh-paths.js'

/**
 * A firewall may drop a dial silently. So when there is a relay to fall back on, a direct dial gets only this
 * long.
 */
const DIRECT_MS = 3 * SECOND_MS

export interface DialPathsDeps {
  readonly host: Host
  readonly book: AddressBook
  readonly sessions: Sessions
  readonly ssh: SshPaths
  /** Runs after each check of this node's relays, since its addresses may have changed. */
  onChange(): void
}

/**
 * How this node reaches others, directly or through a relay. It also keeps a reservation on each of its own
 * relays, so that others can reach it.
 */
export class DialPaths {
  /** Why each of this node's relays cannot be used at present, by its address. */
  readonly faults = new Map<string, string>()
  readonly #job: Job

  constructor(
    private readonly context: Context,
    private readonly deps: DialPathsDeps,
  ) {
    this.#job = context.scheduler.define('relays', 5 * SECOND_MS, () => this.#reserve())
  }

  start(): void {
    this.#job.start()
    this.deps.sessions.opened.listen(() => this.#job.soon())
  }

  /** This node's addresses through its relays. A relay that is down for now stays in the list. */
  circuits(): string[] {
    return this.#relays().flatMap(({ id, peerId }) =>
      peerId === undefined ? [] : [formatAddress({ ...parseAddress(id), relay: peerId, peerId: undefined })],
    )
  }

  /** Dials an address that the user gave. No other may be passed here, since an ssh address runs ssh. */
  reachChosen(address: string): Promise<Link> {
    return isSshAddress(address) ? this.deps.ssh.dial(parseSshAddress(address)) : this.reach([address], false)
  }

  /**
   * Dials a peer directly if it can, and otherwise through a relay.
   * @param isHearsay The addresses did not come from the user, so each is resolved first, and left out if it
   * leads somewhere that may not be dialled.
   */
  async reach(texts: readonly string[], isHearsay: boolean): Promise<Link> {
    const { host, sessions } = this.deps
    const { stopping } = this.context
    const usable = (some: string[]): Promise<string[]> =>
      isHearsay ? resolveHeard(some, host.confined) : Promise.resolve(some)
    const circuits = texts.flatMap((text) => addressOf(text) ?? []).filter(({ relay }) => relay !== undefined)
    const direct = await usable(texts.filter((text) => addressOf(text)?.relay === undefined))
    const attempts = [
      ...(direct.length > 0
        ? [() => host.dial(direct, stopping, circuits.length > 0 ? DIRECT_MS : undefined)]
        : []),
      ...circuits.map((circuit) => async () => {
        // A relay serves only those that it has admitted, so it is greeted first.
        const relay = formatAddress({ ...circuit, relay: undefined, peerId: circuit.relay })
        if (!sessions.get(circuit.relay ?? ''))
          await sessions.greet(await host.dial(await usable([relay]), stopping), false)
        return host.dial([formatAddress(circuit)], stopping)
      }),
    ]
    let failure = new KithError('UNREACHABLE', {
      message: 'none of its names leads to an address that may be dialled',
      hint: 'check its "announce" setting',
    })
    for (const attempt of attempts) {
      try {
        return await attempt()
      } catch (error) {
        failure = asKithError(error)
      }
    }
    throw failure
  }

  #relays(): { id: string; peerId: string | undefined }[] {
    return this.context.settings.relay.map((text) => {
      const address = parseAddress(text)
      const id = formatAddress(address)
      return { id, peerId: address.peerId ?? this.deps.book.get(id)?.peerId }
    })
  }

  async #reserve(): Promise<void> {
    const { host, sessions } = this.deps
    const relays = this.#relays()
    for (const id of this.faults.keys()) if (!relays.some((relay) => relay.id === id)) this.faults.delete(id)
    for (const { id, peerId = '' } of relays) {
      const link = sessions.get(peerId)?.link
      const fault = await (link ? host.relay.reserve(link).then(() => undefined, asKithError) : undefined)
      if (!link) this.faults.set(id, 'it is not connected')
      else if (fault) this.faults.set(id, `${fault.message}; ${fault.hint}`)
      else this.faults.delete(id)
    }
    if (relays.length > 0) this.deps.onChange()
  }
}
