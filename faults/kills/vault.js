import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { createVault } from '../../dist/vault/index.js'
import { killOnChange } from './aim.js'

const WRITER = fileURLToPath(new URL('vault-writer.js', import.meta.url))

export const PASSPHRASE = Buffer.from('correct horse')

export const entryOf = (number) => ({ service: `site-${number}`, password: Buffer.from(`secret ${number}`) })

/** A vault whose writers are killed. */
export class VaultVictim {
  acknowledged = 0
  #held = 0
  #rig
  #vault

  constructor(rig) {
    this.#rig = rig
    this.folder = rig.path('vault')
  }

  async create() {
    const cheap = { cost: { passes: 1, memoryKiB: 8 }, roomBytes: 2 ** 18 }
    this.#vault = await createVault({ folder: this.folder, passphrase: PASSPHRASE, ...cheap })
  }

  /** Gives whether the kill left a write unfinished. */
  async kill(aim) {
    const writer = this.#rig.launch(process.execPath, [WRITER, this.folder, String(this.#held)])
    // One write makes about ten changes.
    const target = { count: 5 * aim.count, folder: this.folder, pattern: /\.(tmp|vault)$/ }
    const { stdout } = await killOnChange(writer, { ...aim, ...target })
    const count = stdout.split('\n').length - 1
    const least = this.#held + count
    const entries = await this.#vault.withEntries((all) =>
      all.map(({ service, password }) => ({ service, password: Buffer.from(password) })),
    )
    assert.ok([least, least + 1].includes(entries.length), `the vault has ${entries.length} of ${least}`)
    assert.deepEqual(
      entries,
      entries.map((_, number) => entryOf(number)),
    )
    this.#held = entries.length
    this.acknowledged += count
    return entries.length > least || this.#drafts().length > 0
  }

  async conclude() {
    await this.#vault.set(entryOf(this.#held))
    this.#vault.close()
    assert.deepEqual(this.#drafts(), [], 'drafts that outlast the next write')
  }

  #drafts() {
    return readdirSync(this.folder).filter((name) => name.endsWith('.tmp'))
  }
}
