// The keys that this node once had reason to trust, and that a removal, revocation, block or withdrawal has
// ended. Anyone can list any key in a profile, so a key here may really be someone else's. That is why only a
// key that is known to be its owner's is ever refused under other names than the owner's.
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { isIdentity, sshFormOf, type KeyId, type Use } from '../../core/keys.js'
import type { Team } from '../../core/team/team.js'
import { isWritten } from '../names/index.js'

/** A key or identity that is revoked, blocked or banned, and the names under which it was trusted. */
interface Owner {
  readonly key: KeyId
  readonly uses: readonly Use[]
  /** Its own name comes first. */
  readonly names: readonly string[]
}

export interface FormerServer {
  readonly names: readonly string[]
  readonly hostKeys: readonly KeyId[]
  /** Those that are surely its own, and in a thief's hands. */
  readonly stolen: readonly KeyId[]
}

export interface FormerKeys {
  readonly keys: readonly KeyId[]
  /** The names that their owners had. */
  readonly names: ReadonlySet<string>
  readonly servers: readonly FormerServer[]
}

export const isTrustedAnywhere = (keyring: Keyring, key: KeyId): boolean =>
  keyring.rateKey(key).some(isWritten)

/** Whether a key is revoked, blocked or banned. One that was only rotated is not. */
export function isEnded({ facts }: Keyring, key: KeyId): boolean {
  const bar = facts.lineage.barOf(key)
  return bar === 'revoked' || bar === 'blocked'
}

/** With roles, the keys of those who have lost one are among them too. */
export function formerKeysOf(
  keyring: Keyring,
  ratings: readonly Rating[],
  team: Team | undefined,
  roles: readonly string[],
): FormerKeys {
  const { facts, me } = keyring
  const listedBy = (key: KeyId): readonly { key: KeyId; uses: readonly Use[] }[] =>
    facts.profiles.get(key)?.keys ?? []
  const withListed = (key: KeyId): KeyId[] => [
    isIdentity(key) ? sshFormOf(key) : key,
    ...listedBy(key).map((one) => one.key),
  ]
  const isUntrusted = (key: KeyId): boolean => !isTrustedAnywhere(keyring, key)

  const owners = [...ratedOwners(keyring, ratings), ...(team ? formerMembers(team) : [])].filter(({ key }) =>
    isEnded(keyring, key),
  )
  const withdrawn = [...facts.wordsByIssuer.get(me)]
    .filter(({ content }) => content.type === 'withdrawal')
    .flatMap(({ content }) => facts.lineage.line(content.key))
  const { bans, lapses = [] } = team?.roster ?? {}
  const banned = (bans?.all ?? []).flatMap(({ details }) => details?.sshKeys ?? [])
  const outOfRole = lapses
    .filter((lapse) => roles.includes(lapse.role))
    .flatMap(({ key }) => facts.deviceKeysOf(key).flatMap(withListed))
  const ended = [...owners.map(({ key }) => key), ...withdrawn, ...banned].flatMap(withListed)

  const servers = owners.flatMap(({ key, uses, names }): FormerServer[] => {
    const published = [{ key, uses }, ...listedBy(key)].filter((one) => one.uses.includes('host'))
    const hostKeys = published.map((one) => one.key).filter((one) => !isIdentity(one) && isUntrusted(one))
    const isRevoked = facts.lineage.barOf(key) === 'revoked'
    const isItsOwn = (one: KeyId): boolean =>
      one === (isIdentity(key) ? sshFormOf(key) : key) || facts.possessions.proofOf(key, one) !== undefined
    const stolen = isRevoked ? hostKeys.filter(isItsOwn) : []
    return hostKeys.length > 0 || names.length > 1 ? [{ names, hostKeys, stolen }] : []
  })
  return {
    keys: [...[...new Set(ended)].filter(isUntrusted), ...outOfRole],
    names: new Set(owners.flatMap(({ names }) => names)),
    servers,
  }
}

/** Only those that would otherwise be trusted: a stranger can claim any name, and then revoke itself. */
function ratedOwners({ threshold }: Keyring, ratings: readonly Rating[]): Owner[] {
  return ratings
    .filter(({ key, source, support }) => key === source && support >= threshold)
    .map(({ key, uses, name }) => ({ key, uses, names: [name] }))
}

function formerMembers({ roster: { lapses, checkpoint, bans } }: Team): Owner[] {
  return [
    ...lapses.map(({ key, uses, name, hostnames }) => ({ key, uses, names: [name, ...hostnames] })),
    ...checkpoint.leavers.map(({ key, uses, name }) => ({ key, uses, names: [name] })),
    // A member who resigns writes the name in their own ban, so only an admin's counts.
    ...bans.all.flatMap(({ by, details }) => {
      const key = details?.target.key
      return details && key && key !== by ? [{ key, uses: [], names: [details.name] }] : []
    }),
  ]
}
