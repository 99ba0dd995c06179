// The further causes of a line in a file that follows the policy: the policy's votes, a key's approval, a request.
import { lazily } from '../../base/lazily.js'
import { LIMITS } from '../../base/limits.js'
import { approvalOf, matterId } from '../../core/kinds/decision-marks.js'
import type { GivenAnswer } from '../../core/policy/request-answers.js'
import { requestsOf, type StandingRequest } from '../../core/policy/requests.js'
import { policyOf } from '../../core/policy/state.js'
import { decisionsIn, type CastVote } from '../../core/team/decisions.js'
import { hexIdOf } from '../../core/team/reasons.js'
import type { Team } from '../../core/team/team.js'
import type { CoveredKey } from '../access/index.js'
import type { Causes } from './causes.js'
import type { Cause, Line } from './notes.js'

export class PolicyCauses {
  readonly #policy = lazily(() =>
    this.#votes(
      'policy',
      policyOf(this.team).heads.flatMap(({ votes }) => votes),
    ),
  )
  readonly #decisions = lazily(() => new Map(decisionsIn(this.team).map((one) => [one.id, one])))
  readonly #requests = lazily(() => new Map(requestsOf(this.team).map((one) => [one.id, one])))

  constructor(
    private readonly team: Team,
    private readonly causes: Causes,
  ) {}

  ofGain(login: CoveredKey): Cause[] {
    const request = this.#requests().get(login.request ?? '')
    const given = request
      ? [
          ...this.causes.ofListing(login),
          { ...this.causes.of(request.fact), reason: request.fact.content.reason },
          ...request.approvals.map((one) => this.#answer('approval', one)),
        ].slice(0, LIMITS.journalCauses)
      : this.causes.ofGain(login)
    const approval = this.#decisions().get(
      matterId(this.team.charter.team, approvalOf(login.name, login.sshKey)),
    )
    return [...given, ...this.#votes('key-approval', approval?.votes ?? []), ...this.#policy()]
  }

  /** Undefined if neither the team nor the policy accounts for it. */
  ofLoss(line: Line): Cause[] | undefined {
    const asked = line.causes.find(({ kind }) => kind === 'request')
    const request = this.#requests().get(asked?.id?.slice(0, 32) ?? '')
    const own = asked ? this.#ofRequested(line, request) : this.causes.ofLoss(line)
    const isNewPolicy = this.#policy().some(({ id }) => !line.causes.some((cause) => cause.id === id))
    return own ?? (isNewPolicy ? this.#policy() : undefined)
  }

  /** A request that no answer has stopped may have lost a role: its requester's, or an approver's. */
  #ofRequested(line: Line, request: StandingRequest | undefined): Cause[] | undefined {
    if (!request) return this.causes.ofRequestedLoss(line, [])
    const { fact, stop, roles, lostApprovals } = request
    if (stop?.cause === 'answer') return [this.#answer('request-end', stop.answer)]
    const approvers = stop || roles.length > 0 ? [] : lostApprovals.map(({ name }) => name)
    return this.causes.ofRequestedLoss(line, stop?.cause === 'removal' ? [fact.content.name] : approvers)
  }

  #votes(kind: string, votes: readonly CastVote[]): Cause[] {
    return votes
      .slice(0, LIMITS.journalCauses)
      .map(({ ban }) => this.causes.signed(kind, ban.id, ban.by, ban.at))
  }

  /** A member's next answer replaces the statement that had this one, so in time only journals have it. */
  #answer(kind: string, { fact, at, reason }: GivenAnswer): Cause {
    return { ...this.causes.signed(kind, hexIdOf(fact), fact.issuer, at), reason: reason || undefined }
  }
}
