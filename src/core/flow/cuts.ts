import { FULL } from '../trust.js'
import { withRoom } from './arrays.js'

/** How many cuts are kept. Each key has one bit for each in `behind`, set if it lies behind that cut. */
const SLOTS = 32

/**
 * Bottlenecks that earlier queries ran into. Say that the only way to some thousands of keys is one `low`
 * vouch, worth 20. Once 20 has been sent to vouchers among them, the query can stop without searching for
 * more.
 *
 * In general a flow is at most a cut's capacity, plus the weights of the vouchers that are not behind that
 * cut. Leaving a key out can only lower a flow, so a cut of the whole network serves every query. A wrong cut
 * could end a query early, but could never raise an answer.
 */
export class Cuts {
  private behind = new Int32Array(0)
  private readonly capacities = new Uint8Array(SLOTS)
  private remembered = 0

  makeRoomFor(keys: number): void {
    this.behind = withRoom(this.behind, keys)
  }

  clear(): void {
    if (this.remembered > 0) this.behind.fill(0)
    this.remembered = 0
  }

  /** Takes the place of the oldest cut when all slots are in use. */
  remember(capacity: number, isBehind: (key: number) => boolean): void {
    const slot = this.remembered++ % SLOTS
    const bit = 1 << slot
    const { behind } = this
    this.capacities[slot] = capacity
    for (let key = 0; key < behind.length; key++) {
      behind[key] = isBehind(key) ? behind[key]! | bit : behind[key]! & ~bit
    }
  }

  /** No flow to these vouchers is larger. */
  ceilingFor(vouchers: readonly number[], weight: Uint8Array): number {
    let slots = 0
    let ceiling = 0
    for (const voucher of vouchers) {
      slots |= this.behind[voucher]!
      ceiling += weight[voucher]!
    }
    for (let slot = 0; slots !== 0; slot++, slots >>>= 1) {
      if ((slots & 1) === 0) continue
      let bound = this.capacities[slot]!
      for (const voucher of vouchers) {
        if ((this.behind[voucher]! & (1 << slot)) === 0) bound += weight[voucher]!
      }
      ceiling = Math.min(ceiling, bound)
    }
    return Math.min(ceiling, FULL)
  }
}
