// Whose signatures are good: now, and before a key was retired or its owner left.
export { SIGNING_OPERATIONS } from './operations.js'
export { Signers } from './signers.js'
export type { SignerStanding } from './standing.js'
