import fc from 'fast-check'
import { Graph } from '../../../src/core/flow/graph.js'
import { Network } from '../../../src/core/flow/network.js'
import { higherTrust, TRUST_LEVELS, type Trust } from '../../../src/core/trust.js'
import type { NaiveEdge, NaiveWeb } from '../../support/naive-flow.js'

export const ME = 'k0'

export interface Web extends NaiveWeb {
  keys: string[]
}

export interface Query {
  vouchers: string[]
  without: string | undefined
}

export function graphOf(edges: readonly NaiveEdge[]): Graph<string> {
  const into = new Map<string, Map<string, Trust>>()
  for (const { issuer, subject, trust } of edges) {
    const issuers = into.get(subject) ?? new Map<string, Trust>()
    into.set(subject, issuers.set(issuer, higherTrust(trust, issuers.get(issuer) ?? 'none')))
  }
  const graph = new Graph<string>()
  for (const [subject, issuers] of into) graph.setEdgesInto(subject, issuers)
  return graph
}

export function networkOf({ me, edges, standing }: NaiveWeb): Network<string> {
  return new Network(graphOf(edges), me, standing)
}

/** Reads edges written as "me high ana, ana low ben". */
export function edgesOf(text: string): NaiveEdge[] {
  return text.split(',').map((part) => {
    const [issuer, trust, subject] = part.trim().split(' ') as [string, Trust, string]
    return { issuer, subject, trust }
  })
}

export function named(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, i) => `${prefix}${i}`)
}

/** Seeded choices, for webs too large to draw edge by edge from fast-check. */
export class Dice {
  constructor(private state: number) {}

  below(limit: number): number {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0
    return Math.floor((this.state / 2 ** 32) * limit)
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]!
  }

  several<T>(items: readonly T[], count: number): T[] {
    return Array.from({ length: count }, () => this.pick(items))
  }

  shuffled<T>(items: readonly T[]): T[] {
    return items
      .map((item) => ({ item, place: this.below(2 ** 30) }))
      .sort((a, b) => a.place - b.place)
      .map(({ item }) => item)
  }

  /** Each key vouches for `degree` of the others. */
  mesh(keys: readonly string[], degree: number, trusts: readonly Trust[]): NaiveEdge[] {
    return keys.flatMap((issuer) =>
      this.several(keys, degree).map((subject) => ({ issuer, subject, trust: this.pick(trusts) })),
    )
  }

  query(keys: readonly string[]): Query {
    return {
      vouchers: this.several(keys, 1 + this.below(6)),
      without: this.below(4) ? this.pick(keys) : undefined,
    }
  }
}

export const anyDice = fc.noBias(fc.integer()).map((seed) => () => new Dice(seed))

export function randomWeb(dice: Dice, size: number): Web {
  const keys = named('k', size)
  const edges = dice.mesh(keys, 2 + dice.below(4), TRUST_LEVELS)
  const choices = dice.pick([[60], [0, 7, 25, 60, 60, 60, 60], [1, 2, 3, 5, 8, 13, 21]])
  const standings = new Map(keys.map((key) => [key, dice.pick(choices)]))
  return { me: ME, keys, edges, standing: (key) => standings.get(key) ?? 60 }
}

/** Dense clusters, each hanging by a few edges from the honest web or an earlier cluster. */
export function clusteredWeb(dice: Dice): Web & { groups: string[][] } {
  const groups = [named('k', 30)]
  const edges = dice.mesh(groups[0]!, 6, ['low', 'medium', 'high', 'ultimate'])
  for (const prefix of ['p', 'q', 'r']) {
    const cluster = named(prefix, 20)
    edges.push(...dice.mesh(cluster, 6, dice.pick<Trust[]>([['high'], ['ultimate'], ['low', 'ultimate']])))
    for (const subject of dice.several(cluster, 1 + dice.below(3))) {
      edges.push({
        issuer: dice.pick(dice.pick(groups)),
        subject,
        trust: dice.pick(['low', 'low', 'medium']),
      })
    }
    for (const issuer of dice.several(cluster, dice.below(3))) {
      edges.push({ issuer, subject: dice.pick(groups.flat()), trust: 'high' })
    }
    groups.push(cluster)
  }
  const keys = groups.flat()
  const standings = new Map(keys.map((key) => [key, dice.pick([9, 25, 60, 60, 60, 60])]))
  return { me: ME, keys, groups, edges, standing: (key) => standings.get(key) ?? 60 }
}
