// What each table of JSON records may contain. A record that does not fit stops the node from starting,
// so a schema must accept all that any release has written. It checks shapes, and leaves ranges and
// spellings to the code that takes the input. Fields that it does not list are kept as they are.
//
// `title`, `label` and `meant` are for docs/api-record.txt: the names of types, and the type that a lenient field stands for.
import * as z from 'zod'
import { KEY_TYPES, USES } from '../core/keys.js'
import type { Terms } from '../core/kinds/invitation.js'
import type { Vouch } from '../core/kinds/vouch.js'
import { PEER_STATES } from '../core/peer-state.js'
import type { LeaseCount } from '../core/policy/leases.js'
import { TRUST_LEVELS } from '../core/trust.js'
import { isKeptBan } from './kept-ban-records.js'
import type { RecordTable } from './tables.js'

/**
 * A field that the first release stored unchecked, as a program in plain JavaScript gave it. It may
 * be anything, or missing, and is read as it was written.
 */
const unchecked = <T>(meant: z.ZodType<T>): z.ZodType<T> =>
  z.unknown().optional().meta({ meant }) as z.ZodType<T>

/** A reading of the clock. A program may supply the clock, and one that gives a Date works well enough. */
const FROM_CLOCK = unchecked(z.number())

/** A number worked out from a reading of the clock. It may have been NaN or Infinity, which JSON writes as null. */
const COMPUTED = z.number().nullable().meta({ meant: z.number() }) as z.ZodType<number>

const record = <Shape extends z.ZodRawShape>(
  title: string,
  shape: Shape,
): z.ZodReadonly<z.ZodObject<Shape>> => z.object(shape).readonly().meta({ title })

/** For a type that the core declares. A field that is added there must be added here too. */
const recordOf = <T>(title: string, shape: { [K in keyof T]-?: z.ZodType<T[K]> }): z.ZodType<T> =>
  record(title, shape) as z.ZodType as z.ZodType<T>

const KEY_ID = z
  .templateLiteral([z.enum(KEY_TYPES).meta({ title: 'KeyType' }), ':', z.string()])
  .meta({ title: 'KeyId' })
const STRINGS = z.array(z.string()).readonly()

const VOUCH = recordOf<Vouch>('Vouch', {
  type: z.literal('vouch'),
  name: z.string(),
  key: KEY_ID,
  trust: z.enum(TRUST_LEVELS).meta({ title: 'Trust' }),
  uses: z.array(z.enum(USES).meta({ title: 'Use' })).readonly(),
  expiresAt: COMPUTED.optional(),
})

const TERMS = recordOf<Terms>('Terms', {
  name: z.string(),
  roles: STRINGS,
  token: KEY_ID,
  expiresAt: z.number(),
  accessUntil: z.number().optional(),
  accessMs: z.number().optional(),
  uses: z.number(),
  witness: KEY_ID,
  witnessNode: KEY_ID,
  cites: STRINGS,
})

const CONTACT = record('Contact', {
  /** Chosen by the user, or given by the peer itself. */
  addresses: STRINGS,
  /** What others say, kept apart so that it cannot displace those. */
  heard: STRINGS.optional(),
  peerId: z.string().optional(),
  key: KEY_ID.optional(),
  /** When the user last asked for it, with `connect` or in the settings. */
  chosenMs: FROM_CLOCK.optional(),
  /** It is in the settings or a flag, and is dropped when it no longer is. */
  configured: z.boolean().optional(),
  seenMs: FROM_CLOCK.optional(),
})
/** Where a peer can be found. One that the user chose is filed by its address, any other by its peer id. */
export type Contact = z.infer<typeof CONTACT>

const STORED_CLAIM = record('StoredClaim', {
  issuer: KEY_ID,
  subject: KEY_ID,
  score: z.number(),
  atMs: z.number(),
  reason: z.string().optional(),
})
/** The score that one peer says it gives another. */
export type StoredClaim = z.infer<typeof STORED_CLAIM>

const HEADER = z
  .tuple([z.number().meta({ label: 'sequence' }), z.string().meta({ label: 'hexId' })])
  .readonly()
  .meta({ title: 'Header' })
/** What is remembered of an evicted statement. */
export type Header = z.infer<typeof HEADER>

const RECEIVED = record('Received', {
  from: KEY_ID,
  receivedAtMs: FROM_CLOCK,
  /** Its place in the inbox, whatever the clock did. */
  order: z.number(),
  /** The bytes that it counts for, against the inbox's limit. */
  charge: z.number(),
  fromStranger: z.boolean(),
})
/** A message in the inbox. Its sealed text is in the table of letters. */
export type Received = z.infer<typeof RECEIVED>

