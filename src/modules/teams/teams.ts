import { resolve } from 'node:path'
import type { Home } from '../../base/home.js'
import { identityId, type KeyId } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import type { Readable } from '../../core/kinds/content.js'
import { parseName } from '../../core/names.js'
import { seatOf } from '../../core/team/charters.js'
import type { Team } from '../../core/team/team.js'
import { parseIdentity } from '../../formats/keys/key-text.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import { formatAddress, parseAddress } from '../../net/address.js'
import { readSpare, writeSpare } from '../../store/spare-file.js'
import {
  abilityWarnings,
  leaseWarnings,
  type Confirmations,
  type Deadlines,
  type ManagedFiles,
} from '../access/index.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { CatchUp, Sessions, Sync } from '../sync/index.js'
import { draftApprovalOfAll, draftApprovals } from './admin/approving.js'
import type { CharterOptions } from './admin/chartering.js'
import { nameToRemove, withBanOnFormerName } from './admin/former-names.js'
import { withLeftoverWarnings } from './admin/leftovers.js'
import { parsePattern } from './admin/name-pattern.js'
import { describeWaiting, mineAmong, sortedOut, waitsFor } from './admin/pending.js'
import { effectsOfSigning } from './admin/preview.js'
import { draftRejection } from './admin/rejecting.js'
import { draftRemoval, type RemoveOptions } from './admin/removing.js'
import { draftNewSpare, draftSuccession, requireSeatOf } from './admin/seats.js'
import { AT_FORK, teamStatus } from './admin/status.js'
import type { Draft, Steps, TakeOptions } from './admin/steps.js'
import { removedBy } from './admin/surviving-logins.js'
import type {
  PendingItem,
  Recovered,
  StepOptions,
  TeamChange,
  TeamEffect,
  TeamStatus,
  Why,
} from './admin/views.js'
import type { WaitingSource } from './admin/waiting.js'
import { why } from './admin/why.js'
import { foundTeam } from './founding.js'
import type { Hosts } from './hosts/hosts.js'
import type { JoinClient } from './join/join-client.js'
import { catchUpToRecover, requireOwnIdentity, withNewSpare } from './spares.js'

/** A step that is signed this soon after its preview, as with `--yes`, goes by the preview's catching up. */
const PREVIEW_FRESH_MS = 500

export interface TeamsDeps {
  readonly home: Home
  readonly ledger: Ledger
  readonly author: Author
  readonly hosts: Hosts
  readonly teamState: TeamState
  readonly steps: Steps
  readonly outputs: ManagedFiles
  readonly deadlines: Deadlines
  readonly recoveryGate: RecoveryGate
  readonly catchUp: CatchUp
  /** What waits in other modules. */
  readonly sources: readonly WaitingSource[]
  readonly secrets: {
    /** Passes secrets on to new readers, and keeps those of former writers. */
    tend(): Promise<void>
    exposedTo(name: string): string[]
  }
  /** Absent while the node is offline. */
  network(): { sessions: Sessions; joining: JoinClient; sync: Sync; dialOnly: boolean } | undefined
}

export interface Signing extends StepOptions {
  /** The contents of a seat's spare file, to sign with in place of the identity. */
  recovery?: Uint8Array | undefined
}

export interface Removed extends TeamChange, Confirmations {
  /** The team secrets whose present values they could read. Left out if there are none, and in a dry run. */
  secretsToReplace?: string[]
}

export interface RecoverOptions extends StepOptions, CharterOptions {
  /** Nodes of the team to learn its state from, besides those that this node has been told to dial. */
  connect?: readonly string[] | undefined
}

/** What a user can ask about the team, and the changes to it that take more than signing a draft. */
export class Teams {
  constructor(private readonly deps: TeamsDeps) {}

  async create(
    nameText: string,
    { recoveryDir }: { recoveryDir?: string | undefined } = {},
  ): Promise<{ id: string; name: string; recoveryFiles: string[] }> {
    return foundTeam(this.deps, parseName(nameText), recoveryDir)
  }

