import { badArgument, checkOptions, hasMethods } from '../base/bad-argument.js'
import { systemClock, type Clock } from '../base/clock.js'
import { LIMITS } from '../base/limits.js'
import { whole } from './errors.js'
import { Files } from './files.js'
import { Router } from './router.js'
import { Tree } from './tree.js'
import { VirtualSide } from './virtual.js'

export interface BoxOptions {
  /** The most that contents, names and their records may take together. */
  quotaBytes?: number | undefined
  /** The bits taken from the mode of each new virtual file and folder. */
  umask?: number | undefined
  clock?: Pick<Clock, 'now'> | undefined
}

export interface BoxUsage {
  readonly usedBytes: number
  readonly quotaBytes: number
  readonly names: number
  /** Bytes of contents encrypted or decrypted so far. */
  readonly workBytes: number
}

/** An encrypted file system in memory. Its own calls take `vfs://` paths as virtual, and others as real. */
export class Box extends Files {
  /** The same calls, with every path virtual. */
  readonly vfs: Files
  /** The same calls, on the disk alone. */
  readonly os: Files
  readonly #tree: Tree

  constructor(options: BoxOptions = {}) {
    checkOptions('options', options)
    const { quotaBytes = LIMITS.boxBytes, umask = 0o022, clock = systemClock } = options
    if (!hasMethods(clock, 'now')) throw badArgument('clock', 'an object with the method now')
    whole('umask', umask, 0, 0o777)
    const tree = new Tree(whole('quotaBytes', quotaBytes), clock)
    const side = new VirtualSide(tree, umask)
    super(new Router('either', side))
    this.vfs = new Files(new Router('virtual', side))
    this.os = new Files(new Router('real', side))
    this.#tree = tree
  }

  get isClosed(): boolean {
    return this.#tree.cipher.isWiped
  }

  usage(): BoxUsage {
    const { quota, cipher } = this.#tree
    const { usedBytes, limitBytes: quotaBytes, names } = quota
    return { usedBytes, quotaBytes, names, workBytes: cipher.workBytes }
  }

  /** Wipes this box's keys, and so its files. Harmless a second time. */
  close(): void {
    this.#tree.wipe()
  }

  [Symbol.dispose](): void {
    this.close()
  }
}

let shared: Box | undefined

/** The box of the whole process, made on first use and again after it was closed. */
export function globalBox(): Box {
  if (!shared || shared.isClosed) shared = new Box()
  return shared
}
