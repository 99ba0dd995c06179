import { withRoom } from './arrays.js'
import { isExit, keyAt } from './steps.js'

/** What one edge carries. It is in two linked lists: the edges out of its issuer, and those into its subject. */
export interface EdgeFlow {
  readonly issuer: number
  readonly subject: number
  amount: number
  readonly nextOut: EdgeFlow | undefined
  readonly nextIn: EdgeFlow | undefined
}

/** The flow of one query. It touches few keys, and clearing it costs only as much as it touched. */
export class Flow {
  total = 0
  /** What passes through each key. */
  through = new Uint8Array(0)
  /** An edge is found by its place in this list, counted from 1 so that 0 can mean none. */
  private edges: (EdgeFlow | undefined)[] = [undefined]
  private lastOut = new Int32Array(0)
  private lastIn = new Int32Array(0)

  makeRoomFor(keys: number): void {
    this.through = withRoom(this.through, keys)
    this.lastOut = withRoom(this.lastOut, keys)
    this.lastIn = withRoom(this.lastIn, keys)
  }

  clear(): void {
    for (const edge of this.edges) {
      if (edge) this.lastOut[edge.issuer] = this.lastIn[edge.subject] = this.through[edge.subject] = 0
    }
    this.edges = [undefined]
    this.total = 0
  }

  edgesInUse(): EdgeFlow[] {
    return this.edges.filter((edge): edge is EdgeFlow => edge !== undefined && edge.amount > 0)
  }

  firstOutOf(issuer: number): EdgeFlow | undefined {
    return this.edges[this.lastOut[issuer]!]
  }

  firstInto(subject: number): EdgeFlow | undefined {
    return this.edges[this.lastIn[subject]!]
  }

  along(issuer: number, subject: number): number {
    return this.find(issuer, subject)?.amount ?? 0
  }

  /**
   * Sends `amount` along a route. A step from one key's entrance to another key goes against an edge, and
   * takes back what was sent along it.
   */
  send(gates: readonly number[], amount: number): void {
    for (let i = 1; i < gates.length; i++) {
      const from = keyAt(gates[i - 1]!)
      const to = keyAt(gates[i]!)
      if (from === to) continue
      if (isExit(gates[i - 1]!)) this.add(from, to, amount)
      else this.add(to, from, -amount)
    }
    this.total += amount
  }

  private add(issuer: number, subject: number, amount: number): void {
    this.through[subject]! += amount
    const edge = this.find(issuer, subject)
    if (edge) {
      edge.amount += amount
      return
    }
    this.edges.push({
      issuer,
      subject,
      amount,
      nextOut: this.firstOutOf(issuer),
      nextIn: this.firstInto(subject),
    })
    this.lastOut[issuer] = this.lastIn[subject] = this.edges.length - 1
  }

  private find(issuer: number, subject: number): EdgeFlow | undefined {
    let edge = this.firstInto(subject)
    while (edge && edge.issuer !== issuer) edge = edge.nextIn
    return edge
  }
}
