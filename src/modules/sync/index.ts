// Connections to other nodes. The Dialer opens a link. Sessions exchanges hellos on it, and if both sides
// admit each other the link becomes a session. Over a session, gossip spreads new statements quickly
// (spread.ts), and Sync reconciles to make sure that none was missed.
export { CatchUp, hasTeamPeers, type Silences } from './catch-up.js'
export { Claims, signClaim } from './claims.js'
export { DialPaths } from './dial-paths.js'
export { Dialer } from './dialer.js'
export { PeerExchange } from './exchange.js'
export { chartersIn, isStale, readHello, writeHello, type PeerHello } from './hello.js'
export { News } from './news.js'
export { PEER_OPERATIONS } from './operations.js'
export { Peers } from './peers.js'
export { Sessions, type Session } from './sessions.js'
export { spreadStatements } from './spread.js'
export { SshPaths } from './ssh-paths.js'
export type { Synced } from './sync-once.js'
export { Sync } from './sync.js'
export { keepTeamLinks } from './team-links.js'