const QUEUED = record('Queued', {
  to: KEY_ID,
  name: z.string(),
  sentAtMs: COMPUTED,
  order: z.number(),
  charge: z.number(),
})
/** A message that waits to be delivered. Its sealed text is in the table of letters. */
export type Queued = z.infer<typeof QUEUED>

const INTRODUCTION = record('Introduction', {
  terms: TERMS,
  /** The vouch made for each person who has used it. It is published once the identity is unlocked. */
  used: z.array(z.object({ vouch: VOUCH, published: z.boolean() }).readonly()).readonly(),
})
/** An invitation outside any team. */
export type Introduction = z.infer<typeof INTRODUCTION>

const DEVICE_INVITATION = record('DeviceInvitation', {
  label: z.string(),
  /** My identity when it was made. */
  person: KEY_ID,
  expiresAt: z.number(),
  usedBy: KEY_ID.optional(),
})
/** An invitation for one of my own devices. */
export type DeviceInvitation = z.infer<typeof DEVICE_INVITATION>

const RECKONING = record('Reckoning', {
  /** The node's own count of the time. */
  ownMs: FROM_CLOCK,
  /** The machine's boot, and how long ago that was, at that time. */
  boot: unchecked(z.string()),
  uptimeMs: unchecked(z.number()),
  /** For how long the system clock has disagreed. Absent while it agrees. */
  apartMs: COMPUTED.optional(),
})
/** The last reading of the clock that expiry goes by. */
export type Reckoning = z.infer<typeof RECKONING>

const OUTPUT_RECORD = record('OutputRecord', {
  format: z
    .enum(['authorized-keys', 'revoked-keys', 'known-hosts', 'allowed-signers', 'age'])
    .meta({ title: 'OutputFormat' }),
  role: z.string().optional(),
  options: z.string().optional(),
  /** The team that it was added for. Another team's keys never go into it. */
  team: z.string().optional(),
  /**
   * The account whose logins it has by the policy, and the team. `team` is then no team's id. The first release
   * ignores this field, and would let every member in; as it is, it leaves the file alone and says so.
   */
  follows: record('FollowedAccount', { account: z.string(), team: z.string() }).optional(),
  /** Its roles, if it has more than one, and the team. `role` is then the first, and `team` is as with `follows`. */
  several: record('SeveralRoles', { roles: z.array(z.string()).readonly(), team: z.string() }).optional(),
  /** The name of its block, if another team's node has the usual one. */
  block: z.string().optional(),
  /** For a file of names: the team that this node was in when it last wrote the block. */
  writtenFor: z.string().optional(),
})
/** How a managed file is to be written. */
export type OutputRecord = z.infer<typeof OUTPUT_RECORD>

const DROPPED_FILE = record('DroppedFile', {
  path: z.string(),
  /** The role that it was kept for, or `@` and its account. Absent if that is not known. */
  role: z.string().optional(),
  /** The first 4 bytes, in hex, of the SHA-256 of each key that its block had. If absent, any key counts. */
  keys: STRINGS.optional(),
})
/** An authorized-keys file that this node has stopped keeping. */
export type DroppedFile = z.infer<typeof DROPPED_FILE>

const DROPPED_FILES = record('DroppedFiles', {
  version: z.literal(1),
  files: z.array(DROPPED_FILE).readonly(),
})

const PEER_RECORD = record('PeerRecord', {
  state: z.enum(PEER_STATES).meta({ title: 'PeerState' }),
  /** The name that the peer first gave itself, or that I gave it. */
  name: z.string().optional(),
  alias: z.string().optional(),
  firstSeenMs: FROM_CLOCK.optional(),
  lastSeenMs: FROM_CLOCK.optional(),
  /** Only trust on first use expires. */
  expiresAtMs: COMPUTED.optional(),
  /** Outlives `unblock` and `forget`, so that such a key is never trusted on first use again. */
  wasBlocked: z.boolean().optional(),
})
/** This node's own view of a peer. */
export type PeerRecord = z.infer<typeof PEER_RECORD>

const SCORE_RECORD = record('ScoreRecord', {
  /** As it was at `atMs`. It fades with time. */
  own: COMPUTED,
  events: z.number(),
  atMs: FROM_CLOCK,
  lastSuccessMs: FROM_CLOCK.optional(),
})
/** The score that a peer has earned by what this node saw it do. */
export type ScoreRecord = z.infer<typeof SCORE_RECORD>

const ANCHOR = record('Anchor', {
  team: z.string(),
  /** The charter adopted. */
  charter: z.string(),
  /** The latest one adopted whose checkpoint has all arrived. */
  complete: z.string().optional(),
  /** Bans that a charter left out, and that this node had in force. Each is as in a checkpoint, in base64. */
  keptBans: z.array(z.string().refine(isKeptBan)).optional(),
  /** Only while the node waits at a fork: the statements that gave access before it heard of the fork. */
  beforeFork: z.array(z.string()).optional(),
  /** The charter that the node was on when its user last chose another, as by `join`. */
  movedFrom: z.string().optional(),
})

