// Who has ever joined a team, under the adopted charter or any before it. A charter can leave a server out,
// as when its author had not heard of it, and that server still has a file of logins to keep current.
import { MultiMap } from '../../base/multimap.js'
import { isIdentity, type KeyId } from '../keys.js'
import { bodyId } from '../kinds/body-id.js'
import { keysOf, type Charter } from '../kinds/charter.js'
import type { Enrolment } from '../kinds/enrolment.js'
import type { Grant, Role } from '../kinds/grant.js'
import { ephemeralIn, isForHosts, leaseGivenBy } from '../kinds/host-marks.js'
import { invitationId, type Invitation, type Terms } from '../kinds/invitation.js'
import type { Checkpoint } from '../kinds/part.js'
import type { Charters } from './charters.js'
import type { TeamFacts, World } from './facts.js'
import { claimedUses, matchesPattern } from './invitations.js'
import { stolenKeys } from './pardons.js'
import type { Roster } from './roster.js'
import { countGrantVotes, countInvitationVotes, type Vote } from './votes.js'

export interface History {
  readonly charters: Charters
  readonly facts: TeamFacts
  readonly world: World
  readonly roster: Roster
}

export interface EverJoined {
  /** Each identity, with the name that it had last. */
  readonly names: ReadonlyMap<KeyId, string>
  /** Those that used a token for hosts, each with the date of its latest use. */
  readonly asHosts: ReadonlyMap<KeyId, number>
  /** The tokens for hosts that have uses left, whether or not they are still open. */
  readonly hostTokens: readonly Terms[]
  /** The node keys that have been the witness of any token, whether or not it is still open. */
  readonly witnessNodes: ReadonlySet<KeyId>
  /** The tokens for ephemeral hosts, with all of their uses. */
  readonly ephemeralTokens: readonly { terms: Terms; leaseMs: number; uses: readonly Enrolment[] }[]
  /** Those that have had a seat, a grant, or a use of any other token. */
  readonly lasting: ReadonlySet<KeyId>
}

/** What a quorum agreed to under one charter. */
interface Agreed {
  readonly holders: readonly Role[]
  readonly invitations: readonly Terms[]
}

/**
 * A thief can backdate a vote to a charter in which the stolen key had a seat, and so make up hosts. But a real
 * host that is left off the list is worse, so a lost key is believed until a quorum says since when it has
 * been stolen. From then on its votes under earlier charters bring nobody in, unless an honest witness signed the
 * use. Ana's laptop is stolen, and she recovers her seat with `--since`. A server that the hub enrolled by her
 * token has joined. A key that the thief enrols with a witness of their own has not.
 */
export function everJoined(history: History): EverJoined {
  const { charters, facts, world, roster } = history
  const line = [...charters.ancestry(roster.charter).values()].reverse()
  const stolen = stolenKeys(roster.checkpoint)
  const isStolen = (key: KeyId): boolean => stolen.has(key)
  const isLost = (key: KeyId): boolean =>
    isStolen(key) ||
    world.isRevoked(key) ||
    roster.bans.on({ key }).some(({ details }) => details?.lost ?? true)
  const rivals = onRivalBranches(history, line, isStolen)
  const agreedUnder = agreements([...line, ...rivals], facts)

  const pages: Page[] = []
  const invitations = new Map<string, Terms>()
  const beyondDoubt = new Set<string>()
  const lasting = new Set<KeyId>()
  for (const charter of line) {
    const checkpoint = facts.checkpointOf(charter)
    const carried = checkpoint?.invitations.map(({ terms }) => terms) ?? []
    const all = agreedUnder(charter, () => true)
    const isSound = charter === roster.charter || !charter.seats.flatMap(keysOf).some(isStolen)
    const sound = isSound ? all : agreedUnder(charter, (key) => !isStolen(key))
    pages.push({ charter, checkpoint, granted: sound.holders })
    for (const { key } of [...charter.seats, ...all.holders.filter((role) => !ephemeralIn(role))])
      lasting.add(key)
    for (const terms of [...carried, ...all.invitations]) invitations.set(invitationId(terms), terms)
    for (const terms of [...carried, ...sound.invitations]) beyondDoubt.add(invitationId(terms))
  }

  const names = namesIn(pages)

  for (const terms of rivals.flatMap(
    (charter) => agreedUnder(charter, (key) => !isStolen(key)).invitations,
  )) {
    invitations.set(invitationId(terms), terms)
    beyondDoubt.add(invitationId(terms))
  }

  const asHosts = new Map<KeyId, number>()
  const hostTokens: Terms[] = []
  const witnessNodes = new Set<KeyId>()
  const ephemeralTokens: EverJoined['ephemeralTokens'][number][] = []
  const usesOf = usesByToken(roster.charter.team, facts)
  const hasHonestWitness = ({ witness, witnessNode }: Terms): boolean =>
    names.has(witness) && !isLost(witness) && world.nodeOf(witness) === witnessNode
  for (const [id, terms] of invitations) {
    const isBelieved = beyondDoubt.has(id) || hasHonestWitness(terms)
    const uses = usesOf(terms)
    if (isBelieved) witnessNodes.add(terms.witnessNode)
    if (isBelieved && isForHosts(terms) && uses.length < terms.uses) hostTokens.push(terms)
    const leaseMs = leaseGivenBy(terms)
    if (isBelieved && leaseMs !== undefined) ephemeralTokens.push({ terms, leaseMs, uses })
    for (const { key, name, at } of uses) {
      if (leaseMs === undefined) lasting.add(key)
      if (!isBelieved && !names.has(key)) continue
      if (!names.has(key)) names.set(key, name)
      if (isForHosts(terms)) asHosts.set(key, Math.max(at, asHosts.get(key) ?? 0))
    }
  }
  for (const { key, name } of [...roster.lapses, ...roster.assignments])
    if (isIdentity(key)) names.set(key, name)
  return { names, asHosts, hostTokens, witnessNodes, ephemeralTokens, lasting }
}

