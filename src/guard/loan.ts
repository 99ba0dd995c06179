import { frozen, usedAfterLoan } from './errors.js'

// A loan is the time during which a callback may use guarded memory, through the views that it is given.
// A view of guarded memory cannot be detached without freeing the memory. So each loan gets views of its
// own, and loses them by a change of prototype: every method and getter then throws, `byteLength`
// included, which the binding reads before it calls libsodium. Only indexing cannot be intercepted.
const ENDED = new Proxy(
  {},
  {
    get(_target, name) {
      // A promise asks this of whatever it resolves to, such as the result of `bytes.fill(0)`.
      if (name === 'then') return undefined
      throw usedAfterLoan()
    },
  },
)

class View extends Uint8Array {
  readonly #loan: Loan

  constructor(loan: Loan, memory: ArrayBufferLike, offset: number, length: number) {
    super(memory as ArrayBuffer, offset, length)
    this.#loan = loan
  }

  override subarray(start?: number, end?: number): Uint8Array<ArrayBuffer> {
    const part = Buffer.prototype as Buffer
    return this.#loan.view(part.subarray.call(this, start, end)) as Uint8Array<ArrayBuffer>
  }

  override slice(start?: number, end?: number): Uint8Array<ArrayBuffer> {
    return this.subarray(start, end)
  }
}
Object.setPrototypeOf(View.prototype, Buffer.prototype as object)

class FrozenView extends View {}

const WRITERS = /^(write|swap|(set|fill|sort|reverse|copyWithin)$)|Write$/
const refusals: PropertyDescriptorMap = {}
for (const owner of [Buffer.prototype, Object.getPrototypeOf(Uint8Array.prototype)]) {
  for (const name of Object.getOwnPropertyNames(owner).filter((each) => WRITERS.test(each))) {
    refusals[name] = {
      value() {
        throw frozen()
      },
    }
  }
}
Object.defineProperties(FrozenView.prototype, refusals)
for (const { prototype } of [View, FrozenView])
  Object.defineProperty(prototype, 'constructor', { value: Buffer })

export interface TypedArrayType<A> {
  readonly BYTES_PER_ELEMENT: number
  new (memory: ArrayBuffer, offset: number, length: number): A
}

/** The views that one borrower has been given. */
export class Loan {
  readonly #views: ArrayBufferView[] = []

  constructor(readonly readOnly: boolean) {}

  view(bytes: Uint8Array, length = bytes.length): Buffer {
    const view = new (this.readOnly ? FrozenView : View)(this, bytes.buffer, bytes.byteOffset, length)
    this.#views.push(view)
    return view as unknown as Buffer
  }

  typedView<A extends ArrayBufferView>(bytes: Uint8Array, type: TypedArrayType<A>): A {
    const count = Math.floor(bytes.length / type.BYTES_PER_ELEMENT)
    const view = new type(bytes.buffer as ArrayBuffer, bytes.byteOffset, count)
    if (this.readOnly) Object.defineProperties(view, refusals)
    this.#views.push(view)
    return view
  }

  end(): void {
    for (let view = this.#views.pop(); view; view = this.#views.pop()) Object.setPrototypeOf(view, ENDED)
  }
}

/** Whether writing to these bytes would end the process. */
export function isReadOnly(bytes: Uint8Array): boolean {
  return bytes.fill === refusals.fill?.value
}
