// This node's identity key: unlocking it, signing with it, revoking it and rotating it.
export { Author, mustVerify } from './author.js'
export { Identity, type Reservation } from './identity.js'
export { IDENTITY_OPERATIONS } from './operations.js'
export { whyNodeIsUnnamed, type OwnNodeDeps } from './own-node.js'
export { readCertificate, Succession, writeCertificate, type Handover } from './succession.js'