/** Who had a place under one charter. */
interface Page {
  readonly charter: Charter
  readonly checkpoint: Checkpoint | undefined
  readonly granted: readonly Role[]
}

const pastNames = new WeakMap<Charter, { past: readonly Page[]; names: ReadonlyMap<KeyId, string> }>()

/**
 * Each identity's last name in these pages, of which the present is the last. The earlier ones seldom change, and
 * each lists the whole team, so they are read again only if one is not what it was.
 */
function namesIn(pages: readonly Page[]): Map<KeyId, string> {
  const [past, present] = [pages.slice(0, -1), pages.at(-1)]
  if (!present) return new Map()
  let known = pastNames.get(present.charter)
  if (known?.past.length !== past.length || !known.past.every((page, at) => isSamePage(page, past[at]))) {
    known = { past, names: past.reduce(withNamesOf, new Map<KeyId, string>()) }
    pastNames.set(present.charter, known)
  }
  return withNamesOf(new Map(known.names), present)
}

function withNamesOf(names: Map<KeyId, string>, { charter, checkpoint, granted }: Page): Map<KeyId, string> {
  for (const holders of [checkpoint?.leavers ?? [], checkpoint?.roles ?? [], granted, charter.seats])
    for (const { key, name } of holders) if (isIdentity(key)) names.set(key, name)
  return names
}

const isSamePage = (one: Page, other: Page | undefined): boolean =>
  one.charter === other?.charter &&
  one.checkpoint === other.checkpoint &&
  one.granted.length === other.granted.length &&
  one.granted.every((role, at) => role === other.granted[at])

/**
 * The charters of each branch that this node did not take, unless a stolen key has signed one of them. A server
 * that joined there lets in the same people, and no removal from this branch counts on it until the fork is healed.
 */
function onRivalBranches(
  { charters, facts, roster }: History,
  line: readonly Charter[],
  isStolen: (key: KeyId) => boolean,
): Charter[] {
  const ids = new Set(line.map(bodyId))
  const isOffLine = (charter: Charter): boolean => !ids.has(bodyId(charter))
  const signed = [...charters.everSeated(roster.charter)].flatMap((key) => facts.by(key, 'charter'))
  // Looking for rivals is slow in a long line, and usually there is no other charter at all.
  if (!signed.some(({ content }) => isOffLine(content))) return []
  const isThiefs = (charter: Charter): boolean =>
    facts.signaturesOf(bodyId(charter)).some(({ issuer }) => isStolen(issuer))
  return charters
    .rivalsOf(roster.charter)
    .map((tip) => [...charters.ancestry(tip).values()].filter(isOffLine))
    .filter((branch) => !branch.some(isThiefs))
    .flat()
}

/** Sorts the admins' votes by charter once. The function returned counts those by the keys that it is told to. */
export function agreements(
  line: readonly Charter[],
  facts: TeamFacts,
): (charter: Charter, counts: (key: KeyId) => boolean) => Agreed {
  const grants = new MultiMap<string, Grant>()
  const invitations = new MultiMap<string, Invitation>()
  for (const key of new Set(line.flatMap(({ seats }) => seats.flatMap(keysOf)))) {
    for (const { content } of facts.by(key, 'grant'))
      if (isIdentity(content.key)) grants.add(`${key} ${content.charter}`, content)
    for (const { content } of facts.by(key, 'invitation'))
      invitations.add(`${key} ${content.charter}`, content)
  }
  return (charter, counts) => {
    const votesIn = <T extends Grant | Invitation>(all: MultiMap<string, T>): Vote<T>[] =>
      charter.seats.flatMap((seat) =>
        keysOf(seat)
          .filter(counts)
          .flatMap((key) => [...all.get(`${key} ${bodyId(charter)}`)])
          .filter(({ team }) => team === charter.team)
          .map((content): Vote<T> => [seat, content]),
      )
    return {
      holders: countGrantVotes(votesIn(grants), charter.quorum).granted,
      invitations: countInvitationVotes(votesIn(invitations))
        .filter(({ voters }) => voters.length >= charter.quorum)
        .map(({ subject }) => subject),
    }
  }
}

/**
 * Gives a function that lists the uses of an invitation, earliest first, and no more than its terms allow. A
 * use counts here even if the token had been closed: a witness that was behind still told that server yes.
 */
export function usesByToken(team: string, facts: TeamFacts): (terms: Terms) => Enrolment[] {
  return (terms) =>
    claimedUses(terms, facts)
      .filter((use) => use.team === team && use.at < terms.expiresAt && matchesPattern(terms.name, use.name))
      .sort((a, b) => a.at - b.at || (a.key < b.key ? -1 : 1))
      .slice(0, terms.uses)
}
