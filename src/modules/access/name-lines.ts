// The lines of the files that tie names to trusted keys: known_hosts, allowed_signers and age's recipients.
import { listOf } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { isIdentity, typeOf, type KeyId } from '../../core/keys.js'
import type { Leaver } from '../../core/kinds/part.js'
import { ageAccepts } from '../../formats/keys/key-file.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import type { Exported } from '../../kernel/views.js'
import type { Dialect } from '../../openssh/dialect.js'
import {
  ageRecipientLines,
  allowedSignerLine,
  joinLines,
  knownHostLine,
  revokedHostLine,
} from '../../openssh/key-lines.js'
import { isTrusted, maySign, notTrusted } from '../names/index.js'

/** The ratings to export from, and the names that the user asked for, if any. */
export interface Selection {
  readonly keyring: Keyring
  readonly ratings: readonly Rating[]
  readonly named: readonly string[]
  /** Extra host names that my team's grants give to host keys. */
  readonly hostnames?: readonly { name: string; key: KeyId }[]
  /** Former members' keys, each with the time until which its signatures still count. */
  readonly leavers?: readonly Leaver[]
  /** The user asked for one role, so former members and expired vouches are left out. */
  readonly byRole?: boolean
}

const isTrustedAnywhere = (keyring: Keyring, key: KeyId): boolean => keyring.rateKey(key).some(isTrusted)

function leftOut(names: Iterable<string>, what: string): string[] {
  const all = [...names]
  const shown = all.length > 20 ? [...all.slice(0, 20), `${all.length - 20} more`] : all
  return all.length === 0 ? [] : [`left out, with no trusted ${what}: ${listOf(shown, 'and')}`]
}

function namedButAbsent({ named }: Selection, present: readonly Rating[], what: string): string[] {
  return leftOut(
    named.filter((name) => !present.some((rating) => rating.name === name)),
    what,
  )
}

export function exportKnownHosts(selection: Selection): Exported {
  const { keyring, ratings } = selection
  const hosts = ratings.filter(({ uses }) => uses.includes('host'))
  // A revoked key is listed only if it would otherwise have been trusted. If not, anyone could lock me out
  // of a host by listing its key in their profile and then revoking their own identity.
  const revoked = hosts.filter(
    ({ key, status, support }) =>
      status === 'revoked' && support >= keyring.threshold && !isTrustedAnywhere(keyring, key),
  )
  const trusted = hosts.filter(isTrusted)
  const lines = [
    ...revoked.map(({ key }) => revokedHostLine(key)),
    ...[...trusted, ...(selection.hostnames ?? [])].map(({ name, key }) => knownHostLine(name, key)),
  ]
  return { text: joinLines(lines), warnings: namedButAbsent(selection, trusted, 'host key') }
}

/**
 * The text of an allowed_signers file, by which git checks signatures. A key that was rotated, expired or
 * left the team keeps a line with `valid-before`, so that its old commits still verify. A revoked or lost
 * key gets none, since a thief could backdate a commit. Nor does a key whose vouch was withdrawn, which may
 * mean that it never was that person's.
 */
export function exportAllowedSigners(selection: Selection, dialect?: Dialect): Exported {
  const { keyring, ratings } = selection
  const trusted = ratings.filter((rating) => isTrusted(rating) && maySign(rating))
  const lines = [
    ...trusted.map(({ name, key, until }) => allowedSignerLine(name, key, until, dialect)),
    ...ratings.flatMap((rating) => retiredSigner(keyring, rating, dialect)),
    ...lapsedSigners(selection, dialect),
  ]
  return { text: joinLines(lines), warnings: namedButAbsent(selection, trusted, 'signing key') }
}

/**
 * A line for a key that was rotated, valid until the rotation, if the latest key is trusted under the same
 * name.
 */
function retiredSigner(
  keyring: Keyring,
  { name, key, status, support }: Rating,
  dialect?: Dialect,
): string[] {
  const { lineage } = keyring.facts
  const rotation = status === 'retired' && support >= keyring.threshold ? lineage.handover(key) : undefined
  const heir = lineage.line(key).at(-1)
  if (!rotation || !keyring.rate(name).some((rating) => rating.key === heir && isTrusted(rating))) return []
  return [allowedSignerLine(name, key, rotation.sequence, dialect)]
}

/** Lines for those who have left my team and for my own expired vouches, each valid until it ended. */
function lapsedSigners({ keyring, named, leavers = [], byRole }: Selection, dialect?: Dialect): string[] {
  const { facts, me } = keyring
  const { lineage } = facts
  if (byRole) return []
  const lapsed = [...facts.expiring]
    .filter(
      ({ issuer, content }) =>
        issuer === me && !lineage.barOf(me) && facts.isExpired(content) && !lineage.barOf(content.key),
    )
    .map(({ content }) => ({ ...content, until: content.expiresAt }))
  const left = leavers.filter(({ key }) => !lineage.barOf(key) || lineage.isBanned(key))
  return [...lapsed, ...left]
    .filter(({ name }) => named.length === 0 || named.includes(name))
    .flatMap(({ name, key, uses, until }) => {
      const listed = (facts.profiles.get(key)?.keys ?? []).filter((one) => !lineage.barOf(one.key))
      return [{ key, uses }, ...listed]
        .filter(
          (one) => (isIdentity(one.key) || one.uses.includes('sign')) && !isTrustedAnywhere(keyring, one.key),
        )
        .map((one) => allowedSignerLine(name, one.key, until, dialect))
    })
    .sort()
}

/** The text of a recipients file for age. Throws if someone who was named has no key that age can use. */
export function exportAge({ keyring, ratings, named }: Selection): Exported {
  const trusted = ratings.filter(isTrusted)
  const offered = trusted.filter(({ key, uses }) => typeOf(key) === 'age' || uses.includes('login'))
  const usable = offered.filter(({ key }) => ageAccepts(key))
  const readers = new Set(usable.map(({ name }) => name))
  const absent = named.find((name) => !readers.has(name))
  // Encrypting to fewer people than were named must not look like success.
  if (absent !== undefined) throw notTrusted(keyring, absent, 'key that age can encrypt to')
  const skipped = offered
    .filter(({ key }) => !ageAccepts(key))
    .map(({ name, key }) => `age cannot encrypt to ${name}'s key ${fingerprintOf(key)}, so it is left out`)
  const unable = new Set(trusted.map(({ name }) => name).filter((name) => !readers.has(name)))
  return {
    text: joinLines(usable.map(({ name, key }) => ageRecipientLines(name, key))),
    warnings: [...skipped, ...leftOut(unable, 'key that age can encrypt to')],
  }
}
