// Which bans count, and what they end. One admin can ban, where it takes a quorum to give. A later grant or
// invitation overrides a ban by citing it, which means listing the ban's id to show that its signer knew.
import { fromBinary, toHex } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import { keyOf, type KeyId } from '../keys.js'
import { banSlot, keyForName, type Ban, type BanDetails, type BanTarget } from '../kinds/ban.js'
import { keysOf, type Charter } from '../kinds/charter.js'
import type { TeamFact } from '../kinds/content.js'
import type { Grant, Role } from '../kinds/grant.js'
import { remembered } from '../kinds/hash.js'
import type { Checkpoint, KeptBan } from '../kinds/part.js'
import type { TeamFacts } from './facts.js'
import { citeOfRemoval, markOf, removalOf, type Mark } from './removals.js'
import { renamesIn, renamesLeadingTo, spares, type Rename } from './renames.js'
import type { Vote } from './votes.js'

/** Which release's rules to follow. The first knows no marks, and no bans on names: see removals.ts. */
export type Rules = 'present' | 'first-release'

/**
 * What tells one ban from another. The id alone will not do. A checkpoint can give its ban on Eve the id of a
 * real ban on Fay, and that statement would then displace the ban on Eve when it arrived.
 */
export const idAndSlot = ({ id, slot }: KeptBan): string => id + slot

/** The slot that a ban has if it is what its details say. */
const slotMeantBy = remembered(({ team, target }: BanDetails) => banSlot(team, target))

/** A set of bans, looked up by what they ban. */
export class Bans {
  readonly all: readonly KeptBan[]
  /** Those that are on record among the bans, the oldest first. */
  readonly renames: readonly Rename[]
  readonly #newNames: ReadonlySet<string>
  /** A ban's slot is a hash of its target, and can be matched even if the rest of the ban is too new to read. */
  readonly #bySlot = new MultiMap<string, KeptBan>()
  readonly #byRemoval = new MultiMap<string, KeptBan>()
  /** The names that the bans give, with `undefined` for an unreadable one. No other name need be hashed. */
  readonly #names: ReadonlySet<string | undefined>
  /**
   * The keys and invitations that the bans name. No other target need be hashed. Undefined if some ban's slot
   * may be for anything: it is unreadable, or a checkpoint has given it details that are not its own.
   */
  readonly #targets: ReadonlySet<string | undefined> | undefined
  /** The slots of the targets that have been asked about, so that each is hashed once. */
  readonly #slotCache = new Map<string, string>()
  readonly #team: string

  /** Of two entries for one ban, the later is kept. */
  constructor(
    team: string,
    bans: readonly KeptBan[],
    readonly rules: Rules = 'present',
  ) {
    this.#team = team
    this.all = [...new Map(bans.map((ban) => [idAndSlot(ban), ban]))]
      .sort(([a], [b]) => compareText(a, b))
      .map(([, ban]) => ban)
    this.renames = renamesIn(this.all)
    this.#newNames = new Set(this.renames.map(({ to }) => to))
    this.#names = new Set(this.all.map(({ details }) => details?.name))
    const isPlain = ({ slot, details }: KeptBan): boolean =>
      details?.team === team && slotMeantBy(details) === slot
    this.#targets = this.all.every(isPlain)
      ? new Set(this.all.map(({ details }) => details?.target.key ?? details?.target.invitation))
      : undefined
    for (const ban of this.all) {
      this.#bySlot.add(ban.slot, ban)
      this.#byRemoval.add(removalOf(ban), ban)
    }
  }

