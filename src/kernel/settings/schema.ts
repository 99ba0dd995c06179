// The settings, their defaults, and the values that each may have.
import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { DAY_MS, durationOf } from '../../base/time.js'
import { readKeys } from '../../formats/keys/key-file.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { parseAddress, type Address } from '../../net/address.js'

/** Each is explained in config/config.toml, under the same name in snake case. */
export interface Settings {
  listen: string[]
  announce: string[]
  connect: string[]
  relay: string[]
  serveRelay: boolean
  mdns: boolean
  admission: 'known' | 'open'
  peerExchange: boolean
  targetPeers: number
  /** A duration, such as `30s`. */
  syncInterval: string
  /** With more hosts than this in its team, a host confirms changes only to the nodes that ask. */
  smallFleet: number
  threshold: number
  hearsayWeight: number
  /** A duration: how often confidences are worked out again, and a program's reputation source is asked. */
  recomputeInterval: string
  maxStatements: number
  maxPending: number
  /** A duration, or `never`. */
  unlockTimeout: string
  /** SSH keys that must always work, and so never go into a revoked-keys file. Whole keys or fingerprints. */
  breakGlass: string[]
  /** The kinds of recipient, such as `yubikey` or `pq`, that this machine's age can encrypt to beyond its own. */
  agePlugins: string[]
  sshdConfig: string
  /** Where to keep a file of logins for each account, unasked. Empty for nowhere. */
  keysFolder: string
  /** Patterns for the accounts that get such a file. */
  accounts: string[]
  /** A duration: for how long hosts' journals are kept, this node's own and its copies. */
  journalKeep: string
  /** Where the root service keeps its log of logins and its socket. Empty if there is no such service. */
  loginsFolder: string
  endConnections: boolean
  /** A program's absolute path, and its arguments. Empty for none. */
  alertCommand: string[]
  /** Two durations. */
  alertBehindAfter: string
  alertEndingWithin: string
  /** `HOST:PORT`. */
  uiListen: string
  /** `HOST:PORT`, or `off`. */
  metricsListen: string
  logLevel: 'debug' | 'info' | 'warn' | 'error' | 'silent'
}

export const DEFAULT_SETTINGS: Readonly<Settings> = {
  listen: ['/ip4/0.0.0.0/tcp/7470'],
  announce: [],
  connect: [],
  relay: [],
  serveRelay: false,
  mdns: false,
  admission: 'known',
  peerExchange: true,
  targetPeers: 8,
  syncInterval: '30s',
  smallFleet: 8,
  threshold: 1,
  hearsayWeight: 0.3,
  recomputeInterval: '5s',
  maxStatements: LIMITS.statements,
  maxPending: LIMITS.pendingStatements,
  unlockTimeout: 'never',
  breakGlass: [],
  agePlugins: [],
  sshdConfig: '/etc/ssh/sshd_config',
  keysFolder: '',
  accounts: ['*'],
  journalKeep: '400d',
  loginsFolder: '',
  endConnections: true,
  alertCommand: [],
  alertBehindAfter: '5m',
  alertEndingWithin: '7d',
  uiListen: '127.0.0.1:0',
  metricsListen: 'off',
  logLevel: 'info',
}

const asList = (value: unknown): unknown => (typeof value === 'string' ? [value] : value)

/**
 * The fingerprint of the SSH key in a `break_glass` entry, which is a key or a fingerprint. Undefined if it
 * is neither.
 */
export function fingerprintNamedBy(text: string): string | undefined {
  if (/^SHA256:[A-Za-z0-9+/]{43}$/.test(text.trim())) return text.trim()
  try {
    const [only, other] = readKeys(Buffer.from(text), 'the setting').keys
    return only && !other ? fingerprintOf(only.id) : undefined
  } catch {
    return undefined
  }
}

/**
 * Whether an address is one that could be listened on: an IP address and a port, with no peer id or relay.
 */
const isOwnPort = ({ family, peerId, relay }: Address): boolean =>
  family.startsWith('ip') && (peerId ?? relay) === undefined

function addresses(fits: (address: Address) => boolean): z.ZodType<string[]> {
  const isFitting = (text: string): boolean => {
    try {
      return fits(parseAddress(text))
    } catch {
      return false
    }
  }
  // The first bad one ends the check, since each costs an exception.
  return z.preprocess(
    asList,
    z.array(z.string()).refine((list) => list.every(isFitting)),
  )
}

const endpoint = z.string().refine((text) => addresses(isOwnPort).safeParse(text).success)

const duration = z.string().refine((text) => durationOf(text) !== undefined)

const INTERVAL = {
  schema: z.string().refine((text) => (durationOf(text) ?? 0) >= 100),
  expected: 'a duration of at least 100ms, such as "30s"',
}

function word<const T extends readonly [string, ...string[]]>(...words: T): z.ZodType<T[number]> {
  return z.string().trim().toLowerCase().pipe(z.enum(words))
}

