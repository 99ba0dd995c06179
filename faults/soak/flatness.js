// The rule. A run is cut into thirds, and the first is left for warming up. A node's growth in a measure
// is the low mark of the last third less that of the middle third. The low mark is the lower quartile:
// work in flight only ever adds, while a leak lifts all. The steady nodes all do the same, so a leak shows
// on each and chance on few: the median node must keep to the allowance, and every node to three times it.

const SINGLE_NODE_FACTOR = 3
/** Two for each third. */
export const FEWEST_SAMPLES = 6

/** Each is counted net of what the peers connected at that moment account for. */
const MEASURES = {
  heap: { label: 'data in the heap after GC, MiB', perPeer: 0 },
  native: { label: 'resident outside the heap, MiB', perPeer: 0 },
  resident: { label: 'resident, MiB', perPeer: 0 },
  descriptors: { label: 'descriptors, less one a peer', perPeer: 1 },
  resources: { label: 'active resources, less one a peer', perPeer: 1 },
  // The socket's timeout.
  lastingTimers: { label: 'timers that repeat or run over 30 s, less one a peer', perPeer: 1 },
  // That, Yamux's keep-alive, and the deadline of a ping.
  timers: { label: 'all timers, less three a peer', perPeer: 3 },
}

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))]
const figure = (value) => String(Number(value.toFixed(1)))

function marksOf(name, values) {
  const third = Math.floor(values.length / 3)
  if (values.length < FEWEST_SAMPLES)
    throw new Error(`${name} gave ${values.length} samples, which is too few to judge`)
  if (!values.every(Number.isFinite)) throw new Error(`${name} gave a sample that is no number`)
  const middle = quantile(values.slice(-2 * third, -third), 0.25)
  const last = quantile(values.slice(-third), 0.25)
  return { name, values, middle, last, growth: last - middle }
}

/**
 * `samples` maps each node's name to its samples, in order. Gives a line for each measure, and one for
 * each breach with all the samples of the node that grew most.
 */
export function judge(samples, allowances) {
  const [lines, breaches] = [[], []]
  for (const [measure, { label, perPeer }] of Object.entries(MEASURES)) {
    const net = (sample) => sample[measure] - perPeer * sample.peers
    const marks = Array.from(samples, ([name, series]) => marksOf(name, series.map(net)))
    marks.sort((a, b) => a.growth - b.growth)
    const [median, worst] = [marks[Math.floor((marks.length - 1) / 2)], marks.at(-1)]
    const allowed = allowances[measure]
    lines.push(
      `${label}: ${figure(median.middle)}, then ${figure(median.last)} on the median node ` +
        `(${allowed} more allowed); most growth ${figure(worst.growth)}`,
    )
    if (!(median.growth <= allowed && worst.growth <= SINGLE_NODE_FACTOR * allowed))
      breaches.push(`GREW: ${label}, most on ${worst.name}: ${worst.values.map(figure).join(' ')}`)
  }
  return { lines, breaches }
}
