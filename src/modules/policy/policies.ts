import { KithError } from '../../base/errors.js'
import { plural } from '../../base/text.js'
import { hashOf } from '../../core/kinds/hash.js'
import type { Team } from '../../core/team/team.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Exported } from '../../kernel/views.js'
import type { TeamState } from '../membership/index.js'
import type { CatchUp } from '../sync/index.js'
import { AT_FORK, type Draft, type Hosts, type Signing, type Teams } from '../teams/index.js'
import { answerFor, answersOnHost } from './asking.js'
import { exportPolicy } from './exporting.js'
import { Listing } from './listing.js'
import { outlineOf, type Outline } from './outline.js'
import { planFor, planOnly, readPolicyFile, type Planned } from './planning.js'
import type { LastSeen } from './sites.js'
import type {
  Login,
  LoginAnswer,
  LoginFilter,
  PolicyApplied,
  PolicyFileOptions,
  PolicyPlan,
} from './views.js'

export interface PoliciesDeps {
  readonly teamState: TeamState
  readonly teams: Teams
  readonly hosts: Hosts
  readonly catchUp: CatchUp
}

export interface ApplyOptions extends PolicyFileOptions, Signing {
  /** Wait up to this long for every host to confirm. */
  waitMs?: number | undefined
}

/** What a user can do with a policy file, and ask about logins. Each catches up with the team first. */
export class Policies {
  constructor(private readonly deps: PoliciesDeps) {}

  async plan(file: Uint8Array | string, options: PolicyFileOptions): Promise<PolicyPlan> {
    const read = readPolicyFile(file, options)
    const behind = await this.#catchUp()
    const plan = planOnly(read, ...this.#state())
    return { ...plan, warnings: [...behind, ...plan.warnings] }
  }

  async apply(file: Uint8Array | string, options: ApplyOptions): Promise<PolicyApplied> {
    const { teams, hosts, teamState } = this.deps
    const read = readPolicyFile(file, options)
    const drafted: (Planned & { before: Team })[] = []
    const change = await teams.step((team, signer) => {
      const planned = planFor(read, team, teamState.membership.hostList, signer)
      drafted.push({ ...planned, before: team })
      if (!options.dryRun) requireChecks(planned, read.file.source)
      return asShown(planned)
    }, options)
    const [{ plan, draft, before }] = drafted as [(typeof drafted)[number]]
    // A run that signs nothing may find the file waiting for other admins.
    const done = change.done && !draft.waits
    const signed = draft.contents.length > 0
    const listed = teamState.membership.hostList.hosts.map(({ name }) => name)
    const heard = done ? await hosts.policyConfirmations(options.waitMs, before) : undefined
    const { confirmed = [], waiting = options.dryRun ? [] : listed, reasons = [], staysOpenOn } = heard ?? {}
    const isLoss = plan.logins.some(({ change: one }) => one === 'loses')
    return {
      ...{ ...plan, ...change, done, confirmed, waiting, reasons },
      ...(staysOpenOn && { staysOpenOn }),
      signed,
      needsConfirmation: signed && change.needsConfirmation,
      warnings: [...change.warnings, ...plan.warnings, ...(heard && isLoss ? heard.connectionNotes : [])],
    }
  }

  async export(): Promise<Exported> {
    const behind = await this.#catchUp()
    const { text, warnings } = exportPolicy(...this.#state())
    return { text, warnings: [...behind, ...warnings] }
  }

  async list(filter: LoginFilter): Promise<{ byHost: Iterable<Login[]>; warnings: string[] }> {
    const behind = await this.#catchUp()
    const listing = new Listing(...this.#state(), filter, this.#lastSeen())
    return { byHost: listing.byHost(), warnings: [...behind, ...listing.warnings()] }
  }

  async can(name: string, place: string): Promise<LoginAnswer> {
    const behind = await this.#catchUp()
    const answer = answerFor(...this.#state(), name, place, this.#lastSeen())
    return {
      ...answer,
      certain: answer.certain && behind.length === 0,
      reasons: [...answer.reasons, ...behind],
    }
  }

  /** These three are for the page, which asks often. They go by what the daemon has heard, and do not catch up. */
  listAsHeard(filter: LoginFilter): { byHost: Iterable<Login[]>; warnings: () => string[] } {
    const listing = new Listing(...this.#state(), filter, this.#lastSeen())
    return { byHost: listing.byHost(), warnings: () => listing.warnings() }
  }

  explainAsHeard(name: string, host: string): (LoginAnswer & { account: string })[] {
    const { isAtFork } = this.deps.teamState
    return answersOnHost(...this.#state(), name, host, this.#lastSeen()).map((answer) =>
      isAtFork ? { ...answer, certain: false, reasons: [...answer.reasons, AT_FORK] } : answer,
    )
  }

  outline(): Outline {
    return outlineOf(...this.#state())
  }

  #state(): [Team, TeamState['membership']['hostList']] {
    return [this.deps.teamState.require(), this.deps.teamState.membership.hostList]
  }

  /** It is asked only about leases, so the list of hosts is made at the first question. */
  #lastSeen(): LastSeen {
    let seen: Map<string, number> | undefined
    return ({ identity }) => {
      seen ??= new Map(this.deps.hosts.list().map(({ key, lastSeen }) => [key, Date.parse(lastSeen)]))
      return seen.get(keyText(identity)) ?? Infinity
    }
  }

  async #catchUp(): Promise<string[]> {
    const behind = await this.deps.catchUp.pull()
    return this.deps.teamState.isAtFork ? [...behind, AT_FORK] : behind
  }
}

function requireChecks({ plan }: Planned, source: string): void {
  const failed = plan.checks.filter(({ holds }) => !holds)
  if (!failed[0]) return
  throw new KithError('REFUSED', {
    message: `${plural(failed.length, 'check fails', 'checks fail')}, first on line ${failed[0].line} of ${source}, so nothing was signed`,
    hint: '"kith access plan" says why; mend the rules, or the check',
  })
}

/** A host that joins changes the plan and not the effects, so the plan goes into the hash of what was shown. */
function asShown({ draft, plan: { logins, secrets, risks } }: Planned): Draft {
  const asks = risks.length > 0 || [...logins, ...secrets].some(({ change }) => change === 'loses')
  return {
    ...draft,
    needsConfirmation: draft.needsConfirmation === true || asks,
    decides: [...(draft.decides ?? []), hashOf('plan', JSON.stringify([logins, secrets, risks]))],
  }
}
