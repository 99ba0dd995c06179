// Whether each commit passes. A commit's date is its signer's own claim, so it never helps that commit to pass.
import { formatTime } from '../base/time.js'
import type { KeyId } from '../core/keys.js'
import { fingerprintOf } from '../formats/keys/key-text.js'
import type { SignedObject } from './objects.js'

export interface Standing {
  readonly name: string | null
  readonly trusted: boolean
  /** For a key that ended while it was safe, when it did. */
  readonly until: string | null
  readonly reason: string
}

export interface Verdict {
  /** The id of the commit, or of the tag. */
  commit: string
  name: string | null
  trusted: boolean
  fingerprint: string | null
  /** When the key ended, if it was safe until then. */
  until: string | null
  reason: string
}

/** What may show that a commit is older than the end of its key. */
export interface Evidence {
  /** The caller knows that every commit existed by this time. */
  readonly atMs?: number | undefined
  /** Believe the date of a commit that passes, as a time by which all of its ancestors existed. */
  readonly history?: boolean | undefined
}

/** Git counts whole seconds, so a commit may have been made up to this long after its date. */
const DATE_STEP_MS = 1000

/** Each object must come before its parents. */
export function verdictsOn(
  objects: readonly SignedObject[],
  standings: ReadonlyMap<KeyId, Standing>,
  { atMs = Infinity, history = false }: Evidence,
): Verdict[] {
  const fingerprints = new Map(Array.from(standings.keys(), (key) => [key, fingerprintOf(key)]))
  const existedBy = new Map<string, number>()

  function verdictOn({ id: commit, signing }: SignedObject, knownMs: number): Verdict {
    const nobody = { commit, name: null, trusted: false, fingerprint: null, until: null }
    if (signing.signer === undefined) return { ...nobody, reason: signing.fault }
    const standing = standings.get(signing.signer)
    if (!standing) throw new TypeError('a signer has no standing')
    const { name, trusted, until, reason } = standing
    const verdict = {
      commit,
      name,
      trusted,
      fingerprint: fingerprints.get(signing.signer) ?? null,
      until,
      reason,
    }
    if (until === null || knownMs >= Date.parse(until)) return verdict
    return { ...verdict, trusted: true, reason: `it existed by ${formatTime(knownMs)}, and ${reason}` }
  }

  return objects.map((object) => {
    const knownMs = existedBy.get(object.id) ?? atMs
    const verdict = verdictOn(object, knownMs)
    const datedMs = history && verdict.trusted ? (object.dateMs ?? Infinity) + DATE_STEP_MS : Infinity
    existedBy.delete(object.id)
    for (const parent of object.parents)
      existedBy.set(parent, Math.min(knownMs, datedMs, existedBy.get(parent) ?? Infinity))
    return verdict
  })
}
