// Homes that hold a large web, really signed, written straight to the store.
import { hash } from 'node:crypto'
import { homeAt } from '../../dist/base/home.js'
import { identityId } from '../../dist/core/keys.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { recallStatement, signStatement, statementId } from '../../dist/crypto/statements.js'
import { keyText } from '../../dist/formats/key-text.js'
import { storing } from '../../dist/services/ledger/held.js'
import { Store } from '../../dist/store/store.js'

const VOUCHES = 9
const CONTACTS = 20
const TRUST = ['low', 'low', 'medium', 'high']

export const nameOf = (number) => `person-${number}@example.org`

/** The same nine others for a key each time, with how far it relies on each. */
export function vouchesOf(number, keys) {
  const picked = new Map()
  for (let turn = 0; picked.size < VOUCHES; turn++) {
    const dice = hash('sha256', `${number} ${turn}`, 'buffer')
    const subject = dice.readUInt32BE(0) % keys
    if (subject !== number) picked.set(subject, TRUST[dice[4] % TRUST.length])
  }
  return picked
}

/** Gives a person's home ten statements for each of `keys` keys: a profile and nine vouches. */
export async function fillHome(person, keys) {
  const signers = Array.from({ length: keys }, (_, number) =>
    throwawaySigner(hash('sha256', `key ${number}`, 'buffer')),
  )
  const ids = signers.map(({ publicKey }) => identityId(publicKey))
  const store = await Store.open(homeAt(person.home).store)
  let changes = []
  for (const [number, signer] of signers.entries()) {
    const contents = [{ type: 'profile', name: nameOf(number), keys: [] }]
    for (const [subject, trust] of vouchesOf(number, keys))
      contents.push({ type: 'vouch', name: nameOf(subject), key: ids[subject], trust, uses: [] })
    for (const content of contents) {
      const wire = signStatement(signer, content, Date.now())
      changes.push(storing(recallStatement(wire, statementId(wire))))
    }
    if (changes.length < 10_000 && number < keys - 1) continue
    await store.write(changes)
    changes = []
  }
  await store.close()
  return { signers, keyTextOf: (number) => keyText(ids[number]) }
}

/** Has a person rely fully on the first twenty keys of such a web. */
export async function meetContacts(person, { keyTextOf }) {
  for (let number = 0; number < CONTACTS; number++)
    await person.api.call(
      'add',
      { name: nameOf(number), trust: 'high' },
      { keys: Buffer.from(keyTextOf(number)) },
    )
}
