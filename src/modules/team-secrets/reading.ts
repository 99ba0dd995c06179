import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { withNearest } from '../../base/nearest.js'
import { formatBytes, plural, someOf } from '../../base/text.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { namesOf, type Right, type User, type Users } from '../../core/secrets/access.js'
import type { SecretState, TeamSecrets, Version } from '../../core/secrets/state.js'
import { actsFor, endingOfDevice } from '../../core/team/devices.js'
import { laterKeysOf } from '../../core/team/ended-keys.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { withUnsealer } from '../../crypto/sealed-box.js'
import { keyText } from '../../formats/keys/key-text.js'
import { GuardedBuffer } from '../../guard/buffer.js'
import type { Identity } from '../identity/index.js'
import type { SecretKeeper } from './keeper.js'
import { withValueOf } from './keys.js'
import { authorOf, doubtText, hasValue, isListed, keepingAdvice, versionWarnings } from './listing.js'
import type { SecretsHeading } from './views.js'

/** One secret, or all under a prefix that this node may read. */
export type Wanted = { readonly name: string; readonly by?: string | undefined } | { readonly prefix: string }

export interface Opened extends SecretsHeading {
  /** The values, end to end. The caller wipes it. */
  readonly values: GuardedBuffer
}

/** The user whose key has rotated to this node's, or to its person's. */
function formerSelfAmong(team: Team, users: Users): User | undefined {
  const mine = actsFor(team, team.me)
  return [...users.values()].find(({ key }) =>
    laterKeysOf(key, team.world).some((later) => mine.includes(later)),
  )
}

/** One of these roles that this node's person has for an SSH key, as after an import, and not for their identity. */
function roleOnSshKey(
  team: Team,
  roles: readonly string[],
): { name: string; role: string; identity: KeyId } | undefined {
  const mine = actsFor(team, team.me)
  const inForce = team.roster.assignments.filter(isInForceAt(team.nowMs))
  const own = inForce.filter(({ key }) => mine.includes(key))
  const [me] = own
  if (!me || own.some(({ role }) => roles.includes(role))) return undefined
  const granted = inForce.find(
    ({ name, key, role }) => name === me.name && !isIdentity(key) && roles.includes(role),
  )
  return granted && { name: me.name, role: granted.role, identity: me.key }
}

export function refusal({ access, team }: TeamSecrets, right: Right, name: string): KithError {
  const users = access.who(right, name)
  const device = team.world
    .personsOf(team.me)
    .flatMap((person) => team.world.devicesOf(person))
    .find(({ key }) => key === team.me)
  if (device && endingOfDevice(team, device)) {
    return new KithError('REFUSED', {
      message: `this device has been removed, so it may not ${right} ${name}`,
      hint: 'move this home away, and join with a new token from "kith device invite LABEL"',
    })
  }
  const earlier = formerSelfAmong(team, users)
  if (earlier) {
    return new KithError('REFUSED', {
      message: `${earlier.name}'s roles have yet to move to the new key, so this identity may not ${right} ${name}`,
      hint: `an admin moves them with "kith team approve ${earlier.name}"`,
    })
  }
  const onSshKey = roleOnSshKey(team, access.rolesFor(right, name))
  if (onSshKey) {
    const { name: person, role } = onSshKey
    return new KithError('REFUSED', {
      message: `${person} has the role ${role} only for an SSH key, so this identity may not ${right} ${name}`,
      hint: `an admin deletes "keys" from ${person}'s entry in the policy file and applies it, or runs "kith team add ${person} ${keyText(onSshKey.identity)} --role ${role}"`,
    })
  }
  const others = namesOf(users.values())
  return new KithError('REFUSED', {
    message: `the policy does not let this identity ${right} ${name}${others.length > 0 ? `; ${someOf(others)} may` : ''}`,
    hint: `an admin can add you to "${right}" under [[secrets]] in the policy file, and run "kith access apply"`,
  })
}

export function noSuchSecret(secrets: TeamSecrets, name: string): KithError {
  const names = [...secrets.byName.values()].filter(isListed).map((one) => one.name)
  return new KithError('NOT_FOUND', {
    message: `there is no secret ${name}`,
    hint: withNearest(name, names, 'see "kith secret list"'),
  })
}

function waitingError(secrets: TeamSecrets, version: Version): KithError {
  const { name } = version.secret
  const readers = secrets.access.who('read', name)
  const holders = namesOf([...secrets.sealingsOf(version)].flatMap(({ key }) => readers.get(key) ?? []))
  return new KithError('TEAM_NOT_READY', {
    message: `this identity may read ${name}, and waits for a reader's node to give it the key`,
    hint:
      holders.length > 0
        ? `that happens when a node of one of these is unlocked and in reach: ${someOf(holders)}; a writer can also set it again`
        : 'no present reader is known to have it, so ask a writer to set it again',
  })
}

export class SecretReader {
  constructor(private readonly deps: { identity: Identity; secretKeeper: SecretKeeper }) {}

