// What there is to say about a secret, short of its value.
import { listOf, someOf } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { namesOf } from '../../core/secrets/access.js'
import type { SecretState, TeamSecrets, Version } from '../../core/secrets/state.js'
import { matchesPattern } from '../../core/team/invitations.js'
import type { SecretKeeper } from './keeper.js'
import type { SecretListing } from './views.js'

/** Who wrote a version, and on which device, since two devices of one person can write at once. */
export const authorOf = (secrets: TeamSecrets, { secret, signer, isDoubted }: Version): string =>
  secrets.machineOf(isDoubted ? signer : secret.author) ?? 'unknown'

const authorsOf = (secrets: TeamSecrets, versions: readonly Version[]): string[] => [
  ...new Set(versions.map((version) => authorOf(secrets, version))),
]

export const hasValue = ({ heads }: SecretState): boolean => heads[0]?.secret.value !== undefined

/** A secret whose only value does not count is listed too, so that it is not lost in silence. */
export const isListed = (state: SecretState): boolean =>
  hasValue(state) || state.doubted.some(({ secret }) => secret.value)

export const exposureOf = (secrets: TeamSecrets, { heads }: SecretState): string[] =>
  [...new Set(heads.flatMap((version) => secrets.exposedTo(version)))].sort()

export function listSecrets(keeper: SecretKeeper, prefix: string): SecretListing[] {
  const secrets = keeper.require()
  const { access, team } = secrets
  const states = [...secrets.byName.values()].filter(
    (state) => state.name.startsWith(prefix) && isListed(state),
  )
  return states.map((state) => {
    const { name, heads, doubted } = state
    const inUse = hasValue(state) ? heads[0] : undefined
    const hasKey = inUse !== undefined && keeper.sealedToMe(secrets, inUse).length > 0
    const exposedTo = exposureOf(secrets, state)
    const readers = exposedTo.length > 0 ? namesOf(access.who('read', name).values()) : []
    return {
      name,
      exposedTo,
      stillReads: exposedTo.filter((one) => readers.includes(one)),
      writtenBy: inUse ? (secrets.nameOf(inUse.secret.author) ?? 'unknown') : null,
      writtenAt: inUse ? formatTime(inUse.secret.at) : null,
      conflictsWith: authorsOf(secrets, heads.slice(1)),
      doubted: authorsOf(secrets, doubted),
      access: !access.may('read', name, team.me) ? 'none' : hasKey ? 'reads' : 'waits',
      mayWrite: access.may('write', name, team.me),
      waiting: inUse ? namesOf(secrets.unserved(inUse)) : [],
    }
  })
}

/** The secrets whose present values a name, or the names of a pattern, could read and may no longer. */
export function secretsExposedTo(keeper: SecretKeeper, pattern: string): string[] {
  const secrets = keeper.current
  const isMeant = (label: string): boolean => matchesPattern(pattern, label) || matchesPattern(label, pattern)
  return [...(secrets?.byName.values() ?? [])]
    .filter((state) => secrets && exposureOf(secrets, state).some(isMeant))
    .map(({ name }) => name)
}

export const keepingAdvice = (name: string, by: string): string =>
  `"kith secret get ${name} --by ${by}" shows that version, and the next "kith secret set" settles it`

export function doubtText(secrets: TeamSecrets, { name, doubted }: SecretState): string {
  // Ben still writes, and a thief has his old laptop. Nobody must take the thief's value for his.
  const writers = namesOf(secrets.access.who('write', name).values())
  const hasEndedKey = doubted.some(({ signer }) => writers.includes(secrets.nameOf(signer) ?? ''))
  const why = hasEndedKey ? 'with a key that has ended and may be in other hands' : 'but may not write it now'
  return `${someOf(authorsOf(secrets, doubted))} signed a version of ${name} ${why}, and no writer's node has shown that it came in time`
}

/** What whoever reads a secret should know of its other versions. */
export function versionWarnings(secrets: TeamSecrets, state: SecretState): string[] {
  const { name, heads, doubted } = state
  const [inUse, other] = heads
  const warnings: string[] = []
  if (inUse && other) {
    const what = other.secret.value ? keepingAdvice(name, authorOf(secrets, other)) : 'the other removed it'
    const both = listOf(authorsOf(secrets, heads), 'and')
    warnings.push(
      `${both} wrote ${name} at the same time, and ${authorOf(secrets, inUse)}'s value is in use; ${what}`,
    )
  }
  if (doubted[0])
    warnings.push(`${doubtText(secrets, state)}; ${keepingAdvice(name, authorOf(secrets, doubted[0]))}`)
  return warnings
}
