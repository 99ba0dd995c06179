// Keys that several names list, and that nobody has proved. Kith cannot tell the owner from the others, so
// each name keeps its access, and none may make the key do anything that the owner did not ask for.
import { MultiMap } from '../../../base/multimap.js'
import { imposedBy } from '../../../core/key-options.js'
import type { KeyId } from '../../../core/keys.js'
import type { CoveredKey } from './covered-keys.js'
import type { RemovedKey } from './removed-keys.js'

export interface ContestedKey {
  readonly sshKey: KeyId
  /** The present members who list it. Both lists are sorted. */
  readonly names: readonly string[]
  /** Other names that it was removed with. Whoever that was may still get in by it. */
  readonly removedNames: readonly string[]
}

export function contestedKeys(inUse: readonly CoveredKey[], removed: readonly RemovedKey[]): ContestedKey[] {
  // Nearly every key has one name, so those that may have more are picked out first.
  const [firstNames, shared] = [new Map<KeyId, string>(), new Set(removed.map(({ sshKey }) => sshKey))]
  for (const { sshKey, name } of inUse) {
    const first = firstNames.get(sshKey)
    if (first === undefined) firstNames.set(sshKey, name)
    else if (first !== name) shared.add(sshKey)
  }
  const [listers, leavers] = [new MultiMap<KeyId, string>(), new MultiMap<KeyId, string>()]
  for (const { sshKey, name, claim } of inUse)
    if (claim === 'listed' && shared.has(sshKey)) listers.add(sshKey, name)
  for (const { sshKey, name, role } of removed)
    if (role === undefined && !listers.get(sshKey).has(name)) leavers.add(sshKey, name)
  return [...listers.keys()]
    .filter((sshKey) => listers.get(sshKey).size > 1 || leavers.has(sshKey))
    .sort()
    .map((sshKey) => ({
      sshKey,
      names: [...listers.get(sshKey)].sort(),
      removedNames: [...leavers.get(sshKey)].sort(),
    }))
}

/**
 * Of the logins for one file, drops those that would force one lister's command or environment on another.
 * Ana's role has `no-pty`, Ben's has a forced command, and both list one key. It gets Ana's line alone. If each
 * has a forced command, and the two differ, it gets no line until one of them proves it.
 */
export function withoutImposedLines<L extends CoveredKey>(logins: readonly L[]): L[] {
  if (logins.every(({ options }) => options === '')) return [...logins]
  const listings = new MultiMap<KeyId, CoveredKey>()
  for (const login of logins) if (login.claim === 'listed') listings.add(login.sshKey, login)
  return logins.filter(({ sshKey, options }) => {
    const [imposed, all] = [imposedBy(options), [...listings.get(sshKey)]]
    const isAgreedBy = ({ name }: CoveredKey): boolean =>
      all.some((own) => own.name === name && imposedBy(own.options) === imposed)
    return imposed === '' || all.every(isAgreedBy)
  })
}
