import assert from 'node:assert/strict'
import { encodeCbor } from '../../dist/core/cbor.js'
import { slotKey } from '../../dist/core/statements/slot.js'
import { STATEMENT_VERSION } from '../../dist/core/statements/statement.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { signRaw } from '../../dist/crypto/statements.js'
import { writeBlock } from '../../dist/formats/exchange/bundle.js'
import { encodeFrame, MAX_PAGED } from '../../dist/modules/reconcile/frames.js'
import { prefixOfClass } from '../../dist/modules/reconcile/nibbles.js'

/** No release knows this kind, so a daemon stores and gossips it without looking at its body. */
const KIND = 200
const BODY = encodeCbor({ filling: new Uint8Array(60_000) })
const PER_MEBIBYTE = 18

/** A request whose response is as large as any can be, once the daemon has a mebibyte in stock. */
export const FULL_PAGE = encodeFrame({
  type: 'scan',
  prefixes: [prefixOfClass(slotKey(new Uint8Array(32), KIND).charCodeAt(0))],
  after: undefined,
  limit: MAX_PAGED,
})

/** Gives a daemon large statements to send. */
export class Stock {
  #adding

  constructor(api) {
    this.api = api
  }

  /** Calls made at the same time share one addition. */
  addMebibyte() {
    return (this.#adding ??= this.#add().finally(() => (this.#adding = undefined)))
  }

  async #add() {
    const parts = { version: STATEMENT_VERSION, kind: KIND, slot: new Uint8Array(), sequence: 1, body: BODY }
    const blocks = Array.from({ length: PER_MEBIBYTE }, () => writeBlock(signRaw(throwawaySigner(), parts)))
    const held = async () => (await this.api.call('status', {})).statements
    const before = await held()
    await this.api.call('import', {}, { file: Buffer.from(blocks.join('\n')) })
    assert.ok((await held()) >= before + PER_MEBIBYTE, 'the daemon did not store the statements')
  }
}
