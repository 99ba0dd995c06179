// The lines of the files that tie names to trusted keys: known_hosts, allowed_signers and age's recipients.
import { KithError } from '../../base/errors.js'
import { compareText, listOf } from '../../base/text.js'
import { hostPattern, missedSpellingOf } from '../../core/host-names.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { isIdentity, sshFormOf, type KeyId } from '../../core/keys.js'
import type { Leaver } from '../../core/kinds/part.js'
import { ML_DSA_TYPE, ownTypeOf } from '../../core/stand-ins.js'
import { NEVER_A_SIGNER } from '../../core/team/leavers.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import type { Exported } from '../../kernel/views.js'
import type { Dialect } from '../../openssh/dialect.js'
import {
  ageRecipientLines,
  allowedSignerLine,
  joinLines,
  knownHostLine,
  revokedHostLine,
} from '../../openssh/key-lines.js'
import { leadingKey } from '../../openssh/sshd-key.js'
import type { NameFormat } from '../../openssh/trust-lines.js'
import { isTrusted, isWritten, maySign, notTrusted, pastKeysOf } from '../names/index.js'
import { chooseReaders } from './age-readers.js'
import { isEnded, isTrustedAnywhere, type FormerKeys } from './former-keys.js'
import { doubtsAbout } from './key-warnings.js'
import type { NameTrust } from './outside-trust.js'
import type { RemovedKey } from './plan/removed-keys.js'

/** The ratings to export from, and the names that the user asked for, if any. */
export interface Selection {
  readonly keyring: Keyring
  readonly ratings: readonly Rating[]
  readonly named: readonly string[]
  readonly former: FormerKeys
  /** Extra host names that my team's grants give to host keys. */
  readonly hostnames?: readonly { name: string; key: KeyId }[]
  readonly removed?: readonly RemovedKey[]
  /** Former members' keys, each with the time until which its signatures still count. */
  readonly leavers?: readonly Leaver[]
  /** The user asked for one role, so former members and expired vouches are left out. */
  readonly byRole?: boolean
}

export interface NameLines extends Exported {
  readonly trust: NameTrust
}

function trustOf(format: NameFormat, current: readonly { key: KeyId }[], { former }: Selection): NameTrust {
  return {
    format,
    current: new Set(current.map(({ key }) => keyText(isIdentity(key) ? sshFormOf(key) : key))),
    ended: new Set(former.keys.map(keyText)),
    formerHosts: [],
  }
}

function leftOut(names: Iterable<string>, what: string): string[] {
  const all = [...names]
  const shown = all.length > 20 ? [...all.slice(0, 20), `${all.length - 20} more`] : all
  return all.length === 0 ? [] : [`left out, with no trusted ${what}: ${listOf(shown, 'and')}`]
}

function namedButAbsent({ named }: Selection, present: readonly Rating[], what: string): string[] {
  return leftOut(
    named.filter((name) => !present.some((rating) => rating.name === name)),
    what,
  )
}

/**
 * The text of a known_hosts file. A server that was removed or revoked has its keys refused under its own
 * names. Only a key that is surely its own is refused under every name: otherwise Ben could list another
 * host's key in his profile, revoke himself, and lock everyone out of that host.
 */
export function exportKnownHosts(selection: Selection): NameLines {
  const { keyring, ratings, named, former } = selection
  const trusted = ratings.filter(({ uses }) => uses.includes('host')).filter(isWritten)
  const servers = former.servers.filter(({ names }) => named.length === 0 || named.includes(names[0] ?? ''))
  const present = [...trusted, ...(selection.hostnames ?? [])]
  // Whoever has a former server's identity could list the keys of the server that has taken its name.
  const isFree = (name: string): boolean => !present.some((one) => one.name === name)
  const revoked = servers.flatMap(({ names, hostKeys, stolen }) => [
    ...stolen.map((key) => revokedHostLine('*', key)),
    ...names.filter(isFree).flatMap((name) => hostKeys.map((key) => revokedHostLine(name, key))),
  ])
  const lines = [...revoked.sort(), ...present.map(({ name, key }) => knownHostLine(name, key))]
  const formerHosts = servers.flatMap(({ names }) => names.map(hostPattern))
  const wasEnded = (text: string, hosts: readonly string[]): boolean => {
    const key = leadingKey(text)
    if (hosts.some((host) => keyring.rate(host).some(isTrusted))) return false
    const holders = key === undefined ? [] : [key, ...keyring.facts.listers.get(key)]
    return hosts.some((host) => former.names.has(host)) || holders.some((one) => isEnded(keyring, one))
  }
  return {
    text: joinLines(lines),
    warnings: [
      ...namedButAbsent(selection, trusted, 'host key'),
      ...[...new Set(present.map(({ name }) => name))].flatMap(missedNameWarning),
      ...doubtsAbout(trusted, selection),
    ],
    trust: { ...trustOf('known-hosts', trusted, selection), formerHosts, wasEnded },
  }
}

function missedNameWarning(name: string): string[] {
  const lookedUp = missedSpellingOf(name)
  return lookedUp === undefined
    ? []
    : [`ssh takes ${name} for ${lookedUp}, and so will not find its keys; give them that name too`]
}

/** A key that may sign under a name, until a time if it has one. */
interface Signer {
  readonly name: string
  readonly key: KeyId
  readonly until?: number | undefined
}

/** The types that some ssh-keygen does not know, each with what a dialect says of it. */
const NOT_KNOWN_BY_ALL = [
  [ML_DSA_TYPE, 'lacksMlDsaKeys'],
  ['ssh-dss', 'lacksDsaKeys'],
] as const

