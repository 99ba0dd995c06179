// What peers send.
import assert from 'node:assert/strict'
import { decodeCbor } from '../../dist/core/cbor.js'
import { keyOf } from '../../dist/core/keys.js'
import { decodeStatement } from '../../dist/core/statements/statement.js'
import { signFrame } from '../../dist/crypto/signed-frame.js'
import { signRaw, verifyStatement } from '../../dist/crypto/statements.js'
import { PARCELS_FRAME } from '../../dist/modules/confirmations/protocol.js'
import { REPLY } from '../../dist/modules/messages/channel.js'
import { readEnvelope as readFields } from '../../dist/modules/messages/envelopes.js'
import { readLetter } from '../../dist/modules/messages/letter.js'
import { answer } from '../../dist/modules/reconcile/answer.js'
import { decodeResponse } from '../../dist/modules/reconcile/frames.js'
import { SlotIndex } from '../../dist/modules/reconcile/slot-index.js'
import { readClaim, readReputationClaim } from '../../dist/modules/sync/claim-format.js'
import { PEERS_FRAME } from '../../dist/modules/sync/exchange.js'
import { readHello } from '../../dist/modules/sync/hello.js'
import { JOIN_ANSWER, JOIN_REQUEST, VERDICTS } from '../../dist/modules/teams/join/protocol.js'
import { dialable, peerIdOf } from '../../dist/net/address.js'
import { readFrame } from '../../dist/net/frames.js'
import { bytesAt, cborAt } from '../samples/formats.js'
import { openEnvelope } from '../samples/envelopes.js'
import { ana, anaNode, ben, cy, noise } from '../samples/keys.js'
import { cbor, Layer, listOf, valueOf } from '../samples/layers.js'
import { ADDRESSES, CONTENTS, NOW_MS, rotation, statementOf, TEAM_CONTENTS } from '../samples/statements.js'
import { unlessRefused } from './verdict.js'

const PERSONAL = [...Object.values(CONTENTS).map(statementOf), rotation]
const OF_TEAMS = Object.values(TEAM_CONTENTS).map(statementOf)

/** One in fifty of those that decode is signed again, to reach the checks behind the signature. */
function readStatement(wire, dice) {
  if (dice.oneIn(8)) decodeStatement(wire, true)
  unlessRefused(decodeStatement(wire))
  if (!dice.oneIn(50)) return
  const [version, , kind, slot, sequence, body] = decodeCbor(wire)
  unlessRefused(verifyStatement(signRaw(ana, { version, kind, slot, sequence, body })))
}

const held = [...PERSONAL, ...OF_TEAMS].map(({ value }) => verifyStatement(value))
const index = new SlotIndex()
for (const { key, sequence, id } of held) index.set({ key, sequence, id })
const source = { index, read: async (keys) => keys.map(() => PERSONAL[0].value) }
const slot = Buffer.from(held[0].key, 'latin1')
const REQUESTS = [
  [1, 'survey', 3],
  [1, 'compare', ['00', '01', '02'].map((prefix) => [prefix, 3])],
  [1, 'fetch', [slot, noise('slot', 35)]],
  [1, 'scan', [['01', `02${slot.toString('hex', 1, 3)}`], slot, 2]],
]
const responses = []
for (const request of REQUESTS) responses.push(decodeCbor(await answer(cbor(request).value, source)))

const hello = (...shown) => cbor([ana.publicKey, ADDRESSES, shown.map(statementOf)])
const [zeros, nonce] = [Buffer.alloc(64), noise('nonce', 24)]
const envelope = [1, ana.publicKey, ben.publicKey, 'request', nonce, NOW_MS, noise('payload', 40)]
const signedEnvelope = new Layer(envelope, (fields) => signFrame(anaNode, 'envelope', listOf(fields)))

/** With another recipient the checks stop short of the signature. */
const readEnvelope = (wire) => openEnvelope(wire, (zeros.equals(wire.subarray(-zeros.length)) ? cy : ben).id)

