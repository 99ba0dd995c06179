// Homes that hold a large web, really signed, written straight to the store.
import { identityId } from '../../dist/core/keys.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { recallStatement, signStatement, statementId } from '../../dist/crypto/statements.js'
import { keyText } from '../../dist/formats/keys/key-text.js'
import { startRuntime } from '../../dist/node/runtime.js'
import { storing } from '../../dist/modules/ledger/stored-statement.js'
import { bytesFor } from './random.js'

const VOUCHES = 9
export const STATEMENTS_PER_KEY = VOUCHES + 1
export const CONTACTS = 20
const TRUST = ['low', 'low', 'medium', 'high']

export const nameOf = (number) => `person-${number}@example.org`

/** The same nine others for a key each time, with how far it relies on each. */
export function vouchesOf(number, keys) {
  const picked = new Map()
  for (let turn = 0; picked.size < VOUCHES; turn++) {
    const dice = bytesFor(`${number} ${turn}`)
    const subject = dice.readUInt32BE(0) % keys
    if (subject !== number) picked.set(subject, TRUST[dice[4] % TRUST.length])
  }
  return picked
}

/** Opens a home in this process, for as long as `work` takes. */
export async function withHome({ home }, work) {
  const runtime = await startRuntime({ home, offline: true })
  try {
    return await work(runtime.components)
  } finally {
    await runtime.stop()
  }
}

/** Gives a person's home a profile and nine vouches by each of `keys` keys, and twenty of them as contacts. */
export async function fillHome(person, keys) {
  const signers = Array.from({ length: keys }, (_, number) => throwawaySigner(bytesFor(`key ${number}`)))
  const ids = signers.map(({ publicKey }) => identityId(publicKey))
  for (let number = 0; number < CONTACTS; number++) {
    const key = Buffer.from(keyText(ids[number]))
    await person.api.call('add', { name: nameOf(number), trust: 'high' }, { keys: key })
  }
  await person.api.close()

  await withHome(person, async ({ context: { store } }) => {
    const changes = []
    for (const [number, signer] of signers.entries()) {
      const contents = [{ type: 'profile', name: nameOf(number), keys: [] }]
      for (const [subject, trust] of vouchesOf(number, keys))
        contents.push({ type: 'vouch', name: nameOf(subject), key: ids[subject], trust, uses: [] })
      for (const content of contents) {
        const wire = signStatement(signer, content, Date.now())
        changes.push(storing(recallStatement(wire, statementId(wire))))
      }
      if (changes.length >= 10_000 || number === keys - 1) await store.write(changes.splice(0))
    }
  })
  return { signers, ids }
}
