// The daemon's side of the vault and the box. Both also work alone, as src/vault and src/box.
export { BOX_OPERATIONS } from './box-operations.js'
export { VAULT_OPERATIONS } from './vault-operations.js'
export { UnlockedStores } from './unlocked-stores.js'
