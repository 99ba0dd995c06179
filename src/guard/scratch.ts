// Scratch is guarded memory for short work. It is wiped after each use and kept for the next.
import sodium from 'sodium-native'
import { checkFunction } from '../base/bad-argument.js'
import { LIMITS } from '../base/limits.js'
import type { Loan } from './loan.js'
import { checkLength, Region } from './region.js'

const SMALLEST_BYTES = 2048
/** Idle scratch counts against the limit on locked memory, so it is given back. */
const IDLE_MS = 1000

// Idle regions hold only zeros, so they stay readable and a loan costs no system call.
const idle = new Map<number, Region[]>()
let sweep: NodeJS.Timeout | undefined

/** Four sizes to each doubling: few enough to be reused, and at most a quarter too large. */
function sizeFor(length: number): number {
  if (length <= SMALLEST_BYTES) return SMALLEST_BYTES
  const step = 2 ** (29 - Math.clz32(length - 1))
  return Math.min(Math.ceil(length / step) * step, LIMITS.guardedBufferBytes)
}

function take(length: number): Region {
  checkLength(length)
  const size = sizeFor(length)
  const regions = idle.get(size)
  for (let region = regions?.pop(); region; region = regions?.pop()) if (region.alive) return region
  return new Region(size, false)
}

function giveBack(region: Region, loan: Loan, used: Uint8Array): void {
  sodium.sodium_memzero(used)
  region.close(loan)
  const regions = idle.get(region.bytes.length)
  if (regions) regions.push(region)
  else idle.set(region.bytes.length, [region])
  sweep ??= setTimeout(releaseIdle, IDLE_MS).unref()
}

function releaseIdle(): void {
  const regions = [...idle.values()].flat()
  idle.clear()
  sweep = undefined
  for (const region of regions) region.release()
}

function front({ bytes }: Region, length: number): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset, length)
}

/** Lends zeroed guarded memory for one synchronous call, and wipes it afterwards. */
export function withScratch<T>(length: number, use: (bytes: Buffer) => T): T {
  checkFunction('use', use)
  const region = take(length)
  const [loan, used] = [region.open(), front(region, length)]
  try {
    return use(loan.view(used))
  } finally {
    giveBack(region, loan, used)
  }
}

/** As `withScratch`, until the promise settles. */
export async function withScratchAsync<T>(length: number, use: (bytes: Buffer) => Promise<T>): Promise<T> {
  checkFunction('use', use)
  const region = take(length)
  const [loan, used] = [region.open(), front(region, length)]
  try {
    return await use(loan.view(used))
  } finally {
    giveBack(region, loan, used)
  }
}
