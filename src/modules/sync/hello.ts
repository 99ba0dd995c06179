import * as z from 'zod'
import { equalBytes } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { encodeCbor } from '../../core/cbor.js'
import { says } from '../../core/kinds/content.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import { decodeStatement, type Decoded } from '../../core/statements/statement.js'
import { bodyId } from '../../core/kinds/ids.js'
import { verifyDecoded, type Verified } from '../../crypto/statements.js'
import {
  addressesField,
  bytesField,
  identityField,
  readFrame,
  violation,
  type Protocol,
} from '../../net/frames.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { proofOf } from '../names/index.js'

export const HELLO: Protocol = {
  name: '/kith/hello/1',
  requestBytes: LIMITS.helloBytes,
  responseBytes: LIMITS.helloBytes,
  timeoutMs: LIMITS.helloTimeoutMs,
}

/** All that a refused dialler is told, whatever the reason. */
export const REFUSAL = encodeCbor([])

const HELLO_FRAME = z.tuple([identityField, addressesField, z.array(bytesField())])
const ADDRESS_ROOM_BYTES = LIMITS.nodeAddresses * (LIMITS.addressLength + 3) + 64

/** Who a peer has shown itself to be. */
export interface PeerHello {
  readonly key: KeyId
  /** The name that it gives itself. */
  readonly name: string | undefined
  readonly addresses: string[]
  /** Its node statement, which names the key that it proved in Noise. */
  readonly node: Verified
  /** Its profile, if it showed one, and its node statement. */
  readonly own: Verified[]
  /** The rest of what it showed, not yet verified. */
  readonly proof: Decoded[]
}

/** My key and addresses, my profile and node statement, and as much of what proves them as fits. */
export async function writeHello(
  ledger: Ledger,
  addresses: readonly string[],
  ofTeam: readonly StoredStatement[] = [],
  withVouches = true,
): Promise<Uint8Array> {
  const { me } = ledger.keyring
  const shown: StoredStatement[] = []
  let room = LIMITS.helloBytes - ADDRESS_ROOM_BYTES
  for (const held of inOrder(proofOf(ledger, [me]), me, ofTeam)) {
    if (shown.includes(held) || !(withVouches || held.issuer === me || ofTeam.includes(held))) continue
    const size = held.units * LIMITS.statementUnitBytes + 5
    if (size <= room) shown.push(held)
    if (size <= room) room -= size
    if (shown.length === LIMITS.helloStatements || room < LIMITS.statementUnitBytes + 5) break
  }
  return encodeCbor([keyOf(me).bytes, addresses, await ledger.wiresOf(shown)])
}

function* inOrder(
  proof: Iterable<StoredStatement>,
  me: KeyId,
  ofTeam: readonly StoredStatement[],
): Generator<StoredStatement> {
  let team = ofTeam
  for (const held of proof) {
    if (held.issuer !== me) yield* team
    if (held.issuer !== me) team = []
    yield held
  }
  yield* team
}

/** The charters in a proof. A node shows only those that it has adopted. */
export function chartersIn(proof: readonly Decoded[]): Set<string> {
  return new Set(proof.flatMap(({ content }) => (content.type === 'charter' ? [bodyId(content)] : [])))
}

/** Checks that the identity in a hello has named the node key at the other end of the connection. */
export function readHello(bytes: Uint8Array, nodeKey: Uint8Array): PeerHello {
  const [key, addresses, wires] = readFrame(HELLO_FRAME, bytes, 'hello')
  const shown = wires.map((wire) => sound(decodeStatement(wire)))
  const ownOf = (type: 'node' | 'profile'): Verified | undefined => {
    const found = shown.find(({ issuer, content }) => issuer === key && content.type === type)
    return found && sound(verifyDecoded(found))
  }
  const [node, profile] = [ownOf('node'), ownOf('profile')]
  if (!says(node, 'node') || !equalBytes(node.content.nodeKey, nodeKey)) {
    throw violation('its identity has not named its node key; "kith unlock" there mends that')
  }
  const name = says(profile, 'profile') ? profile.content.name : undefined
  return { key, name, addresses, node, own: profile ? [node, profile] : [node], proof: shown }
}

/**
 * Takes in those statements of a proof that come from my web, or come to through the others. A
 * stranger can store none of its own this way. A forgery ends the proof without an error, which
 * would tell the forger that the issuer it named is in my web.
 */
export async function takeProof(
  { ledger, teamState }: { ledger: Ledger; teamState: TeamState },
  proof: readonly Decoded[],
): Promise<void> {
  let waiting = proof
  for (;;) {
    const ours = waiting.filter(({ key, issuer }) => ledger.concernsMe(key, issuer))
    // Charters first: a signer may have been revoked since, and a rival may be waiting in the sync.
    const charters = ours.filter(({ content }) => content.type === 'charter')
    const counts = new Set(charters.length > 0 ? charters : ours)
    if (counts.size === 0) return
    waiting = waiting.filter((statement) => !counts.has(statement))
    const verified: Verified[] = []
    for (const { wire } of counts) {
      const checked = ledger.check(wire)
      if (typeof checked !== 'string') verified.push(checked)
      else if (checked !== 'known') return
    }
    await ledger.commit(
      verified,
      'hello',
      charters.length > 0 ? teamState.preferring(chartersIn(proof)) : undefined,
    )
  }
}

/** Whether the identity has since named another node key: this one may have been stolen. */
export function isStale(ledger: Ledger, { key, node }: Pick<PeerHello, 'key' | 'node'>): boolean {
  if (!ledger.isOutdated(node) || !says(node, 'node')) return false
  const latest = ledger.keyring.facts.nodes.get(key)
  return latest === undefined || !equalBytes(latest.nodeKey, node.content.nodeKey)
}

function sound<T extends object>(result: T | string): T {
  if (typeof result === 'string') throw violation(`a statement in its hello is ${result}`)
  return result
}
