import { withRoom } from './arrays.js'
import type { Flow } from './flow.js'
import { keyAt } from './steps.js'

/** One for each value of a byte but zero, which means that a key has no trail. */
const SLOTS = 255

/** The edges of an earlier flow: for each of its keys, the keys that it sent to. */
export type Trail = ReadonlyMap<number, readonly number[]>

/**
 * Flows that were hard to find, filed under the keys around their ends. The two ends of a search meet late
 * when a few edges are all that joins two large webs; a trail takes the near end straight across. Trails
 * are only hints: the search checks each step, so a stale or misfiled one costs a little time and no more.
 */
export class Trails {
  private slotOf = new Uint8Array(0)
  private slots: (Trail | undefined)[] = []
  private nextSlot = 1

  makeRoomFor(keys: number): void {
    this.slotOf = withRoom(this.slotOf, keys)
  }

  clear(): void {
    if (this.slots.length > 0) this.slotOf.fill(0)
    this.slots = []
    this.nextSlot = 1
  }

  /** Files the keys of these gates under the flow that `remember` is given next. */
  mark(gates: Int32Array): void {
    for (let i = 0; i < gates.length; i++) this.slotOf[keyAt(gates[i]!)] = this.nextSlot
  }

  remember(flow: Flow): void {
    const trail = new Map<number, number[]>()
    for (const { issuer, subject } of flow.edgesInUse()) {
      trail.set(issuer, [...(trail.get(issuer) ?? []), subject])
      if (!trail.has(subject)) trail.set(subject, [])
    }
    this.slots[this.nextSlot] = trail
    this.nextSlot = (this.nextSlot % SLOTS) + 1
  }

  toward(vouchers: readonly number[]): Trail | undefined {
    const marked = vouchers.find((voucher) => this.slotOf[voucher] !== 0)
    return marked === undefined ? undefined : this.slots[this.slotOf[marked]!]
  }
}