/** How each setting is checked, and what to tell someone who gets it wrong. */
export const RULES: { [K in keyof Settings]: { schema: z.ZodType<Settings[K]>; expected: string } } = {
  listen: {
    schema: addresses(isOwnPort),
    expected: 'a list of this machine\'s addresses, such as ["/ip4/0.0.0.0/tcp/7470"]',
  },
  connect: {
    schema: addresses(({ port }) => port > 0),
    expected: 'a list of addresses, such as ["hub.example.org:7470"]',
  },
  announce: {
    schema: addresses(({ port, peerId, relay }) => port > 0 && (peerId ?? relay) === undefined),
    expected: 'a list of addresses at which others reach this node, such as ["hub.example.org:7470"]',
  },
  relay: {
    schema: addresses(({ port, relay }) => port > 0 && relay === undefined),
    expected: 'a list of the addresses of nodes that relay, such as ["hub.example.org:7470"]',
  },
  serveRelay: { schema: z.boolean(), expected: 'true or false' },
  mdns: { schema: z.boolean(), expected: 'true or false' },
  admission: { schema: word('known', 'open'), expected: '"known" or "open"' },
  peerExchange: { schema: z.boolean(), expected: 'true or false' },
  targetPeers: {
    schema: z.int().min(0).max(LIMITS.connections),
    expected: `a whole number from 0 to ${LIMITS.connections}`,
  },
  syncInterval: INTERVAL,
  smallFleet: { schema: z.int().min(0), expected: 'a whole number' },
  threshold: { schema: z.number().gt(0).max(1), expected: 'a number above 0 and up to 1' },
  // Above 0.7, other nodes' claims alone could make a neutral peer count as malicious.
  hearsayWeight: { schema: z.number().min(0).max(0.7), expected: 'a number from 0 to 0.7' },
  recomputeInterval: INTERVAL,
  maxStatements: { schema: z.int().min(100), expected: 'a whole number of at least 100' },
  maxPending: { schema: z.int().min(0), expected: 'a whole number' },
  unlockTimeout: {
    schema: z.string().refine((text) => text === 'never' || durationOf(text) !== undefined),
    expected: 'a duration such as "15m", or "never"',
  },
  agePlugins: {
    schema: z.preprocess(asList, z.array(z.string().regex(/^(?!age-plugin-)[a-z0-9+._-]{1,64}$/))),
    expected: 'a list of names such as ["yubikey"], without "age-plugin-"',
  },
  breakGlass: {
    schema: z.preprocess(
      asList,
      z.array(z.string().refine((text) => fingerprintNamedBy(text) !== undefined)),
    ),
    expected: 'a list of SSH public keys or their fingerprints, such as ["SHA256:…"]',
  },
  sshdConfig: {
    schema: z.string().startsWith('/'),
    expected: 'an absolute path, such as "/etc/ssh/sshd_config"',
  },
  keysFolder: {
    schema: z.string().regex(/^(?:\/(?!\.\.?(?:\/|$))[^/\0]+)*$/),
    expected: '"", or an absolute path with no slash at its end, such as "/var/lib/kith-keys"',
  },
  accounts: {
    schema: z.preprocess(
      asList,
      z
        .array(z.string().regex(/^!?[\w*?][\w.@*?-]{0,63}$/))
        .min(1)
        .max(LIMITS.accountPatterns),
    ),
    expected: 'a list of accounts or patterns, with "!" before those to leave out, such as ["*", "!root"]',
  },
  journalKeep: {
    schema: z.string().refine((text) => (durationOf(text) ?? 0) >= DAY_MS),
    expected: 'a duration of at least a day, such as "400d"',
  },
  loginsFolder: {
    schema: z.string().regex(/^(\/[^\0]*)?$/),
    expected: 'an absolute path, such as "/var/lib/kith-logins", or ""',
  },
  endConnections: { schema: z.boolean(), expected: 'true or false' },
  alertCommand: {
    schema: z.preprocess(
      asList,
      z
        .array(z.string().refine((text) => !text.includes('\0')))
        .refine(([path = '/']) => path.startsWith('/')),
    ),
    expected:
      'a list of a program\'s absolute path and its arguments, such as ["/usr/local/bin/page", "ops"]',
  },
  alertBehindAfter: { schema: duration, expected: 'a duration, such as "5m"' },
  alertEndingWithin: { schema: duration, expected: 'a duration, such as "7d"' },
  uiListen: { schema: endpoint, expected: 'an IP address and a port, such as "127.0.0.1:7471"' },
  metricsListen: {
    schema: endpoint.or(z.literal('off')),
    expected: '"off", or an IP address and a port, such as "127.0.0.1:7472"',
  },
  logLevel: {
    schema: word('debug', 'info', 'warn', 'error', 'silent'),
    expected: '"debug", "info", "warn", "error" or "silent"',
  },
}

export const SETTING_NAMES = Object.keys(RULES) as (keyof Settings)[]

export function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
}
