// Who may act through the page. A link ends up in a browser's history and on its command line, so an admin's link
// works once: the tab that opens it trades it for tokens, which are never part of an address.
import type { Clock } from '../../base/clock.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { bearsToken, newToken } from './guards.js'
import type { AdminTokens } from './team-views.js'

/** One link, and then the tab that opened it. */
export interface Admission {
  readonly code: string
  readonly madeMs: number
  tokens?: AdminTokens
}

const NEW_LINK = 'run "kith ui --admin" for a new link'

export class Admins {
  #all: Admission[] = []

  constructor(private readonly clock: Clock) {}

  /** The secret for a new link. */
  admit(): string {
    const code = newToken()
    this.#all = [...this.#all, { code, madeMs: this.clock.now() }].slice(-LIMITS.pageAdminLinks)
    return code
  }

  redeem(authorization: string | undefined): AdminTokens {
    const admission = this.#all.find(({ code }) => bearsToken(authorization, code))
    if (!admission || this.#ageOf(admission) > LIMITS.pageLinkMs)
      throw new KithError('TOKEN_EXPIRED', { message: 'this link has ended', hint: NEW_LINK })
    if (!admission.tokens) return (admission.tokens = { acting: newToken(), reading: newToken() })
    // There is no telling which of the two is the admin.
    this.#all = this.#all.filter((one) => one !== admission)
    throw new KithError('TOKEN_USED', {
      message: 'this link works once and has been opened before, so the tab that opened it can act no longer',
      hint: `${NEW_LINK}; if that was not you, look at "kith log" for what has been signed`,
    })
  }

  /** The admission whose token for this purpose the header has. */
  find(authorization: string | undefined, purpose: keyof AdminTokens): Admission | undefined {
    return this.#all.find(
      (one) =>
        one.tokens &&
        bearsToken(authorization, one.tokens[purpose]) &&
        this.#ageOf(one) <= LIMITS.pageAdminMs,
    )
  }

  /** A clock that has been set back does not make it last longer. */
  #ageOf({ madeMs }: Admission): number {
    return Math.abs(this.clock.now() - madeMs)
  }
}
