// What a member's node has last said of itself, and what that shows of its release.
import { MINUTE_MS } from '../../base/time.js'
import type { KeyId } from '../keys.js'
import type { Confirmation } from '../kinds/confirmation.js'
import type { TeamContent, TeamFact } from '../kinds/content.js'
import type { Receipt } from '../kinds/receipt.js'
import type { Release } from '../kinds/release.js'
import type { Report } from '../kinds/report.js'
import { shortIdOf } from '../statements/short-id.js'
import type { Team } from './team.js'

/** What this release can do, and the first cannot. */
export const ABILITIES = [
  'name-bans',
  'kept-bans',
  'pardons',
  'proved-keys',
  'reports',
  'journal',
  'policy',
  'fleets',
  'devices',
  'confirmations',
] as const
export type Ability = (typeof ABILITIES)[number]

/** The first release says nothing of itself, so a node that says nothing is taken to run it. */
export const FIRST_RELEASE: Pick<Release, 'version' | 'abilities'> = { version: '0.1.0', abilities: [] }

type NodeWord = Extract<
  TeamContent,
  { type: 'receipt' | 'report' | 'confirmation' | 'ask' | 'release' | 'sightings' | 'pulse' }
>

/** A node key has one statement of each of these kinds for a team. */
export function wordBy<T extends NodeWord['type']>(
  { facts, charter }: Pick<Team, 'facts' | 'charter'>,
  node: KeyId | undefined,
  type: T,
): TeamFact<Extract<TeamContent, { type: T }>> | undefined {
  return node && facts.by(node, type).find(({ content }) => (content as NodeWord).team === charter.team)
}

const MARK_MS = 256

/**
 * A receipt's format is fixed, so its sequence number says whether a report goes with it: the number is then
 * one less than a multiple of 256. Otherwise a receipt that had overtaken its report would pass for that of a
 * node which has been downgraded, and confirm what the report denies. One in 256 of a downgraded node's
 * receipts looks so by chance, and that node counts as behind until its next.
 */
export const promisesReport = (sequence: number): boolean => sequence % MARK_MS === MARK_MS - 1

/** The latest such number that is not in the future, unless the previous receipt leaves no room for it. */
export function receiptSequence(nowMs: number, previous = -1): number {
  const atOrBefore = (ms: number): number => Math.floor((ms + 1) / MARK_MS) * MARK_MS - 1
  return Math.max(atOrBefore(Math.floor(nowMs)), atOrBefore(previous) + MARK_MS)
}

export interface NodeWords {
  readonly receipt: TeamFact<Receipt> | undefined
  /** Undefined on the first release. So is `release`. It is as `confirmation` has brought it up to date. */
  readonly report: TeamFact<Report> | undefined
  readonly release: TeamFact<Release> | undefined
  readonly confirmation?: TeamFact<Confirmation> | undefined
}

/** What a report says, once a confirmation has brought it up to date. Undefined if that goes with another report. */
function confirmedReport(report: TeamFact<Report>, confirmation: Confirmation): Report | undefined {
  if (confirmation.report !== shortIdOf(report) || report.content.edits === undefined) return undefined
  const { state, edits, policy, run } = confirmation
  return { ...report.content, state, edits, policy, runs: [run, ...report.content.runs.slice(1)] }
}

/** The same, or the report as it stands if no confirmation goes with it. */
export const latestReport = (
  report: TeamFact<Report> | undefined,
  confirmation: TeamFact<Confirmation> | undefined,
): Report | undefined =>
  (report && confirmation && confirmedReport(report, confirmation.content)) ?? report?.content

/** Whether a host's newer states reach only the nodes that ask for them. */
export const confirmsOnRequest = (
  team: Pick<Team, 'facts' | 'charter'>,
  { nodeKeys, identities }: { nodeKeys: readonly KeyId[]; identities: readonly KeyId[] },
): boolean => wordsOf(team, nodeKeys[0], identities).report?.content.edits !== undefined

/** What a node has said for these identities, less what a downgrade has made untrue. */
export function wordsOf(
  team: Pick<Team, 'facts' | 'charter'>,
  node: KeyId | undefined,
  identities: readonly KeyId[],
): NodeWords {
  const own = <T extends TeamFact<Receipt | Report>>(word: T | undefined): T | undefined =>
    word && identities.includes(word.content.host) ? word : undefined
  const [receipt, report] = [own(wordBy(team, node, 'receipt')), own(wordBy(team, node, 'report'))]
  const release = wordBy(team, node, 'release')
  const lastKnown = report ? (report.content.receipt ?? -1) : (release?.sequence ?? -1)
  const isDowngraded = receipt && receipt.sequence > lastKnown && !promisesReport(receipt.sequence)
  if (isDowngraded) return { receipt, report: undefined, release: undefined }
  const words = { receipt, report, release: release && !isOvertaken(team, release) ? release : undefined }
  const confirmation = report?.content.edits === undefined ? undefined : wordBy(team, node, 'confirmation')
  const content = report && confirmation && confirmedReport(report, confirmation.content)
  return report && content ? { ...words, report: { ...report, content }, confirmation } : words
}

/**
 * A node states its release again after its identity has signed a step. If it has not, it has been downgraded.
 * So an admin's downgrade shows at their next step, and a host's at its next receipt.
 */
export function isOvertaken(
  { facts }: Pick<Team, 'facts'>,
  { sequence, content }: TeamFact<Release>,
): boolean {
  return (['ban', 'grant', 'invitation', 'charter'] as const).some((type) =>
    facts.by(content.identity, type).some((step) => step.sequence > sequence + MINUTE_MS),
  )
}

/** The release that an identity's present node runs. */
export function releaseOf(team: Team, identity: KeyId): { version: string; abilities: string[] } {
  const { release } = wordsOf(team, team.world.nodeOf(identity), [identity])
  const { version, abilities } = release?.content ?? FIRST_RELEASE
  return { version, abilities: [...abilities] }
}
