import assert from 'node:assert/strict'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassphraseKey } from '../../dist/crypto/passphrase.js'
import { createVault, generatePassword, openVault } from '../../dist/vault/index.js'
import { count, median, timed } from '../support/figures.js'

const FULL = { entries: 10_000, rounds: 7 }
const TINY = { entries: 50, rounds: 1 }

export default async function measure({ tiny }) {
  const { entries, rounds } = tiny ? TINY : FULL
  const folder = await mkdtemp(join(tmpdir(), 'kith-bench-'))
  const passphrase = generatePassword()
  try {
    const made = await createVault({ folder, passphrase })
    await made.add(
      Array.from({ length: entries }, (_, i) => ({
        service: `service-${i}.example.org`,
        username: `user${i}@example.org`,
        password: generatePassword(),
        address: `https://service-${i}.example.org/login`,
        notes: '',
        fields: [{ name: 'folder', value: `Team ${i % 20}` }],
      })),
    )
    made.close()

    const [opening, deriving] = [[], []]
    for (let round = 0; round < rounds; round++) {
      deriving.push((await timed(async () => (await PassphraseKey.derive(passphrase)).wipe())).ms)
      const { result, ms } = await timed(async () => {
        const vault = await openVault({ folder, passphrase })
        const user = await vault.get(
          { service: `service-${entries - 1}.example.org` },
          ({ username }) => username,
        )
        vault.close()
        return user
      })
      assert.equal(result, `user${entries - 1}@example.org`)
      opening.push(ms)
    }
    const [openMs, deriveMs] = [median(opening), median(deriving)]
    return [
      {
        work: `Open a vault of ${count(entries)} entries and get one`,
        kith: `${openMs.toFixed(0)} ms`,
        against: `its key derivation alone, ${deriveMs.toFixed(0)} ms`,
        ratio: openMs / deriveMs,
        atMost: 2,
      },
    ]
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}
