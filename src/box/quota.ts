import { LIMITS } from '../base/limits.js'
import { systemError } from './errors.js'

/** What a node, a name and a chunk are each charged besides their own bytes: roughly their heap. */
export const RECORD_BYTES = 512

export class Quota {
  usedBytes = 0
  names = 0

  constructor(readonly limitBytes: number) {}

  /** Takes all that is asked for, or nothing. */
  take(bytes: number, names = 0): void {
    const isFull = this.usedBytes + bytes > this.limitBytes || this.names + names > LIMITS.boxFiles
    if (isFull) throw systemError('ENOSPC')
    this.usedBytes += bytes
    this.names += names
  }

  give(bytes: number, names = 0): void {
    this.usedBytes -= bytes
    this.names -= names
  }
}
