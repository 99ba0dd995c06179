import assert from 'node:assert/strict'
import { identityId } from '../../dist/core/keys.js'
import { decodeStatement } from '../../dist/core/statements/statement.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { signStatement, statementId } from '../../dist/crypto/statements.js'
import { answer } from '../../dist/modules/reconcile/answer.js'
import { pull } from '../../dist/modules/reconcile/pull.js'
import { SettledRanges } from '../../dist/modules/reconcile/settled-ranges.js'
import { SlotIndex } from '../../dist/modules/reconcile/slot-index.js'
import { count } from '../support/figures.js'
import { bytesFor, seeded } from '../support/random.js'

const FULL = { keys: 10_000, seeds: 100 }
const TINY = { keys: 100, seeds: 3 }
const VOUCHES_PER_KEY = 10
const DIFFERENCES = 10
const SEQUENCE = Date.UTC(2025, 0, 1)

function entryOf(wire) {
  const { key, sequence } = decodeStatement(wire)
  return { key, sequence, id: statementId(wire), wire }
}

/** Statement `n` of the set, in which every key vouches for the ten that follow it. */
function vouch(signers, n, sequence) {
  const keys = signers.length
  const subject = (n + 1 + Math.floor(n / keys)) % keys
  const key = identityId(signers[subject].publicKey)
  const content = { type: 'vouch', name: `k${subject}`, key, trust: 'low', uses: [] }
  return entryOf(signStatement(signers[n % keys], content, sequence))
}

/** Two nodes that have just met pull from each other at once. Counts every frame, statements included. */
async function reconcile(one, other) {
  let bytes = 0
  const pullInto = (index, peer) =>
    pull({
      index,
      settled: new SettledRanges(),
      wants: () => true,
      ask: async (request) => {
        const read = async (keys) => keys.map((key) => peer.get(key)?.wire)
        const response = await answer(request, { index: peer, read })
        bytes += request.length + response.length
        return response
      },
      deliver: async (wires) => {
        for (const entry of wires.map(entryOf))
          if (entry.sequence > (index.get(entry.key)?.sequence ?? 0)) index.set(entry)
      },
    })
  const pulls = await Promise.all([pullInto(one, other), pullInto(other, one)])
  assert(pulls[0].complete && pulls[1].complete, 'a pull did not finish')
  assert.equal(one.digest(), other.digest())
  return { bytes, rounds: Math.max(...pulls.map(({ rounds }) => rounds)) }
}

/** Makes the sides differ in random slots: in each, one has a newer statement, and the other the old one or none. */
function diverge(sides, signers, seed) {
  const random = seeded(`reconcile ${seed}`)
  const chosen = new Set()
  while (chosen.size < DIFFERENCES) chosen.add(Math.floor(random() * signers.length * VOUCHES_PER_KEY))
  return Array.from(chosen, (n) => {
    const entry = vouch(signers, n, SEQUENCE + seed)
    const [ahead, behind] = random() < 0.5 ? sides : sides.toReversed()
    ahead.set(entry)
    if (random() < 0.5) behind.delete(entry.key)
    return entry
  })
}

export default async function measure({ tiny }) {
  const { keys, seeds } = tiny ? TINY : FULL
  const statements = keys * VOUCHES_PER_KEY
  const signers = Array.from({ length: keys }, (_, n) => throwawaySigner(bytesFor(`reconcile ${n}`)))
  const sides = [new SlotIndex(), new SlotIndex()]
  for (let n = 0; n < statements; n++) {
    const entry = vouch(signers, n, SEQUENCE)
    for (const side of sides) side.set(entry)
  }
  const equal = await reconcile(...sides)

  let worst = { bytes: 0 }
  for (let seed = 1; seed <= seeds; seed++) {
    const news = diverge(sides, signers, seed)
    const cost = await reconcile(...sides)
    for (const side of sides) {
      assert.equal(side.size, statements)
      for (const { key, id } of news) assert.equal(side.get(key).id, id)
    }
    if (cost.bytes > worst.bytes) worst = cost
  }

  const work = `Reconcile ${count(statements)} statements`
  return [
    {
      work: `${work}, equal sets: round trips of each side`,
      kith: count(equal.rounds),
      against: 'one',
      ratio: equal.rounds,
      atMost: 1,
    },
    {
      work: `${work}, equal sets: frames both ways`,
      kith: `${count(equal.bytes)} bytes`,
      against: '1 kB',
      ratio: equal.bytes / 1000,
      atMost: 1,
    },
    {
      work: `${work}, ${DIFFERENCES} differences: frames both ways (worst of ${seeds})`,
      kith: `${count(worst.bytes)} bytes, in ${worst.rounds} round trips`,
      against: '40 kB',
      ratio: worst.bytes / 40_000,
      atMost: 1,
    },
  ]
}