  /**
   * Removes a name, or one role, key or device of it. With `waitMs`, it then waits up to that long for every host to
   * answer. Each run signs a ban of its own, which changes the digest, so no earlier answer counts. But to
   * remove someone again without waiting is to ask what the hosts have said so far, and gives that.
   */
  async remove(
    nameText: string,
    options: RemoveOptions & Signing & { waitMs?: number | undefined } = {},
  ): Promise<Removed> {
    const { teamState, hosts, outputs } = this.deps
    const given = parsePattern(nameText)
    const bansName = options.key === undefined && options.device === undefined
    let name = given
    let heard: Confirmations | undefined
    const change = await this.step((team) => {
      const about = nameToRemove(team, given)
      name = about.name
      const removal = withLeftoverWarnings(team, draftRemoval(team, name, options), name, options)
      const draft = withBanOnFormerName(team, removal, given)
      const isRepeat = draft.needsConfirmation === false
      heard = isRepeat && options.waitMs === undefined ? hosts.lastHeard(name, options) : undefined
      const lacking = bansName ? abilityWarnings(team, teamState.membership.hostList, 'name-bans') : []
      return { ...draft, isRepeat, warnings: [...about.warnings, ...(draft.warnings ?? []), ...lacking] }
    }, options)
    if (options.dryRun)
      return { ...change, confirmed: [], waiting: [], stillSees: [], stillLogsIn: [], reasons: [], notes: [] }
    // The record of secrets goes by the present name.
    const presentName = name
    // A ban on a former name covers the present one too. The removal of one key or device bans no name.
    if (bansName) name = given
    const confirmations = heard ?? (await hosts.confirmations(name, options))
    const { fingerprints } = removedBy(teamState.require(), name, options)
    const stillTrusted = outputs
      .list()
      .flatMap(({ format, strays }) => (format === 'authorized-keys' ? [] : strays))
      .filter(({ fingerprint }) => fingerprints.has(fingerprint))
    const secretsToReplace = this.deps.secrets.exposedTo(presentName)
    return {
      ...change,
      ...confirmations,
      ...(secretsToReplace.length > 0 && { secretsToReplace }),
      warnings: [...change.warnings, ...stillTrusted.map(({ message }) => message)],
    }
  }

  /** Gives my seat a new spare, in place of any that it had. */
  replaceSpare(file: string, options: Signing = {}): Promise<TeamChange> {
    return withNewSpare((key) =>
      this.step((team, signer) => {
        const { charter } = team
        const draft = draftNewSpare(team, requireSeatOf(team, signer), identityId(key.publicKey))
        return {
          ...draft,
          prepare: () => writeSpare(resolve(file), { key, team: charter.team, charter: bodyId(charter) }),
        }
      }, options),
    )
  }

  /** Gives this identity the seat whose spare file is `recovery`, and bans the seat's old key as lost. */
  async recover(recovery: Uint8Array, options: RecoverOptions = {}): Promise<Recovered> {
    const spare = readSpare(recovery)
    try {
      const { author, teamState, ledger } = this.deps
      author.requireGoodStanding()
      requireOwnIdentity(ledger)
      const addresses = options.connect?.map((text) => formatAddress(parseAddress(text))) ?? []
      const warnings = await catchUpToRecover(
        { teamState, ledger, joining: this.deps.network()?.joining },
        spare,
        addresses,
      )
      let [oldKeyRevoked, name] = [false, '']
      const change = await this.step(
        (team, signer) => {
          const seat = requireSeatOf(team, signer)
          oldKeyRevoked = team.world.isRevoked(seat.key)
          name = seat.name
          const draft = draftSuccession(team, seat, team.me, { ...options, lost: true })
          return { ...draft, warnings: [...warnings, ...(draft.warnings ?? [])] }
        },
        { ...options, spare: spare.key },
      )
      const secretsToReplace = options.dryRun ? [] : this.deps.secrets.exposedTo(name)
      return { ...change, oldKeyRevoked, ...(secretsToReplace.length > 0 && { secretsToReplace }) }
    } finally {
      spare.key.wipe()
    }
  }

  pending(): PendingItem[] {
    const team = this.deps.teamState.require()
    const { open, rejected } = sortedOut(team, this.deps.sources)
    return [...open, ...mineAmong(team, rejected)].map((waiting) => describeWaiting(team, waiting))
  }

