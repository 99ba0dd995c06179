import { KithError } from '../../base/errors.js'
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { parseName } from '../../core/names.js'
import { actsFor } from '../../core/team/devices.js'
import { leaversOf } from '../../core/team/leavers.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Settings } from '../../kernel/settings/schema.js'
import type { Exported } from '../../kernel/views.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { isTrusted, isWritten, unknownName, type Directory } from '../names/index.js'
import { withoutExpired } from './expired-options.js'
import { formerKeysOf } from './former-keys.js'
import {
  exportAuthorizedKeys,
  exportRevokedKeys,
  hostnamesOf,
  type AuthorizedKeys,
  type LoginChoice,
} from './login-lines.js'
import { exportAge, exportAllowedSigners, exportKnownHosts, type Selection } from './name-lines.js'
import { planOf } from './plan-cache.js'
import { givesRole, type RoleChoice } from './plan/covered-keys.js'
import type { OutputFormat } from './views.js'

export const formatTakesNo = (format: string, what: string): KithError =>
  new KithError('BAD_USAGE', { message: `${format} takes no ${what}`, hint: 'leave that out' })

export interface KeyFilesDeps {
  readonly settings: Settings
  readonly ledger: Ledger
  readonly directory: Directory
  readonly teamState: TeamState
  readonly recoveryGate: RecoveryGate
}

/** Works out the lines of the files that sshd, ssh, git and age read, for an export or a managed file. */
export class KeyFiles {
  constructor(private readonly deps: KeyFilesDeps) {}

  /** The lines of a file that sshd, git or age reads. */
  async render(format: OutputFormat, choice: LoginChoice): Promise<Exported | AuthorizedKeys> {
    const { role, named = [], dialect } = choice
    this.requireSound()
    switch (format) {
      case 'authorized-keys':
        return exportAuthorizedKeys(planOf(this.deps.teamState.require()), choice)
      case 'revoked-keys':
        if (role !== undefined || named.length > 0) throw formatTakesNo(format, 'names or --role')
        return exportRevokedKeys(
          planOf(this.deps.teamState.require()),
          this.deps.settings.breakGlass,
          dialect,
        )
      case 'known-hosts':
        return exportKnownHosts(await this.select(named, role))
      case 'allowed-signers':
        return exportAllowedSigners(await this.select(named, role), dialect)
      case 'age': {
        const selection = await this.select(named, role)
        const { team } = this.deps.teamState
        const ratings = team ? withoutExpired(team, selection.ratings, role) : selection.ratings
        return exportAge({ ...selection, ratings }, this.deps.settings.agePlugins)
      }
    }
  }

  /**
   * Refuses while the store may be out of date or incomplete. A file written from it could lock everyone
   * out, or let back in someone who has been removed.
   */
  requireSound(): void {
    const { recoveryGate, teamState, ledger } = this.deps
    recoveryGate.requireReleased('key files')
    if (teamState.id !== undefined) teamState.require()
    if (ledger.keyring.facts.profiles.has(ledger.keyring.me)) return
    throw new KithError('DAMAGED', {
      message: 'the store does not hold your profile, so it may have lost other statements too',
      hint: 'start the daemon and connect to a peer that has them',
    })
  }

  /**
   * Gathers what the formats that list names are made from: the ratings of these names, or of all if none is
   * given. With a role, it keeps only people who have that role, and revoked keys.
   */
  async select(names: readonly string[], role: RoleChoice | undefined): Promise<Selection> {
    const { ledger, directory, teamState } = this.deps
    const named = this.knownNames(names)
    const all =
      named.length > 0 ? named.flatMap((name) => ledger.keyring.rate(name)) : await directory.rateAll()
    const { keyring } = ledger
    const team = role === undefined ? teamState.team : teamState.require()
    const former = formerKeysOf(keyring, all, team, [role ?? []].flat())
    if (!team) return { keyring, ratings: all, named, former }

    const holders = team.roster.assignments.filter(isInForceAt(team.nowMs)).filter(givesRole(role ?? MEMBER))
    const hasRole = new Set(holders.map(({ name, key }) => `${name} ${key}`))
    // Revoked keys stay whatever the role, so that a drawing of the web shows them.
    const ratings = all.filter(
      ({ name, source, status }) =>
        role === undefined ||
        status === 'revoked' ||
        actsFor(team, source).some((key) => hasRole.has(`${name} ${key}`)),
    )
    // If I have vouched for another key under a name myself, the team cannot give that name to a host.
    const isOverruled = (name: string, key: KeyId): boolean =>
      keyring.rate(name).some((rating) => rating.mine && isTrusted(rating)) &&
      !keyring.rate(name).some((rating) => rating.key === key && isWritten(rating))
    const hostnames = hostnamesOf(planOf(team), role)
      .filter(({ owner, key }) =>
        ratings.some((rating) => rating.name === owner && rating.key === key && isWritten(rating)),
      )
      .filter(({ name, key }) => !isOverruled(name, key))
    return {
      keyring,
      ratings,
      named,
      former,
      hostnames,
      removed: planOf(team).removed,
      leavers: leaversOf(team.roster, team.world, team.nowMs),
      byRole: role !== undefined,
    }
  }

  /** The names in their usual form. One that this node has never heard of is an error. */
  knownNames(names: readonly string[]): string[] {
    const { facts } = this.deps.ledger.keyring
    return [...new Set(names.map(parseName))].map((name) => {
      if (
        facts.wordsByName.has(name) ||
        facts.claimants.has(name) ||
        facts.grantsByName.has(name) ||
        this.#hasLeft(name)
      )
        return name
      throw unknownName(name)
    })
  }

  #hasLeft(name: string): boolean {
    const { team } = this.deps.teamState
    return (
      team !== undefined &&
      leaversOf(team.roster, team.world, team.nowMs).some((leaver) => leaver.name === name)
    )
  }
}
