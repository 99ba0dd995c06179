// A process of its own, so that it can be capped. Its arguments are the largest size, and readers.
// Prints a line as it starts on a shape, so that the last one says what killed it, and a line as it ends.
import { kindOf } from '../fuzz/verdict.js'
import { fileOf, READERS } from './shapes.js'

const STEP = 16

function cpuSecondsOf(read, file) {
  const start = process.cpuUsage()
  let outcome = 'read'
  try {
    read(file, 'the file')
  } catch (error) {
    outcome = kindOf(error, {})
  }
  const { user, system } = process.cpuUsage(start)
  return { seconds: (user + system) / 1e6, outcome }
}

const [most, ...names] = process.argv.slice(2)
for (const name of names) {
  const { limit, read, shapes } = READERS[name]
  const bytes = Math.min(limit, Number(most))
  for (const shape of shapes) {
    const what = `${name} ${JSON.stringify(shape).slice(0, 90)}`
    console.log(JSON.stringify({ what }))
    const [small, large] = [bytes / STEP, bytes].map((size) => cpuSecondsOf(read, fileOf(shape, size)))
    // Four times what proportion would give, and a quarter of what a square would.
    const isInProportion = large.seconds <= 4 * STEP * small.seconds + 0.5 + bytes / 2 ** 24
    const peakBytes = process.resourceUsage().maxRSS * 1024
    console.log(JSON.stringify({ what, ...large, smallSeconds: small.seconds, isInProportion, peakBytes }))
  }
}
