// The rule. A run is cut into thirds, and the first is left for warming up. For every steady node and
// every measure, the low mark of the last third may exceed that of the middle third by an allowance
// and no more. The low mark is the lower quartile: work in flight only ever adds, while a leak lifts all.

/** A connection has a socket, so handles are counted net of the peers connected. */
const MEASURES = {
  heap: { label: 'heap after GC, MiB', of: ({ heap }) => heap },
  resident: { label: 'resident, MiB', of: ({ resident }) => resident },
  descriptors: { label: 'descriptors less peers', of: ({ descriptors, peers }) => descriptors - peers },
  resources: { label: 'active resources less peers', of: ({ resources, peers }) => resources - peers },
  timers: { label: 'timers less peers', of: ({ timers, peers }) => timers - peers },
}

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))]
const figure = (value) => String(Number(value.toFixed(1)))

/** `samples` maps each node's name to its samples, in order. Gives a line for each measure, and the breaches. */
export function judge(samples, allowances) {
  const [lines, breaches] = [[], []]
  for (const [measure, { label, of }] of Object.entries(MEASURES)) {
    const marks = Array.from(samples, ([name, series]) => {
      const third = Math.floor(series.length / 3)
      if (third < 2) throw new Error(`${name} gave ${series.length} samples, which is too few to judge`)
      const [middle, last] = [series.slice(-2 * third, -third), series.slice(-third)].map((part) =>
        quantile(part.map(of), 0.25),
      )
      return { name, middle, last, growth: last - middle }
    })
    const across = (field, share) =>
      figure(
        quantile(
          marks.map((mark) => mark[field]),
          share,
        ),
      )
    const allowed = allowances[measure]
    lines.push(
      `${label}: ${across('middle', 0.5)}, then ${across('last', 0.5)} on the median node; ` +
        `most growth ${across('growth', 1)}, of ${allowed} allowed`,
    )
    for (const { name, middle, last, growth } of marks) {
      if (!(growth <= allowed)) breaches.push(`${name}, ${label}: ${figure(middle)}, then ${figure(last)}`)
    }
  }
  return { lines, breaches }
}