const PROGRAMS_ENVELOPE = bytesAt('programs-v1/envelope.cbor')

export default {
  statement: { samples: PERSONAL, words: ['withdrawn', 'uses', 'expires', 'host'], parse: readStatement },
  'team-statement': { samples: OF_TEAMS, words: ['host', 'failing', 'restrict'], parse: readStatement },
  'sync-request': {
    samples: REQUESTS.map(cbor),
    // Whatever a node answers, a node can read.
    async parse(bytes) {
      const response = await answer(bytes, source)
      assert.doesNotThrow(() => decodeResponse(response))
    },
  },
  'sync-response': { samples: responses.map(cbor), parse: decodeResponse },
  hello: {
    // A hello without a node statement is read whole, and is then refused before any signature is checked.
    samples: [hello(CONTENTS.vouch), hello(CONTENTS.revoke), hello(TEAM_CONTENTS.receipt)],
    costly: [hello(CONTENTS.profile, CONTENTS.node, CONTENTS.vouch), hello(CONTENTS.node)],
    parse: (bytes) => readHello(bytes, anaNode.publicKey),
  },
  'peer-exchange': {
    samples: [cbor([[peerIdOf(anaNode.publicKey), [ADDRESSES[1]]]])],
    parse(bytes) {
      for (const [, addresses] of readFrame(PEERS_FRAME, bytes, 'list of peers'))
        dialable(addresses, { confined: false, toldLocally: false })
    },
  },
  confirmations: {
    samples: [cbor([[statementOf(TEAM_CONTENTS.confirmation), [anaNode.publicKey]]])],
    parse: (bytes) => readFrame(PARCELS_FRAME, bytes, 'list of confirmations'),
  },
  claim: {
    samples: [
      cbor([1, ana.publicKey, ben.publicKey, 250, NOW_MS, zeros]),
      cbor([2, ana.publicKey, ben.publicKey, 250, NOW_MS, 'spam', zeros]),
    ],
    parse: (bytes) => unlessRefused(readClaim(bytes)),
  },
  'program-claim': { samples: [cborAt('programs-v1/claim.cbor')], parse: readReputationClaim },
  'program-envelope': {
    samples: [cborAt('programs-v1/envelope.cbor')],
    parse(wire, dice) {
      const { envelope, frame } = readFields(wire, 'program-envelope')
      if (dice.oneIn(20))
        assert.equal(frame.isSignedBy(keyOf(envelope.source).bytes), wire.equals(PROGRAMS_ENVELOPE))
    },
  },
  'join-request': {
    samples: [cbor([valueOf(hello()), cy.publicKey, zeros]), cborAt('join-v1/knock-device.cbor')],
    parse: (bytes) => readFrame(JOIN_REQUEST, bytes, 'request to join'),
  },
  'join-answer': {
    samples: [cbor(['welcome', valueOf(hello())]), cbor(['used', Buffer.alloc(0)])],
    words: VERDICTS,
    parse: (bytes) => readFrame(JOIN_ANSWER, bytes, 'answer'),
  },
  envelope: { samples: [cbor([...envelope, zeros])], costly: [signedEnvelope], parse: readEnvelope },
  'envelope-reply': {
    samples: [cbor([nonce, noise('key', 32)]), cbor([nonce, 'no-pair-key'])],
    parse: (bytes) => readFrame(REPLY, bytes, 'reply'),
  },
  letter: {
    samples: [null, ['notes.txt', Buffer.from('a')]].map((file) =>
      cbor([1, ana.publicKey, NOW_MS, Buffer.from('hello'), file]),
    ),
    parse(bytes) {
      const { file } = unlessRefused(readLetter(bytes))
      if (file) assert.doesNotMatch(file.name, /^$|^[.-]|[/\\\p{Cc}]/u)
    },
  },
}
