// Chooses which keys go into a recipients file. age refuses the whole file if it lacks the plugin for one line, or if
// post-quantum recipients stand beside others. So one person's new key must not go in unasked.
import type { KeyId } from '../../core/keys.js'
import { carriedBy } from '../../core/stand-ins.js'
import { ageAccepts } from '../../formats/keys/key-file.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'

interface Reader {
  readonly name: string
  readonly key: KeyId
}

export interface AgeChoice {
  /** The kinds that the setting `age_plugins` says this machine's age can use. */
  readonly plugins: readonly string[]
  /** The user named these people, so a failure of age's is better than leaving one out. */
  readonly areNamed: boolean
}

/** The word between `age1` and the next `1`. Undefined for a key that every age reads. */
function kindOf({ key }: Reader): string | undefined {
  const carried = carriedBy(key)
  return carried?.type === 'age' ? carried.kind : undefined
}

const isPostQuantum = (reader: Reader): boolean => ['pq', 'tagpq'].includes(kindOf(reader) ?? '')

const namesOf = (readers: readonly Reader[]): Set<string> => new Set(readers.map(({ name }) => name))

/** The keys to write, and a sentence for each of the others. */
export function chooseReaders<R extends Reader>(
  offered: readonly R[],
  { plugins, areNamed }: AgeChoice,
): { usable: R[]; skipped: string[] } {
  const plain = offered.filter(({ key }) => ageAccepts(key) && carriedBy(key) === undefined)
  const served = namesOf(plain)
  const isAllowed = (reader: R): boolean => plugins.includes(kindOf(reader) ?? '')
  const byPlugin = offered
    .filter((reader) => kindOf(reader) !== undefined && !isPostQuantum(reader))
    .filter((reader) => isAllowed(reader) || (areNamed && !served.has(reader.name)))
  const [classic, postQuantum] = [new Set([...plain, ...byPlugin]), offered.filter(isPostQuantum)]
  const [classicNames, postQuantumNames] = [namesOf([...classic]), namesOf(postQuantum)]
  const servesAll = [...classicNames].every((name) => postQuantumNames.has(name))
  const goesPostQuantum =
    servesAll && (postQuantumNames.size > classicNames.size || postQuantum.some(isAllowed))
  const chosen = goesPostQuantum ? new Set(postQuantum) : classic

  const whyNot = (reader: R): string => {
    const [kind, whose] = [kindOf(reader), `${reader.name}'s key ${fingerprintOf(reader.key)}`]
    if (!ageAccepts(reader.key)) return `age cannot encrypt to ${whose}, so it is left out`
    if (goesPostQuantum) return `${whose} is left out, since age cannot mix it with post-quantum keys`
    if (isPostQuantum(reader) && !servesAll)
      return `${whose} is post-quantum (age1${kind ?? ''}), and is left out until every reader has such a key`
    const need = isPostQuantum(reader) || kind === 'tag' ? 'age 1.3' : `age-plugin-${kind ?? ''}`
    return `${whose} needs ${need}, so it is left out; if you have that, add "${kind ?? ''}" to the setting age_plugins`
  }
  return {
    usable: offered.filter((reader) => chosen.has(reader)),
    skipped: offered.filter((reader) => !chosen.has(reader)).map(whyNot),
  }
}