/** Leaves out a key of a type that this machine's ssh-keygen does not know: it would complain at every check. */
function signerLines(signers: readonly Signer[], dialect: Dialect = {}): Exported {
  const [lines, warnings]: [string[], Set<string>] = [[], new Set()]
  for (const { name, key, until } of signers.filter((one) => ownTypeOf(one.key) !== 'age')) {
    const line = allowedSignerLine(name, key, until, dialect)
    const [type] = NOT_KNOWN_BY_ALL.find(([one, lack]) => dialect[lack] && line.includes(` ${one} `)) ?? []
    if (type === undefined) lines.push(line)
    else
      warnings.add(
        `${name}'s key ${fingerprintOf(key)} is left out, since OpenSSH ${dialect.version ?? ''} does not know the type ${type}`,
      )
  }
  return { text: joinLines(lines), warnings: [...warnings] }
}

/**
 * The text of an allowed_signers file, by which git checks signatures. A key that was retired, rotated,
 * expired or left the team keeps a line with `valid-before`, so that its old commits still verify. A revoked or lost
 * key gets none, since a thief could backdate a commit. Nor does a key whose vouch was withdrawn, which may
 * mean that it never was that person's.
 */
export function exportAllowedSigners(selection: Selection, dialect?: Dialect): NameLines {
  const { keyring, ratings } = selection
  const trusted = ratings.filter((rating) => isWritten(rating) && maySign(rating))
  const past = ratings
    .flatMap((rating) => pastKeysOf(keyring, rating))
    .map(({ name, key, until }) => ({ name, key, until: Math.max(until, NEVER_A_SIGNER) }))
  const { text, warnings } = signerLines([...trusted, ...past, ...lapsedSigners(selection)], dialect)
  return {
    text,
    warnings: [
      ...namedButAbsent(selection, trusted, 'signing key'),
      ...warnings,
      ...doubtsAbout(trusted, selection),
    ],
    trust: trustOf('allowed-signers', trusted, selection),
  }
}

/** The keys of those who have left my team and of my own expired vouches, each valid until it ended. */
function lapsedSigners({ keyring, named, leavers = [], byRole }: Selection): Signer[] {
  const { facts, me } = keyring
  const { lineage } = facts
  if (byRole) return []
  const lapsed = [...facts.expiring]
    .filter(
      ({ issuer, content }) =>
        issuer === me && !lineage.barOf(me) && facts.isExpired(content) && !lineage.barOf(content.key),
    )
    .map(({ content }) => ({ ...content, until: content.expiresAt }))
  const left = leavers.filter(({ key }) => !lineage.barOf(key) || lineage.isBanned(key))
  // One that was removed or banned by itself may be in a thief's hands.
  const leftWithItsPerson = (device: KeyId): boolean =>
    !lineage.banned.has(device) && (!lineage.barOf(device) || lineage.isBanned(device))
  return [...lapsed, ...left]
    .filter(({ name }) => named.length === 0 || named.includes(name))
    .flatMap(({ name, key, uses, until = 0 }) => {
      const devices = facts.devices
        .of(key)
        .flatMap((device) => (leftWithItsPerson(device.key) ? device.key : []))
      const listed = [key, ...devices]
        .flatMap((one) => facts.profiles.get(one)?.keys ?? [])
        .filter((one) => !lineage.barOf(one.key))
      const signing = [{ key, uses }, ...devices.map((one) => ({ key: one, uses })), ...listed]
        .filter((one) => isIdentity(one.key) || one.uses.includes('sign'))
        .map((one) => ({ key: one.key, at: until }))
      const retired = [key, ...devices].flatMap((one) => facts.retiredKeysOf(one))
      return [...signing, ...retired.filter((one) => !lineage.barOf(one.key))]
        .filter((one) => !isTrustedAnywhere(keyring, one.key))
        .map((one) => ({ name, key: one.key, until: Math.max(Math.min(one.at, until), NEVER_A_SIGNER) }))
    })
    .map((signer) => ({ signer, line: allowedSignerLine(signer.name, signer.key, signer.until) }))
    .sort((a, b) => compareText(a.line, b.line))
    .map(({ signer }) => signer)
}

/** The text of a recipients file for age. Throws if someone who was named has no key that age can use. */
export function exportAge(selection: Selection, plugins: readonly string[] = []): NameLines {
  const { keyring, ratings, named } = selection
  const trusted = ratings.filter(isWritten)
  const offered = trusted.filter(({ key, uses }) => ownTypeOf(key) === 'age' || uses.includes('login'))
  const { usable, skipped } = chooseReaders(offered, { plugins, areNamed: named.length > 0 })
  const readers = new Set(usable.map(({ name }) => name))
  const absent = named.find((name) => !readers.has(name))
  // Encrypting to fewer people than were named must not look like success.
  if (absent !== undefined && offered.some(({ name, key }) => name === absent && ownTypeOf(key) === 'age')) {
    throw new KithError('KEY_NOT_USABLE', {
      message: `${absent} has only post-quantum keys, which age cannot mix with the others' keys`,
      hint: `encrypt to ${absent} separately, or have everyone list a key from "age-keygen -pq"`,
    })
  }
  if (absent !== undefined) throw notTrusted(keyring, absent, 'key that age can encrypt to')
  const unable = new Set(trusted.map(({ name }) => name).filter((name) => !readers.has(name)))
  return {
    text: joinLines(usable.map(({ name, key }) => ageRecipientLines(name, key))),
    warnings: [
      ...skipped,
      ...leftOut(unable, 'key that age can encrypt to'),
      ...doubtsAbout(usable, selection),
    ],
    trust: trustOf('age', usable, selection),
  }
}
