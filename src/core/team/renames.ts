// A rename is a charter whose checkpoint has someone's roles under a new name. Hosts of every release switch to a
// checkpoint all at once, so no login is interrupted. The checkpoint also has a record of the rename among its
// bans, where every release carries it on, so that a removal of the old name still finds its person.
import { toHex } from '../../base/bytes.js'
import { compareText } from '../../base/text.js'
import { identityId } from '../keys.js'
import { banSlot } from '../kinds/ban.js'
import { hashOf } from '../kinds/hash.js'
import type { Checkpoint, KeptBan } from '../kinds/part.js'
import { isName } from '../names.js'

export interface Rename {
  /** 16 bytes in hex. */
  readonly id: string
  readonly from: string
  readonly to: string
  /** Each rename is dated later than those that it follows. */
  readonly at: number
}

/** 16 bytes, as an entry of `keeps` must be. The 01 is the version of the record. */
const TAG = toHex(Buffer.from('kith:renaming:01'))

const hashOfRename = (team: string, { from, to, at }: Omit<Rename, 'id'>): string =>
  hashOf('rename', [team, from, to, at])

/** Its `by` is a key that nobody holds, so that no pardon undoes it. */
export function recordOf(team: string, rename: Omit<Rename, 'id'>): KeptBan {
  const id = hashOfRename(team, rename)
  const target = { invitation: hashOf('rename-target', id) }
  const names = `${rename.from} ${rename.to}`.match(/.{1,16}/g) ?? []
  const keeps = [TAG, ...names.map((piece) => toHex(Buffer.from(piece.padEnd(16))))]
  return {
    id,
    slot: banSlot(team, target),
    by: identityId(Buffer.from(id, 'hex')),
    at: rename.at,
    details: { team, target, name: 'rename', lost: false, sshKeys: [], keeps },
  }
}

/**
 * The rename that an entry records, if it is one. A ban that one admin signs has the statement's hash for its id,
 * so it cannot pass for a record.
 */
export function renameIn({ id, at, details }: KeptBan): Rename | undefined {
  if (details?.keeps[0] !== TAG) return undefined
  const [from = '', to = ''] = Buffer.from(details.keeps.slice(1).join(''), 'hex').toString().split(' ')
  const isSound = isName(from) && isName(to) && id === hashOfRename(details.team, { from, to, at })
  return isSound ? { id: id.slice(0, 32), from, to, at } : undefined
}

/** The oldest first. */
export function renamesIn(bans: readonly KeptBan[]): Rename[] {
  return bans.flatMap((ban) => renameIn(ban) ?? []).sort((a, b) => a.at - b.at || compareText(a.id, b.id))
}

/** The renames that `later` has, and `earlier` does not. */
export function renamesSince(earlier: Checkpoint | undefined, later: Checkpoint): Rename[] {
  const all = renamesIn(later.bans)
  const known = new Set(all.length > 0 ? renamesIn(earlier?.bans ?? []).map(({ id }) => id) : [])
  return all.filter(({ id }) => !known.has(id))
}

/** The same role, seat or leaver, with the name that it has after these renames. */
export function renamed<T extends { readonly name: string }>(one: T, renames: readonly Rename[]): T {
  const name = renames.reduce((present, { from, to }) => (present === from ? to : present), one.name)
  return name === one.name ? one : { ...one, name }
}

/** The renames that led to a name. If `a` became `b` and then `c`, both led to `c`. */
export function renamesLeadingTo(name: string, renames: readonly Rename[]): Rename[] {
  const names = new Set([name])
  return renames.toReversed().filter(({ from, to }) => names.has(to) && names.add(from))
}

/**
 * Whether a ban on a rename's old name is about whoever has taken that name since. Ben becomes `benjamin`, and
 * another Ben joins. A removal of that one lists the rename. One by an admin who has not heard of it cannot.
 */
export const spares = ({ details }: KeptBan, { id }: Rename): boolean => details?.keeps.includes(id) === true
