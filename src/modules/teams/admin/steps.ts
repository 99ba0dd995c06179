// A step is one change to the team, such as a grant, a removal or a new charter.
import { KithError } from '../../../base/errors.js'
import { identityId, type KeyId } from '../../../core/keys.js'
import type { TeamContent } from '../../../core/kinds/content.js'
import { hashOf } from '../../../core/kinds/hash.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { isVote, kindOf } from '../../../core/kinds/table.js'
import { isInForce } from '../../../core/rules/by-kind.js'
import { asKeptBan, Bans } from '../../../core/team/bans.js'
import { seatOf } from '../../../core/team/charters.js'
import { parseReason, reasonsWithComments } from '../../../core/team/reasons.js'
import type { Team } from '../../../core/team/team.js'
import type { Signer } from '../../../crypto/signature.js'
import type { Verified } from '../../../crypto/statements.js'
import type { RecoveryGate } from '../../../kernel/recovery-gate.js'
import { abilityWarnings } from '../../access/index.js'
import type { Author } from '../../identity/index.js'
import type { Ledger } from '../../ledger/index.js'
import type { TeamState } from '../../membership/index.js'
import { keyLabel } from './effects.js'
import { previewOf, type Preview } from './preview.js'
import type { StepOptions, TeamChange, TeamEffect } from './views.js'

/** What one command would sign. */
export interface Draft {
  readonly contents: readonly TeamContent[]
  readonly warnings?: readonly string[]
  /** The comments of imported keys, where their names do not show them. Each is kept as the reason of its key's grants. */
  readonly comments?: ReadonlyMap<KeyId, string>
  /** What it does, for a step whose effect is not on the roster. */
  readonly effects?: TeamEffect[]
  /** Its preview, if whoever drafted it has worked that out. */
  readonly trial?: Preview
  /** Asks the user to confirm, even if the step takes nothing away. */
  readonly needsConfirmation?: boolean
  /** It removes someone who is out already. One more ban is then no news, so it is neither shown nor in the preview's hash. */
  readonly isRepeat?: boolean
  /** What it ends is nobody's access, so a loss among its effects needs no confirmation. */
  readonly takesNoAccess?: boolean
  /** The ids of the waiting items that it approves, or of the plan that was shown. They count in the preview's hash. */
  readonly decides?: readonly string[]
  /** Its times were set by whoever proposed it, so they cannot drift and count in the preview's hash. */
  readonly hasFixedTimes?: boolean
  /** A spare that the step creates. A dry run makes a different one, so the preview leaves its key out. */
  readonly newSpare?: KeyId
  /** Runs just before signing, such as to write a spare's file. */
  readonly prepare?: () => Promise<void>
}

export interface TakeOptions extends StepOptions {
  /** Signs in place of the identity. */
  readonly spare?: Signer | undefined
  /** The step needs no admin's seat, as when a member leaves. */
  readonly withoutSeat?: boolean
}

export interface StepsDeps {
  readonly teamState: TeamState
  readonly author: Author
  readonly ledger: Ledger
  readonly recoveryGate: RecoveryGate
}

/** Every change to a team goes this way: draft it, work out who is affected, and only then sign. */
export class Steps {
  constructor(private readonly deps: StepsDeps) {}

