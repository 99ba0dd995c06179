// Which hosts are ephemeral, and when each leaves the list.
import { MultiMap } from '../../base/multimap.js'
import type { KeyId } from '../keys.js'
import type { Enrolment } from '../kinds/enrolment.js'
import type { EverJoined, History } from './ever-joined.js'
import { isDropped } from './gone-hosts.js'
import { promisesReport, wordBy, wordsOf } from './node-words.js'
import { endOfUse, rollOf, type EphemeralToken } from './rolls.js'

/** How an ephemeral host stands with the witnesses of the tokens that it has used. */
export interface Stay {
  readonly leaseMs: number
  /** When it leaves the list, or left. For one that is gone, that is a guess. */
  readonly endsAt: number
  /** The uses that have not been dropped. With none, it is gone. */
  readonly uses: readonly { readonly token: EphemeralToken; readonly use: Enrolment }[]
}

interface Host {
  readonly identities: readonly KeyId[]
  readonly nodeKeys: readonly KeyId[]
}

export interface Ephemerals {
  /** Those that still have a use. */
  readonly tokens: readonly EphemeralToken[]
  /** Undefined for a host that stays until it is retired. */
  readonly stayOf: (host: Host) => Stay | undefined
}

/**
 * A witness can enrol any key. So a host that also has a place by other means is ephemeral only if its own pulse
 * says so. Nor is one that has gone back to the first release, which writes lines that do not expire.
 */
export function ephemeralsIn({ facts, roster: { charter } }: History, joined: EverJoined): Ephemerals {
  const byKey = new MultiMap<KeyId, Stay['uses'][number]>()
  const tokens = joined.ephemeralTokens.map(({ terms, leaseMs, uses }) => {
    const roll = rollOf(facts, terms)
    const token = { terms, leaseMs, roll, uses: uses.filter((use) => !isDropped(roll, use)) }
    for (const use of uses) byKey.add(use.key, { token, use })
    return token
  })
  const stayOf = ({ identities, nodeKeys }: Host): Stay | undefined => {
    const all = identities.flatMap((key) => [...byKey.get(key)])
    if (all.length === 0) return undefined
    const pulses = nodeKeys.flatMap((node) => wordBy({ facts, charter }, node, 'pulse') ?? [])
    if (pulses.length === 0 && identities.some((key) => joined.lasting.has(key))) return undefined
    const { receipt, report } = wordsOf({ facts, charter }, nodeKeys[0], identities)
    if (receipt && !report && !promisesReport(receipt.sequence)) return undefined
    const leaseMs = Math.max(...all.map(({ token }) => token.leaseMs))
    const uses = all.filter(({ token, use }) => !isDropped(token.roll, use))
    const lastSigns = [...all.map(({ use }) => use.at), ...pulses.map(({ sequence }) => sequence)]
    const ends = uses.map(({ token, use }) => endOfUse(token, use))
    return { leaseMs, uses, endsAt: uses.length > 0 ? Math.max(...ends) : Math.max(...lastSigns) + leaseMs }
  }
  return { tokens: tokens.filter(({ uses }) => uses.length > 0), stayOf }
}
