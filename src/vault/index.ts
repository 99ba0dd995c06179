/// <reference types="node" preserve="true" />
export { KithError, type ErrorCode } from '../base/errors.js'
export type { Field, Login } from '../formats/passwords/login.js'
export type { Entry, Selector } from './entries.js'
export { listStores, type StoreLocation } from './store-file.js'
export {
  createVault,
  destroyVault,
  openVault,
  vaultExists,
  type CreateOptions,
  type OpenOptions,
} from './stores.js'
export type { Change, Listing, NewLogin, PastChange, Vault } from './vault.js'
export { fieldOf } from './fields.js'
export { totpCode, type TotpCode } from './totp.js'
export { generatePassword } from './generate.js'
export {
  findHiddenStore,
  hideInText,
  hideVault,
  revealFromText,
  revealVault,
  type Sourced,
} from './hiding.js'
export {
  exportFrom,
  importInto,
  previewImport,
  type Imported,
  type ImportOptions,
  type ImportPreview,
} from './transfer.js'