  /** The same with those that wait for me first. Working out an item's effects is slow, so each is done on demand. */
  waiting(): { isMine: boolean; describe: () => PendingItem }[] {
    const team = this.deps.teamState.require()
    const { open, rejected } = sortedOut(team, this.deps.sources)
    return [...open, ...mineAmong(team, rejected)]
      .map((item, index) => ({
        isMine: index < open.length && waitsFor(team, team.me, item),
        describe: () => describeWaiting(team, item),
      }))
      .sort((a, b) => Number(b.isMine) - Number(a.isMine))
  }

  /** Approves the items with these names or ids, or everything routine. Each item decides who may sign it. */
  approve(words: readonly string[] | 'all', options: Signing): Promise<TeamChange> {
    const { sources } = this.deps
    return this.step(
      (team, signer) =>
        words === 'all'
          ? draftApprovalOfAll(team, signer, sources)
          : draftApprovals(team, signer, words, sources),
      { ...options, withoutSeat: true },
    )
  }

  reject(what: string, options: Signing): Promise<TeamChange> {
    const [{ sources }, { reason }] = [this.deps, options]
    return this.step((team, signer) => draftRejection(team, signer, what, { reason, sources }), {
      ...options,
      withoutSeat: true,
    })
  }

  why(name: string): Why {
    return why(this.deps.teamState.require(), name)
  }

  status(): TeamStatus {
    const { teamState, hosts, sources } = this.deps
    const team = teamState.require()
    const status = teamStatus(team, hosts.list(), sources)
    return {
      ...status,
      warnings: [...status.warnings, ...leaseWarnings(team, teamState.membership.hostList)],
    }
  }

  /** What the team would lose if a key, by default mine, were revoked. */
  ifRevoked(key?: string): { effects: TeamEffect[]; isAdmin: boolean } {
    const { team } = this.deps.teamState
    if (!team) return { effects: [], isAdmin: false }
    const revoked = key === undefined ? team.me : parseIdentity(key)
    const world = { ...team.world, isRevoked: (one: KeyId) => one === revoked || team.world.isRevoked(one) }
    return {
      effects: effectsOfSigning(team, team.me, [], world),
      isAdmin: seatOf(team.charter, revoked) !== undefined,
    }
  }

  /**
   * What my key signs as it is rotated. If I am an admin, that is a charter which gives my seat to the new
   * key.
   */
  readonly seatHandover = (successor: KeyId): readonly Readable[] => {
    const { teamState, ledger, recoveryGate } = this.deps
    recoveryGate.requireReleased('rotations')
    const seat = teamState.charter?.seats.find(({ key }) => key === ledger.keyring.me)
    if (!seat) return []
    const team = teamState.require()
    return draftSuccession(team, requireSeatOf(team, seat.key), successor, { lost: false }).contents
  }

  /**
   * Catches up with the team and drafts a change. Unless this is a dry run, it then signs it, hands it over, and
   * brings this node's managed files up to date. It warns if no other node could be reached.
   */
  async step(
    build: (team: Team, signer: KeyId) => Draft,
    { recovery, ...options }: Signing & TakeOptions,
  ): Promise<TeamChange> {
    const spare = recovery && readSpare(recovery).key
    try {
      const { steps, catchUp, outputs } = this.deps
      const behind = await catchUp.pull([], options.expect === undefined ? 0 : PREVIEW_FRESH_MS)
      if (this.deps.teamState.isAtFork) behind.push(AT_FORK)
      const take = async (): Promise<TeamChange> => {
        const change = await steps.take(build, { spare, ...options })
        // With no daemon, this is an admin's only chance to renew the leases.
        if (!options.dryRun) await this.deps.deadlines.beat()
        if (!options.dryRun) await this.deps.secrets.tend()
        return { ...change, warnings: [...behind, ...change.warnings] }
      }
      if (options.dryRun) return await take()
      const { result, warnings } = await catchUp.handingOver(take)
      await outputs.refresh()
      return { ...result, warnings: [...result.warnings, ...warnings] }
    } finally {
      spare?.wipe()
    }
  }
}
