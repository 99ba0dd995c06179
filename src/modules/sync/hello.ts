import * as z from 'zod'
import { equalBytes } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { encodeCbor } from '../../core/cbor.js'
import { identityId, keyOf, type KeyId } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import { says } from '../../core/kinds/content.js'
import { decodeStatement, type Decoded } from '../../core/statements/statement.js'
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

/**
 * What a peer's hello says. A hello is the first message in each direction on a link: an identity, and
 * statements that show why the other side should admit it.
 */
export interface PeerHello {
  readonly key: KeyId
  /** The name that it gives itself. */
  readonly name: string | undefined
  readonly addresses: string[]
  /**
   * Its node statement: the identity's signed assurance that the node key, which the Noise handshake proved,
   * is its own.
   */
  readonly node: Verified
  /** Its node statement and, if it sent one, its profile. Both are verified. */
  readonly own: Verified[]
  /** Every statement in the hello, decoded but not verified. */
  readonly proof: Decoded[]
}

/**
 * This node's hello: its identity and addresses, and as many statements as fit. Its own come first, then
 * `ofTeam`, then (unless `withVouches` is false) the vouches that lead to it.
 */
export async function writeHello(
  ledger: Ledger,
  addresses: readonly string[],
  ofTeam: readonly StoredStatement[] = [],
  withVouches = true,
): Promise<Uint8Array> {
  const { me } = ledger.keyring
  const shown: StoredStatement[] = []
  let room = LIMITS.helloBytes - ADDRESS_ROOM_BYTES
  for (const statement of inOrder(proofOf(ledger, [me]), me, ofTeam)) {
    if (shown.includes(statement) || !(withVouches || statement.issuer === me || ofTeam.includes(statement)))
      continue
    const size = statement.units * LIMITS.statementUnitBytes + 5
    if (size <= room) shown.push(statement)
    if (size <= room) room -= size
    if (shown.length === LIMITS.helloStatements || room < LIMITS.statementUnitBytes + 5) break
  }
  return encodeCbor([keyOf(me).bytes, addresses, await ledger.wiresOf(shown)])
}

/** Yields the proof, with `ofTeam` inserted before the first statement that someone else issued. */
function* inOrder(
  proof: Iterable<StoredStatement>,
  me: KeyId,
  ofTeam: readonly StoredStatement[],
): Generator<StoredStatement> {
  let team = ofTeam
  for (const statement of proof) {
    if (statement.issuer !== me) yield* team
    if (statement.issuer !== me) team = []
    yield statement
  }
  yield* team
}

/**
 * The ids of the charters in a proof. A node sends only charters that it has adopted, so they show which
 * branch it is on.
 */
export function chartersIn(proof: readonly Decoded[]): Set<string> {
  return new Set(proof.flatMap(({ content }) => (content.type === 'charter' ? [bodyId(content)] : [])))
}

/** The report that a host shows as its own latest, if its node key has signed it. */
export function reportIn({ proof }: PeerHello, nodeKey: Uint8Array): Verified | undefined {
  const shown = proof.find(
    ({ issuer, content }) => content.type === 'report' && issuer === identityId(nodeKey),
  )
  const report = shown && verifyDecoded(shown)
  return typeof report === 'object' ? report : undefined
}

/** Checks that the identity in a hello has named the node key at the other end of the connection. */
export function readHello(bytes: Uint8Array, nodeKey: Uint8Array): PeerHello {
  const [key, addresses, wires] = readFrame(HELLO_FRAME, bytes, 'hello')
  const shown = wires.map((wire) => orViolation(decodeStatement(wire)))
  const ownOf = (type: 'node' | 'profile'): Verified | undefined => {
    const found = shown.find(({ issuer, content }) => issuer === key && content.type === type)
    return found && orViolation(verifyDecoded(found))
  }
  const [node, profile] = [ownOf('node'), ownOf('profile')]
  if (!says(node, 'node') || !equalBytes(node.content.nodeKey, nodeKey)) {
    throw violation('its identity has not named its node key; "kith unlock" there mends that')
  }
  const name = says(profile, 'profile') ? profile.content.name : undefined
  return { key, name, addresses, node, own: profile ? [node, profile] : [node], proof: shown }
}

/**
 * Stores those statements of a hello that matter here: by an issuer in this node's web, or by one that the
 * other statements bring into it. So a stranger cannot use a hello to store statements of its own.
 *
 * At a forged statement it stops without an error. An error would tell the forger that the issuer it named is
 * in the web.
 */
export async function takeProof(
  { ledger, teamState }: { ledger: Ledger; teamState: TeamState },
  peer: PeerHello,
): Promise<void> {
  const { proof } = peer
  const sender = isStale(ledger, peer) ? undefined : peer.key
  let waiting: readonly Decoded[] = proof
  for (;;) {
    const relevant = waiting.filter(({ key, issuer }) => ledger.concernsMe(key, issuer))
    // Charters go first, in a write of their own. A revocation in the same hello could otherwise void a
    // signature on a charter that the peer adopted in good time. They also go in before the first sync, which
    // may bring a rival charter.
    const charters = relevant.filter(({ content }) => content.type === 'charter')
    const batch = new Set(charters.length > 0 ? charters : relevant)
    if (batch.size === 0) return
    waiting = waiting.filter((statement) => !batch.has(statement))
    const verified: Verified[] = []
    for (const { wire } of batch) {
      const checked = ledger.check(wire)
      if (typeof checked !== 'string') verified.push(checked)
      else if (checked !== 'known') return
    }
    await ledger.commit(
      verified,
      'hello',
      charters.length > 0 ? teamState.shownBy(sender, chartersIn(proof)) : undefined,
    )
  }
}

/**
 * Whether the identity has since named another node key. If so, the key on this link may have been stolen.
 */
export function isStale(ledger: Ledger, { key, node }: Pick<PeerHello, 'key' | 'node'>): boolean {
  if (!ledger.isOutdated(node) || !says(node, 'node')) return false
  const latest = ledger.keyring.facts.nodes.get(key)
  return latest === undefined || !equalBytes(latest.nodeKey, node.content.nodeKey)
}

function orViolation<T extends object>(result: T | string): T {
  if (typeof result === 'string') throw violation(`a statement in its hello is ${result}`)
  return result
}
