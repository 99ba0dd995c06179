import { closeSync, openSync, readFileSync, readSync } from 'node:fs'

const PAGE = 4096
const STEP = 1024 * PAGE
const ENTRY = 8
/** The top two bits of an entry in /proc/PID/pagemap: in memory, or in swap. */
const HELD = 0xc0

/**
 * Counts the copies of each needle in another process, on Linux. It reads every page that the process
 * has touched, whatever its protection: /proc/PID/mem is not stopped by `mprotect`.
 */
export function scanMemory(pid: number, needles: Record<string, Uint8Array>): Record<string, number> {
  const sought = Object.entries(needles)
  if (sought.some(([, needle]) => needle.length === 0)) throw new Error('an empty needle is found everywhere')
  const counts = Object.fromEntries(sought.map(([name]) => [name, 0]))
  const overlap = Math.max(0, ...sought.map(([, needle]) => needle.length - 1))
  const space = Buffer.alloc(overlap + STEP)
  const [memory, pagemap] = [openSync(`/proc/${pid}/mem`, 'r'), openSync(`/proc/${pid}/pagemap`, 'r')]
  let [kept, readTo] = [0, 0]
  try {
    for (const [from, to] of touchedRuns(pid, pagemap)) {
      if (from !== readTo) kept = 0
      const read = readUnlessGone(pid, memory, space.subarray(kept, kept + to - from), from)
      const window = space.subarray(0, kept + read)
      for (const [name, needle] of sought) {
        let at = window.indexOf(needle, Math.max(0, kept - needle.length + 1))
        for (; at >= 0; at = window.indexOf(needle, at + 1)) counts[name]++
      }
      kept = window.copy(space, 0, Math.max(0, window.length - overlap))
      readTo = from + read
    }
  } finally {
    closeSync(memory)
    closeSync(pagemap)
  }
  if (readTo === 0) throw new Error(`none of the memory of process ${pid} could be read`)
  return counts
}

function mappings(pid: number): [number, number][] {
  return readFileSync(`/proc/${pid}/maps`, 'utf8')
    .split('\n')
    .filter((line) => line !== '' && !/\[(vvar\w*|vsyscall|vdso)\]$/.test(line))
    .map((line) => line.split(/[- ]/, 2).map((hex) => parseInt(hex, 16)) as [number, number])
}

// V8 reserves gigabytes that it never touches, and reading them would take minutes.
function* touchedRuns(pid: number, pagemap: number): Generator<[number, number]> {
  const entries = Buffer.alloc((STEP / PAGE) * ENTRY)
  for (const [start, end] of mappings(pid)) {
    for (let base = start; base < end; base += STEP) {
      const pages = Math.min(STEP, end - base) / PAGE
      readSync(pagemap, entries, 0, pages * ENTRY, (base / PAGE) * ENTRY)
      const isHeld = (page: number) => page < pages && (entries[page * ENTRY + 7] & HELD) !== 0
      for (let page = 0; page < pages; page++) {
        const first = page
        while (isHeld(page)) page++
        if (page > first) yield [base + first * PAGE, base + page * PAGE]
      }
    }
  }
}

/** The process runs on, and may unmap pages. Any other failure would hide a copy, so it is thrown. */
function readUnlessGone(pid: number, memory: number, into: Buffer, address: number): number {
  for (let attempt = 1; ; attempt++) {
    try {
      return readSync(memory, into, 0, into.length, address)
    } catch (error) {
      if (!mappings(pid).some(([start, end]) => start <= address && address < end)) return 0
      if (attempt === 3) throw error
    }
  }
}
