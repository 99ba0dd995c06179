import { setImmediate, setTimeout } from 'node:timers/promises'

/** Runs tasks one at a time, in the order given. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve()

  run<T>(task: () => Promise<T> | T): Promise<T> {
    const result = this.#last.then(task)
    this.#last = result.catch(() => undefined)
    return result
  }
}

/** Runs up to `room` tasks at once, in the order given. */
export class Turns {
  readonly #waiting: (() => void)[] = []

  constructor(private room: number) {}

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.room > 0) this.room--
    else await new Promise<void>((resolve) => this.#waiting.push(resolve))
    try {
      return await task()
    } finally {
      const next = this.#waiting.shift()
      if (next) next()
      else this.room++
    }
  }
}

/**
 * How long work may run without a break. It is short because one request needs several turns of the event
 * loop, and waits this long in each.
 */
const SLICE_MS = 2
/** The same for work that nobody is waiting for. Several pieces of it may be under way when a request comes. */
const BACKGROUND_SLICE_MS = 0.2

/** Visits every item, letting sockets and timers run between slices of the work. */
export function inSlices<T>(
  items: Iterable<T>,
  visit: (item: T) => void,
  signal?: AbortSignal,
): Promise<void> {
  return visitInSlices(items, visit, SLICE_MS, signal)
}

/** As `inSlices`, for long work that should hardly delay a request. */
export function inBackground<T>(
  items: Iterable<T>,
  visit: (item: T) => void,
  signal?: AbortSignal,
): Promise<void> {
  return visitInSlices(items, visit, BACKGROUND_SLICE_MS, signal)
}

/** The first slice is always a whole one, so that a little work is done in one go. */
async function visitInSlices<T>(
  items: Iterable<T>,
  visit: (item: T) => void,
  sliceMs: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  let sliceEnd = performance.now() + SLICE_MS
  for (const item of items) {
    visit(item)
    if (performance.now() < sliceEnd) continue
    await setImmediate()
    signal?.throwIfAborted()
    sliceEnd = performance.now() + sliceMs
  }
}

/**
 * Polls `isDone` until it is true, or resolves to false at the timeout. It uses real time, not a node's
 * `Clock`.
 */
export async function eventually(
  isDone: () => boolean | Promise<boolean>,
  { timeoutMs, everyMs = 25, signal }: { timeoutMs: number; everyMs?: number; signal?: AbortSignal },
): Promise<boolean> {
  const deadlineMs = performance.now() + timeoutMs
  while (!(await isDone())) {
    if (performance.now() >= deadlineMs) return false
    await setTimeout(everyMs)
    signal?.throwIfAborted()
  }
  return true
}

/** Background work that its owner waits for when it stops. */
export class Tasks {
  readonly #running = new Set<Promise<void>>()
  readonly #onError: (error: unknown) => void

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError
  }

  add(work: Promise<unknown>): void {
    const task = work.then(() => undefined, this.#onError).finally(() => this.#running.delete(task))
    this.#running.add(task)
  }

  async settled(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running)
  }
}
