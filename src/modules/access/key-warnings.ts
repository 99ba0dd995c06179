// Warnings about keys that are in a file although it is in doubt whose they are.
import { MultiMap } from '../../base/multimap.js'
import { listOf } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import type { KeyId } from '../../core/keys.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import type { ContestedKey } from './plan/contested-keys.js'
import type { RemovedKey } from './plan/removed-keys.js'

const PROVE = 'whoever holds it can run "kith key add KEY --prove"'

/** `effect` is what the contest does to the file at hand, if anything. */
export function contestWarning({ sshKey, names, removedNames }: ContestedKey, effect = ''): string {
  const [key, listers] = [fingerprintOf(sshKey), listOf(names, 'and')]
  if (removedNames.length === 0)
    return `${listers} each list the key ${key}${effect && `, and ${effect}`}; ${PROVE}`
  const fault = `the key ${key} was removed with ${listOf(removedNames, 'and')}, but is still listed by ${listers}`
  return `${fault}${effect && `, ${effect}`}; if it is theirs they can run "kith key add KEY --prove", and if not, "kith team remove ${names[0] ?? ''} --key ${key}" ends it`
}

/**
 * For the ratings that were written to known_hosts, allowed_signers or an age file: names each key that is
 * contested, or that is still trusted although my team has removed its name or the key itself.
 */
export function doubtsAbout(
  written: readonly Rating[],
  { keyring, removed = [] }: { keyring: Keyring; removed?: readonly RemovedKey[] },
): string[] {
  const { facts } = keyring
  const leavers = new MultiMap<KeyId, string>()
  for (const { sshKey, name, role } of removed) if (role === undefined) leavers.add(sshKey, name)

  const doubts = written.flatMap((rating) => {
    const { name, key, source, granted } = rating
    if (source !== keyring.me && facts.removedNames.has(name))
      return `${name} has been removed from the team, but your own vouch keeps ${fingerprintOf(key)} trusted; "kith remove ${name}" withdraws it`
    const rival = rating.isContested && keyring.disputeOver(rating)
    if (rival) return contestWarning({ sshKey: key, names: [name, rival.name].sort(), removedNames: [] })
    const others = [...leavers.get(key)].filter((leaver) => leaver !== name).sort()
    const isSettled =
      (granted && source === key) || (others.length > 0 && facts.possessions.proofOf(source, key))
    return others.length === 0 || isSettled
      ? []
      : `the key ${fingerprintOf(key)} was removed with ${listOf(others, 'and')}, but is still trusted as ${name}'s; see "kith show ${name}"`
  })
  return [...new Set(doubts)]
}
