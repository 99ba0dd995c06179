import { withRoom } from './arrays.js'
import type { Flow } from './flow.js'
import { keyAt } from './steps.js'

/** One for each value of a byte but zero, which means that a key has no trail. */
const SLOTS = 255

/** The edges of an earlier flow. */
export interface Trail {
  /** For each of its keys, the keys that it sent to: none, at its ends. */
  readonly subjects: ReadonlyMap<number, readonly number[]>
  /** What it cost to find, less the costly searches that it failed to prevent. With none left it is given up. */
  credit: number
}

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

  remember(flow: Flow, effort: number): void {
    const subjects = new Map<number, number[]>()
    for (const { issuer, subject } of flow.edgesInUse()) {
      subjects.set(issuer, [...(subjects.get(issuer) ?? []), subject])
      if (!subjects.has(subject)) subjects.set(subject, [])
    }
    this.slots[this.nextSlot] = { subjects, credit: effort }
    this.nextSlot = (this.nextSlot % SLOTS) + 1
  }

  toward(vouchers: readonly number[]): Trail | undefined {
    for (const voucher of vouchers) {
      const trail = this.slots[this.slotOf[voucher]!]
      if (trail && trail.credit > 0) return trail
    }
    return undefined
  }
}
