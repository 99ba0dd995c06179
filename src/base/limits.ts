const KiB = 1024
const MiB = 1024 * KiB

/** Every limit of size, nesting, count or rate in Kith. */
export const LIMITS = {
  // Statements. Nodes must agree on these, so changing one needs a new statement version.
  statementBytes: 64 * KiB,
  slotBytes: 32,
  nameLength: 253,
  /** One public key. The largest that OpenSSH takes, 16,384-bit RSA, is about 2 KiB. */
  keyBytes: 4 * KiB,
  profileKeys: 100,
  nodeAddresses: 16,
  addressLength: 400,
  /** Arrays and maps inside one another, in anything that arrives as CBOR. */
  nesting: 8,
  /** Rotations in a row across which vouches are inherited. */
  rotations: 100,
  /** Groups of vouchers that name different keys for one name. Past it the name is a conflict. */
  rivalGroups: 256,
  /** Public keys remembered as valid curve points. */
  checkedKeys: 200_000,

  // Files and arguments that users bring.
  keyFileBytes: 16 * MiB,
  signatureFileBytes: 64 * KiB,
  bundleBytes: 512 * MiB,
  vouchListBytes: 128 * MiB,
  vouchListLineBytes: 64 * KiB,
  /** Lines of one list that are not empty. A vouch takes far more memory than its line. */
  vouchListRows: 2_000_000,
  /** Values in a JSON file, or cells in a table of passwords, counted before any is made. */
  fileValues: 5_000_000,
  /** In one row of a table of passwords. */
  rowCells: 4_096,
  /** Lines above a list's header that are passed over. */
  titleLines: 100,
  settingsFileBytes: 1 * MiB,
  passphraseBytes: 1 * KiB,
  /** What a file may ask of Argon2id, so that a damaged one cannot take all of the memory or the day. */
  stretchPasses: 32,
  stretchMemoryBytes: 2048 * MiB,
  namespaceLength: 255,
  /** The shortest `sun_path` among supported systems, less its final zero. */
  socketPathBytes: process.platform === 'linux' ? 107 : 103,

  // The local API.
  apiJsonBytes: 32 * MiB,
  /** Events that a slow `watch` client may fall behind by before it is cut off. */
  watchBacklogBytes: 32 * MiB,

  // Reconciliation.
  syncRequestBytes: 64 * KiB,
  syncResponseBytes: 1 * MiB,
  /** Ranges in one request. */
  syncRanges: 128,
  /** Requests in one reconciliation. The next one carries on. */
  syncRounds: 20_000,
  /** Ranges that one reconciliation may have waiting to be compared. */
  syncOpenRanges: 65_536,
  /** A peer's range fingerprints that are remembered as holding nothing that we want. */
  syncSettledRanges: 8_192,

  // The network.
  connections: 300,
  pendingConnections: 128,
  connectionsPerHostPerSecond: 100,
  streamsPerProtocol: 8,
  requestTimeoutMs: 30_000,
  /** How long a connection may take to say who it is. */
  helloTimeoutMs: 10_000,
  helloBytes: 256 * KiB,
  helloStatements: 512,
  gossipFrameBytes: 1 * MiB,
  /** Unsent gossip held for one peer. Past it the peer is dropped, and catches up when it is redialled. */
  gossipBacklogBytes: 4 * MiB,
  /** Gossiped statements being checked at once. Past it they are left to reconciliation. */
  gossipInFlight: 1_024,
  /** The most statements of one change that go by gossip. More go by reconciliation. */
  gossipBurst: 32,
  /** What a buffer is charged for each piece in it, so that a trickle of single bytes is no way around a limit. */
  pieceBytes: 256,
  /** The most that a peer may send on a stream before it is asked for more. */
  streamWindowBytes: 512 * KiB,
  /** What a peer may send before its connection is set up. */
  handshakeBytes: 32 * KiB,
  /** On one connection: a frame that has not all come, and what has come that nothing reads yet. */
  partialFrameBytes: 1 * MiB,
  unreadBytes: 1 * MiB,
  /** What a stream that nothing reads yet is charged for itself. */
  unreadStreamBytes: 8 * KiB,
  /** Unsent bytes on one connection, before it is admitted and after. Past it the connection is closed. */
  strangerBacklogBytes: 3 * MiB,
  connectionBacklogBytes: 24 * MiB,
  /** Unsent bytes on all the circuits that a relay has to one peer. Past it the fullest is reset. */
  circuitBacklogBytes: 16 * MiB,
  circuitRequestBytes: 16 * KiB,
  /** How often a connection is asked for a sign of life. */
  pingEveryMs: 10_000,
  /** How long a client of the metrics or the health check may stay. */
  monitorTimeoutMs: 10_000,
  /** Clients of the metrics and the health check at once. */
  monitorConnections: 32,
  addressBookEntries: 1_000,
  exchangedPeers: 32,
  exchangeBytes: 256 * KiB,

  // Storage. The sizes of the store and of the pending pool are settings, and these are their defaults.
  statements: 2_000_000,
  pendingStatements: 250_000,
  /** A statement counts toward those sizes once for each this many bytes, or part. */
  statementUnitBytes: 512,
  /** How long keys that lost statements to eviction get no new room, unless the web shrinks first. */
  crowdedOutMs: 3_600_000,

  // Peers and reputation.
  /** Strangers that open admission trusts on first use. */
  tofuPeers: 1_000,
  aliasLength: 200,
  alarms: 100,
  peerFileBytes: 64 * MiB,
  claimBytes: 512,
  claimsPerMinute: 10,
  claimAgeMs: 3_600_000,
  clockSkewMs: 120_000,
  /** After the system clock jumps, how long a node goes on counting the time by itself. */
  clockDoubtMs: 86_400_000,

  // Teams. Nodes must agree on the first six.
  /** How much of a ban's lists of SSH keys and of uses counts. */
  banKeyBytes: 16 * KiB,
  banKeeps: 2_000,
  seats: 100,
  optionsLength: 8 * KiB,
  invitationUses: 1_000,
  invitationRoles: 32,
  /** Statements by one admin or witness that no storage limit touches. */
  teamStatements: 100_000,
  /** The same for a member's resignations, and for a host's receipts. */
  memberStatements: 8,
  /** Removed keys that one receipt reports. */
  receiptStrays: 1_000,
  tokenBytes: 64 * KiB,
  tokenLines: 100,
  tokenAddresses: 4,
  spareFileBytes: 1 * KiB,
  /** How long a node that has shown a seat's spare may stay connected, to learn the team's state. */
  guestMs: 600_000,

  // Backups, and the log.
  /** Revocations and the like that count from memory while the store cannot be written. */
  owedChanges: 10_000,
  backupFiles: 10_000,
  /** One file, or one record of the store, in a backup. */
  backupEntryBytes: 1024 * MiB,
  logEntries: 100_000,

  // Simulations.
  scenarioBytes: 4 * MiB,
  simNodes: 500,
  /** Each takes four sockets and a listener in one process. */
  simLinks: 2_000,
  simSteps: 10_000,

  // The page.
  pageViewers: 32,
  /** Keys drawn at once. The rest are found by search. */
  pageKeys: 5_000,
  /** More lines than this hide the keys, so then each key gets one. */
  pageLinks: 300,
  pageNames: 100,
  pageKeysPerName: 20,

  // Guarded memory.
  /** Each buffer takes four of the 65,530 mappings that Linux gives a process. */
  guardedBuffers: 10_000,
  guardedBufferBytes: 1024 * MiB,
  /** What a reader takes unless it is given `maxBytes`. */
  guardedReadBytes: 64 * MiB,

  // The vault.
  vaultNameLength: 64,
  vaultEntries: 100_000,
  vaultFieldBytes: 1 * MiB,
  /** The entries that one passphrase opens, before padding. */
  vaultContentBytes: 64 * MiB,
  vaultImportBytes: 128 * MiB,
  /** Rows or items of an export, those that are skipped included. */
  vaultImportItems: 200_000,
  generatedPasswordLength: 1_024,
  /** Each byte takes twelve of UTF-8, and with its cover the text has to be read back whole. */
  hiddenStoreBytes: 9 * MiB,
  coverTextBytes: 16 * MiB,
  hiddenTextBytes: 256 * MiB,

  // The box.
  /** The default quota of a box, and that of the daemon's. */
  boxBytes: 1024 * MiB,
  boxFiles: 1_000_000,
  boxOpenFiles: 10_000,
  boxNameBytes: 255,
  boxPathBytes: 4_095,
  boxLinkHops: 40,

  // Messages.
  envelopeBytes: 1 * MiB,
  /** The text or file of one message, which leaves room for the envelope around it. */
  messageBytes: 1 * MiB - 2 * KiB,
  fileNameBytes: 255,
  /** Envelopes taken from one peer, and from all, within the five minutes that a nonce is kept. */
  noncesPerPeer: 10_000,
  nonces: 200_000,
  pairKeyMessages: 1_000,
  pairKeyAgeMs: 3_600_000,
  /** In these three, a message counts as at least `messageUnitBytes`. */
  inboxBytes: 256 * MiB,
  /** The inbox's room for one sender, and for all strangers together. */
  inboxSenderBytes: 32 * MiB,
  outboxBytes: 256 * MiB,
  messageUnitBytes: 4 * KiB,
  /** Senders whose latest messages are remembered, so that a repeat is ignored. */
  inboxSenders: 10_000,

  // Managed outputs.
  managedFileBytes: 64 * MiB,
  /** Tries at replacing a file that another program keeps changing. */
  managedFileTries: 5,
  /** Links followed in one path, as on Linux. */
  pathLinks: 40,
  /** Lines added and removed, past which a diff stops looking for the shortest form. */
  diffEdits: 2_000,
  /** Files included by one another in sshd's settings, as in sshd. */
  sshdIncludeDepth: 16,
  /** Accounts for which sshd's settings are looked up in one check. */
  sshdAccounts: 8,
  sshdTimeoutMs: 10_000,
} as const
