// Uses keys as a program would, for erasure.test.ts. Every secret that passes through libsodium goes to
// a file straight from where it lies, so that telling the parent makes no copy in this process.
import { openSync, readSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import sodium from 'sodium-native'
import { PassphraseKey } from '../../dist/crypto/passphrase.js'
import { createNode } from '../../dist/node/index.js'
import { openVault } from '../../dist/vault/index.js'

const [folder] = process.argv.slice(2)
const log = openSync(join(folder, 'secrets'), 'w')
let part = 'node'

const told = new Set()

function tell(name, bytes) {
  // Three bytes tell the secrets apart, and are too few to be found as a copy.
  const mark = `${part} ${name} ${bytes.readUIntBE(0, 3)}`
  if (told.has(mark)) return
  told.add(mark)
  writeSync(log, `${part} ${name}`.padEnd(32))
  writeSync(log, bytes, 0, 32)
  // The control: the parent looks for the secret now, before it is wiped, and then lets this go on.
  process.kill(process.pid, 'SIGSTOP')
}

function watch(call, secrets) {
  const real = sodium[call]
  sodium[call] = (...args) => {
    const result = real(...args)
    for (const [name, at] of Object.entries(secrets)) tell(name, args[at])
    return result
  }
}

watch('crypto_sign_seed_keypair', { seed: 2 })
watch('crypto_sign_ed25519_sk_to_curve25519', { scalar: 0 })
watch('crypto_scalarmult', { 'shared point': 0, 'ephemeral key': 1 })
watch('crypto_aead_xchacha20poly1305_ietf_encrypt', { 'cipher key': 5 })
watch('crypto_aead_xchacha20poly1305_ietf_decrypt', { 'cipher key': 5 })

const derive = PassphraseKey.derive
PassphraseKey.derive = async (...args) => {
  const key = await derive(...args)
  key.secret.lend((bytes) => tell('passphrase key', bytes))
  return key
}

function passphraseFrom(name) {
  const bytes = Buffer.from(new ArrayBuffer(32))
  readSync(openSync(join(folder, name)), bytes)
  return bytes
}

const passphrase = passphraseFrom('passphrase')
const settings = { listen: ['/ip4/127.0.0.1/tcp/0'] }
const node = await createNode({ home: join(folder, 'home'), settings })
part = 'identity'
await node.unlock(passphrase)
await node.sign(Buffer.from('a commit'))
part = 'vault'
const vault = await openVault({ folder: join(folder, 'vault'), passphrase })
await vault.set({ service: 'mail', password: Buffer.from('a password') })
passphrase.fill(0)

const steps = {
  async send(address) {
    part = 'pair'
    await node.connect(address)
    return (await node.send('ben', { text: 'to Ben' })).delivered
  },
  async read() {
    part = 'identity'
    return (await node.inbox()).map(({ text }) => text)
  },
  async lock(address) {
    node.lock()
    vault.close()
    await node.disconnect(address)
  },
  peers: () => node.peers().filter(({ connected }) => connected).length,
}
process.on('message', async ([step, argument]) => process.send({ result: await steps[step](argument) }))
process.send({})
