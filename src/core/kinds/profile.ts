import { LIMITS } from '../../base/limits.js'
import { compareText, listOf } from '../../base/text.js'
import { isList } from '../cbor.js'
import { typeOf, type KeyId, type Use } from '../keys.js'
import { anyKey } from './fields.js'
import { defineKind, EMPTY_SLOT, type RawBody } from './kind.js'
import { readKey, readName, readUses, writeUses } from './plain-fields.js'

export interface ProfileKey {
  readonly key: KeyId
  readonly uses: readonly Use[]
}

/** My name, and my SSH and age keys. */
export interface Profile {
  readonly type: 'profile'
  readonly name: string
  readonly keys: readonly ProfileKey[]
}

export const profile = defineKind({
  scope: 'personal',
  code: 2,
  slot: EMPTY_SLOT,
  filedBy: 'slot',
  syncClass: 'rest',
  body: { fieldNames: ['name', 'keys'], read, write },
  whenUnreadable: 'says-nothing',

  keysToCheck: ({ keys }) => keys.map(({ key }) => key),
  cosignatures: () => [],
  teamProtects: 'all',
  evictionRank: () => 'profile',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-signer-belongs',

  subject: ({ name }) => ({ name }),
  deed({ name, keys }, { keyLabel }) {
    const labels = keys.map(({ key }) => keyLabel(key))
    return `claimed the name ${name}, and listed ${listOf(labels, 'and') || 'no other key'}`
  },
})

const NO_KEYS: readonly ProfileKey[] = []

/** The keys must be sorted and without repeats, so that a profile has one encoding. */
function read(fields: RawBody): Profile | undefined {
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
  return { type: 'profile', name, keys: keys.length > 0 ? keys : NO_KEYS }
}

function write({ name, keys }: Profile): Record<string, unknown> {
  const sorted = keys.toSorted((a, b) => compareText(a.key, b.key))
  return { name, keys: sorted.map(({ key, uses }) => [anyKey.write(key), writeUses(uses)]) }
}
