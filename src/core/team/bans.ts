import { fromBinary, toHex } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import { keyOf, type KeyId } from '../keys.js'
import { keysOf } from './charters.js'
import type { Ban, BanDetails, BanTarget, Charter, KeptBan, Role, TeamFact } from '../kinds/team-content.js'
import type { TeamFacts } from './facts.js'
import { banSlot } from '../kinds/ids.js'

/**
 * Cuts a ban's lists to what fits in a statement and in a checkpoint. Otherwise a member with a huge
 * profile could not be banned, and one huge resignation would keep any charter from being signed.
 */
export function fitted(details: BanDetails): BanDetails {
  let room = LIMITS.banKeyBytes
  const sshKeys = details.sshKeys.filter((key) => (room -= keyOf(key).bytes.length + 8) >= 0)
  return { ...details, sshKeys, keeps: details.keeps.slice(0, LIMITS.banKeeps) }
}

/** The bans in force under one charter. */
export class Bans {
  readonly all: readonly KeptBan[]
  readonly #bySlot = new MultiMap<string, KeptBan>()
  /** Hashes worked out already. */
  readonly #slots = new Map<string, string>()
  readonly #team: string

  constructor(team: string, bans: readonly KeptBan[]) {
    this.#team = team
    // A checkpoint may give a ban any id, so a statement with that id must not lift a ban on something else.
    this.all = [...new Map(bans.map((ban) => [ban.id + ban.slot, ban]))]
      .sort(([a], [b]) => compareText(a, b))
      .map(([, ban]) => ban)
    for (const ban of this.all) this.#bySlot.add(ban.slot, ban)
  }

  on(target: BanTarget): KeptBan[] {
    if (this.all.length === 0) return []
    const topic = `${target.key ?? ''} ${target.role ?? ''} ${target.invitation ?? ''}`
    const slot = this.#slots.get(topic) ?? banSlot(this.#team, target)
    this.#slots.set(topic, slot)
    return [...this.#bySlot.get(slot)]
  }

  /** Those that a grant of this role to this key must cite. */
  bearingOn(key: KeyId, role: string): KeptBan[] {
    return [...this.on({ key }), ...this.on({ key, role })]
  }

  /** Those that end a role, because it does not cite them. */
  against({ key, role, cites }: Role): KeptBan[] {
    return this.bearingOn(key, role).filter(({ id }) => !cites.includes(id))
  }
}

function kept({ id, issuer, sequence, content }: TeamFact<Ban>): KeptBan {
  return {
    id: toHex(fromBinary(id)),
    by: issuer,
    at: sequence,
    slot: content.slot,
    details: content.details && fitted(content.details),
  }
}

/** The bans by keys that have a seat, whenever they were made, and even if the key is now revoked. */
export function bansBySeats(charter: Charter, facts: TeamFacts): KeptBan[] {
  return charter.seats
    .flatMap(keysOf)
    .flatMap((key) => facts.by(key, 'ban'))
    .filter(({ content: { details } }) => details === undefined || details.team === charter.team)
    .map(kept)
}

/** A member leaves by banning its own key. Only its latest counts, so that it cannot swell the checkpoint. */
export function resignationsOf(keys: Iterable<KeyId>, team: string, facts: TeamFacts): KeptBan[] {
  return [...keys].flatMap((key) =>
    facts
      .by(key, 'ban')
      .filter(({ content }) => content.slot === banSlot(team, { key }))
      .map(kept)
      .sort((a, b) => b.at - a.at || compareText(a.id, b.id))
      .slice(0, 1),
  )
}
