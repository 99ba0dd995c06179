import { toHex } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { compareText } from '../../base/text.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { isBytes, isCount, isList } from '../cbor.js'
import type { Content, Profile, ProfileKey, Readable } from '../kinds/content.js'
import { isWellFormedKey } from '../key-encoding.js'
import { identityId, KEY_TYPES, keyId, keyOf, NO_USES, typeOf, USES, type KeyId, type Use } from '../keys.js'
import { isName } from '../names.js'
import { KIND } from './slot.js'
import { readTeamBody, teamFieldNames, writeTeamBody, type TeamType } from '../kinds/team-codec.js'
import { isTeamContent, TEAM_TYPES } from '../kinds/team-content.js'
import { TRUST_LEVELS } from '../trust.js'

type Fields = Map<unknown, unknown>

const TEAM_KINDS = new Map(TEAM_TYPES.map((type): [number, TeamType] => [KIND[type], type]))

const FIELDS: Partial<Record<number, readonly unknown[]>> = {
  ...Object.fromEntries(Array.from(TEAM_KINDS, ([kind, type]) => [kind, teamFieldNames(type)])),
  [KIND.vouch]: ['name', 'key', 'trust', 'uses', 'expires', 'withdrawn'],
  [KIND.profile]: ['name', 'keys'],
  [KIND.node]: ['key', 'addresses'],
  [KIND.revoke]: [],
  [KIND.rotate]: ['consent'],
}

const ADDRESS = /^\/[!-~]+$/

export function isKnownKind(kind: number): boolean {
  return kind in FIELDS
}

const writeKey = (id: KeyId): unknown[] => [typeOf(id), keyOf(id).bytes]
const sortUses = (uses: readonly Use[]): Use[] => USES.filter((use) => uses.includes(use))

export function writeBody(content: Readable): Record<string, unknown> {
  if (isTeamContent(content)) return writeTeamBody(content)
  switch (content.type) {
    case 'vouch': {
      const { name, key, trust, uses, expiresAt } = content
      return {
        name,
        key: writeKey(key),
        trust,
        ...(uses.length > 0 && { uses: sortUses(uses) }),
        ...(expiresAt !== undefined && { expires: expiresAt }),
      }
    }
    case 'withdrawal':
      return { name: content.name, key: writeKey(content.key), withdrawn: true }
    case 'profile': {
      const keys = content.keys.toSorted((a, b) => compareText(a.key, b.key))
      return { name: content.name, keys: keys.map(({ key, uses }) => [writeKey(key), sortUses(uses)]) }
    }
    case 'node':
      return { key: content.nodeKey, addresses: content.addresses }
    case 'revoke':
      return {}
    case 'rotate':
      return { consent: content.consent }
  }
}

/** What a statement that cannot be read still says: nothing, unless its slot takes something away. */
export function unreadableContent(kind: number, slot: Uint8Array): Content {
  if (kind === KIND.revoke) return { type: 'revoke' }
  if (kind === KIND.ban) return { type: 'ban', slot: toHex(slot), details: undefined }
  return kind === KIND.rotate ? { type: 'rotate', successor: identityId(slot) } : { type: 'opaque' }
}

/** Reads the body of a known kind in version 1. Undefined if it is malformed. */
export function readBody(kind: number, slot: Uint8Array, fields: Fields): Content | undefined {
  for (const field of fields.keys()) {
    if (!FIELDS[kind]?.includes(field)) return unreadableContent(kind, slot)
  }
  const teamType = TEAM_KINDS.get(kind)
  if (teamType) return readTeamBody(teamType, slot, fields)
  switch (kind) {
    case KIND.vouch:
      return readVouch(fields)
    case KIND.profile:
      return readProfile(fields)
    case KIND.node: {
      const [nodeKey, addresses] = [fields.get('key'), fields.get('addresses')]
      const valid =
        isBytes(nodeKey, 32) && isList(addresses, LIMITS.nodeAddresses) && addresses.every(isAddress)
      return valid ? { type: 'node', nodeKey, addresses } : undefined
    }
    case KIND.rotate: {
      const consent = fields.get('consent')
      return isBytes(consent, 64) ? { type: 'rotate', successor: identityId(slot), consent } : undefined
    }
    default:
      return { type: 'revoke' }
  }
}

export function isAddress(value: unknown): value is string {
  return typeof value === 'string' && value.length <= LIMITS.addressLength && ADDRESS.test(value)
}

function readName(value: unknown): string | undefined {
  return typeof value === 'string' && isName(value) ? value : undefined
}

function readKey(value: unknown): KeyId | undefined {
  if (!isList(value, 2)) return undefined
  const [type, bytes] = [KEY_TYPES.find((known) => known === value[0]), value[1]]
  return type && isBytes(bytes) && isWellFormedKey({ type, bytes }) ? keyId({ type, bytes }) : undefined
}

/** An SSH key has at least one use, in order and without repeats. Any other key has none. */
function readUses(value: unknown, key: KeyId): readonly Use[] | undefined {
  if (!isList(value)) return undefined
  if (typeOf(key) !== 'ssh') return value.length === 0 ? NO_USES : undefined
  const uses = USES.filter((use) => value.includes(use))
  return uses.length > 0 && uses.length === value.length && uses.every((use, i) => use === value[i])
    ? uses
    : undefined
}

function readVouch(fields: Fields): Content | undefined {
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

function readProfile(fields: Fields): Profile | undefined {
  const [name, entries] = [readName(fields.get('name')), fields.get('keys')]
  if (name === undefined || !isList(entries, LIMITS.profileKeys)) return undefined
  const keys: ProfileKey[] = []
  for (const entry of entries) {
    if (!isList(entry, 2)) return undefined
    const key = readKey(entry[0])
    const uses = key && readUses(entry[1], key)
    if (!key || !uses || !['ssh', 'age'].includes(typeOf(key)) || key <= (keys.at(-1)?.key ?? ''))
      return undefined
    keys.push({ key, uses })
  }
  return { type: 'profile', name, keys }
}
