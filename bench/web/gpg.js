import assert from 'node:assert/strict'
import { mkdirSync } from 'node:fs'
import { timed } from '../support/figures.js'
import { AMOUNTS } from './openpgp.js'

const OWNER_TRUST = { never: 3, marginal: 4, full: 5, ultimate: 6 }
/** Without an agent or dirmngr, gpg leaves nothing running and has no way to the network. */
const FLAGS = ['--batch', '--quiet', '--no-options', '--no-autostart', '--disable-dirmngr']
const MODEL = ['--trust-model', 'classic', '--no-auto-check-trustdb']

/** gpg's classic model has one level for a key, so each gets the highest that anyone gives it. */
function ownerTrust({ vouches, root }, fingerprintOf) {
  const amounts = new Map()
  for (const { subject, trust } of vouches)
    amounts.set(subject, Math.max(AMOUNTS[trust], amounts.get(subject) ?? 0))
  const levelOf = (amount) => (amount === 0 ? 'never' : amount < AMOUNTS.high ? 'marginal' : 'full')
  const levels = new Map(Array.from(amounts, ([id, amount]) => [id, levelOf(amount)])).set(root, 'ultimate')
  return Array.from(levels, ([id, level]) => `${fingerprintOf(id)}:${OWNER_TRUST[level]}:\n`).join('')
}

/** Imports a keyring into an empty home, and works out which keys are valid. */
export async function timeGpg(rig, web, { file, fingerprintOf }) {
  const GNUPGHOME = rig.path('gnupg')
  mkdirSync(GNUPGHOME, { mode: 0o700 })
  const gpg = (args, input) => rig.run('gpg', [...FLAGS, ...MODEL, ...args], { env: { GNUPGHOME }, input })

  const importing = await timed(() => gpg(['--import', file]))
  await gpg(['--import-ownertrust'], ownerTrust(web, fingerprintOf))
  const checking = await timed(() => gpg(['--check-trustdb']))

  const listing = await gpg(['--with-colons', '--check-signatures'])
  const good = listing.match(/^sig:!:([^:]*:){8}10x:/gm) ?? []
  assert.equal(good.length, web.vouches.length, 'gpg did not accept every certification')
  const valid = new Set(Array.from(listing.matchAll(/^pub:[fu]:[^:]*:[^:]*:(\w+):/gm), ([, keyId]) => keyId))
  for (const { subject } of web.vouches.filter(({ issuer }) => issuer === web.root))
    assert(valid.has(fingerprintOf(subject).slice(-16)), `gpg does not hold ${subject} valid`)
  return { importMs: importing.ms, checkMs: checking.ms, valid: valid.size }
}
