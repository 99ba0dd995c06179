import * as hiddenText from '../formats/passwords/hidden-text.js'
import * as transfer from './transfer.js'
import type { Vault } from './vault.js'

/** What to call an input in messages, such as its file name. */
export interface Sourced {
  readonly source?: string | undefined
}

/** The cover as UTF-8, with the encrypted store spread through it. */
export function hideVault(vault: Vault, cover: Uint8Array, options?: Sourced): Promise<Buffer> {
  return transfer.hideVault(vault, cover, options?.source)
}

/** The cover as UTF-8, with `payload` spread through it. Nothing is encrypted. */
export function hideInText(cover: Uint8Array, payload: Uint8Array, options?: Sourced): Buffer {
  return hiddenText.hideInText(cover, payload, options?.source)
}

export function revealFromText(text: Uint8Array, options?: Sourced): Buffer {
  return hiddenText.revealFromText(text, options?.source)
}

export { KithError, type ErrorCode } from '../base/errors.js'
export type { Field, Login } from '../formats/passwords/login.js'
export type { Entry, Selector } from './entries.js'
export { listStores, type StoreLocation } from './store-file.js'
export { createVault, destroyVault, openVault, vaultExists } from './vault.js'
export type { Change, CreateOptions, Listing, OpenOptions, Vault } from './vault.js'
export { generatePassword } from './generate.js'
export { exportFrom, importInto, revealVault, type Imported, type ImportOptions } from './transfer.js'
