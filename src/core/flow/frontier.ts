import { withRoom } from './arrays.js'

/**
 * A rank is a gate's priority, from 0 (first) to 31, so that one 32-bit number can say which ranks have gates
 * waiting.
 */
const LAST_RANK = 31

/** The gates that one end of a search has found. Those still waiting are taken lowest rank first, then oldest first. */
export class Frontier {
  /** The number that this end puts in `Search.marks` for each gate that it finds. */
  mark = 0
  /** How many edges and gates this end has looked at. */
  effort = 0
  private gates = new Int32Array(0)
  private found = 0
  /** One queue for each rank, linked through places in `gates`. A set bit in `ranks` says that it has any. */
  private following = new Int32Array(0)
  private readonly first = new Int32Array(LAST_RANK + 1)
  private readonly last = new Int32Array(LAST_RANK + 1)
  private ranks = 0

  makeRoomFor(gates: number): void {
    this.gates = withRoom(this.gates, gates)
    this.following = withRoom(this.following, gates)
  }

  restart(mark: number): void {
    this.mark = mark
    this.effort = this.found = this.ranks = 0
  }

  get isEmpty(): boolean {
    return this.ranks === 0
  }

  /** Every gate added since the restart, taken or not. */
  get all(): Int32Array {
    return this.gates.subarray(0, this.found)
  }

  add(gate: number, wantedRank: number): void {
    const rank = Math.min(wantedRank, LAST_RANK)
    const place = this.found++
    this.gates[place] = gate
    if ((this.ranks & (1 << rank)) === 0) this.first[rank] = place
    else this.following[this.last[rank]!] = place
    this.last[rank] = place
    this.ranks |= 1 << rank
  }

  /** The rank of the gate that is taken next. */
  get lowestRank(): number {
    return 31 - Math.clz32(this.ranks & -this.ranks)
  }

  peek(): number {
    return this.gates[this.first[this.lowestRank]!]!
  }

  take(): number {
    const rank = this.lowestRank
    const place = this.first[rank]!
    if (place === this.last[rank]) this.ranks &= ~(1 << rank)
    else this.first[rank] = this.following[place]!
    return this.gates[place]!
  }
}
