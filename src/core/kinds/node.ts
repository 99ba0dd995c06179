import { LIMITS } from '../../base/limits.js'
import { listOf } from '../../base/text.js'
import { isBytes, isList } from '../cbor.js'
import { identityId } from '../keys.js'
import { defineKind, EMPTY_SLOT, type RawBody } from './kind.js'

/** My node's libp2p key, and where it listens. */
export interface NodeRecord {
  readonly type: 'node'
  readonly nodeKey: Uint8Array
  readonly addresses: readonly string[]
}

export const node = defineKind({
  scope: 'personal',
  code: 3,
  slot: EMPTY_SLOT,
  filedBy: 'slot',
  syncClass: 'rest',
  body: {
    fieldNames: ['key', 'addresses'],
    read,
    write: ({ nodeKey, addresses }: NodeRecord) => ({ key: nodeKey, addresses }),
  },
  whenUnreadable: 'says-nothing',

  keysToCheck: ({ nodeKey }) => [identityId(nodeKey)],
  cosignatures: () => [],
  teamProtects: 'all',
  evictionRank: () => 'node',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-signer-belongs',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed({ nodeKey, addresses }, { keyLabel, peerIdOf }) {
    const where = addresses.length > 0 ? `, at ${listOf(addresses, 'and')}` : ''
    return `announced the node ${peerIdOf(nodeKey)} (${keyLabel(identityId(nodeKey))})${where}`
  },
})

const ADDRESS = /^\/[!-~]+$/

/** Whether a value looks like a multiaddr: a slash, then printable ASCII. It may still be one that cannot be dialled. */
export function isAddress(value: unknown): value is string {
  return typeof value === 'string' && value.length <= LIMITS.addressLength && ADDRESS.test(value)
}

function read(fields: RawBody): NodeRecord | undefined {
  const [nodeKey, addresses] = [fields.get('key'), fields.get('addresses')]
  const isSound =
    isBytes(nodeKey, 32) && isList(addresses, LIMITS.nodeAddresses) && addresses.every(isAddress)
  return isSound ? { type: 'node', nodeKey, addresses } : undefined
}
