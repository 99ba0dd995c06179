import { randomBytes } from 'node:crypto'
import { KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { durationOf, formatTime, parseExpiry } from '../../../base/time.js'
import { identityId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { BESIDE_KEYS, ephemeralMark, FOR_HOSTS } from '../../../core/kinds/host-marks.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import { citesOf } from '../../../core/team/bans.js'
import { dateOf } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'
import { SigningKey } from '../../../crypto/signature.js'
import { writeToken } from '../../../formats/exchange/invite-token.js'
import type { Context } from '../../../kernel/context.js'
import { parseRoles } from '../../access/index.js'
import type { Author, OwnNodeDeps } from '../../identity/index.js'
import type { TeamState } from '../../membership/index.js'
import type { AddressBook } from '../../peers/index.js'
import type { CatchUp } from '../../sync/index.js'
import { banText } from '../admin/admin-names.js'
import { withGrantWarnings } from '../admin/grant-warnings.js'
import { parsePattern } from '../admin/name-pattern.js'
import { bansToInviteBack, removalsLiftedByTerms } from '../admin/readmissions.js'
import { replacing } from '../admin/replacing.js'
import type { Draft, Steps } from '../admin/steps.js'
import type { TeamChange } from '../admin/views.js'
import { checkFleetOptions, requireAbleWitness, type FleetOptions } from './fleet-options.js'
import type { Introductions } from './introductions.js'
import { joinsBesideKeys, takenNameWarning } from './taken-names.js'
import { chooseWitness, membersNamed } from './witness.js'

export interface InviteOptions extends FleetOptions {
  roles?: readonly string[] | undefined
  /** When the token ends. `7d` by default. */
  expires?: Date | string | undefined
  /** When the access that it gives ends: a date, or a duration from each use. */
  accessExpires?: Date | string | undefined
  /** 1 by default. */
  uses?: number | undefined
  /** The member whose node takes the newcomer in. This one by default. */
  via?: string | undefined
  /** Why, in a few words. Only an invitation to a team has one. */
  reason?: string | undefined
}

/** `expect` is the `preview` of a dry run. Nothing is signed if the effects have changed since. */
type ExpectedInvitation = InviteOptions & { expect?: string | undefined }

export interface Invited {
  token: string
  expires: string
  /** False while it waits for other admins to approve it. */
  done: boolean
  warnings: string[]
}

interface Prepared {
  /** Undefined for an invitation between two people. */
  readonly team: Team | undefined
  readonly witness: ReturnType<typeof chooseWitness>
  readonly terms: Terms
  readonly token: string
  readonly ephemeralMs: number | undefined
  /** Warnings that this node could not catch up. */
  readonly behind: string[]
}

export interface InvitingDeps extends OwnNodeDeps {
  readonly author: Author
  readonly book: AddressBook
  readonly teamState: TeamState
  readonly steps: Steps
  readonly introductions: Introductions
  readonly catchUp: CatchUp
  /** Where this node listens. */
  addresses(): string[]
}

/** Makes invitations: to the team if this node is in one, or else between two people. */
export class Inviting {
  constructor(
    private readonly context: Context,
    private readonly deps: InvitingDeps,
  ) {}

  /** Catches up with the team, checks the options, and makes the terms and their token. */
  async #prepare(nameText: string, options: InviteOptions, isCarried: boolean): Promise<Prepared> {
    const { teamState, ledger, catchUp } = this.deps
    const behind = await catchUp.pull(membersNamed(teamState, options.via))
    const team =
      teamState.id !== undefined && teamState.membership.mayConnect.has(ledger.keyring.me)
        ? teamState.require()
        : undefined
    const { roles = [], via, host, reason } = options
    if (!team && reason !== undefined) {
      throw new KithError('NO_TEAM', {
        message: 'a reason is kept by a team, and this node is in none',
        hint: 'leave out --reason',
      })
    }
    if (!team && (roles.length > 0 || via !== undefined || host === true)) {
      throw new KithError('NO_TEAM', {
        message: 'roles, witnesses and hosts need a team, and this node is in none',
        hint: 'make one with "kith team create NAME", or leave out --role, --via and --host',
      })
    }
    const witness = chooseWitness(this.deps, options.via, isCarried)
    const asked = this.#parseTerms(nameText, options)
    const ephemeralMs = checkFleetOptions(asked, options)
    if (team && (options.replace === true || ephemeralMs !== undefined)) requireAbleWitness(team, witness)
    const secret = randomBytes(32)
    const key = new SigningKey(secret)
    key.wipe()
    const tokenKey = identityId(key.publicKey)
    const marks = ephemeralMs === undefined ? [] : [ephemeralMark(ephemeralMs, witness.node, tokenKey)]
    const terms = {
      ...asked,
      token: tokenKey,
      witness: witness.key,
      witnessNode: witness.node,
      cites: options.host ? [FOR_HOSTS, ...marks] : [],
    }
    const token = writeToken({
      ...terms,
      secret,
      ephemeralMs,
      witnessName: witness.name,
      addresses: witness.addresses,
      team: team && { id: team.charter.team, charter: bodyId(team.charter) },
    })
    secret.fill(0)
    return { team, witness, terms, token, ephemeralMs, behind }
  }

  /** What an invitation to the team would do. It signs nothing. */
  async preview(nameText: string, options: InviteOptions): Promise<TeamChange> {
    this.deps.teamState.require()
    const { terms, behind } = await this.#prepare(nameText, options, false)
    const draft = (team: Team): Draft => this.#draft(team, terms, options)
    const change = await this.deps.steps.take(draft, { reason: options.reason, dryRun: true })
    return { ...change, warnings: [...behind, ...change.warnings] }
  }

  async invite(nameText: string, options: ExpectedInvitation, { isCarried = false } = {}): Promise<Invited> {
    const { steps, introductions, author, catchUp } = this.deps
    const { team, witness, terms, token, ephemeralMs, behind } = await this.#prepare(
      nameText,
      options,
      isCarried,
    )
    const { via, reason, expect } = options
    if (!team && expect !== undefined) {
      throw new KithError('TEAM_CHANGED', {
        message: 'this node is no longer in the team, so nothing was signed',
        hint: 'see "kith team status"',
      })
    }
    if (!team) {
      await author.change(() => introductions.expect(terms))
      return {
        token,
        expires: formatTime(terms.expiresAt),
        done: true,
        warnings: introductions.warningsFor(terms.name),
      }
    }

    const signed = await catchUp.handingOver(() =>
      steps.take((present) => this.#draft(present, terms, options), { reason, expect }),
    )
    const { done, warnings } = signed.result
    if (witness.key !== team.me && !signed.isWith(witness.key))
      warnings.push(
        `no daemon is running, so ${witness.name} does not know this token yet; "kith daemon" passes it on`,
      )
    else warnings.push(...behind)
    if (ephemeralMs !== undefined && via === undefined)
      warnings.push(
        'this node is the witness, so these hosts let nobody in once its daemon has been away for that long; on a laptop, name a server with --via',
      )
    return { token, expires: formatTime(terms.expiresAt), done, warnings }
  }

  /** What an admin should know before inviting a host, such as a removal that this would lift. It signs nothing. */
  foresee(nameText: string, options: InviteOptions): string[] {
    const team = this.deps.teamState.require()
    const { me } = team
    const terms = { ...this.#parseTerms(nameText, options), token: me, witness: me, witnessNode: me }
    return [...(draftInvitation(team, { ...terms, cites: [FOR_HOSTS] }, options).warnings ?? [])]
  }

  #draft(team: Team, terms: Terms, options: FleetOptions): Draft {
    return withGrantWarnings(
      team,
      this.deps.teamState.membership.hostList,
      draftInvitation(team, terms, options),
    )
  }

  #parseTerms(
    nameText: string,
    { roles, expires = '7d', accessExpires, uses = 1 }: InviteOptions,
  ): Omit<Terms, 'token' | 'witness' | 'witnessNode' | 'cites'> {
    const nowMs = this.context.expiryClock.now()
    const name = parsePattern(nameText)
    if (
      !Number.isInteger(uses) ||
      uses < 1 ||
      uses > LIMITS.invitationUses ||
      (roles?.length ?? 0) > LIMITS.invitationRoles
    ) {
      throw new KithError('BAD_USAGE', {
        message: `an invitation has from 1 to ${LIMITS.invitationUses} uses, and up to ${LIMITS.invitationRoles} roles`,
        hint: 'make several if you need more',
      })
    }
    const accessMs = typeof accessExpires === 'string' ? durationOf(accessExpires) : undefined
    const accessUntil = accessMs === undefined ? parseExpiry(accessExpires, nowMs) : undefined
    return {
      name,
      roles: parseRoles(roles),
      uses,
      accessMs,
      accessUntil,
      expiresAt: parseExpiry(expires, nowMs) ?? nowMs,
    }
  }
}

/** My vote for an invitation. It cites the bans on its witness, and those that keep its name out. */
function draftInvitation(team: Team, terms: Terms, { replace }: FleetOptions): Draft {
  const { charter, roster } = team
  const onWitness = roster.bans.on({ key: terms.witness }).map(({ id }) => id)
  const replacement = replace ? replacing(team, terms) : undefined
  const onName = replacement?.cites ?? citesOf(bansToInviteBack(team, terms))
  const beside = !replace && joinsBesideKeys(team, terms) ? [BESIDE_KEYS] : []
  const cites = [...new Set([...terms.cites, ...beside, ...onName, ...onWitness])]
  const latest = removalsLiftedByTerms(team, { ...terms, cites })
    .toSorted((a, b) => dateOf(a) - dateOf(b))
    .slice(-1)
  const taken = takenNameWarning(team, terms)
  return {
    contents: [{ type: 'invitation', team: charter.team, charter: bodyId(charter), ...terms, cites }],
    warnings:
      replacement?.warnings ??
      (taken !== undefined
        ? [taken]
        : latest.map(
            (ban) =>
              `${terms.name} was removed before: ${banText(team, ban)}; this token lets them back in, with these roles only`,
          )),
  }
}
