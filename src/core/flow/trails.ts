import { withRoom } from './arrays.js'
import { keyAt } from './steps.js'

/** One for each value of a byte but zero, which means that a key has no trails. */
const SLOTS = 255

/**
 * Paths that were hard to find, filed under the keys around their ends. The two ends of a search meet late
 * when a few edges are all that joins two large webs; a trail takes the near end straight across. Trails
 * are only hints: the search checks each step, so a stale or misfiled one costs a little time and no more.
 */
export class Trails {
  private slotOf = new Uint8Array(0)
  private slots: number[][][] = [[]]
  private nextSlot = 1

  makeRoomFor(keys: number): void {
    this.slotOf = withRoom(this.slotOf, keys)
  }

  clear(): void {
    if (this.slots.length > 1) this.slotOf.fill(0)
    this.slots = [[]]
    this.nextSlot = 1
  }

  /** Files the keys of these gates under the trails that `remember` is given next. */
  mark(gates: Int32Array): void {
    for (let i = 0; i < gates.length; i++) this.slotOf[keyAt(gates[i]!)] = this.nextSlot
  }

  remember(trails: number[][]): void {
    this.slots[this.nextSlot] = trails
    this.nextSlot = (this.nextSlot % SLOTS) + 1
  }

  toward(vouchers: readonly number[]): number[][] {
    const marked = vouchers.find((voucher) => this.slotOf[voucher] !== 0)
    return marked === undefined ? [] : this.slots[this.slotOf[marked]!]!
  }
}
