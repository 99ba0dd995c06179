// The real libsodium, but new keys follow from the seed, and a signature that it has made or checked is not checked again.
import sodium from 'sodium-native'
import { randomBytes } from './chance.js'

const REMEMBERED = 5_000
const verdicts = new Map()

const textOf = (...parts) => Buffer.concat(parts).toString('latin1')

function sign(signature, message, secret) {
  sodium.crypto_sign_detached(signature, message, secret)
  verdicts.set(textOf(signature, secret.subarray(32), message), true)
}

function verify(signature, message, publicKey) {
  const all = textOf(signature, publicKey, message)
  if (verdicts.size > REMEMBERED) verdicts.clear()
  if (!verdicts.has(all)) verdicts.set(all, sodium.crypto_sign_verify_detached(signature, message, publicKey))
  return verdicts.get(all)
}

export default {
  ...sodium,
  crypto_sign_keypair: (publicKey, secret) =>
    sodium.crypto_sign_seed_keypair(publicKey, secret, randomBytes(32)),
  crypto_sign_detached: sign,
  crypto_sign_verify_detached: verify,
}
