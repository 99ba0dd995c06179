import type { EdgeFlow, Flow } from './flow.js'

export interface Path<Key> {
  /** From my contact to the voucher. Empty for my own vouch. */
  via: Key[]
  /** In sixtieths. */
  amount: number
}

/**
 * Splits a flow into paths, shortest first, leaving out any flow that goes round in a circle. Ties go by
 * the order in which the flow was sent.
 */
export function decompose(flow: Flow, root: number, vouchers: readonly number[]): Path<number>[] {
  const ends = new Set(vouchers)
  const taken = new Map<EdgeFlow, number>()
  const leftOn = (edge: EdgeFlow): number => edge.amount - (taken.get(edge) ?? 0)

  const nextPath = (): EdgeFlow[] | undefined => {
    const arrivals = new Map<number, EdgeFlow | undefined>([[root, undefined]])
    for (const [key, last] of arrivals) {
      if (ends.has(key)) {
        const edges: EdgeFlow[] = []
        for (let edge = last; edge; edge = arrivals.get(edge.issuer)) edges.push(edge)
        return edges.reverse()
      }
      for (let edge = flow.firstOutOf(key); edge; edge = edge.nextOut) {
        if (leftOn(edge) > 0 && !arrivals.has(edge.subject)) arrivals.set(edge.subject, edge)
      }
    }
    return undefined
  }

  const paths: Path<number>[] = []
  for (let edges = nextPath(); edges; edges = nextPath()) {
    const amount = edges.reduce((least, edge) => Math.min(least, leftOn(edge)), flow.total)
    for (const edge of edges) taken.set(edge, (taken.get(edge) ?? 0) + amount)
    paths.push({ via: edges.map((edge) => edge.subject), amount })
  }
  return paths
}
