// Packs sealed keys into statements, and finds slots for them, so that a signer's share of every store grows
// with what is in use and not with all that it has ever sealed.
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { SEALED_KEY_BYTES, type SecretKeys } from '../kinds/secret-keys.js'
import type { User } from './access.js'
import type { TeamSecrets } from './state.js'

/** A version whose key some readers are to get. */
export interface Due {
  readonly id: string
  readonly to: readonly User[]
}

/** What one statement will hold. */
export interface Pack {
  readonly place: number
  readonly versions: readonly string[]
  readonly to: readonly User[]
}

const ROOM_BYTES = LIMITS.statementBytes - 512
/** What a version's id, and a recipient besides its label and keys, take in CBOR. */
const [VERSION_BYTES, RECIPIENT_BYTES] = [17, 42]
const MOST_VERSIONS = 500

/** @param replaced The names whose present versions are about to be replaced. */
export function pack(secrets: TeamSecrets, due: readonly Due[], replaced: ReadonlySet<string>): Pack[] {
  const alike = new Map<string, { versions: string[]; to: readonly User[] }>()
  for (const { id, to } of due) {
    const label = to.map(({ key }) => key).join()
    const group = alike.get(label) ?? { versions: [], to }
    alike.set(label, group).get(label)?.versions.push(id)
  }
  const places = freePlaces(secrets, replaced)
  const packs: Pack[] = []
  for (const group of alike.values()) {
    for (let start = 0; start < group.versions.length; start += MOST_VERSIONS) {
      const versions = group.versions.slice(start, start + MOST_VERSIONS)
      let [to, room]: [User[], number] = [[], 0]
      for (const user of group.to) {
        const bytes = RECIPIENT_BYTES + user.label.length + versions.length * SEALED_KEY_BYTES
        if (bytes > room) {
          ;[to, room] = [[], ROOM_BYTES - versions.length * VERSION_BYTES]
          packs.push({ place: places.next().value, versions, to })
        }
        to.push(user)
        room -= bytes
      }
    }
  }
  return packs
}

/**
 * My statement is needed while it gives a reader a present version, or is my only record that someone else had
 * one. Ephemeral hosts of one token have one label, so a fleet that comes and goes takes no more and more room.
 */
function* freePlaces(secrets: TeamSecrets, replaced: ReadonlySet<string>): Generator<number, never> {
  const { facts, me, charter } = secrets.team
  const readersOf = new Map(
    [...secrets.byName.values()]
      .filter(({ name }) => !replaced.has(name))
      .flatMap(({ name, heads, doubted }) =>
        [...heads, ...doubted].map(({ id }) => [id, secrets.access.who('read', name)] as const),
      ),
  )
  const recorded = new Set<string>()
  const isNeeded = ({ versions, to }: SecretKeys): boolean => {
    const before = recorded.size
    let serves = false
    for (const id of versions) {
      const readers = readersOf.get(id)
      for (const { key, label } of readers ? to : [])
        if (readers?.has(key)) serves = true
        else recorded.add(`${id} ${label}`)
    }
    return serves || recorded.size > before
  }
  const mine = facts.by(me, 'secret-keys').map(({ content }) => content)
  const taken = new Set(
    mine.filter((one) => one.team === charter.team && isNeeded(one)).map(({ place }) => place),
  )
  for (let place = 0; place < LIMITS.secretKeyStatements; place++) if (!taken.has(place)) yield place
  throw new KithError('TOO_LARGE', {
    message: 'this identity has sealed as many keys of secrets as it may',
    hint: 'remove secrets that are not used, or give each fewer readers; see the limits in docs/secret-rules.md',
  })
}
