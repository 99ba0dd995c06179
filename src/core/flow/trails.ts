import { withRoom } from './arrays.js'
import type { Flow } from './flow.js'
import { keyAt } from './steps.js'

/** How many trails are kept. Each key notes its trail's slot in one byte, where zero means none. */
const SLOTS = 255

/** The edges of an earlier flow. */
export interface Trail {
  /** For each key on the trail, the keys that it sent flow to. The list is empty where the flow ended. */
  readonly subjects: ReadonlyMap<number, readonly number[]>
  /**
   * The effort that it took to find, less that of each costly search since that it failed to spare. At zero
   * the trail is no longer used.
   */
  credit: number
}

/**
 * Flows that were hard to find, each filed under the keys near its vouchers. When only a few edges join two
 * large webs, a search explores much of both before its two ends meet. A trail remembers those edges, so that
 * the next search into the far web goes straight across.
 *
 * Trails are only hints. The search checks each step, so a wrong one costs a little time and changes no
 * answer.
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

  /** A trail that is filed under one of these vouchers, and is still worth trying. */
  toward(vouchers: readonly number[]): Trail | undefined {
    for (const voucher of vouchers) {
      const trail = this.slots[this.slotOf[voucher]!]
      if (trail && trail.credit > 0) return trail
    }
    return undefined
  }
}
