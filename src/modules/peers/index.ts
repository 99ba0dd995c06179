// What this node thinks of other nodes: who may connect, where they are, and how they have behaved.
export { AddressBook } from './address-book.js'
export { Admission, type Footing } from './admission.js'
export { Alarms } from './alarms.js'
export { feedKeyring } from './keyring-feed.js'
export { Reputations } from './reputations.js'
export { PeerStandings, type ReputationSource } from './standings.js'
export { TrustStore } from './trust-store.js'
export { looksLikeIdentity, resolveSshKey, resolveWho, type Search } from './who.js'
