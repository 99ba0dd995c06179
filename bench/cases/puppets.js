import assert from 'node:assert/strict'
import { firstHandStandings, Keyring } from '../../dist/core/keyring/keyring.js'
import { identityId } from '../../dist/core/keys.js'
import { FULL } from '../../dist/core/trust.js'
import { count, duration, median, timed } from '../support/figures.js'
import { bytesFor } from '../support/random.js'
import { CONTACTS, vouchesOf } from '../support/signed-web.js'

const KEYS = 10_000
const ROUNDS = 5

const keyOf = (name) => identityId(bytesFor(name))
const namesFor = (side) => Array.from({ length: KEYS }, (_, number) => `${side}-${number}`)
const [HONEST, PUPPETS] = [namesFor('honest'), namesFor('puppet')]

/** Two webs of one shape. The puppets rely on each other without limit, and one honest key on one of them. */
function besieged() {
  const keyring = new Keyring({ me: keyOf('me'), threshold: 1, standings: firstHandStandings(() => FULL) })
  const vouch = (issuer, name, trust) => {
    const content = { type: 'vouch', name, key: keyOf(name), trust, uses: [] }
    keyring.replace(undefined, { issuer: keyOf(issuer), sequence: 1, content })
  }
  for (const contact of HONEST.slice(0, CONTACTS)) vouch('me', contact, 'high')
  for (let number = 0; number < KEYS; number++) {
    for (const [subject, trust] of vouchesOf(number, KEYS)) {
      vouch(HONEST[number], HONEST[subject], trust)
      vouch(PUPPETS[number], PUPPETS[subject], 'ultimate')
    }
  }
  vouch(
    HONEST.find((name) => keyring.network.distanceOf(keyOf(name)) === 3),
    PUPPETS[0],
    'low',
  )
  return keyring
}

export default async function measure() {
  const [honestMs, puppetMs] = [[], []]
  for (let round = 0; round < ROUNDS; round++) {
    const keyring = besieged()
    const rate = (names) => timed(() => names.flatMap((name) => keyring.rate(name)))
    const [honest, puppets] = [await rate(HONEST), await rate(PUPPETS)]
    const isTrusted = ({ status }) => status === 'trusted'
    assert(honest.result.some(isTrusted) && !puppets.result.some(isTrusted))
    assert(
      puppets.result.filter(({ sixtieths }) => sixtieths > 0).length > 0.99 * KEYS,
      'puppets are out of reach',
    )
    honestMs.push(honest.ms)
    puppetMs.push(puppets.ms)
  }
  return [
    {
      work: `Rate ${count(KEYS)} puppets behind one edge (median of ${ROUNDS})`,
      kith: duration(median(puppetMs)),
      against: `as many honest keys, ${duration(median(honestMs))}`,
      ratio: median(puppetMs) / median(honestMs),
      atMost: 3,
    },
  ]
}
