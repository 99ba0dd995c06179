import type { KeyId } from '../../../core/keys.js'
import type { Seat } from '../../../core/kinds/charter.js'
import type { Role } from '../../../core/kinds/grant.js'
import type { Team } from '../../../core/team/team.js'
import type { Draft } from './steps.js'
import type { PendingItem } from './views.js'

/** Something that waits for approval, and what approving it would sign. */
export interface Waiting extends Pick<PendingItem, 'id' | 'kind' | 'name'> {
  /** Other words that `approve` takes for it. */
  readonly aliases?: readonly string[]
  readonly voters: readonly Seat[]
  /** The `voteId` of each thing that it would vote for. Without them it can be in no batch, and cannot be rejected. */
  readonly subjects?: readonly string[]
  /** The roles that it would grant, as they were proposed. */
  readonly roles?: readonly Role[]
  /** If it is a batch: the items that it stands for. */
  readonly members?: readonly Waiting[]
  /** If a change of charter left it behind: where it comes from, in a sentence or two. */
  readonly whyAgain?: string
  /** The admin's key that voted for what was left behind. */
  readonly votedBy?: KeyId | undefined
  /** It is a new charter, which can change the admins, so no one admin can close it. A `charter` need not say so. */
  readonly movesSeat?: boolean
  /** Why `approve --all` leaves it out. */
  readonly notInBulk?: string
  /** It waits no longer and is not listed, but `team reject` can still end it. */
  readonly isInForce?: boolean
  /** Who decides it, if it is not the admins' votes. */
  readonly panel?: Panel
  draft(signer: KeyId): Draft
  /** Drafts the whole of a batch that it is in, given that batch's grants. */
  draftWith?(grants: readonly Role[], signer: KeyId): Draft
  /** Throws if it is listed only so that admins know of it, and may not be approved. */
  check?(): void
}

export interface Panel {
  readonly needed: number
  readonly signedBy: readonly string[]
  readonly note?: string
  /** Why this key may not approve it now, or undefined if it may. */
  whyNot(signer: KeyId): string | undefined
  /** Throws if this key may not reject it. */
  reject(signer: KeyId, reason: string): Draft
}

/** Gives what waits in some other part of the node, to be listed and decided by the same commands. */
export type WaitingSource = (team: Team) => Waiting[]

export const shortId = (id: string): string => id.slice(0, 16)

export const changesSeats = ({ kind, movesSeat }: Waiting): boolean =>
  kind === 'charter' || movesSeat === true
