import assert from 'node:assert/strict'
import { firstHandStandings, Keyring } from '../../dist/core/keyring/keyring.js'
import { identityId } from '../../dist/core/keys.js'
import { FULL as FULL_WEIGHT } from '../../dist/core/trust.js'
import { count, duration, median, timed } from '../support/figures.js'
import { bytesFor } from '../support/random.js'
import { CONTACTS, vouchesOf } from '../support/signed-web.js'

const FULL = { keys: 10_000, rounds: 5 }
const TINY = { keys: 500, rounds: 1 }

const keyOf = (name) => identityId(bytesFor(name))
const namesFor = (side, keys) => Array.from({ length: keys }, (_, number) => `${side}-${number}`)

/** Two webs of one shape. The puppets rely on each other without limit, and one honest key on one of them. */
function besieged(honestNames, puppetNames) {
  const keys = honestNames.length
  const keyring = new Keyring({
    me: keyOf('me'),
    threshold: 1,
    standings: firstHandStandings(() => FULL_WEIGHT),
  })
  const vouch = (issuer, name, trust) => {
    const content = { type: 'vouch', name, key: keyOf(name), trust, uses: [] }
    keyring.replace(undefined, { issuer: keyOf(issuer), sequence: 1, content })
  }
  for (const contact of honestNames.slice(0, CONTACTS)) vouch('me', contact, 'high')
  for (let number = 0; number < keys; number++) {
    for (const [subject, trust] of vouchesOf(number, keys)) {
      vouch(honestNames[number], honestNames[subject], trust)
      vouch(puppetNames[number], puppetNames[subject], 'ultimate')
    }
  }
  vouch(
    honestNames.find((name) => keyring.network.distanceOf(keyOf(name)) === 3),
    puppetNames[0],
    'low',
  )
  return keyring
}

export default async function measure({ tiny }) {
  const { keys, rounds } = tiny ? TINY : FULL
  const [honestNames, puppetNames] = [namesFor('honest', keys), namesFor('puppet', keys)]
  const [honestMs, puppetMs] = [[], []]
  for (let round = 0; round < rounds; round++) {
    const keyring = besieged(honestNames, puppetNames)
    const rate = (names) => timed(() => names.flatMap((name) => keyring.rate(name)))
    const [honest, puppets] = [await rate(honestNames), await rate(puppetNames)]
    const isTrusted = ({ status }) => status === 'trusted'
    assert(honest.result.some(isTrusted) && !puppets.result.some(isTrusted))
    assert(
      puppets.result.filter(({ sixtieths }) => sixtieths > 0).length > 0.99 * keys,
      'puppets are out of reach',
    )
    honestMs.push(honest.ms)
    puppetMs.push(puppets.ms)
  }
  return [
    {
      work: `Rate ${count(keys)} puppets behind one edge (median of ${rounds})`,
      kith: duration(median(puppetMs)),
      against: `as many honest keys, ${duration(median(honestMs))}`,
      ratio: median(puppetMs) / median(honestMs),
      atMost: 3,
    },
  ]
}
