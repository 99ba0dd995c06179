import { randomBytes } from 'node:crypto'
import { toBinary } from '../../../base/bytes.js'
import { KithError } from '../../../base/errors.js'
import { identityId, type KeyId } from '../../../core/keys.js'
import type { Charter } from '../../../core/kinds/charter.js'
import type { TeamContent } from '../../../core/kinds/content.js'
import { hashOf } from '../../../core/kinds/hash.js'
import { kindOf } from '../../../core/kinds/table.js'
import { isInForce } from '../../../core/rules/by-kind.js'
import { seatOf } from '../../../core/team/charters.js'
import { TeamFacts, type World } from '../../../core/team/facts.js'
import { rosterOf } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import type { Signer } from '../../../crypto/signature.js'
import type { RecoveryGate } from '../../../kernel/recovery-gate.js'
import type { Author } from '../../identity/index.js'
import type { Ledger } from '../../ledger/index.js'
import type { TeamState } from '../../membership/index.js'
import { differences } from './differences.js'
import { effectsOf, keyLabel } from './effects.js'
import type { StepOptions, TeamChange, TeamEffect } from './views.js'

/** What one command would sign. */
export interface Draft {
  readonly contents: readonly TeamContent[]
  readonly warnings?: readonly string[]
  /** It should be looked at, even though it takes nothing away. */
  readonly needsConfirmation?: boolean
  /** Its times are someone else's, so they are part of what was shown. */
  readonly hasFixedTimes?: boolean
  /** A spare that is made afresh at each call, so that no preview can name it. */
  readonly newSpare?: KeyId
  /** Runs just before signing, such as to write a spare's file. */
  readonly prepare?: () => Promise<void>
}

export interface TakeOptions extends StepOptions {
  /** Signs in place of the identity. */
  readonly spare?: Signer | undefined
  /** Any member may take it. */
  readonly withoutSeat?: boolean
}

/** What some statements would do once they had a quorum. `world` may suppose a revocation. */
export function effectsOfSigning(
  team: Team,
  signer: KeyId,
  contents: readonly TeamContent[],
  world: World = team.world,
): TeamEffect[] {
  const trial = new TeamFacts(team.facts)
  const everySeat = team.charter.seats.map(({ key, spare }) => (world.isRevoked(key) && spare ? spare : key))
  for (const content of contents) {
    for (const issuer of kindOf(content).isVote ? everySeat : [signer]) {
      trial.set({ id: toBinary(randomBytes(32)), issuer, sequence: team.nowMs, content }, true)
    }
  }
  const charter = contents.find((content): content is Charter => content.type === 'charter') ?? team.charter
  const roster = rosterOf(charter, trial, world)
  if (!roster) {
    throw new KithError('TEAM_NOT_READY', {
      message: 'the checkpoint of the proposed charter has not all arrived',
      hint: 'keep the daemon connected to the admin who proposed it, and try again',
    })
  }
  const effects = effectsOf(differences([team.roster, team.world], [roster, world], team.nowMs))
  // A ban's other effects say what it does, unless it has none.
  const telling = effects.filter(({ of, effect }) => of !== 'ban' || effect === 'loses')
  return telling.length > 0 && charter === team.charter ? telling : effects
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
    if (options.dryRun) return { ...this.#plan(build, options).change, done: false }
    return this.deps.author.change(async (key) => {
      const { draft, change } = this.#plan(build, options)
      if (options.expect !== undefined && options.expect !== change.preview) {
        throw new KithError('TEAM_CHANGED', {
          message: 'the team has changed since the effects were shown, so nothing was signed',
          hint: 'run the command again',
        })
      }
      const statements = draft.contents.map((content) => this.deps.author.sign(key, content))
      await draft.prepare?.()
      // Signing a charter chooses its branch, should this node be waiting at a fork.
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
    if (draft.contents.some((content) => !kindOf(content).mayBeSignedWhileHeld))
      this.deps.recoveryGate.requireReleased('changes to the team')
    const effects = effectsOfSigning(team, signer, draft.contents)
    const shown = withoutSpare(effects, draft.newSpare)
    // Times are left out: one given as "90d" moves between the preview and the step.
    const preview = hashOf(
      'preview',
      shown.map(({ text }) => (draft.hasFixedTimes ? text : text.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, ''))),
    )
    const needsConfirmation =
      draft.needsConfirmation === true || effects.some(({ effect }) => effect === 'loses')
    const warnings = [...(draft.warnings ?? [])]
    return {
      draft,
      change: { effects: options.dryRun ? shown : effects, needsConfirmation, preview, warnings },
    }
  }
}

function withoutSpare(effects: TeamEffect[], spare: KeyId | undefined): TeamEffect[] {
  if (spare === undefined) return effects
  const named = `the spare ${keyLabel(spare)}`
  return effects.map((effect) => ({ ...effect, text: effect.text.replace(named, 'a new spare') }))
}

function requireSeat({ charter, world }: Team, signer: KeyId, isSpare: boolean): void {
  if (seatOf(charter, signer) && !world.isRevoked(signer)) return
  const admins = charter.seats.map(({ name }) => name).join(', ')
  throw new KithError('NOT_ADMIN', {
    message: `${isSpare ? 'that spare' : 'this identity'} has no seat among the admins of ${charter.name}`,
    hint: `ask one of them (${admins}) to do it${isSpare ? '; a spare leaves with its seat, and a newer one replaces it' : ''}`,
  })
}
