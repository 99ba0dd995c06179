import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PassphraseKey } from '../../dist/crypto/passphrase.js'
import { createVault, generatePassword, openVault } from '../../dist/vault/index.js'

const ENTRIES = 10_000
const ROUNDS = 7

async function timed(work) {
  const startMs = performance.now()
  await work()
  return performance.now() - startMs
}

const median = (times) => times.sort((a, b) => a - b)[times.length >> 1]

export default async function measure() {
  const folder = await mkdtemp(join(tmpdir(), 'kith-bench-'))
  const passphrase = generatePassword()
  try {
    const made = await createVault({ folder, passphrase })
    await made.add(
      Array.from({ length: ENTRIES }, (_, i) => ({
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
    for (let round = 0; round < ROUNDS; round++) {
      deriving.push(await timed(async () => (await PassphraseKey.derive(passphrase)).wipe()))
      opening.push(
        await timed(async () => {
          const vault = await openVault({ folder, passphrase })
          await vault.get({ service: `service-${ENTRIES - 1}.example.org` }, () => undefined)
          vault.close()
        }),
      )
    }
    const [openMs, deriveMs] = [median(opening), median(deriving)]
    return [
      {
        work: 'Open a vault of 10,000 entries and get one',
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
