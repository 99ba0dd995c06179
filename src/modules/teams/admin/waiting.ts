import type { Seat } from '../../../core/kinds/charter.js'
import type { Draft } from './steps.js'
import type { PendingItem } from './views.js'

/** Something that waits for admins, and what approving it would sign. */
export interface Waiting extends Pick<PendingItem, 'id' | 'kind' | 'name'> {
  /** Other words that `approve` takes for it. */
  readonly aliases?: readonly string[]
  readonly voters: readonly Seat[]
  /** If a change of charter left it behind: where it comes from, in a sentence or two. */
  readonly whyAgain?: string
  draft(): Draft
  /** Throws if it is listed only so that admins know of it, and may not be approved. */
  check?(): void
}

export const shortId = (id: string): string => id.slice(0, 16)
