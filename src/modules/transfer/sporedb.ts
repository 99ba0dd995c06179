import { KithError } from '../../base/errors.js'
import { listOf } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Vouch } from '../../core/kinds/vouch.js'
import { isName } from '../../core/names.js'
import type { Trust } from '../../core/trust.js'
import { readSporeRing, SPORE_THRESHOLD, type SporeKey } from '../../formats/exchange/sporedb.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { ImportResult } from '../../kernel/views.js'

const WARNED_LINES = 20

function trustFor(level: number): Trust {
  if (level === 255) return 'ultimate'
  return level >= SPORE_THRESHOLD ? 'high' : level === 2 ? 'medium' : level === 1 ? 'low' : 'none'
}

/**
 * Converts a SporeDB keyring to local vouches, which this node keeps to itself. My vouch makes a key
 * trusted, so a key gets none if the ring's owner gave it no trust level and its signatures fall short of
 * SporeDB's threshold.
 */
export function vouchesFromSporeRing(
  keyring: Keyring,
  bytes: Uint8Array,
  source: string,
): { vouches: Vouch[]; result: ImportResult } {
  const ring = readSporeRing(bytes, source)
  const [only] = ring.keys
  if (ring.keys.length === 1 && only && only.identity === undefined) {
    throw new KithError('BAD_FILE', {
      message: `${source} holds only its owner's key, which has no name in it`,
      hint: `if you have checked it, run "kith add NAME ${keyText(only.key)} --local"`,
    })
  }

  const faults = [...ring.faults]
  const vouches = new Map<string, Vouch>()
  const weak: string[] = []
  let known = 0
  for (const entry of ring.keys) {
    const { identity, key, line, level, effective } = entry
    if (identity === undefined) continue
    const name = identity.replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    const mine = [...keyring.facts.wordsByName.get(name)].filter(({ issuer }) => issuer === keyring.me)
    const what = vouches.has(name)
      ? 'its identity differs from another only in letter case'
      : whyRefused(keyring, name, entry)
    if (mine.some(({ content }) => content.key === key)) known++
    else if (what !== undefined) faults.push({ line, what })
    else {
      vouches.set(name, { type: 'vouch', name, key, trust: trustFor(level), uses: [] })
      if (effective < SPORE_THRESHOLD) weak.push(name)
    }
  }

  const warnings = faults
    .sort((a, b) => a.line - b.line)
    .slice(0, WARNED_LINES)
    .map(({ line, what }) => `line ${line} of ${source}: ${what}`)
  if (faults.length > WARNED_LINES) warnings.push(`and ${faults.length - WARNED_LINES} more were rejected`)
  if (vouches.size > 0)
    warnings.push(`the keyring's keys are now your own vouches: ${listOf([...vouches.keys()], 'and')}`)
  if (weak.length > 0) {
    warnings.push(
      `you now vouch for ${listOf(weak, 'and')}, whose level was below SporeDB's threshold; "kith remove" any that you have not checked`,
    )
  }
  return {
    vouches: [...vouches.values()],
    result: { added: vouches.size, known, rejected: faults.length, warnings },
  }
}

/** Why a key of the ring gets no vouch. Undefined if it gets one. */
function whyRefused(keyring: Keyring, name: string, { key, level, effective }: SporeKey): string | undefined {
  if (!isName(name)) return `its identity is not a valid name here; the key is ${keyText(key)}`
  const bar = key === keyring.me ? 'your own' : keyring.facts.lineage.barOf(key)
  if (bar) return `${name}'s key is ${bar}`
  if (level === 0 && effective < SPORE_THRESHOLD)
    return `the ring does not trust ${name}'s key, ${keyText(key)}`
  const isTaken =
    keyring.rate(name).some((rating) => rating.status === 'trusted') &&
    !keyring.rate(name).some((rating) => rating.status === 'trusted' && rating.key === key)
  return isTaken ? `another key is trusted as ${name} already` : undefined
}
