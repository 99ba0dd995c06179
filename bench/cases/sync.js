import assert from 'node:assert/strict'
import { createInterface } from 'node:readline'
import { Readable } from 'node:stream'
import sodium from 'sodium-native'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { count, duration, median, timed } from '../support/figures.js'
import { fillHome, nameOf, STATEMENTS_PER_KEY } from '../support/signed-web.js'
import { longestStall, WATCHED } from '../support/stalls.js'

const FULL = { keys: 10_000, roundCount: 3, signatures: 10_000 }
const TINY = { keys: 100, roundCount: 1, signatures: 100 }

/** Signatures a second, on this thread, over messages of a vouch's length. */
function sodiumRate(signatures) {
  const signed = Array.from({ length: signatures }, (_, number) => {
    const [{ publicKey, sign }, message] = [throwawaySigner(), Buffer.alloc(170, number)]
    return [sign(message), message, publicKey]
  })
  const startMs = performance.now()
  for (const one of signed) assert(sodium.crypto_sign_verify_detached(...one))
  return (1000 * signed.length) / (performance.now() - startMs)
}

/** From the call to connect until every statement is on disk and the new node answers from them. */
async function syncOnce(rig, round, sender, serving) {
  const receiver = await rig.newPerson(`receiver-${round}`)
  await receiver.json('add', sender.name, sender.key, '--trust', 'ultimate')
  await sender.json('add', receiver.name, receiver.key)
  const { statements } = await sender.api.call('status', {})
  const daemons = [await receiver.daemon([], WATCHED), serving]
  const events = createInterface({ input: Readable.from(await receiver.api.stream('watch', {})) })
  const arrived = new Promise((resolve) => {
    let added = 0
    events.on('error', () => undefined)
    events.on('line', (line) => {
      if (line.includes('"statements"') && (added += JSON.parse(line).added) >= statements) resolve()
    })
  })
  await Promise.all(daemons.map(longestStall))
  const { result, ms } = await timed(async () => {
    await Promise.all([receiver.api.call('connect', { address: serving.address }), arrived])
    return receiver.api.call('get', { name: nameOf(0) })
  })
  const stallMs = Math.max(...(await Promise.all(daemons.map(longestStall))))
  assert.equal(result.length, 1)
  assert((await receiver.api.call('status', {})).statements > statements, 'statements are missing')
  await daemons[0].stop()
  return { rate: (1000 * statements) / ms, stallMs }
}

export default async function measure({ rig, tiny }) {
  const { keys, roundCount, signatures } = tiny ? TINY : FULL
  const sender = await rig.newPerson('sender')
  await fillHome(sender, keys)
  const serving = await sender.daemon([], WATCHED)
  await sender.api.call('list', {})
  const [rounds, limits] = [[], []]
  for (let round = 0; round < roundCount; round++) {
    limits.push(sodiumRate(signatures))
    rounds.push(await syncOnce(rig, round, sender, serving))
  }
  const [rate, limit] = [median(rounds.map(({ rate }) => rate)), median(limits)]
  const stallMs = Math.max(...rounds.map(({ stallMs }) => stallMs))
  const work = `Sync ${count(keys * STATEMENTS_PER_KEY)} statements from one daemon to another`
  return [
    {
      work: `${work} (median of ${roundCount})`,
      kith: `${count(Math.round(rate))} a second`,
      against: `libsodium verifying on one thread, ${count(Math.round(limit))} a second`,
      ratio: rate / limit,
      atLeast: 1.2,
    },
    {
      work: `${work}: the longest stall of either's event loop`,
      kith: duration(stallMs),
      against: '100 ms',
      ratio: stallMs / 100,
      atMost: 1,
    },
  ]
}
