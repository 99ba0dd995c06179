import assert from 'node:assert/strict'
import { fileURLToPath } from 'node:url'
import { homeAt } from '../../dist/base/home.js'
import { signStatement, verifyStatement } from '../../dist/crypto/statements.js'
import { writeBlock } from '../../dist/formats/exchange/bundle.js'
import { asStored } from '../../dist/modules/ledger/stored-statement.js'
import { toBinding } from '../../dist/modules/names/bindings.js'
import { memoryOf } from '../../scripts/rig/memory.js'
import { count, duration, median, timed } from '../support/figures.js'
import { CONTACTS, fillHome, nameOf, STATEMENTS_PER_KEY, vouchesOf, withHome } from '../support/signed-web.js'

const RAW_SCAN = fileURLToPath(new URL('../scale/raw-scan.js', import.meta.url))
const FULL = { keys: 100_000, fewerKeys: 10_000, restartCount: 3 }
/** In a smaller web each key has so many paths to it that no one withdrawal lowers a confidence. */
const TINY = { keys: 3000, fewerKeys: 3000, restartCount: 1 }
const WITHDRAWALS = 11
const MB = 2 ** 20 / 1e6

/** In this process: the time to rate every key, and withdrawals by contacts with the answer after each. */
function rehearse(person, { signers, ids }) {
  return withHome(person, async ({ ledger: { keyring, index } }) => {
    const names = [...keyring.names()]
    keyring.rate(names[0])
    const rating = await timed(() => names.forEach((name) => keyring.rate(name)))
    const withdrawals = []
    for (let contact = 0; contact < WITHDRAWALS; contact++) {
      const subject = [...vouchesOf(contact, ids.length).keys()].find((number) => number >= CONTACTS)
      const name = nameOf(subject)
      const wire = signStatement(
        signers[contact],
        { type: 'withdrawal', name, key: ids[subject] },
        Date.now(),
      )
      const [statement, before] = [verifyStatement(wire), toBinding(keyring.rate(name)[0])]
      index.put(statement.key, asStored(statement))
      withdrawals.push({ name, wire, before, after: toBinding(keyring.rate(name)[0]) })
    }
    assert(
      withdrawals.some(({ before, after }) => after.confidence < before.confidence),
      'no withdrawal changed an answer',
    )
    return { rateAllMs: rating.ms, withdrawals }
  })
}

async function measureAt(rig, label, keys, restartCount) {
  const person = await rig.newPerson(label)
  const { rateAllMs, withdrawals } = await rehearse(person, await fillHome(person, keys))

  const [scans, restarts] = [[], []]
  let daemon
  for (let round = 0; round < restartCount; round++) {
    await daemon?.stop()
    const scan = await timed(() => rig.run(process.execPath, [RAW_SCAN, homeAt(person.home).store]))
    assert(Number(scan.result) > keys * STATEMENTS_PER_KEY, 'the scan missed records')
    const restart = await timed(async () => {
      daemon = await person.daemon()
      return person.api.call('show', { name: withdrawals[0].name })
    })
    assert.equal(restart.result[0].confidence, withdrawals[0].before.confidence)
    scans.push(scan.ms)
    restarts.push(restart.ms)
  }

  // These come while the daemon is still rating every key in the background, as it does after a start.
  const answers = []
  for (const { name, wire, after } of withdrawals) {
    const { result, ms } = await timed(async () => {
      await person.api.call('import', {}, { file: Buffer.from(writeBlock(wire)) })
      return person.api.call('show', { name })
    })
    assert.equal(result[0].confidence, after.confidence, `the answer for ${name} is out of date`)
    answers.push(ms)
  }
  await person.api.call('list', {})
  assert((await person.api.call('status', {})).statements > keys * STATEMENTS_PER_KEY)
  const peakMB = memoryOf(daemon.child.pid).peak * MB
  await daemon.stop()
  return { scanMs: median(scans), restartMs: median(restarts), answerMs: median(answers), rateAllMs, peakMB }
}

export default async function measure({ rig, tiny }) {
  const { keys, fewerKeys, restartCount } = tiny ? TINY : FULL
  const tenth = await measureAt(rig, 'tenth', fewerKeys, restartCount)
  const whole = await measureAt(rig, 'whole', keys, restartCount)
  const size = `${count(keys)} keys and ${count(keys * STATEMENTS_PER_KEY)} statements`
  const megabytes = ({ peakMB }) => `${peakMB.toFixed(0)} MB`
  const memory = { work: `${size}: peak resident memory`, kith: megabytes(whole) }
  const restart = {
    work: `${size}: from starting the daemon to its first answer (median of ${restartCount})`,
    kith: duration(whole.restartMs),
  }
  const tenthOf = (text) => `a tenth of the size, ${text}`
  return [
    { ...memory, against: '500 MB', ratio: whole.peakMB / 500, atMost: 1 },
    { ...memory, against: tenthOf(megabytes(tenth)), ratio: whole.peakMB / tenth.peakMB, atMost: 13 },
    {
      ...restart,
      against: `a process that scans the LevelDB, ${duration(whole.scanMs)}`,
      ratio: whole.restartMs / whole.scanMs,
      atMost: 1,
    },
    {
      ...restart,
      against: tenthOf(duration(tenth.restartMs)),
      ratio: whole.restartMs / tenth.restartMs,
      atMost: 13,
    },
    {
      work: `${size}: rating every key`,
      kith: duration(whole.rateAllMs),
      against: tenthOf(duration(tenth.rateAllMs)),
      ratio: whole.rateAllMs / tenth.rateAllMs,
      atMost: 13,
    },
    {
      work: `${size}: a withdrawal, then the daemon's correct answer (median of ${WITHDRAWALS})`,
      kith: duration(whole.answerMs),
      against: `rating every key, ${duration(whole.rateAllMs)}`,
      ratio: whole.answerMs / whole.rateAllMs,
      atMost: 0.01,
    },
  ]
}
