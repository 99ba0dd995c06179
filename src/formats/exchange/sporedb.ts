import * as z from 'zod'
import { view } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { identityId, keyOf, type KeyId } from '../../core/keys.js'
import { isUsableKey } from '../../crypto/points.js'
import { verifySignature } from '../../crypto/signature.js'
import { decodeBase64 } from '../armor.js'
import { refuseOversize } from '../size.js'
import { normalizeText } from '../text.js'

const [BEGIN, END] = ['BEGIN', 'END'].map((word) => Buffer.from(`-----${word} SPOREDB PUBLIC KEY-----`)) as [
  Buffer,
  Buffer,
]
const MARK = '-----BEGIN SPOREDB '
const LEVELS: Partial<Record<string, number>> = { none: 0, low: 1, high: 3, ultimate: 255 }
/** The level from which SporeDB accepts a key, by default. */
export const SPORE_THRESHOLD = 3

const BODY = z.object({
  Public: z.string(),
  Signatures: z.record(z.string(), z.unknown()).nullish(),
})
const SIGNATURE = z.object({ Data: z.string(), Trust: z.int().min(0).max(255) })

export interface SporeKey {
  /** As the ring's owner wrote it. Undefined for the owner's own key. */
  readonly identity: string | undefined
  readonly key: KeyId
  readonly line: number
  /** What the ring's owner set. */
  readonly level: number
  /** The level once valid signatures are added, from keys that are themselves accepted. */
  readonly effective: number
}

export interface SporeRing {
  readonly keys: SporeKey[]
  readonly faults: { line: number; what: string }[]
}

interface Block extends Omit<SporeKey, 'effective'> {
  readonly signatures: [signee: string, signature: unknown][]
}

export function looksLikeSporeRing(bytes: Uint8Array): boolean {
  const start = view(bytes.subarray(0, 64 * 1024))
  return start.includes(MARK) || start.includes(Buffer.from(MARK, 'utf16le').subarray(0, -1))
}

/** Reads the public blocks of a keyring. The private block is passed over as bytes, and never read. */
export function readSporeRing(bytes: Uint8Array, source: string): SporeRing {
  refuseOversize(bytes, LIMITS.keyFileBytes, source, 'a SporeDB keyring')
  const text = normalizeText(bytes, source)
  // A bundle is safe to import from anyone, but a keyring's keys become my own vouches. So a file with both is refused.
  if (text.includes('-----BEGIN KITH ')) {
    throw new KithError('BAD_FILE', {
      message: `${source} mixes Kith statements with a SporeDB keyring, whose keys would become your own vouches`,
      hint: 'split it in two, and import the keyring only if it is yours',
    })
  }
  const faults: SporeRing['faults'] = []
  const blocks: Block[] = []
  let [line, counted] = [1, 0]
  for (let start = text.indexOf(BEGIN); start >= 0;) {
    for (; counted < start; counted++) if (text[counted] === 0x0a) line++
    // A block ends at the next marker of any kind, so that one cut short cannot take in the private key.
    const end = text.indexOf('-----', start + BEGIN.length)
    const isWhole = end >= 0 && text.subarray(end, end + END.length).equals(END)
    const block = isWhole ? readBlock(text.toString('utf8', start + BEGIN.length, end), line) : undefined
    if (block) blocks.push(block)
    else faults.push({ line, what: 'the block is cut short or damaged' })
    start = text.indexOf(BEGIN, start + BEGIN.length)
  }
  requireUnambiguous(blocks, faults.length, source)
  return { keys: withEffectiveLevels(blocks, faults), faults }
}

function readBlock(text: string, line: number): Block | undefined {
  const headers = new Map<string, string>()
  let base64 = ''
  for (const row of text.split('\n')) {
    const colon = row.indexOf(':')
    if (colon < 0) base64 += row.replace(/\s/g, '')
    else headers.set(row.slice(0, colon).trim().toLowerCase(), row.slice(colon + 1).trim())
  }
  const body = BODY.safeParse(parseJson(decodeBase64(base64))).data
  const key = body && decodeBase64(body.Public)
  if (!key || !isUsableKey({ type: 'kith', bytes: key })) return undefined
  const identity = headers.get('identity') ?? ''
  const trust = headers.get('trust')?.toLowerCase() ?? ''
  const level = Object.hasOwn(LEVELS, trust)
    ? (LEVELS[trust] ?? 0)
    : /^\d{1,3}$/.test(trust) && Number(trust) <= 255
      ? Number(trust)
      : 0
  return {
    identity: identity === '' ? undefined : identity,
    key: identityId(key),
    line,
    level,
    signatures: Object.entries(body.Signatures ?? {}),
  }
}

function parseJson(bytes: Buffer | undefined): unknown {
  try {
    return JSON.parse(bytes?.toString() ?? '')
  } catch {
    return undefined
  }
}

/** SporeDB takes any block without a name for the owner's, whose word is final. So there must be only one. */
function requireUnambiguous(blocks: readonly Block[], damaged: number, source: string): void {
  const refuse = (what: string, hint: string): KithError =>
    new KithError('BAD_FILE', { message: `${source} ${what}, so nothing was imported`, hint })
  if (blocks.length === 0)
    throw refuse(
      damaged > 0 ? 'has only damaged public blocks' : 'has no public block',
      'give the whole keyring.pem',
    )
  const lines = new Map<string | undefined, number>()
  for (const { identity, line } of blocks) {
    const earlier = lines.get(identity)
    if (earlier !== undefined) {
      const what = identity === undefined ? "no identity, as only the owner's may" : 'one identity'
      throw refuse(
        `has blocks on lines ${earlier} and ${line} with ${what}`,
        'take out the one that does not belong',
      )
    }
    lines.set(identity, line)
  }
}

/** Checks every signature, and adds up levels as SporeDB does, except that the order of the blocks does not matter. */
function withEffectiveLevels(blocks: readonly Block[], faults: SporeRing['faults']): SporeKey[] {
  const byIdentity = new Map(blocks.map((block) => [block.identity ?? '', block]))
  const signed = new Map(
    blocks.map((signer) => {
      const sound = signer.signatures.flatMap(([name, value]) => {
        const [signee, signature] = [byIdentity.get(name), SIGNATURE.safeParse(value).data]
        const data = signature && decodeBase64(signature.Data)
        const payload =
          signee && signature && Buffer.concat([keyOf(signee.key).bytes, Buffer.of(signature.Trust)])
        if (signee && payload && data && verifySignature(data, payload, keyOf(signer.key).bytes))
          return [{ signee, level: signature.Trust }]
        faults.push({
          line: signer.line,
          what: `a signature by this key ${signee ? 'does not hold' : 'is for an identity that the ring lacks'}`,
        })
        return []
      })
      return [signer, sound]
    }),
  )
  const effective = new Map(blocks.map((block) => [block, block.identity === undefined ? 255 : block.level]))
  const accepted = new Set(blocks.filter((block) => (effective.get(block) ?? 0) >= SPORE_THRESHOLD))
  for (const signer of accepted) {
    for (const { signee, level } of signed.get(signer) ?? []) {
      if (accepted.has(signee)) continue
      effective.set(signee, Math.min((effective.get(signee) ?? 0) + level, SPORE_THRESHOLD))
      if (effective.get(signee) === SPORE_THRESHOLD) accepted.add(signee)
    }
  }
  return blocks.map((block) => ({
    identity: block.identity,
    key: block.key,
    line: block.line,
    level: block.level,
    effective: effective.get(block) ?? 0,
  }))
}
