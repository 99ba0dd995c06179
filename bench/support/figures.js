export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

/** Gives what `work` gave, and its wall time. */
export async function timed(work) {
  const startMs = performance.now()
  const result = await work()
  return { result, ms: performance.now() - startMs }
}

export const count = (number) => number.toLocaleString('en-US')

export const duration = (ms) => (ms < 1000 ? `${ms.toFixed(0)} ms` : `${(ms / 1000).toFixed(2)} s`)
