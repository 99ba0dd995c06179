const KEPT_BYTES = 2 ** 16

/** The input that a thread is working on, in memory that another thread can read while that one hangs. */
export class Progress {
  #counters
  #input

  constructor(memory = new SharedArrayBuffer(8 + KEPT_BYTES)) {
    this.memory = memory
    this.#counters = new Int32Array(memory, 0, 2)
    this.#input = Buffer.from(memory, 8)
  }

  note(number, input) {
    this.#counters[1] = input.copy(this.#input)
    Atomics.store(this.#counters, 0, number)
  }

  get number() {
    return Atomics.load(this.#counters, 0)
  }

  toString() {
    return `input ${this.number}, in base64 ${this.#input.toString('base64', 0, this.#counters[1])}`
  }
}
