// Approving several waiting items in one step.
import { KithError } from '../../../base/errors.js'
import type { KeyId } from '../../../core/keys.js'
import { seatOf } from '../../../core/team/charters.js'
import type { Team } from '../../../core/team/team.js'
import { joinDrafts } from './joined-drafts.js'
import { approvalOf, itemToApprove, sortedOut, waitingIn, waitsFor } from './pending.js'
import { removalsLiftedBy, removalsLiftedByTerms } from './readmissions.js'
import { requireSeat, type Draft } from './steps.js'
import { rejectersText, rejectionsOf } from './verdicts.js'
import { changesSeats, type Waiting, type WaitingSource } from './waiting.js'

/** Drafts my approval of each item that is named, or throws, so that it is all of them or none. */
export function draftApprovals(
  team: Team,
  signer: KeyId,
  words: readonly string[],
  sources?: readonly WaitingSource[],
): Draft {
  const sorted = sortedOut(team, sources)
  const named = new Set(words.map((what) => itemToApprove(team, signer, what, sorted)))
  const covered = new Set([...named].flatMap(({ members }) => members ?? []))
  const items = [...named].filter((item) => !covered.has(item))
  const charter = items.find(changesSeats)
  if (charter && items.length > 1) {
    throw new KithError('BAD_USAGE', {
      message: `${charter.id} is a new charter, and would leave behind what is signed with it`,
      hint: 'approve the others first, and then that one by itself',
    })
  }
  const drafts = items.map((item) => approvalOf(team, signer, item))
  return { ...joinDrafts(team, signer, drafts), decides: items.map(({ id }) => id) }
}

/** Drafts my approval of everything routine that waits for me, and warns of each item that it leaves out. */
export function draftApprovalOfAll(team: Team, signer: KeyId, sources?: readonly WaitingSource[]): Draft {
  const mine = waitingIn(team, sources).filter((item) => waitsFor(team, signer, item))
  if (mine.length === 0 && !team.roster.assignments.some(({ key }) => key === signer))
    requireSeat(team, signer)
  const [drafts, decides, leftOut]: [Draft[], string[], string[]] = [[], [], []]
  const policies = mine.filter(isRevision)
  for (const item of mine) {
    const rivalry = policies.length > 1 && policies.includes(item) ? RIVALS : undefined
    const draft = whyNotRoutine(team, item) ?? rivalry ?? routineApproval(team, signer, item)
    if (typeof draft === 'string') {
      leftOut.push(`the ${item.kind} for ${item.name} (${item.id}) is left out: ${draft}`)
    } else {
      drafts.push(draft)
      decides.push(item.id)
    }
  }
  const joined = joinDrafts(team, signer, drafts)
  return { ...joined, decides, warnings: [...(joined.warnings ?? []), ...leftOut] }
}

/** An apply that only grants has the kind `policy` too, and rivals nothing. */
const isRevision = ({ kind, members }: Waiting): boolean =>
  members ? members.some(isRevision) : kind === 'policy'

const RIVALS =
  'another policy waits too, and a login would need both; approve one by its id, and reject the other'

/** Routine is what a present admin has proposed, nobody has objected to, and one admin could undo. */
function whyNotRoutine(team: Team, item: Waiting): string | undefined {
  const { kind, whyAgain, votedBy, notInBulk } = item
  if (notInBulk !== undefined) return notInBulk
  if (kind === 'rename') return 'a rename is a new charter'
  if (changesSeats(item)) return 'it changes the admins or the quorum'
  if (kind === 'rotation') return 'a thief can rotate a stolen key too, so ask its owner first'
  const rejections = rejectionsOf(team, item)
  if (rejections.length > 0) return `${rejectersText(rejections)} rejected it`
  const isByAdmin = votedBy && seatOf(team.charter, votedBy) && !team.world.isRevoked(votedBy)
  return whyAgain === undefined || isByAdmin ? undefined : 'no present admin has signed it'
}

/** The approval, or why it must be given by name. */
function routineApproval(team: Team, signer: KeyId, item: Waiting): Draft | string {
  let draft: Draft
  try {
    draft = approvalOf(team, signer, item)
  } catch (error) {
    if (error instanceof KithError) return error.message
    throw error
  }
  const grants = draft.contents.filter((content) => content.type === 'grant')
  const invitations = draft.contents.filter((content) => content.type === 'invitation')
  const [lifted] = [
    ...removalsLiftedBy(team, grants),
    ...invitations.flatMap((terms) => removalsLiftedByTerms(team, terms)),
  ]
  return lifted ? `it lifts the removal of ${lifted.details?.name ?? item.name}` : draft
}
