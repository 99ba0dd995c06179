// A removal is one run of `team remove`: a ban on the name, and bans on the keys and tokens that its admin saw.
//
// All of it is written as ordinary bans, since the first release passes those on and carries them into its
// charters. A ban on a name is a ban on a key that is made from the name, and that nobody holds. What ties
// the bans together is a mark at the head of `keeps`, where the first release sees two unknown enrolments.
import { toHex } from '../../base/bytes.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { banSlot, type Ban, type BanDetails } from '../kinds/ban.js'
import { hashOf } from '../kinds/hash.js'
import type { KeptBan } from '../kinds/part.js'

/**
 * Why a ban was signed.
 * - `removal`: by `team remove`.
 * - `removal-keeping-tokens`: the same, with `--keep-invitation`.
 * - `echo`: to tell nodes of the first release what a ban on a name has ended already.
 * - `copy`: to stand in for a ban with no mark, whose signer has lost their seat.
 * - `changed-vote`: to cancel a vote that its admin has replaced with another.
 * - `policy`: by `access apply`, for a role or a key that the file no longer gives to someone who stays.
 */
export type Purpose = keyof typeof TAGS

/** Each is 16 bytes, as an entry of `keeps` must be. The 1 is the version of the mark. */
const TAGS = {
  removal: 'kith:removal:1:r',
  'removal-keeping-tokens': 'kith:removal:1:k',
  echo: 'kith:removal:1:e',
  copy: 'kith:removal:1:c',
  'changed-vote': 'kith:removal:1:v',
  policy: 'kith:removal:1:p',
} as const

const tagOf = (purpose: Purpose): string => toHex(new TextEncoder().encode(TAGS[purpose]))
const PURPOSES = new Map((Object.keys(TAGS) as Purpose[]).map((purpose) => [tagOf(purpose), purpose]))

export interface Mark {
  readonly purpose: Purpose
  /** See `removalId`. */
  readonly removal: string
}

const DATE_DIGITS = 12

/** 16 bytes in hex: the removal's date, and then as much of `unique` as fits. A copy of a ban keeps both. */
export function removalId(atMs: number, unique: string): string {
  const date = Math.min(Math.floor(atMs), LATEST_TIME_MS).toString(16).padStart(DATE_DIGITS, '0')
  return (date + unique).slice(0, 32)
}

/** Undefined for a ban of the first release. */
export function markOf({ details }: Pick<Ban, 'details'>): Mark | undefined {
  const [tag = '', removal] = details?.keeps ?? []
  const purpose = PURPOSES.get(tag)
  return purpose && removal !== undefined ? { purpose, removal } : undefined
}

export function withMark(details: BanDetails, { purpose, removal }: Mark): BanDetails {
  return { ...details, keeps: [tagOf(purpose), removal, ...details.keeps] }
}

export function withoutMark(details: BanDetails): BanDetails {
  return markOf({ details }) ? { ...details, keeps: details.keeps.slice(2) } : details
}

/** A ban with no mark is a removal by itself. */
export const removalOf = (ban: KeptBan): string => markOf(ban)?.removal ?? removalId(ban.at, ban.id)

/** When the removal was first signed, by its signer's own word. */
export const dateOf = (ban: KeptBan): number => Number.parseInt(removalOf(ban).slice(0, DATE_DIGITS), 16)

/**
 * What a grant lists in `cites` to lift a whole removal, with any copy or echo of it that may yet be signed.
 * The name and role are part of it, so that lifting a small ban cannot lift a large one which has the same id.
 */
export function citeOfRemoval(removal: string, name: string, role: string | undefined): string {
  return hashOf('removal', [removal, name, role ?? null])
}

/** Whether it is a member's ban on their own key. The slot tells, even if the rest is unreadable. */
export function isResignation(team: string, { slot, by }: KeptBan): boolean {
  return slot === banSlot(team, { key: by })
}