  /** Throws unless this node has all that is wanted. It needs no unlocked identity. */
  find(wanted: Wanted): { versions: Version[]; warnings: string[] } {
    const secrets = this.deps.secretKeeper.require()
    const { states, warnings } =
      'name' in wanted ? this.#one(secrets, wanted.name) : this.#under(secrets, wanted.prefix)
    const by = 'name' in wanted ? wanted.by : undefined
    const versions = states.map((state) => versionOf(secrets, state, by))
    const lacking = versions.find(
      (version) => this.deps.secretKeeper.sealedToMe(secrets, version).length === 0,
    )
    if (lacking) throw waitingError(secrets, lacking)
    return {
      versions,
      warnings: [...warnings, ...states.flatMap((state) => versionWarnings(secrets, state))],
    }
  }

  async open(wanted: Wanted): Promise<Opened> {
    const { identity, secretKeeper } = this.deps
    const [{ versions, warnings }, secrets] = [this.find(wanted), secretKeeper.require()]
    const room = versions.reduce((sum, { secret }) => sum + (secret.value?.bytes.length ?? 0), 1)
    // Twice the limit of an import, which leaves room for each value's padding.
    if (room > 2 * LIMITS.envFileBytes) {
      throw new KithError('TOO_LARGE', {
        message: `those secrets together are over ${formatBytes(LIMITS.envFileBytes)}`,
        hint: 'give a longer prefix',
      })
    }
    return identity.use((key) =>
      withUnsealer(key, (unseal) => {
        const entries: SecretsHeading['secrets'] = []
        const values = GuardedBuffer.filled(room, (bytes) => {
          let end = 0
          for (const version of versions) {
            const { name } = version.secret
            const isOpen = withValueOf(
              version.secret,
              secretKeeper.sealedToMe(secrets, version),
              unseal,
              (value) => {
                end += value.copy(bytes, end)
                entries.push({ name, length: value.length })
              },
            )
            if (isOpen) continue
            throw new KithError('DECRYPTION_FAILED', {
              message: `${name} does not open with the key that this identity was given`,
              hint: 'ask a writer to remove it and set it again; "kith log" shows who sealed it',
            })
          }
        })
        return Promise.resolve({ secrets: entries, values, warnings })
      }),
    )
  }

  #one(secrets: TeamSecrets, name: string): { states: SecretState[]; warnings: string[] } {
    const state = secrets.byName.get(name)
    const mayRead = secrets.access.may('read', name, secrets.team.me)
    if (state && isListed(state) && mayRead) return { states: [state], warnings: [] }
    throw mayRead ? noSuchSecret(secrets, name) : refusal(secrets, 'read', name)
  }

  #under(secrets: TeamSecrets, prefix: string): { states: SecretState[]; warnings: string[] } {
    const all = [...secrets.byName.values()].filter(
      (state) => state.name.startsWith(prefix) && isListed(state),
    )
    const isMine = ({ name }: SecretState): boolean => secrets.access.may('read', name, secrets.team.me)
    const [mine, others] = [all.filter(isMine), all.filter((state) => !isMine(state)).map(({ name }) => name)]
    if (mine.length === 0 && others[0] !== undefined) throw refusal(secrets, 'read', others[0])
    const states = mine.filter(hasValue)
    // A secret that only a former writer speaks for must not let them stop a service.
    const doubts = mine.filter((state) => !hasValue(state)).map((state) => doubtText(secrets, state))
    if (states.length === 0) {
      throw new KithError('NOT_FOUND', {
        message: doubts[0] ?? `there is no secret under ${prefix || 'any name'}`,
        hint: 'see "kith secret list"',
      })
    }
    const unread = `the policy does not let this identity read ${plural(others.length, 'secret')} there: ${someOf(others)}`
    return { states, warnings: [...(others.length > 0 ? [unread] : []), ...doubts] }
  }
}

/**
 * The one in use is late in the list, since it can be read without a name, and one that counts comes before one that
 * is doubted. A person's name stands for their further devices only in versions that count.
 */
function versionsBy(secrets: TeamSecrets, { heads, doubted }: SecretState, by: string): Version[] {
  return [
    ...[...heads.slice(1), ...doubted, ...heads].filter((version) => authorOf(secrets, version) === by),
    ...heads.filter(({ secret }) => secrets.nameOf(secret.author) === by),
  ]
}

function versionOf(secrets: TeamSecrets, state: SecretState, by: string | undefined): Version {
  const { name, heads, doubted } = state
  const version = (by === undefined ? heads : versionsBy(secrets, state, by)).find(
    ({ secret }) => secret.value,
  )
  if (version) return version
  if (by === undefined && doubted[0]) {
    throw new KithError('NOT_FOUND', {
      message: doubtText(secrets, state),
      hint: keepingAdvice(name, authorOf(secrets, doubted[0])),
    })
  }
  throw new KithError('NOT_FOUND', {
    message: `${name} has no present value by ${by ?? 'anyone'}`,
    hint: 'see "kith secret list"',
  })
}
