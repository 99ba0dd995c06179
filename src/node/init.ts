import { existsSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { KithError } from '../base/errors.js'
import type { Home } from '../base/home.js'
import { quote } from '../base/text.js'
import type { Readable } from '../core/kinds/content.js'
import { parseName } from '../core/names.js'
import { nextSequence } from '../core/statements/slot.js'
import { PassphraseKey } from '../crypto/passphrase.js'
import { SigningKey } from '../crypto/signature.js'
import { signStatement } from '../crypto/statements.js'
import { loadSettings, writeFirstSettings } from '../kernel/settings/load.js'
import type { Settings } from '../kernel/settings/schema.js'
import { mustVerify, writeCertificate } from '../modules/identity/index.js'
import { storing } from '../modules/ledger/index.js'
import { expectedAddresses } from '../net/address.js'
import { openKeyFile, wipeKey, writeKeyFile } from '../store/key-file.js'
import { Store } from '../store/store.js'

export interface InitOptions {
  name: string
  /** Null stores the key without one. */
  passphrase: Uint8Array | string | null
  /** Written to the new config.toml. */
  settings: Partial<Settings>
  nowMs: number
}

export interface Initialised {
  revocationFile: string
  warnings: string[]
}

export function hasIdentity(home: Home): boolean {
  return existsSync(home.identityKey)
}

export function requireNoIdentity(home: Home): void {
  if (!hasIdentity(home)) return
  throw new KithError('ALREADY_EXISTS', {
    message: `there is already an identity in ${quote(home.path)}`,
    hint: 'see it with "kith id", or make another in a different folder with --home DIR',
  })
}

/** Makes a new identity. Its key file is written last, so a home that has one is complete. */
export async function initHome(home: Home, options: InitOptions): Promise<Initialised> {
  const name = parseName(options.name)
  requireNoIdentity(home)
  const settings = await loadSettings(home.settings, options.settings)
  const identity = {
    wrapping: options.passphrase === null ? undefined : await PassphraseKey.choose(options.passphrase),
    key: new SigningKey(),
  }
  let store: Store | undefined
  try {
    await mkdir(home.path, { recursive: true, mode: 0o700 })
    store = await Store.open(home.store)
    requireNoIdentity(home)
    const wroteSettings = await writeFirstSettings(home.settings, options.settings)
    const nodeKey = await loadNodeKey(home)
    nodeKey.wipe()
    const contents: Readable[] = [
      { type: 'profile', name, keys: [] },
      { type: 'node', nodeKey: nodeKey.publicKey, addresses: expectedAddresses(settings) },
    ]
    const sequence = nextSequence(options.nowMs)
    await store.write(
      contents.map((content) => storing(mustVerify(signStatement(identity.key, content, sequence)))),
    )
    const revocationFile = await writeCertificate(home, identity.key, options.nowMs)
    await writeKeyFile(home.identityKey, identity, true)
    const ignored =
      !wroteSettings && Object.values<unknown>(options.settings).some((value) => value !== undefined)
    return {
      revocationFile,
      warnings: ignored ? [`${home.settings} was there already, and has not been changed`] : [],
    }
  } finally {
    wipeKey(identity)
    await store?.close()
  }
}

/** The node key has no passphrase, so that a locked daemon keeps working. A missing one is replaced. */
export async function loadNodeKey(home: Home): Promise<SigningKey> {
  if (existsSync(home.nodeKey)) return (await openKeyFile(home.nodeKey)).key
  const key = new SigningKey()
  await writeKeyFile(home.nodeKey, { key, wrapping: undefined }, true)
  return key
}
