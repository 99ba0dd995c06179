// Makes, opens and destroys stores. What an open one can do is in vault.ts.
import { checkedArguments } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'
import { freshStretching, isAffordable, PassphraseKey, type Passphrase } from '../crypto/passphrase.js'
import { CREATE, LOCATION, OPEN } from './arguments.js'
import {
  newEnvelope,
  requireRoom,
  sideOpenedBy,
  withSide,
  wrongPassphrase,
  type Envelope,
} from './envelope.js'
import { StoreFile, type StoreLocation } from './store-file.js'
import { Vault } from './vault.js'

export interface OpenOptions extends StoreLocation {
  /** A string means its UTF-8. The caller wipes bytes; a string cannot be wiped. */
  readonly passphrase: Uint8Array | string
  /** Reads this passphrase's entries although the file is damaged elsewhere. Writing is still refused. */
  readonly salvage?: boolean | undefined
}

export interface CreateOptions extends Omit<OpenOptions, 'salvage'> {
  /** Makes the file large enough from the start for this many bytes of entries on each side. */
  readonly roomBytes?: number | undefined
  /** Argon2id's cost, which is fixed for the life of the store. */
  readonly cost?: { readonly passes: number; readonly memoryKiB: number } | undefined
}

/** The key of whichever side the passphrase opens. @internal */
export async function keyOpening(envelope: Envelope, passphrase: Passphrase): Promise<PassphraseKey> {
  const key = await PassphraseKey.find(
    passphrase,
    envelope.stretching,
    (one) => sideOpenedBy(envelope, one) >= 0,
  )
  if (key) return key
  throw wrongPassphrase(envelope.label)
}

async function wipingOnFailure(key: PassphraseKey, work: () => Promise<Vault> | Vault): Promise<Vault> {
  try {
    return await work()
  } catch (error) {
    key.wipe()
    throw error
  }
}

/** Makes an empty store. It never replaces one. */
export async function createVault(options: CreateOptions): Promise<Vault> {
  const {
    passphrase,
    cost,
    roomBytes = 0,
    ...location
  } = checkedArguments('createVault', { options: CREATE }, { options }).options
  const file = new StoreFile(location)
  const usual = freshStretching()
  const stretching = {
    ...usual,
    passes: cost?.passes ?? usual.passes,
    memoryKiB: cost?.memoryKiB ?? usual.memoryKiB,
  }
  if (!isAffordable(stretching.passes, stretching.memoryKiB)) {
    throw new KithError('BAD_USAGE', {
      message: 'the cost of the key derivation is out of range',
      hint: `give 1 to ${LIMITS.stretchPasses} passes, and 8 KiB to ${formatBytes(LIMITS.stretchMemoryBytes)} of memory, in whole numbers`,
    })
  }
  requireRoom(roomBytes)
  await file.refuseExisting()
  const key = await PassphraseKey.choose(passphrase, stretching)
  return wipingOnFailure(key, async () => {
    await file.create(newEnvelope(key, roomBytes))
    return new Vault(file, key)
  })
}

/** Opens whichever side the passphrase belongs to. The work is the same for either. */
export async function openVault(options: OpenOptions): Promise<Vault> {
  const { passphrase, salvage, ...location } = checkedArguments(
    'openVault',
    { options: OPEN },
    { options },
  ).options
  const file = new StoreFile(location)
  const envelope = await file.read()
  const key = await keyOpening(envelope, passphrase)
  return wipingOnFailure(key, () => withSide(envelope, key, () => new Vault(file, key, salvage), salvage))
}

/** Opens a store with the key of one of its sides, as `UnlockedStores` gives it. It wipes `held`. @internal */
export async function openVaultWithKey(location: StoreLocation, held: Buffer): Promise<Vault> {
  try {
    const file = new StoreFile(location)
    const envelope = await file.read()
    const key = PassphraseKey.fromHeld(held, envelope.stretching)
    return await wipingOnFailure(key, () => withSide(envelope, key, () => new Vault(file, key)))
  } finally {
    held.fill(0)
  }
}

/** Makes a new store of an encrypted file, if the passphrase opens that and it is intact. @internal */
export async function adoptVault(envelope: Envelope, options: OpenOptions): Promise<Vault> {
  const file = new StoreFile(options)
  const key = await keyOpening(envelope, options.passphrase)
  return wipingOnFailure(key, async () => {
    await file.create(withSide(envelope, key, () => envelope.bytes))
    return new Vault(file, key)
  })
}

export async function vaultExists(location: StoreLocation): Promise<boolean> {
  return new StoreFile(
    checkedArguments('vaultExists', { location: LOCATION }, { location }).location,
  ).exists()
}

/** Overwrites and removes a store, with both its sides. It needs no passphrase. */
export async function destroyVault(location: StoreLocation): Promise<void> {
  await new StoreFile(
    checkedArguments('destroyVault', { location: LOCATION }, { location }).location,
  ).destroy()
}
