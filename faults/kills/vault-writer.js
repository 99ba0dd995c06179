// Changes a vault until it is killed. It prints each entry's number when the vault has acknowledged it.
import { writeSync } from 'node:fs'
import { openVault } from '../../dist/vault/index.js'
import { entryOf, PASSPHRASE } from './vault.js'

const [folder, first] = process.argv.slice(2)
const vault = await openVault({ folder, passphrase: PASSPHRASE })
for (let number = Number(first); ; number++) {
  await vault.set(entryOf(number))
  writeSync(1, `${number}\n`)
}