  async take(build: (team: Team, signer: KeyId) => Draft, options: TakeOptions): Promise<TeamChange> {
    const reason = parseReason(options.reason)
    if (options.dryRun) return { ...this.#plan(build, options).change, done: false }
    return this.deps.author.change(async (key) => {
      const { draft, change } = this.#plan(build, options)
      if (options.expect !== undefined && options.expect !== change.preview) {
        throw new KithError('TEAM_CHANGED', {
          message: 'the team has changed since the effects were shown, so nothing was signed',
          hint: 'run the command again',
        })
      }
      const statements = signedInTurn(draft.contents, (content) => this.deps.author.sign(key, content))
      // A reason is sent first, so that a host has it at hand when it notes the change in its journal.
      const reasons = reasonsWithComments(
        this.deps.teamState.require().charter.team,
        statements,
        reason,
        draft.comments,
      )
      statements.unshift(...reasons.map((content) => this.deps.author.sign(key, content)))
      await draft.prepare?.()
      // If this node is waiting at a fork, signing a charter chooses that charter's branch.
      const charter = draft.contents.find((content) => content.type === 'charter')
      const shown = charter && new Set(this.deps.teamState.charters.ancestry(charter).keys())
      await this.deps.ledger.commit(statements, 'self', shown && this.deps.teamState.preferring(shown))
      return {
        ...change,
        done: draft.contents.every((content) => isInForce(content, this.deps.teamState.require())),
      }
    }, options.spare)
  }

  #plan(
    build: (team: Team, signer: KeyId) => Draft,
    options: TakeOptions,
  ): { draft: Draft; change: Omit<TeamChange, 'done'> } {
    const team = this.deps.teamState.require()
    const signer = options.spare ? identityId(options.spare.publicKey) : team.me
    if (!options.withoutSeat) requireSeat(team, signer, options.spare !== undefined)
    const draft = build(team, signer)
    if (draft.contents.some((content) => isVote(content) || !kindOf(content).mayBeSignedWhileHeld))
      this.deps.recoveryGate.requireReleased('changes to the team')
    const trial = draft.trial ?? previewOf(team, signer, draft.contents)
    const { overrulesOthers, warnings: leftBehind } = trial
    const effects = (draft.effects ?? trial.effects).filter(({ of }) => !draft.isRepeat || of !== 'ban')
    const shown = withoutSpare(effects, draft.newSpare)
    // The hash leaves out times, since an expiry given as "90d" moves between the dry run and the real one.
    const preview = hashOf('preview', [
      ...shown.map(({ text }) =>
        draft.hasFixedTimes ? text : text.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, ''),
      ),
      ...(draft.decides ?? []),
    ])
    const takesAccess = !draft.takesNoAccess && effects.some(({ effect }) => effect === 'loses')
    const needsConfirmation = draft.needsConfirmation === true || overrulesOthers || takesAccess
    const { hostList } = this.deps.teamState.membership
    const lacking = effects.some(({ of }) => of === 'pardon')
      ? abilityWarnings(team, hostList, 'pardons')
      : []
    const warnings = [...(draft.warnings ?? []), ...leftBehind, ...lacking]
    return {
      draft,
      change: { effects: options.dryRun ? shown : effects, needsConfirmation, preview, warnings },
    }
  }
}

/**
 * Signs a draft's statements. A grant that lifts a ban of the same draft gets that ban's id in its `cites`,
 * which is not known until the ban is signed, and which the first release goes by.
 */
function signedInTurn(
  contents: readonly TeamContent[],
  sign: (content: TeamContent) => Verified,
): Verified[] {
  const own: KeptBan[] = []
  let bans: Bans | undefined
  return contents.map((content) => {
    if (content.type === 'grant' && own.length > 0) {
      const known = (bans ??= new Bans(content.team, own))
      const lifted = known.toBeCitedBy(content).filter((ban) => known.isCitedIn(content.cites, ban))
      return sign({ ...content, cites: [...content.cites, ...lifted.map(({ id }) => id)] })
    }
    const statement = sign(content)
    if (content.type === 'ban') own.push(asKeptBan({ ...statement, content }))
    return statement
  })
}

function withoutSpare(effects: TeamEffect[], spare: KeyId | undefined): TeamEffect[] {
  if (spare === undefined) return effects
  const named = `the spare ${keyLabel(spare)}`
  return effects.map((effect) => ({ ...effect, text: effect.text.replace(named, 'a new spare') }))
}

export function requireSeat({ charter, world, me }: Team, signer: KeyId, isSpare = signer !== me): void {
  if (seatOf(charter, signer) && !world.isRevoked(signer)) return
  const seat = charter.seats.find(({ key }) => world.personsOf(signer).includes(key))
  if (seat) {
    throw new KithError('NOT_ADMIN', {
      message: `${seat.name}'s seat among the admins is on the first device, and this is another`,
      hint: 'run it there, or sign with your spare: --recovery FILE',
    })
  }
  const admins = charter.seats.map(({ name }) => name).join(', ')
  throw new KithError('NOT_ADMIN', {
    message: `${isSpare ? 'that spare' : 'this identity'} has no seat among the admins of ${charter.name}`,
    hint: `ask one of them (${admins}) to do it${isSpare ? '; a spare leaves with its seat, and a newer one replaces it' : ''}`,
  })
}
