// A side's history is its latest changes, newest first. Each keeps what is needed to take it back: the ids of
// the entries that it added, and the entries that it changed or removed, as they were.
// No change has a date, since a file that is newer than a side's last change would give the other side away.
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { encodedLength, ID_BYTES, readEntries, writeEntries, type Entry } from './entries.js'
import { damaged, roomForHistory, withContent } from './envelope.js'

const VERSION = 1
/** A change stores its action as its place here, so the order is fixed. */
const ACTIONS = ['added', 'changed', 'removed', 'imported', 'undone'] as const
/** A change starts with its number (4), its action (1), the count of its ids (4) and its entries' length (4). */
const [ACTION_AT, COUNT_AT, LENGTH_AT, HEAD_BYTES] = [4, 5, 9, 13]

export type Action = (typeof ACTIONS)[number]

/** What one write does to the entries. */
export interface Difference {
  readonly action: Action
  readonly addedIds: readonly string[]
  readonly before: readonly Entry[]
}

/** A view of guarded memory, which is read only as far as it is asked for. */
export class Step implements Difference {
  constructor(
    readonly bytes: Buffer,
    private readonly label: string,
  ) {}

  get number(): number {
    return this.bytes.readUInt32BE(0)
  }

  get action(): Action {
    const action = ACTIONS[this.bytes.readUInt8(ACTION_AT)]
    if (action === undefined) throw damaged(this.label, 'has a damaged history')
    return action
  }

  get addedIds(): string[] {
    return Array.from({ length: this.bytes.readUInt32BE(COUNT_AT) }, (_, index) =>
      this.bytes.toString('hex', HEAD_BYTES + index * ID_BYTES, HEAD_BYTES + (index + 1) * ID_BYTES),
    )
  }

  get before(): Entry[] {
    const start = HEAD_BYTES + this.bytes.readUInt32BE(COUNT_AT) * ID_BYTES
    return readEntries(this.bytes.subarray(start), this.label)
  }
}

export function readSteps(history: Buffer, label: string): Step[] {
  if (history.length > 0 && history[0] !== VERSION) {
    throw new KithError('NEWER_FORMAT', {
      message: `the history of ${label} was written by a newer Kith`,
      hint: 'upgrade Kith, or drop it with "kith vault history --clear"',
    })
  }
  const steps: Step[] = []
  for (let at = 1; at < history.length;) {
    const end =
      at + HEAD_BYTES > history.length
        ? Infinity
        : at +
          HEAD_BYTES +
          history.readUInt32BE(at + COUNT_AT) * ID_BYTES +
          history.readUInt32BE(at + LENGTH_AT)
    if (end > history.length) throw damaged(label, 'has a history that is cut short')
    steps.push(new Step(history.subarray(at, end), label))
    at = end
  }
  return steps
}

/**
 * Lends the history with one more change. The oldest make way, so that it stays within its limits.
 * There is never a gap: if the new change does not fit, none is kept.
 */
export function withStepAdded<T>(
  steps: readonly Step[],
  { action, addedIds, before }: Difference,
  contentBytes: number,
  use: (history: Buffer) => T,
): T {
  const room = roomForHistory(contentBytes)
  const beforeBytes = encodedLength(before)
  let length = 1 + HEAD_BYTES + addedIds.length * ID_BYTES + beforeBytes
  if (length > room.latest) return use(Buffer.alloc(0))
  const kept: Step[] = []
  for (const step of steps.slice(0, LIMITS.vaultHistoryChanges - 1)) {
    if (length + step.bytes.length > room.earlier) break
    length += step.bytes.length
    kept.push(step)
  }
  return withContent(length, (history) => {
    let at = history.writeUInt8(VERSION)
    at = history.writeUInt32BE((steps[0]?.number ?? 0) + 1, at)
    at = history.writeUInt8(ACTIONS.indexOf(action), at)
    at = history.writeUInt32BE(addedIds.length, at)
    at = history.writeUInt32BE(beforeBytes, at)
    for (const id of addedIds) at += history.write(id, at, 'hex')
    at = writeEntries(before, history, at)
    for (const { bytes } of kept) at += bytes.copy(history, at)
    return use(history)
  })
}

/** The change with this number, or else the latest. */
export function stepNumbered(steps: readonly Step[], number: number | undefined): Step {
  const step = steps.find((one) => number === undefined || one.number === number)
  if (step) return step
  throw new KithError('NOT_FOUND', {
    message: number === undefined ? 'the history is empty' : `the history has no change ${number}`,
    hint: 'see "kith vault history"',
  })
}

/** The entries as they were just before a change. */
export function entriesBefore(present: readonly Entry[], steps: readonly Step[], number: number): Entry[] {
  const byId = new Map(present.map((entry) => [entry.id, entry]))
  for (const step of steps.slice(0, steps.indexOf(stepNumbered(steps, number)) + 1)) takeBack(byId, step)
  return [...byId.values()]
}

/** Puts the entries that a change touched as they were before it. */
export function takeBack(byId: Map<string, Entry>, { addedIds, before }: Difference): void {
  for (const id of addedIds) byId.delete(id)
  for (const entry of before) byId.set(entry.id, entry)
}

/** Each change with the entries that it touched, as it left them or, if it removed them, as it found them. */
export function touchedBy(present: readonly Entry[], steps: readonly Step[]): [Step, Entry[]][] {
  const byId = new Map(present.map((entry) => [entry.id, entry]))
  return steps.map((step) => {
    const touched = [
      ...step.addedIds.flatMap((id) => byId.get(id) ?? []),
      ...step.before.map((entry) => byId.get(entry.id) ?? entry),
    ]
    takeBack(byId, step)
    return [step, touched]
  })
}
