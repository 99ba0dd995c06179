import { hash } from 'node:crypto'
import { fromBinary, toBinary } from '../../src/base/bytes.js'
import { answer } from '../../src/modules/reconcile/answer.js'
import { decodeRequest, type Request } from '../../src/modules/reconcile/frames.js'
import { pull, type PullOptions } from '../../src/modules/reconcile/pull.js'
import { SettledRanges } from '../../src/modules/reconcile/settled-ranges.js'
import { SlotIndex, type SlotHeader } from '../../src/modules/reconcile/slot-index.js'

/** Stands in for a statement. Its wire is its own fields, so a replica can rebuild it. */
export interface Statement extends SlotHeader {
  readonly body: string
}

export const sha256 = (text: string) => hash('sha256', fromBinary(text), 'binary')

const textOf = (key: string, sequence: number, body: string) =>
  `${String.fromCharCode(key.length)}${key}${sequence}:${body}`

export function statement(key: string, sequence = 1_750_000_000_000, body = ''): Statement {
  return { key, sequence, body, id: sha256(textOf(key, sequence, body)) }
}

export function wireOf({ key, sequence, body }: Statement): Uint8Array {
  return fromBinary(textOf(key, sequence, body))
}

export function parse(wire: Uint8Array): Statement {
  const text = toBinary(wire)
  const keyEnd = 1 + text.charCodeAt(0)
  const colon = text.indexOf(':', keyEnd)
  return statement(text.slice(1, keyEnd), Number(text.slice(keyEnd, colon)), text.slice(colon + 1))
}

export function keyOf(keyClass: number, issuer: number, slot: number): string {
  const text = `${String.fromCharCode(keyClass)}${sha256(`${issuer}`)}\x01\x20${sha256(`${issuer}/${slot}`)}`
  return toBinary(fromBinary(text))
}

export function many(count: number, { keyClass = 2, perIssuer = 10, from = 0 } = {}): Statement[] {
  return Array.from({ length: count }, (_, n) =>
    statement(keyOf(keyClass, Math.floor((from + n) / perIssuer), from + n)),
  )
}

export function wins(a: SlotHeader, b: SlotHeader | undefined): boolean {
  return !b || a.sequence > b.sequence || (a.sequence === b.sequence && a.id < b.id)
}

/** A node with one peer, and its statements in memory. */
export class Replica {
  readonly index = new SlotIndex<Statement>()
  readonly settled = new SettledRanges()
  wants: (key: string) => boolean = () => true
  classes: number | undefined

  constructor(statements: Iterable<Statement> = []) {
    for (const one of statements) this.hear(one)
  }

  hear(one: Statement): void {
    if (wins(one, this.index.get(one.key)) && this.wants(one.key)) this.index.set(one)
  }

  read = async (keys: string[]) =>
    keys.map((key) => this.index.get(key)).map((found) => found && wireOf(found))

  answer = (request: Uint8Array) => answer(request, this)

  deliver = async (wires: Uint8Array[]) => {
    for (const wire of wires) this.hear(parse(wire))
  }

  /** `overhead` is every byte in both directions but those of delivered statements. */
  async pullFrom(peer: Pick<Replica, 'answer'>, options: Partial<PullOptions> = {}) {
    const requests: Request[] = []
    const delivered: Statement[] = []
    let overhead = 0
    const result = await pull({
      index: this.index,
      settled: this.settled,
      wants: (key) => this.wants(key),
      ask: async (request) => {
        requests.push(decodeRequest(request))
        const response = await peer.answer(request)
        overhead += request.length + response.length
        return response
      },
      deliver: (wires) => {
        for (const wire of wires) {
          overhead -= wire.length
          delivered.push(parse(wire))
        }
        return this.deliver(wires)
      },
      ...options,
    })
    return { ...result, overhead, delivered, requests, types: requests.map(({ type }) => type) }
  }
}
