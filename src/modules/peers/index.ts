// What this node thinks of other nodes: admission, trust on first use and reputation.
export { AddressBook } from './address-book.js'
export { Admission } from './admission.js'
export { Alarms } from './alarms.js'
export { feedKeyring } from './keyring-feed.js'
export { Reputations } from './reputations.js'
export { PeerStandings, type ReputationSource } from './standings.js'
export { TrustStore } from './trust-store.js'
export { looksLikeIdentity, resolveWho, type Search } from './who.js'