  /** The bans on exactly this target. Those on a key do not include those on one of its roles. */
  on(target: BanTarget): KeptBan[] {
    if (this.#targets?.has(target.key ?? target.invitation) === false) return []
    const topic = `${target.key ?? ''} ${target.role ?? ''} ${target.invitation ?? ''}`
    const slot = this.#slotCache.get(topic) ?? banSlot(this.#team, target)
    this.#slotCache.set(topic, slot)
    return [...this.#bySlot.get(slot)]
  }

  /**
   * The bans on a whole name and, if a role is given, those on that role of it. That includes its former names.
   * Dee renames Ben `benjamin`, and Ana, who has not heard, removes `ben`. Benjamin is out.
   */
  onName(name: string, role?: string): KeptBan[] {
    const own = this.#onVeryName(name, role)
    if (!this.#newNames.has(name)) return own
    const inherited = renamesLeadingTo(name, this.renames).flatMap((rename) =>
      this.#onVeryName(rename.from, role).filter((ban) => !spares(ban, rename)),
    )
    return [...new Set([...own, ...inherited])]
  }

  #onVeryName(name: string, role: string | undefined): KeptBan[] {
    if (this.rules === 'first-release' || !(this.#names.has(name) || this.#names.has(undefined))) return []
    const key = keyForName(this.#team, name)
    const bans = role === undefined ? this.on({ key }) : this.bearingOn(key, role)
    return bans.filter(({ details }) => (details?.name ?? name) === name)
  }

  /** The bans on a key, and those on that role of it. */
  bearingOn(key: KeyId, role: string): KeptBan[] {
    if (this.#targets?.has(key) === false) return []
    return [...this.on({ key }), ...this.on({ key, role })]
  }

  /** The bans that a grant of this role must cite: those on its key, and those on its name. */
  toBeCitedBy({ key, name, role }: Pick<Role, 'key' | 'name' | 'role'>): KeptBan[] {
    return [...this.bearingOn(key, role), ...this.onName(name, role)]
  }

  /**
   * The bans that end a role: those that it must cite, and does not. An echo only repeats a ban on a name, so
   * it ends nothing under another. A witness enrols Cy's key as `ben`, who has been removed, and an admin's
   * node that has not heard of Cy echoes that. Cy keeps her roles.
   */
  against(role: Role): KeptBan[] {
    const { key, name } = role
    if (this.#targets?.has(key) === false && !this.#names.has(name) && !this.#newNames.has(name)) return []
    return this.toBeCitedBy(role)
      .filter((ban) => this.markOf(ban)?.purpose !== 'echo' || ban.details?.name === role.name)
      .filter((ban) => !this.isCitedIn(role.cites, ban))
  }

  /**
   * Citing one ban of a removal cites the others. Ana removes Ben, which bans his name and his key. An admin
   * on the first release grants that key a role again, and cites only the ban on it. He is back.
   */
  isCitedIn(cites: readonly string[], ban: KeptBan): boolean {
    if (cites.includes(ban.id)) return true
    if (this.rules === 'first-release' || !ban.details || cites.length === 0) return false
    const [removal, { name, target }] = [removalOf(ban), ban.details]
    const asWide = [undefined, target.role]
    return (
      asWide.some((role) => cites.includes(citeOfRemoval(removal, name, role))) ||
      [...this.#byRemoval.get(removal)].some(
        ({ id, details }) =>
          cites.includes(id) && details?.name === name && asWide.includes(details.target.role),
      )
    )
  }

  /** A ban's mark, if these rules read marks. */
  markOf(ban: KeptBan): Mark | undefined {
    return this.rules === 'present' ? markOf(ban) : undefined
  }
}

/** What a grant or invitation lists to lift these bans, on nodes of every release. */
export function citesOf(bans: readonly KeptBan[]): string[] {
  const cites = bans.flatMap((ban) =>
    ban.details
      ? [ban.id, citeOfRemoval(removalOf(ban), ban.details.name, ban.details.target.role)]
      : [ban.id],
  )
  return [...new Set(cites)]
}

/** Gives a test of whether one of `bans` is the same removal's ban on the same target, as an admin's copy is. */
export function isCopiedIn(bans: readonly KeptBan[]): (ban: KeptBan) => boolean {
  const gist = (ban: KeptBan): string => `${ban.slot} ${removalOf(ban)} ${ban.details?.name ?? ''}`
  const known = new Set(bans.map(gist))
  return (ban) => known.has(gist(ban))
}

interface BanSources {
  readonly charter: Charter
  readonly checkpoint: Checkpoint
  readonly facts: TeamFacts
  /** Whoever has been given a role, or is named in a use of an approved invitation. */
  readonly mayResign: readonly { readonly key: KeyId }[]
}

/**
 * The bans under a charter are those that its checkpoint carries, members' resignations, and the bans by
 * its admins. Where a ban is both carried and at hand as a statement, the statement comes later in the list,
 * and is believed. Ben bans an invitation, and a checkpoint carries that ban with Eve's use added to those that
 * it keeps. While Ben has a seat his own words count, and Eve gets no role.
 *
 * A ban counts if its signer has a seat in this charter, whenever it was signed, and even if that key has
 * since been revoked. Cy bans Dee and then revokes his key: Dee stays out. Eve has no seat, so her ban on
 * Dee does nothing.
 */
export function bansUnder({ charter, checkpoint, facts, mayResign }: BanSources): KeptBan[] {
  return [
    ...checkpoint.bans,
    ...resignationsOf(new Set(mayResign.map(({ key }) => key)), charter.team, facts),
    ...bansSignedBy(charter.seats.flatMap(keysOf), charter.team, facts),
  ]
}

/** An unreadable ban does not name its team, and is taken to be for this one. */
export function bansSignedBy(keys: readonly KeyId[], team: string, facts: TeamFacts): KeptBan[] {
  return keys
    .flatMap((key) => facts.by(key, 'ban'))
    .filter(({ content: { details } }) => details === undefined || details.team === team)
    .map(asKeptBan)
}

/**
 * A member resigns by banning their own key, and needs no seat for that. Only the latest resignation is
 * taken, so that one member cannot fill the next checkpoint. Dee resigns twice, and Eve, a stranger, once.
 * The roster has one ban: Dee's second.
 */
function resignationsOf(keys: Iterable<KeyId>, team: string, facts: TeamFacts): KeptBan[] {
  return [...keys].flatMap((key) => {
    const signed = facts.by(key, 'ban')
    if (signed.length === 0) return []
    const slot = banSlot(team, { key })
    return signed
      .filter(({ content }) => content.slot === slot)
      .map(asKeptBan)
      .sort((a, b) => b.at - a.at || compareText(a.id, b.id))
      .slice(0, 1)
  })
}

/**
 * Drops votes that do not cite every ban on their subject. Ben votes for Dee, Cy bans her, and Ana votes for
 * her, citing the ban. Ben's vote no longer counts: it takes a fresh quorum to let her back in.
 */
export function votesCitingAllBans(votes: readonly Vote<Grant>[], bans: Bans): Vote<Grant>[] {
  return votes.filter(([, grant]) => bans.against(grant).length === 0)
}

/**
 * Drops roles that do not cite every ban on them. The checkpoint carries Dee's `db` and `prod`, and Cy bans
 * her from `db`. She keeps `prod`. A ban on her key would have ended both.
 */
export function rolesCitingAllBans<R extends Role>(roles: readonly R[], bans: Bans): R[] {
  return roles.filter((role) => bans.against(role).length === 0)
}

/**
 * Cuts a ban's lists down to what fits in a statement and in a checkpoint. Dee lists 1,200 SSH keys, and Ana
 * can still ban her. Nor can Dee, by a huge resignation, make the next checkpoint too large to sign.
 */
export function trimmedToFit(details: BanDetails): BanDetails {
  let room = LIMITS.banKeyBytes
  const sshKeys = details.sshKeys.filter((key) => (room -= keyOf(key).bytes.length + 8) >= 0)
  return { ...details, sshKeys, keeps: details.keeps.slice(0, LIMITS.banKeeps) }
}

export const asKeptBan = remembered(({ id, issuer, sequence, content }: TeamFact<Ban>): KeptBan => {
  return {
    id: toHex(fromBinary(id)),
    by: issuer,
    at: sequence,
    slot: content.slot,
    details: content.details && trimmedToFit(content.details),
  }
})
