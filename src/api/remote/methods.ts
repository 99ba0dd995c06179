import { facadeOver } from '../../node/library.js'
import type { KithNode } from '../../node/types.js'

type Method = (...args: unknown[]) => unknown

/** These take a function that is called back, or end the node, so a client has its own of each. */
const NOT_CARRIED = ['watch', 'withPassphrase', 'stop']

/** The methods of a node that can be called over the socket, by names such as `get` and `team.add`. */
export function methodsOf(node: KithNode): Map<string, Method> {
  const within = (owner: object, prefix: string): [string, Method][] =>
    Object.entries(owner).flatMap(([name, member]: [string, Method | object]) =>
      typeof member === 'function'
        ? [[prefix + name, member as Method] as [string, Method]]
        : within(member, `${prefix}${name}.`),
    )
  return new Map(within(node, '').filter(([name]) => !NOT_CARRIED.includes(name)))
}

/** Only the names are read, so the node behind them is never called. */
export const methodNames = (): string[] => [...methodsOf(facadeOver({ call: undefined as never })).keys()]
