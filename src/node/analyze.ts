import * as z from 'zod'
import { anyObject, bytesOrText, checkedArguments, optional, optionsObject } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { compareText, quote } from '../base/text.js'
import type { Status } from '../core/keyring/contest.js'
import { firstHandStandings, Keyring } from '../core/keyring/keyring.js'
import type { KeyId } from '../core/keys.js'
import { isName } from '../core/names.js'
import { FULL, higherTrust, NEUTRAL_REPUTATION, standingFor } from '../core/trust.js'
import { normalizeId, readVouchList, type ListedVouch } from '../formats/exchange/vouch-list.js'

export interface AnalyzeOptions {
  /** The id from whose point of view to rate the web. */
  root: string
  /** Scores from 0 to 1, by id. */
  reputation?: Readonly<Record<string, number>> | undefined
  blocked?: readonly string[] | undefined
  pinned?: readonly string[] | undefined
  /** 1 by default. */
  threshold?: number | undefined
  /** What to call the list in messages. */
  source?: string | undefined
}

const OPTIONS = optionsObject({
  root: z.string(),
  reputation: optional(
    anyObject<Record<string, number>>().refine(
      (scores) => Object.values<unknown>(scores).every((score) => typeof score === 'number'),
      'expected every score to be a number',
    ),
  ),
  blocked: optional(z.array(z.string())),
  pinned: optional(z.array(z.string())),
  threshold: optional(z.number()),
  source: optional(z.string()),
})

export interface AnalyzedBinding {
  name: string
  /** The id in the list. */
  key: string
  confidence: number
  status: Status
}

export interface ListedWeb {
  /** One for each issuer, name and subject, at the highest trust listed. */
  readonly vouches: ListedVouch[]
  readonly ids: ReadonlySet<string>
  /** Reads an id that the user gave, which must be in the list. */
  idOf(text: string): string
}

export function readWeb(list: Uint8Array | string, source = 'the list'): ListedWeb {
  const slots = new Map<string, ListedVouch>()
  const ids = new Set<string>()
  for (const vouch of readVouchList(typeof list === 'string' ? Buffer.from(list) : list, source)) {
    const slot = JSON.stringify([vouch.issuer, vouch.name, vouch.subject])
    slots.set(slot, { ...vouch, trust: higherTrust(vouch.trust, slots.get(slot)?.trust ?? 'none') })
    ids.add(vouch.issuer).add(vouch.subject)
  }
  const idOf = (text: string): string => {
    if (ids.has(normalizeId(text))) return normalizeId(text)
    const [example] = ids
    throw new KithError('BAD_USAGE', {
      message: `${quote(text, 60)} is neither an issuer nor a subject in ${source}`,
      hint:
        example === undefined
          ? 'add rows of issuer,subject,trust'
          : `give an id from it, such as ${quote(example, 60)}`,
    })
  }
  return { vouches: [...slots.values()], ids, idOf }
}

/** Rates a list of `issuer,subject,trust[,name]` rows as a node would. It needs no home, and changes nothing. */
export function analyze(list: Uint8Array | string, options: AnalyzeOptions): AnalyzedBinding[] {
  return rateList(
    list,
    checkedArguments('analyze', { list: bytesOrText, options: OPTIONS }, { list, options }).options,
  )
}

function rateList(list: Uint8Array | string, options: AnalyzeOptions): AnalyzedBinding[] {
  const web = readWeb(list, options.source)
  const keyFor = (text: string): KeyId => `kith:${web.idOf(text)}`
  const threshold = options.threshold ?? 1
  requireShare(threshold > 0 ? threshold : NaN, 'the threshold', 'above 0 and up to 1')
  const scores = new Map<KeyId, number>()
  for (const [id, score] of Object.entries(options.reputation ?? {})) {
    requireShare(score, `the reputation of ${quote(id, 60)}`, 'from 0 to 1')
    scores.set(keyFor(id), score)
  }
  const pinned = new Set(options.pinned?.map(keyFor))
  const standings = firstHandStandings((key) =>
    pinned.has(key) ? FULL : standingFor(scores.get(key) ?? NEUTRAL_REPUTATION),
  )

  const root = web.idOf(options.root)
  const keyring = new Keyring({ me: keyFor(root), threshold, standings })
  if (isName(root))
    keyring.replace(undefined, {
      issuer: keyring.me,
      sequence: 0,
      content: { type: 'profile', name: root, keys: [] },
    })
  for (const id of options.blocked ?? []) keyring.setBlocked(keyFor(id), true)
  for (const { issuer, subject, name, trust } of web.vouches) {
    const content = { type: 'vouch', name, key: `kith:${subject}`, trust, uses: [] } as const
    keyring.replace(undefined, { issuer: `kith:${issuer}`, sequence: 0, content })
  }

  const rows = new Map<string, AnalyzedBinding>()
  // A pair that only a blocked key, or the key itself, has vouched for still has its row.
  for (const { name, subject } of web.vouches) {
    const status = keyring.facts.lineage.barOf(`kith:${subject}`) ?? 'unverified'
    rows.set(`${name} ${subject}`, { name, key: subject, confidence: 0, status })
  }
  for (const { name, key, sixtieths, status } of [...keyring.names()].flatMap((one) => keyring.rate(one))) {
    const id = key.slice('kith:'.length)
    rows.set(`${name} ${id}`, { name, key: id, confidence: sixtieths / FULL, status })
  }
  return [...rows.values()].sort(
    (a, b) => compareText(a.name, b.name) || b.confidence - a.confidence || compareText(a.key, b.key),
  )
}

function requireShare(value: number, what: string, range: string): void {
  if (value >= 0 && value <= 1) return
  throw new KithError('BAD_USAGE', { message: `${what} is out of range`, hint: `give a number ${range}` })
}
