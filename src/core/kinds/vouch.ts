import { binaryHash, fromBinary } from '../../base/bytes.js'
import { listOf } from '../../base/text.js'
import { formatTime, LATEST_TIME_MS } from '../../base/time.js'
import { isCount } from '../cbor.js'
import type { KeyId, Use } from '../keys.js'
import { TRUST_LEVELS, type Trust } from '../trust.js'
import { anyKey } from './fields.js'
import { defineKind, type RawBody } from './kind.js'
import { readKey, readName, readUses, writeUses } from './plain-fields.js'

/** This key belongs to this name, and I rely on its own vouches this far. */
export interface Vouch {
  readonly type: 'vouch'
  readonly name: string
  readonly key: KeyId
  readonly trust: Trust
  /** Empty unless the key is an SSH key. */
  readonly uses: readonly Use[]
  readonly expiresAt?: number | undefined
}

/** I take back a vouch. It is of the same kind and replaces the vouch in its slot, so a replay revives nothing. */
export interface Withdrawal {
  readonly type: 'withdrawal'
  readonly name: string
  readonly key: KeyId
}

const SLOT_BYTES = 16

export const vouch = defineKind({
  scope: 'personal',
  code: 1,
  slot: { length: SLOT_BYTES, of: (content) => fromBinary(vouchSlotOf(content)) },
  filedBy: 'slot',
  syncClass: 'rest',
  // statements/quick-vouch.ts reads the same form faster, and must agree with this.
  body: { fieldNames: ['name', 'key', 'trust', 'uses', 'expires', 'withdrawn'], read, write },
  // An unreadable withdrawal still replaces the vouch in its slot, which is all that it needs to do.
  whenUnreadable: 'says-nothing',

  keysToCheck: (content) => (content.type === 'vouch' ? [content.key] : []),
  cosignatures: () => [],
  teamProtects: 'none',
  evictionRank(content, facts) {
    if (content.type === 'withdrawal') return 'withdrawal'
    if (facts.hasHandedOver(content.key)) return 'inherited-vouch'
    return facts.isContested(content.name) ? 'rival-vouch' : 'vouch'
  },
  isHeededOnFullDisk: ({ type }) => type === 'withdrawal',
  endsSigner: false,
  stalesTeam: 'never',

  subject: ({ name, key }) => ({ name, key }),
  deed(content, { keyLabel }) {
    const claim = `that ${keyLabel(content.key)} is ${content.name}'s`
    if (content.type === 'withdrawal') return `withdrew the vouch ${claim}`
    const uses = content.uses.length > 0 ? `, for ${listOf(content.uses, 'and')}` : ''
    const until = content.expiresAt === undefined ? '' : `, until ${formatTime(content.expiresAt)}`
    return `vouched ${claim} (trust ${content.trust}${uses}${until})`
  },
})

/** The slot of a vouch for this name and key, one character a byte. */
export function vouchSlotOf({ name, key }: Pick<Vouch, 'name' | 'key'>): string {
  return binaryHash(`${name} ${key}`).slice(0, SLOT_BYTES)
}

function read(fields: RawBody): Vouch | Withdrawal | undefined {
  const [name, key] = [readName(fields.get('name')), readKey(fields.get('key'))]
  if (name === undefined || key === undefined) return undefined
  if (fields.has('withdrawn')) {
    return fields.get('withdrawn') === true && fields.size === 3
      ? { type: 'withdrawal', name, key }
      : undefined
  }
  const trust = TRUST_LEVELS.find((level) => level === fields.get('trust'))
  const uses = readUses(fields.has('uses') ? fields.get('uses') : [], key)
  if (trust === undefined || uses === undefined || (fields.has('uses') && uses.length === 0)) return undefined
  const expiresAt = fields.get('expires')
  if (expiresAt !== undefined && !(isCount(expiresAt) && expiresAt <= LATEST_TIME_MS)) return undefined
  return { type: 'vouch', name, key, trust, uses, expiresAt }
}

function write(content: Vouch | Withdrawal): Record<string, unknown> {
  const [name, key] = [content.name, anyKey.write(content.key)]
  if (content.type === 'withdrawal') return { name, key, withdrawn: true }
  const { trust, uses, expiresAt } = content
  return {
    name,
    key,
    trust,
    ...(uses.length > 0 && { uses: writeUses(uses) }),
    ...(expiresAt !== undefined && { expires: expiresAt }),
  }
}
