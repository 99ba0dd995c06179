const KiB = 1024
const MiB = 1024 * KiB

/** Every limit of size, nesting, count or rate in Kith. */
export const LIMITS = {
  // Statements. Nodes must agree on these, so changing one needs a new statement version.
  statementBytes: 64 * KiB,
  /** A statement's slot is the label by which a later statement from the same issuer replaces it. */
  slotBytes: 32,
  nameLength: 253,
  /** One public key. The largest that OpenSSH takes, 16,384-bit RSA, is about 2 KiB. */
  keyBytes: 4 * KiB,
  /** One of age's plugin or post-quantum recipients, whose stand-in must fit in `keyBytes`. */
  ageRecipientLength: 4_000,
  profileKeys: 100,
  /** A person's devices besides the first. Removed ones stay on the list until their places are needed. */
  devices: 32,
  /** The longest that a locked daemon keeps the identity key in memory, to sign for a device that is about to join. */
  keyReservedMs: 3_600_000,
  nodeAddresses: 16,
  addressLength: 400,
  /** Arrays and maps inside one another, in anything that arrives as CBOR. */
  nesting: 8,
  /** How many times in a row an identity can change its key and still inherit the vouches for the first. */
  rotations: 100,
  /** Different sets of vouchers that are compared when keys compete for one name. Past it no key wins. */
  rivalGroups: 256,
  /** The size of the cache of public keys that have been checked as valid curve points. */
  checkedKeys: 200_000,

  // Files and arguments that users bring.
  keyFileBytes: 16 * MiB,
  /** Such a file has room for about a quarter as many keys. */
  keyFileLines: 1_000_000,
  signatureFileBytes: 64 * KiB,
  bundleBytes: 512 * MiB,
  /** Damaged ones included. That many real statements would not fit in a bundle. */
  bundleBlocks: 3_000_000,
  vouchListBytes: 128 * MiB,
  vouchListLineBytes: 64 * KiB,
  /** Lines in one list of vouches, not counting empty ones. Each takes far more memory once parsed. */
  vouchListRows: 2_000_000,
  /** Rows with more or fewer cells than the first. The parser takes about ten times as long over each. */
  vouchListUnevenRows: 200_000,
  /** Values in a JSON file, or cells in a table of passwords. They are counted before the file is parsed. */
  fileValues: 5_000_000,
  /** Cells in one row of a table of passwords. */
  rowCells: 4_096,
  /** The line of its headings. */
  headerBytes: 16 * KiB,
  /** Lines that may be skipped before a list's header row. */
  titleLines: 100,
  settingsFileBytes: 1 * MiB,
  passphraseBytes: 1 * KiB,
  /**
   * The most work that a file may ask of Argon2id, so that a damaged one cannot use all memory or run for
   * hours.
   */
  stretchPasses: 32,
  stretchMemoryBytes: 2048 * MiB,
  /** The namespace of an SSH signature, such as "git". */
  namespaceLength: 255,
  /** The shortest `sun_path` among supported systems, less its final zero. */
  socketPathBytes: process.platform === 'linux' ? 107 : 103,

  // Keys from an https:// address. The time is for the whole fetch, with its redirects.
  fetchedKeysBytes: 1 * MiB,
  fetchedKeys: 100,
  fetchMs: 15_000,
  fetchRedirects: 3,

  // Git.
  /** The commits that one `git verify` checks. */
  gitCommits: 2_000_000,
  /** One commit or tag, with its message. */
  gitObjectBytes: 16 * MiB,

  // The local API.
  apiJsonBytes: 32 * MiB,
  /** Lists and objects within each other, in the arguments or the result of a client's call. */
  callNesting: 32,
  /** Unsent events for a slow `watch` client. Past it the client is cut off. */
  watchBacklogBytes: 32 * MiB,

  // Reconciliation: two peers compare hashes of ranges of their statements, to find those that one lacks.
  syncRequestBytes: 64 * KiB,
  syncResponseBytes: 1 * MiB,
  /** Ranges in one request. */
  syncRanges: 128,
  /** Requests in one reconciliation. What is left waits for the next reconciliation. */
  syncRounds: 20_000,
  /** Ranges that one reconciliation may have waiting to be compared. */
  syncOpenRanges: 65_536,
  /**
   * A peer's ranges that are remembered as having nothing that this node wants, and are not compared again.
   */
  syncSettledRanges: 8_192,

  // The network.
  connections: 300,
  /** How many more a full witness takes from those that it has just enrolled, and for how long. */
  newcomerConnections: 64,
  newcomerMs: 120_000,
  pendingConnections: 128,
  connectionsPerHostPerSecond: 100,
  streamsPerProtocol: 8,
  requestTimeoutMs: 30_000,
  /** How long a new peer has to send its hello: the first message, which says and proves who it is. */
  helloTimeoutMs: 10_000,
  /** Between the starts of the tries at one peer's addresses, which then run side by side. */
  dialStaggerMs: 100,
  helloBytes: 256 * KiB,
  helloStatements: 512,
  gossipFrameBytes: 1 * MiB,
  /** Unsent gossip queued for one peer. Past it the peer is dropped, and catches up when it is redialled. */
  gossipBacklogBytes: 4 * MiB,
  /** Gossiped statements being checked at once. Past it they are left to reconciliation. */
  gossipInFlight: 1_024,
  /**
   * The most statements of one change that go by gossip. If there are more, peers are told to reconcile
   * instead.
   */
  gossipBurst: 32,
  /** The pulls that a node starts unasked in one `sync_interval`. With more peers, each waits longer for its turn. */
  pullsPerInterval: 8,
  /** A node that has heard this many claims in half an hour keeps its own good scores to itself. */
  heardClaims: 60,
  /**
   * Added to the size of each piece in a buffer, so that a trickle of single bytes is no way around a limit.
   */
  pieceBytes: 256,
  /** The most that a peer may send on a stream before it is asked for more. */
  streamWindowBytes: 512 * KiB,
  /** What a peer may send before its connection is set up. */
  handshakeBytes: 32 * KiB,
  /** On one connection, the bytes of a frame that has not fully arrived. */
  partialFrameBytes: 1 * MiB,
  /** On one connection, the bytes that have arrived and that nothing is reading yet. */
  unreadBytes: 1 * MiB,
  /** What an incoming stream counts for toward `unreadBytes`, even while it is empty. */
  unreadStreamBytes: 8 * KiB,
  /** Unsent bytes on one connection, before it is admitted and after. Past it the connection is closed. */
  strangerBacklogBytes: 3 * MiB,
  connectionBacklogBytes: 24 * MiB,
  /** Unsent bytes on all the circuits that a relay has to one peer. Past it the fullest is reset. */
  circuitBacklogBytes: 16 * MiB,
  circuitRequestBytes: 16 * KiB,
  /** How long a connection may be silent before it is asked for a sign of life. */
  pingEveryMs: 10_000,
  /** How long a client of the metrics or the health check may stay. */
  monitorTimeoutMs: 10_000,
  /** Clients of the metrics and the health check at once. */
  monitorConnections: 32,
  addressBookEntries: 1_000,
  /** Peers that one node tells another about in one answer. */
  exchangedPeers: 32,
  exchangeBytes: 256 * KiB,

  // Storage. The sizes of the store and of the pending pool are settings, and these are their defaults.
  statements: 2_000_000,
  pendingStatements: 250_000,
  /**
   * Those sizes are counted in units of this many bytes, rounded up: a statement of 600 bytes counts as two.
   */
  statementUnitBytes: 512,
  /**
   * After statements are evicted, how long their issuers get no new room, unless the web of trust shrinks
   * first.
   */
  crowdedOutMs: 3_600_000,

  // Peers and reputation.
  /** Strangers that are trusted on first use, when `admission` is `open`. */
  tofuPeers: 1_000,
  aliasLength: 200,
  alarms: 100,
  peerFileBytes: 64 * MiB,
  /** A claim is one node's signed report of another's reputation. */
  claimBytes: 512,
  claimReasonBytes: 200,
  claimsPerMinute: 10,
  claimAgeMs: 3_600_000,
  /** How far two clocks may differ and still count as agreeing. */
  clockSkewMs: 120_000,
  /** After the system clock jumps, how long a node goes on counting the time by itself. */
  clockDoubtMs: 86_400_000,

  // Teams. Nodes must agree on the first six.
  /** How much of a ban's list of SSH keys counts. The rest is ignored. */
  banKeyBytes: 16 * KiB,
  /** The same for its list of the uses of an invitation that stay valid after the ban. */
  banKeeps: 2_000,
  /** Admins in one team. */
  seats: 100,
  optionsLength: 8 * KiB,
  /** The lines for one key that an import takes from a file. */
  importedLinesOfKey: 16,
  /** The skipped lines of a key file that get a warning each. The rest are counted. */
  skippedLinesNamed: 20,
  invitationUses: 1_000,
  invitationRoles: 32,
  /** Statements by one admin, or one witness of invitations, that are stored however full the store is. */
  teamStatements: 100_000,
  /** The same for a former admin's grants, and for their invitations. */
  formerAdminStatements: 1_000,
  /** The same for a member's resignations, and for a host's receipts. */
  memberStatements: 8,
  /** The same for a member's removals of devices. */
  deviceRemovals: 256,
  /**
   * Removed keys that a host can report, in one receipt, as still being in its files outside Kith's block.
   */
  receiptStrays: 1_000,
  /** The latest removals that the heading of a file of logins names, to guard it against a restore. */
  headingRemovals: 64,
  /** In a host's report: one path, reason or warning; all of its accounts; the bans that it keeps; its runs. */
  reportText: 1_000,
  reportAccountBytes: 32 * KiB,
  reportBans: 800,
  reportRuns: 16,
  /** The node keys, present and former, that are followed for one host. */
  hostNodes: 8,
  /** The copied homes, and the replaced nodes, that one node remembers. Past it the oldest are dropped. */
  sightings: 500,
  /** How long after its expiry a token for hosts can still make a removal wait for its witness. */
  closedTokenMs: 30 * 86_400_000,
  /** How long a request can wait for its approvals, and still last its full time. */
  requestWaitMs: 86_400_000,
  /** One member's answers to requests that may still matter. The last tenth is kept for ending requests. */
  answers: 1_000,
  /** How many of those keep their reasons: the newest that have one. */
  answerReasons: 5,
  /** The bans that a heartbeat lists. With more since the last charter, it counts only where they are all the same. */
  heartbeatBans: 2_000,
  /** The same for a roll, which must also have room for every use of its token. */
  rollBans: 1_500,
  /** How long an ephemeral host can still come back after it has left the list. */
  ephemeralGraceMs: 86_400_000,
  /** The longest that one ask for the hosts' confirmations lasts. */
  askMs: 3_600_000,
  /** The nodes that a node keeps a way back to. One that is pushed out asks again. */
  askers: 32,
  /** The hosts that one ask can name as unheard. */
  unheardHosts: 5_000,
  /** The longest that a command waits for the answers to a new ask. */
  hearingMs: 10_000,
  /** If no more hosts than this stay unheard, such a command names them without asking a second time. */
  hostsNamedAtOnce: 32,
  confirmationBytes: 1 * KiB,
  /** The confirmations that go to a peer at once, and their size with the askers' keys. */
  parcels: 120,
  parcelsBytes: 256 * KiB,
  /** The abilities that a node can state. */
  abilities: 256,
  /** The text of a `--reason`. */
  reasonLength: 500,
  /** The votes that one statement of a batch or a rejection lists. A longer list takes several. */
  listedVotes: 3_000,
  /** How long an admin is warned that something which they rejected has been granted all the same. */
  overruledMs: 14 * 86_400_000,
  tokenBytes: 64 * KiB,
  tokenLines: 100,
  tokenAddresses: 4,
  spareFileBytes: 1 * KiB,
  /** How long a node that has shown an admin's spare key may stay connected, to learn the team's state. */
  guestMs: 600_000,
  /** How long a change to the team waits for peers before it is drafted. */
  catchUpMs: 5_000,
  /** Once one peer has answered, how much longer it waits for the others. Witnesses get the whole time. */
  catchUpGraceMs: 2_000,
  /** The members that a command with no daemon dials, besides admins and witnesses. */
  catchUpPeers: 32,
  /** How long such a command then waits for its peers to take what it has signed. */
  handOverMs: 5_000,
  /** The longest that `sync` waits for a peer that is still fetching. */
  syncOnceMs: 600_000,
  /** How many `ssh` may be logging in at once. The rest wait their turn. */
  sshLogins: 8,
  /** What a login shell may print before Kith's own output, and how much of ssh's own is kept. */
  sshOutputBytes: 256 * 1024,
  /** How long a shared login, or a port that `host add` opened, lasts unused if its command was killed. */
  sshIdleMs: 600_000,

  // Policies. Nodes must agree on the first four.
  /** A policy as it is signed, without its people. One of 1,000 hosts and 500 rules takes about 50 KiB. */
  policyBytes: 2 * MiB,
  policyRules: 5_000,
  policyGroups: 5_000,
  policyChecks: 10_000,
  /** The list of the grants that go with one policy, and that of the removals. */
  policyPeopleBytes: 16 * MiB,
  /** A policy file. One of 5,000 people, each with an RSA key, takes 3 MiB. */
  policyFileBytes: 16 * MiB,
  /** All of the key files that it names, together. */
  policyKeyFilesBytes: 16 * MiB,
  policyPeople: 20_000,
  /** The marks `=,.[{#` in a TOML file, which are counted before it is parsed. A person takes about ten. */
  tomlMarks: 400_000,

  // Team secrets. Nodes must agree on the first six.
  secretNameLength: 200,
  /** The `[[secrets]]` tables of a policy. */
  policySecretRules: 1_000,
  /** In one version: the earlier ones that it lists, the former readers that it names, and the bans or ended keys. */
  secretReplaces: 200,
  secretKnownTo: 20,
  secretHeard: 500,
  /** One identity's statements of sealed keys. Each has room for about 700. */
  secretKeyStatements: 20_000,
  /** One value. A private key with its chain of certificates takes about 10 KiB. */
  secretBytes: 32 * KiB,
  /** The secrets that a team has, not counting removed ones. */
  secrets: 5_000,
  /** A .env file, and the values of one import or one `secret run` together. */
  envFileBytes: 4 * MiB,
  /** A member's statements are stored however full the store is, if they are about secrets and it has no more than this. */
  secretSignerBytes: 128 * MiB,
  /** How long root's `secret run` waits for a server's daemon to start. */
  secretServiceMs: 20_000,

  // Hosts' journals.
  /** A host's own journals together. A reader keeps twice this for each host, and the next for all of them. */
  journalBytes: 256 * MiB,
  allJournalBytes: 8192 * MiB,
  journalEntryBytes: 256 * KiB,
  /** The journals that one host keeps, as after restores, and the copies of them that one reader does. */
  hostJournals: 16,
  journalCopies: 64,
  /** The snapshots of one journal that a reader can begin at. */
  journalSnapshots: 500,
  /** The entries that wait in memory while the store cannot be written. Past it they are lost, and leave a gap. */
  journalUnwrittenBytes: 64 * MiB,
  /** The statements that are noted for one change, the accounts for one file, and the unseen sources for one host. */
  journalCauses: 32,
  journalAccounts: 1_000,
  journalUnseen: 32,
  /** From one reader to one host. */
  journalRequestsPerMinute: 600,
  /** The hosts that a reader dials in one minute for their journals, unasked. */
  journalDials: 20,
  /** How long a question waits for journals to be fetched. */
  journalFetchMs: 60_000,
  /** The rows of one answer from journals. */
  journalRows: 200_000,
  whoisKeys: 100,

  // Alerts.
  /** How long the program of `alert_command` may take over one alert. */
  alertProgramMs: 30_000,
  /** How many characters of what it writes to stderr go into the log. */
  alertProgramWords: 500,
  /** The alerts that may wait for it, and their size in all. */
  alertQueue: 10_000,
  alertQueueBytes: 16 * MiB,
  /** The file that records what it has been told. */
  alertMemoryBytes: 256 * MiB,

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
  /** More vouches than this would hide the keys in the drawing, so past it each key gets only one line. */
  pageLinks: 300,
  pageNames: 100,
  pageKeysPerName: 20,
  /** The people, and the groups of hosts, in one screen of the access view. The rest are a click away. */
  pageRows: 50,
  pageColumns: 24,
  /** The waiting items whose effects the overview shows. */
  pageWaiting: 30,
  /** The changes, and the logins, on one timeline. */
  pageEvents: 2_000,
  /** How long a removal may have taken to leave the node that signed it, such as a laptop that was offline. */
  pageLateRemovalMs: 7 * 24 * 60 * 60_000,
  /** A link from `kith ui --admin` must be opened within this time, and its tab may then act for `pageAdminMs`. */
  pageLinkMs: 5 * 60_000,
  pageAdminMs: 8 * 60 * 60_000,
  /** How far an end such as `7d` may move between a preview and its signing. */
  pagePreviewMs: 5 * 60_000,
  /** Admins' links that are remembered, and previews for each. Past this the oldest ends. */
  pageAdminLinks: 32,
  pageActionBytes: 64 * KiB,

  // Guarded memory.
  /** Each buffer takes four of the 65,530 mappings that Linux gives a process. */
  guardedBuffers: 10_000,
  guardedBufferBytes: 1024 * MiB,
  /** What a reader takes unless it is given `maxBytes`. */
  guardedReadBytes: 64 * MiB,

  /** A variable's name and value, for a command that is run with secrets. Linux takes no more. */
  variableBytes: 128 * KiB,

  // The vault.
  vaultNameLength: 64,
  vaultEntries: 100_000,
  vaultFieldBytes: 1 * MiB,
  /** The entries that one passphrase opens, before padding. */
  vaultContentBytes: 64 * MiB,
  /** The changes that a side's history keeps, and their size. The latest may be larger, if the side has room. */
  vaultHistoryChanges: 1_000,
  vaultHistoryBytes: 1 * MiB,
  vaultImportBytes: 128 * MiB,
  /** Rows or items of an export, those that are skipped included. */
  vaultImportItems: 200_000,
  generatedPasswordLength: 1_024,
  /**
   * A store that is hidden in text. Each byte becomes twelve of UTF-8, and the result must fit in
   * `hiddenTextBytes`.
   */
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
  /**
   * Envelopes accepted from one peer (and below, from all) within the five minutes that a nonce is
   * remembered.
   */
  noncesPerPeer: 10_000,
  nonces: 200_000,
  /** The key that two peers share for messages is replaced after this many of them, or at the age below. */
  pairKeyMessages: 1_000,
  pairKeyAgeMs: 3_600_000,
  /** Toward this and the next two, a message counts as at least `messageUnitBytes`. */
  inboxBytes: 256 * MiB,
  /** The inbox's room for one sender, and for all strangers together. */
  inboxSenderBytes: 32 * MiB,
  outboxBytes: 256 * MiB,
  messageUnitBytes: 4 * KiB,
  /** Senders whose latest messages are remembered, so that a repeat is ignored. */
  inboxSenders: 10_000,

  // Connections and logins.
  /** How long the daemon waits for the root service. */
  rootAnswerMs: 10_000,
  /** The root service's log of logins: about 60,000 connections in all. */
  loginLogBytes: 4 * MiB,
  loginLogFiles: 8,
  /** The changes of blocks that it remembers, for logins that were under way during them. */
  formerBlocks: 1_000,
  /** The open connections that a journal follows, and the logins that wait for a full disk. */
  openLogins: 2_000,
  /** The connections that one report names, and the keys that it lists for one. */
  reportConnections: 20,
  reportConnectionKeys: 100,
  /**
   * The room for logins in a host's journal: what may be used at once, and what comes back over `journal_keep`.
   * Together they leave over a third of `journalBytes` to changes of access.
   */
  loginBurstBytes: 16 * MiB,
  loginBytes: 144 * MiB,

  // Managed outputs.
  managedFileBytes: 64 * MiB,
  /** Tries at replacing a file that another program keeps changing. */
  managedFileTries: 5,
  /** Symbolic links followed in one path, as on Linux. */
  pathLinks: 40,
  /** Lines added and removed, past which a diff stops looking for the shortest form. */
  diffEdits: 2_000,
  /** Files included by one another in sshd's settings, as in sshd. */
  sshdIncludeDepth: 16,
  /** Accounts for which sshd's settings are looked up in one check. */
  sshdAccounts: 8,
  /** In the setting `accounts`. */
  accountPatterns: 200,
  /** One program that `host setup` runs, such as systemctl, or its wait for the service to answer. */
  setupStepMs: 120_000,
  sshdTimeoutMs: 10_000,
  /** Files that one pattern in sshd's settings may fit. */
  sshdGlobFiles: 10_000,
  /** A file of keys that sshd reads and Kith does not manage: about 20,000 large RSA keys. */
  keySourceBytes: 16 * MiB,
  /** How long one search of all those files may take. */
  keySearchMs: 30_000,
  /** Authorized-keys files that a host has stopped keeping, and that still have Kith's lines. */
  droppedFiles: 256,
  /** The keys that are remembered for one of them. Past it, any key in the file counts as Kith's. */
  droppedFileKeys: 5_000,
} as const
