// A web with the shape of Debian's developer keyring of 2022: a few keys that everyone has met,
// a long tail that few have, and most vouches returned.
import { seeded } from '../support/random.js'

/** The share of meetings in which both sides vouch. It makes three vouches in four mutual. */
const MUTUAL = 0.6
/** How often a key meets another is log-normal, with this spread. */
const SPREAD = 1.25
/** No key meets others more often than this many times the median key. */
const BUSIEST = 30
/** The root is the key with this many busier than it. */
const ROOT_RANK = 8

/** A vouch list, and the id to take as its root. */
export function madeWeb({ keys, vouches }) {
  const random = seeded('web')
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
  const weights = Array.from({ length: keys }, () => Math.min(BUSIEST, Math.exp(SPREAD * normal())))
  let total = 0
  const bounds = weights.sort((a, b) => b - a).map((weight) => (total += weight))
  const anyone = () => {
    const point = random() * total
    return bounds.findIndex((bound) => point < bound)
  }

  const rows = new Set()
  const vouch = (issuer, subject) => {
    if (issuer !== subject && rows.size < vouches) rows.add(`k${issuer},k${subject},low`)
  }
  // Everyone has their turn first, so that no key is left out.
  for (let meeting = 0; rows.size < vouches; meeting++) {
    const [one, other] = [meeting < keys ? meeting : anyone(), anyone()]
    vouch(other, one)
    if (random() < MUTUAL) vouch(one, other)
  }
  return { list: ['issuer,subject,trust', ...rows].join('\n'), root: `k${ROOT_RANK}` }
}
