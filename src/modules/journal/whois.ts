// Whose a key is or was: by the team's statements, by hosts' reports, and by the journals that this node holds.
import { toHex } from '../../base/bytes.js'
import { badRequest, KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { isBanOnName } from '../../core/kinds/ban.js'
import { deviceKeysOf, everyDeviceKeyOf } from '../../core/team/devices.js'
import { everJoined } from '../../core/team/ever-joined.js'
import { wordsOf } from '../../core/team/node-words.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { readKeys } from '../../formats/keys/key-file.js'
import { planOf } from '../access/index.js'
import { filesIn, type KeyChoice } from '../names/index.js'
import { fingerprintOfHash, hashOfKey } from './file-lines.js'
import { mayReadJournals } from './protocol.js'
import type { JournalHost, Reading } from './reading.js'
import type { KeyOwner, KeySighting, Whois } from './views.js'

interface Holder {
  readonly name: string
  readonly how: string
  readonly isCurrent: boolean
}

/** The names that the team's statements tie keys to, by the keys' hashes. Those with the best claim come first. */
export function holdersIn(team: Team): MultiMap<string, Holder> {
  const { roster, world, charter, nowMs } = team
  const holders = new MultiMap<string, Holder>()
  const add = (key: KeyId, name: string, how: string, isCurrent = false): void => {
    holders.add(hashOfKey(key), {
      name,
      how: isIdentity(key) && how === 'granted' ? 'identity' : how,
      isCurrent,
    })
  }
  const { logins, hostKeys } = planOf(team)
  for (const { sshKey, name, claim } of [...logins, ...hostKeys]) add(sshKey, name, claim, true)
  const present = [...roster.assignments.filter(isInForceAt(nowMs)), ...charter.seats]
  for (const { key, name } of present) add(key, name, 'granted', true)
  const checkpoints = [...team.charters.ancestry(charter).values()].flatMap(
    (one) => team.facts.checkpointOf(one) ?? [],
  )
  const past = checkpoints.flatMap(({ roles, leavers }) => [...roles, ...leavers])
  for (const { key, name } of [...roster.assignments, ...roster.lapses, ...past]) add(key, name, 'granted')
  const members = new Set(present.map(({ key }) => key))
  const devices = new Set([...members].flatMap((key) => deviceKeysOf(team, key)))
  const joined = [...everJoined(team).names].flatMap(([person, name]) =>
    everyDeviceKeyOf(world, person).map((identity) => ({ identity, name, isDevice: identity !== person })),
  )
  for (const { identity, name, isDevice } of joined) {
    add(identity, name, isDevice ? 'device' : 'identity', isDevice && devices.has(identity))
    const proved = world.provedKeysOf(identity)
    for (const { key, uses } of world.profileOf(identity)?.keys ?? []) {
      const signsOnly = devices.has(identity) && !uses.includes('login') && !uses.includes('host')
      add(key, name, proved.includes(key) ? 'proved' : 'listed', signsOnly)
    }
  }
  for (const ban of roster.bans.all) {
    const { target, sshKeys = [], name = '' } = ban.details ?? {}
    for (const key of [...(target?.key && !isBanOnName(ban) ? [target.key] : []), ...sshKeys])
      add(key, name, 'removed')
  }
  for (const { sshKey, name } of planOf(team).removed)
    if (!holders.has(hashOfKey(sshKey))) add(sshKey, name, 'removed')
  for (const { subject } of roster.openGrants) add(subject.key, subject.name, 'proposed')
  return holders
}

const FINGERPRINT = /SHA256:([A-Za-z0-9+/]{43})(?![A-Za-z0-9+/])/gi

/** The hashes of the keys in a file of keys, or in any text with fingerprints, such as a line of sshd's log. */
export function hashesIn(given: Uint8Array | string, source: string): string[] {
  const bytes = Buffer.from(given)
  const text = bytes.toString()
  const spelt = Array.from(text.matchAll(FINGERPRINT), ([, digits = '']) =>
    toHex(Buffer.from(digits, 'base64')),
  )
  let hashes = spelt
  try {
    hashes = readKeys(bytes, source).keys.map(({ id }) => hashOfKey(id))
  } catch (error) {
    if (spelt.length === 0 && !/\b(SHA256|MD5):/i.test(text)) throw error
  }
  const each = [...new Set(hashes)]
  if (each.length > 0 && each.length <= LIMITS.whoisKeys) return each
  throw new KithError('BAD_KEY', {
    message:
      each.length > 0
        ? `${source} has more than ${LIMITS.whoisKeys} keys`
        : `${source} has no whole SHA256 fingerprint`,
    hint: 'give a public key, or the fingerprint that "ssh-keygen -l -E sha256 -f FILE" prints',
  })
}

export async function whois(
  reading: Reading,
  given: Uint8Array | string,
  from: KeyChoice = {},
): Promise<Whois> {
  const hashes = [...new Set(filesIn(given, from).flatMap(({ input, source }) => hashesIn(input, source)))]
  if (hashes.length > LIMITS.whoisKeys) throw badRequest(`more than ${LIMITS.whoisKeys} keys were given`)
  const { team, warnings } = await reading.catchUp()
  const [hosts, holders, wanted] = [reading.hostsOf(team), holdersIn(team), new Set(hashes)]
  const owners = new Map<string, KeyOwner>()
  const ownerOf = (key: string, name: string | null, how?: string): KeyOwner => {
    const id = `${key} ${name ?? ''}`
    const owner = owners.get(id) ?? {
      name,
      fingerprint: fingerprintOfHash(key),
      current: false,
      how: [],
      seen: [],
    }
    owners.set(id, owner)
    if (how !== undefined && !owner.how.includes(how)) owner.how.push(how)
    return owner
  }
  for (const key of hashes)
    for (const { name, how, isCurrent } of holders.get(key)) ownerOf(key, name, how).current ||= isCurrent

  const question = { from: 0, to: reading.now(), keys: hashes.map((key) => Buffer.from(key, 'hex')) }
  const { stays, gaps } = await reading.stays(team, hosts, {
    ...question,
    isWanted: ({ key }) => wanted.has(key),
  })
  for (const { line } of stays)
    if (line.name !== undefined && !owners.has(`${line.key} ${line.name}`))
      ownerOf(line.key, line.name, 'journal')
  const sightingsFor = (key: string, name: string | undefined): KeySighting[] => {
    const named = [...owners.values()].find(({ fingerprint }) => fingerprint === fingerprintOfHash(key))
    return (name === undefined ? (named ?? ownerOf(key, null)) : ownerOf(key, name)).seen
  }
  const open = new Set<string>()
  for (const { line, place, host, account = null, since, until } of stays) {
    const span = { since: formatTime(since), until: until > question.to ? null : formatTime(until) }
    sightingsFor(line.key, line.name).push({
      host,
      account,
      file: place.path,
      outside: !place.isBlock,
      ...span,
    })
    if (span.until === null && !place.isBlock) open.add(JSON.stringify([line.key, host, place.path]))
  }
  for (const { key, ...seen } of hosts.flatMap((host) => reportedBy(team, host))) {
    const isNews = wanted.has(key) && open.size < open.add(JSON.stringify([key, seen.host, seen.file])).size
    if (isNews) sightingsFor(key, undefined).push({ ...seen, outside: true, since: null, until: null })
  }

  const isReader = mayReadJournals(team, team.me)
  if (!isReader && hosts.length > 0)
    warnings.push("only admins and auditors can fetch hosts' journals, so a key that is gone may be missed")
  const found = [...owners.values()]
  for (const { seen } of found)
    seen.sort((a, b) => compareText(a.host, b.host) || compareText(a.since ?? '', b.since ?? ''))
  const known = new Set(found.map(({ fingerprint }) => fingerprint))
  return {
    owners: found.sort(
      (a, b) => compareText(a.fingerprint, b.fingerprint) || Number(b.current) - Number(a.current),
    ),
    unknown: hashes.map(fingerprintOfHash).filter((fingerprint) => !known.has(fingerprint)),
    // Every journal begins at some time.
    gaps: gaps.filter(({ reason }) => reason !== 'begins-later' && (isReader || reason !== 'missing')),
    warnings,
  }
}

/** The keys that a host last reported outside its blocks. Every member hears of these. */
function reportedBy(
  team: Team,
  { listed, name: host }: JournalHost,
): (Pick<KeySighting, 'host' | 'account' | 'file'> & { key: string })[] {
  const report = listed && wordsOf(team, listed.nodeKeys[0], listed.identities).report
  const { accounts = [], files = [] } = report?.content ?? {}
  const outside = files.flatMap(({ outside: keys, readFor, follows }) =>
    keys.map((one) => ({ ...one, account: one.account ?? readFor[0] ?? follows })),
  )
  const strays = accounts.flatMap(({ account, strays: keys }) => keys.map((one) => ({ ...one, account })))
  return [...outside, ...strays].map(({ id, file, account = null }) => ({ key: id, host, account, file }))
}