const LEASE_COUNT = recordOf<LeaseCount>('LeaseCount', {
  team: z.string(),
  fromMs: z.number(),
  shortestMs: z.number().optional(),
  dates: z.record(z.string(), z.number()),
})

const OWN_LEASE = record('OwnLease', { team: z.string(), leaseMs: z.number(), endsAt: z.number() })

const REQUEST_END = record('RequestEnd', { endsAt: z.number(), until: z.number() })

const VOLUME = record('Volume', {
  id: z.string(),
  /** The identity that the host had at the first entry. */
  host: KEY_ID,
  /** This node is that host, and it is still adding to it. */
  isOwn: z.boolean(),
  isOpen: z.boolean().optional(),
  /** The number of the first entry that has not been deleted. */
  first: z.number(),
  last: z
    .object({
      team: z.string(),
      node: KEY_ID,
      journal: z.string(),
      number: z.number(),
      at: z.number(),
      hash: z.string(),
    })
    .readonly(),
  /** The entries at which reading can begin. `offset` is what `bytes` was before each. */
  snapshots: z
    .array(z.object({ number: z.number(), at: z.number(), offset: z.number() }).readonly())
    .readonly(),
  /** The size of all the entries that it has ever had. */
  bytes: z.number(),
  /** By this node's clock, a time by which all of its entries had been written, whatever their dates say. */
  seenAt: z.number().optional(),
  /** When the host last said that this was all, by this node's clock and by its own. */
  heard: z.object({ at: z.number(), hostAt: z.number() }).readonly().optional(),
  /** What has been found wrong with it, at which entry, and when. */
  faults: z
    .array(z.object({ why: z.string(), number: z.number(), at: z.number() }).readonly())
    .readonly()
    .optional(),
})
/** An unbroken run of the entries of one host's journal. */
export type Volume = z.infer<typeof VOLUME>

const HELD_SECRET = record('HeldSecret', {
  /** The body of its statement, as CBOR in base64. */
  body: z.string(),
  from: KEY_ID,
  person: KEY_ID,
  since: z.number(),
  bans: z.array(z.string()).readonly(),
  policies: z.array(z.string()).readonly(),
  /** Its key as it was sealed to this identity, in base64. A locked node cannot tell which of several is good. */
  sealed: z.array(z.string()).readonly(),
})
export type HeldSecret = z.infer<typeof HELD_SECRET>

/** A `z.record` is a table of many records of one type. A `z.object` is a table of a few, each with its name. */
export const RECORD_SCHEMAS = {
  addresses: z.record(z.string(), CONTACT),
  claims: z.record(z.string(), STORED_CLAIM),
  deadlines: z.object({
    lease: LEASE_COUNT,
    ephemeral: OWN_LEASE,
    requests: z.record(z.string(), REQUEST_END).readonly(),
  }),
  delivered: z.record(KEY_ID, z.array(z.string())),
  deviceInvitations: z.record(KEY_ID, DEVICE_INVITATION),
  evicted: z.record(z.string(), HEADER),
  floors: z.record(KEY_ID, z.number()),
  hold: z.object({ restored: z.literal(true), gaps: z.literal(true), sources: z.array(KEY_ID) }),
  inbox: z.record(z.string(), RECEIVED),
  invitations: z.record(KEY_ID, INTRODUCTION),
  journals: z.record(z.string(), VOLUME),
  localVouches: z.record(z.string(), VOUCH),
  // The store keeps its format version here too, and reads that for itself.
  meta: z.object({ lastSync: z.string(), joined: z.string(), time: RECKONING }),
  nonces: z.record(z.string(), FROM_CLOCK),
  outbox: z.record(z.string(), QUEUED),
  outputs: z.record(z.string(), OUTPUT_RECORD),
  peers: z.record(KEY_ID, PEER_RECORD),
  scores: z.record(KEY_ID, SCORE_RECORD),
  secrets: z.record(z.string(), HELD_SECRET),
  team: z.object({ anchor: ANCHOR, droppedFiles: DROPPED_FILES }),
} satisfies Record<RecordTable, z.ZodRecord | z.ZodObject>

type Contents = { [T in RecordTable]: z.infer<(typeof RECORD_SCHEMAS)[T]> }
export type KeyIn<T extends RecordTable> = keyof Contents[T] & string
export type ValueIn<T extends RecordTable, K extends KeyIn<T> = KeyIn<T>> = Contents[T][K]
