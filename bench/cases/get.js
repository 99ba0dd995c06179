import assert from 'node:assert/strict'
import { duration, median, timed } from '../support/figures.js'

const FULL = { rounds: 41 }
const TINY = { rounds: 1 }

export default async function measure({ rig, tiny }) {
  const { rounds } = tiny ? TINY : FULL
  const [ana, ben] = await Promise.all([rig.newPerson('ana'), rig.newPerson('ben')])
  await ana.daemon()
  await ana.json('add', ben.name, ben.key)

  const [getting, starting] = [[], []]
  for (let round = 0; round < rounds; round++) {
    starting.push((await timed(() => rig.run(process.execPath, ['-e', '0']))).ms)
    const { result, ms } = await timed(() => ana.text('get', ben.name))
    assert.equal(result, `${ben.key}\n`)
    getting.push(ms)
  }
  assert((await ana.json('status')).running, 'the daemon has stopped')
  return [
    {
      work: `"kith get" with the daemon running (median of ${rounds})`,
      kith: duration(median(getting)),
      against: `"node -e 0", ${duration(median(starting))}`,
      ratio: median(getting) / median(starting),
      atMost: 3,
    },
  ]
}
