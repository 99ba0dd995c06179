import assert from 'node:assert/strict'
import { cpSync, writeFileSync } from 'node:fs'
import { identityId } from '../../dist/core/keys.js'
import { nextSequence } from '../../dist/core/statements/slot.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { signStatement } from '../../dist/crypto/statements.js'
import { keyText } from '../../dist/formats/keys/key-text.js'
import { analyze } from '../../dist/node/analyze.js'
import { LOOPBACK } from '../../scripts/rig/rig.js'
import { median, timed } from '../support/figures.js'
import { bytesFor } from '../support/random.js'
import { withHome } from '../support/signed-web.js'

/** Signs every vouch into a home, whose identity is the root. Gives the key of each id. */
function signInto(person, { ids, vouches, root }) {
  return withHome(person, ({ identity, ledger }) =>
    identity.use(async (rootKey) => {
      const signers = new Map(Array.from(ids, (id) => [id, throwawaySigner(bytesFor(`kith ${id}`))]))
      signers.set(root, rootKey)
      const keyOf = (id) => identityId(signers.get(id).publicKey)
      const sequence = nextSequence(Date.now())
      const sign = ({ issuer, subject, name, trust }) =>
        signStatement(
          signers.get(issuer),
          { type: 'vouch', name, key: keyOf(subject), trust, uses: [] },
          sequence,
        )
      await ledger.submit(vouches.map(sign), 'import')
      return new Map(Array.from(ids, (id) => [id, keyText(keyOf(id))]))
    }),
  )
}

/** Imports the web's bundle into a home that holds only the root's identity, and lists the trusted keys. */
export async function timeKith(rig, web, roundCount) {
  const empty = rig.personAt('empty')
  await empty.json('init', web.root, '--no-passphrase', '--listen', LOOPBACK)
  const copyAt = (label) => {
    cpSync(empty.home, rig.path(label), { recursive: true })
    return rig.personAt(label)
  }
  const source = copyAt('source')
  const keys = await signInto(source, web)
  const bundle = rig.path('web.pem')
  writeFileSync(bundle, await source.text('export', 'bundle'))
  const expected = analyze(web.list, { root: web.root })
    .filter(({ status }) => status === 'trusted')
    .map(({ name, key }) => `${name} ${keys.get(key)}`)

  const rounds = []
  for (let round = 0; round < roundCount; round++) {
    const person = copyAt(`round-${round}`)
    const importing = await timed(() => person.json('import', bundle))
    const listing = await timed(() => person.json('list'))
    assert.equal(importing.result.added, web.vouches.length, 'Kith did not take every vouch')
    assert.deepEqual(new Set(listing.result.map(({ name, key }) => `${name} ${key}`)), new Set(expected))
    rounds.push({ importMs: importing.ms, listMs: listing.ms, ms: importing.ms + listing.ms })
  }
  const middleMs = median(rounds.map(({ ms }) => ms))
  return { ...rounds.find(({ ms }) => ms === middleMs), rounds: roundCount, trusted: expected.length }
}
