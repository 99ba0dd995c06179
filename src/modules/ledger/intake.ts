import { inSlices } from '../../base/async.js'
import { decodeStatement, type Decoded, type Fault } from '../../core/statements/statement.js'
import { statementId, verifyDecoded, verifyMany, type Verified } from '../../crypto/statements.js'
import type { SlotHeader, SlotIndex } from '../reconcile/index.js'

export type Checked = Verified | Fault | 'known'

/** Statements in one write. Applying them cannot be interrupted, so this sets the longest pause. */
const BATCH = 1024
/** Batches being verified while an earlier one is stored. */
const AHEAD = 3

/**
 * Checks statements' size, form and signature. An exact copy of a stored one is `known`, and is not verified
 * again.
 */
export class Intake {
  constructor(
    private readonly index: SlotIndex<SlotHeader>,
    private readonly stopping: AbortSignal,
  ) {}

  check(wire: Uint8Array): Checked {
    const read = this.#read(wire)
    return typeof read === 'string' ? read : verifyDecoded(...read)
  }

  /** Gives the results in order, a batch at a time. */
  async *checkAll(wires: readonly Uint8Array[]): AsyncGenerator<Checked[]> {
    const begun: Promise<Checked[]>[] = []
    for (let start = 0; start < wires.length; start += BATCH) {
      const read: (readonly [Decoded, string] | Fault | 'known')[] = []
      await inSlices(wires.slice(start, start + BATCH), (wire) => read.push(this.#read(wire)), this.stopping)
      const batch = verifyMany(read.filter((one) => typeof one !== 'string')).then((verified) => {
        let next = 0
        return read.map((one) => (typeof one === 'string' ? one : (verified[next++] ?? 'bad-signature')))
      })
      // The failure is thrown when this batch is yielded. Until then it must not count as unhandled.
      batch.catch(() => undefined)
      if (begun.push(batch) > AHEAD) yield* begun.splice(0, 1)
    }
    yield* begun
  }

  #read(wire: Uint8Array): readonly [Decoded, id: string] | Fault | 'known' {
    const decoded = decodeStatement(wire)
    if (typeof decoded === 'string') return decoded
    const id = statementId(wire)
    return this.index.get(decoded.key)?.id === id ? 'known' : [decoded, id]
  }
}
