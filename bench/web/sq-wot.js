import assert from 'node:assert/strict'
import { timed } from '../support/figures.js'
import { AMOUNTS } from './openpgp.js'

/** The keys that the root and its own contacts certify fully between them. Longer paths can only add more. */
function surelyAuthentic({ vouches, root }) {
  const introducers = new Map([[root, AMOUNTS.high]])
  for (const { issuer, subject, trust } of vouches)
    if (issuer === root) introducers.set(subject, AMOUNTS[trust])
  const sums = new Map()
  for (const { issuer, subject, name, trust } of vouches) {
    const binding = `${name} ${subject}`
    const amount = Math.min(introducers.get(issuer) ?? 0, AMOUNTS[trust])
    sums.set(binding, { subject, amount: amount + (sums.get(binding)?.amount ?? 0) })
  }
  return [...sums.values()].filter(({ amount }) => amount >= AMOUNTS.high).map(({ subject }) => subject)
}

/** Lists the bindings that a keyring authenticates. */
export async function timeSqWot(rig, web, { file, fingerprintOf }) {
  const args = ['--keyring', file, '--trust-root', fingerprintOf(web.root), 'list']
  const { result, ms } = await timed(() => rig.run('sq-wot', args))
  const listed = new Set(Array.from(result.matchAll(/^\[✓\] (\w{40}) /gm), ([, fingerprint]) => fingerprint))
  for (const id of [web.root, ...surelyAuthentic(web)])
    assert(listed.has(fingerprintOf(id)), `sq-wot did not authenticate ${id}`)
  return { ms, authenticated: listed.size }
}
