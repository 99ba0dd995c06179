import { mkdir } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { eventually } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import type { Home } from '../../base/home.js'
import { formatTime } from '../../base/time.js'
import { identityId, type KeyId } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import type { Readable } from '../../core/kinds/content.js'
import { parseName } from '../../core/names.js'
import { seatOf } from '../../core/team/charters.js'
import type { Team } from '../../core/team/team.js'
import { SigningKey } from '../../crypto/signature.js'
import { parseIdentity } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import { formatAddress, parseAddress } from '../../net/address.js'
import { readSpare, writeSpare, type Spare } from '../../store/spare-file.js'
import {
  confirmationsOf,
  hostsOf,
  removedUnder,
  type Confirmations,
  type ManagedFiles,
  type TeamHost,
} from '../access/index.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { TrustStore } from '../peers/index.js'
import type { Sessions, Sync } from '../sync/index.js'
import { firstCharter, type CharterOptions } from './admin/chartering.js'
import { withLeftovers } from './admin/leftovers.js'
import { parsePattern } from './admin/name-pattern.js'
import { describeWaiting, waitingIn } from './admin/pending.js'
import { draftRemoval, type RemoveOptions } from './admin/removing.js'
import { teamStatus, why } from './admin/report.js'
import { draftNewSpare, draftSuccession } from './admin/seats.js'
import { effectsOfSigning, type Draft, type Steps, type TakeOptions } from './admin/steps.js'
import type { PendingItem, StepOptions, TeamChange, TeamEffect, TeamStatus, Why } from './admin/views.js'
import type { JoinClient } from './join/join-client.js'

export interface TeamsDeps {
  readonly home: Home
  readonly ledger: Ledger
  readonly author: Author
  readonly trust: TrustStore
  readonly teamState: TeamState
  readonly steps: Steps
  readonly outputs: ManagedFiles
  readonly recoveryGate: RecoveryGate
  /** Absent while the node is offline. */
  network(): { sessions: Sessions; joining: JoinClient; sync: Sync; dialOnly: boolean } | undefined
}

export interface Signing extends StepOptions {
  /** The contents of a seat's spare file, to sign with in place of the identity. */
  recovery?: Uint8Array | undefined
}

export interface RecoverOptions extends StepOptions, CharterOptions {
  /** Nodes of the team to learn its state from, besides those that this node has been told to dial. */
  connect?: readonly string[] | undefined
}

/** What a user can ask and say about the team. */
export class Teams {
  constructor(
    private readonly context: Context,
    private readonly deps: TeamsDeps,
  ) {}

  async create(
    nameText: string,
    { recoveryDir }: { recoveryDir?: string | undefined } = {},
  ): Promise<{ id: string; name: string; recoveryFiles: string[] }> {
    const { author, ledger, teamState, home } = this.deps
    const name = parseName(nameText)
    return author.change((key) =>
      withNewSpare(async (spare) => {
        teamState.requireFreeFor(undefined)
        const seat = {
          name: author.profile?.name ?? 'admin',
          key: identityId(key.publicKey),
          spare: identityId(spare.publicKey),
        }
        const { contents, charter } = firstCharter(name, seat)
        const folder = resolve(recoveryDir ?? home.path)
        const path = join(folder, `spare-${charter.team.slice(0, 8)}.key`)
        await mkdir(folder, { recursive: true, mode: 0o700 })
        await writeSpare(path, { key: spare, team: charter.team, charter: bodyId(charter) })
        await ledger.commit(
          contents.map((content) => author.sign(key, content)),
          'self',
        )
        await teamState.anchorAt(charter.team, bodyId(charter))
        return { id: charter.team, name, recoveryFiles: [path] }
      }),
    )
  }

  /** With `waitMs`, it resolves when every host has confirmed, or at the end of that time. */
  async remove(
    name: string,
    options: RemoveOptions & Signing & { waitMs?: number | undefined } = {},
  ): Promise<TeamChange & Confirmations> {
    const change = await this.step((team) => withLeftovers(team, draftRemoval(team, name, options)), options)
    if (options.dryRun) return { ...change, confirmed: [], waiting: [], stillSees: [] }
    const fingerprints = removedUnder(this.deps.teamState.require(), parsePattern(name))
    if (options.waitMs !== undefined) {
      // A host that has written the removal and still sees the key will not stop seeing it by waiting.
      const haveAnswered = (): boolean =>
        this.deps.teamState.team !== undefined && this.#hosts().every(({ current }) => current)
      await eventually(haveAnswered, { timeoutMs: options.waitMs, signal: this.context.stopping })
    }
    return { ...change, ...confirmationsOf(this.#hosts(), fingerprints) }
  }

  /** Gives my seat a new spare, in place of any that it had. */
  replaceSpare(file: string, options: Signing = {}): Promise<TeamChange> {
    return withNewSpare((key) =>
      this.step((team, signer) => {
        const { charter } = team
        const draft = draftNewSpare(team, seatFor(team, signer), identityId(key.publicKey))
        return {
          ...draft,
          prepare: () => writeSpare(resolve(file), { key, team: charter.team, charter: bodyId(charter) }),
        }
      }, options),
    )
  }

  /** Puts this identity in a spare's seat. */
  async recover(recovery: Uint8Array, options: RecoverOptions = {}): Promise<TeamChange> {
    const spare = readSpare(recovery)
    try {
      this.deps.author.requireGoodStanding()
      const warnings = await this.#learnTeam(
        spare,
        options.connect?.map((text) => formatAddress(parseAddress(text))) ?? [],
      )
      return await this.step(
        (team, signer) => {
          const draft = draftSuccession(team, seatFor(team, signer), team.me, {
            ...options,
            lost: true,
          })
          return { ...draft, warnings: [...warnings, ...(draft.warnings ?? [])] }
        },
        { ...options, spare: spare.key },
      )
    } finally {
      spare.key.wipe()
    }
  }

  pending(): PendingItem[] {
    const team = this.deps.teamState.require()
    return waitingIn(team).map((waiting) => describeWaiting(team, waiting))
  }

  why(name: string): Why {
    return why(this.deps.teamState.require(), name)
  }

  status(): TeamStatus {
    return teamStatus(this.deps.teamState.require(), this.#hosts())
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

  /** What an admin's key signs as it retires: a charter that gives its seat to its successor. */
  readonly seatHandover = (successor: KeyId): readonly Readable[] => {
    const { teamState, ledger, recoveryGate } = this.deps
    recoveryGate.requireReleased('rotations')
    const seat = teamState.charter?.seats.find(({ key }) => key === ledger.keyring.me)
    if (!seat) return []
    const team = teamState.require()
    return draftSuccession(team, seatFor(team, seat.key), successor, { lost: false }).contents
  }

  /** Drafts a change, signs it unless this is a dry run, and passes it on to other nodes and to the managed files. */
  async step(
    build: (team: Team, signer: KeyId) => Draft,
    { recovery, ...options }: Signing & TakeOptions,
  ): Promise<TeamChange> {
    const spare = recovery && readSpare(recovery).key
    try {
      const change = await this.deps.steps.take(build, { spare, ...options })
      if (options.dryRun) return change
      const network = this.deps.network()
      const isOut = network && (!network.dialOnly || (await network.sync.waitUntilReplicated()))
      await this.deps.outputs.refresh()
      const unheard = 'no daemon is running, so no other node has this yet; "kith daemon" passes it on'
      return isOut ? change : { ...change, warnings: [...change.warnings, unheard] }
    } finally {
      spare?.wipe()
    }
  }

  #hosts(): TeamHost[] {
    const { teamState, ledger, trust } = this.deps
    const isHere = (key: KeyId): boolean =>
      key === ledger.keyring.me || this.deps.network()?.sessions.with(key) !== undefined
    return hostsOf(teamState.require(), ledger, (key) =>
      isHere(key) ? this.context.clock.now() : trust.get(key)?.lastSeenMs,
    )
  }

  /** A charter made on an old view of the team would drop everyone who has joined since. */
  async #learnTeam(spare: Spare, addresses: readonly string[]): Promise<string[]> {
    const { teamState, ledger } = this.deps
    teamState.requireFreeFor(spare.team)
    if (await this.deps.network()?.joining.learnTeam(spare, addresses)) return []
    if (teamState.facts.charter(spare.charter)) await teamState.anchorAt(spare.team, spare.charter)
    const team = teamState.id === spare.team ? teamState.team : undefined
    if (
      team &&
      (teamState.membership.members.has(team.me) || team.charters.rivalsOf(team.charter).length === 0)
    ) {
      const newest = team.charter.seats
        .flatMap(({ key }) => ledger.index.issuedBy(key))
        .reduce((last, { sequence }) => Math.max(last, sequence), 0)
      return [
        `no node of the team confirmed the spare, so this rests on what is stored here; the last word from an admin is from ${formatTime(newest)}`,
      ]
    }
    throw new KithError('UNREACHABLE', {
      message: 'no node of the team took the spare: none could be reached, or the spare no longer has a seat',
      hint: 'give the address of a host with --connect ADDRESS, or "kith import" a bundle that one has exported',
    })
  }
}

function seatFor({ charter }: Team, key: KeyId): Team['charter']['seats'][number] {
  const seat = seatOf(charter, key)
  if (seat) return seat
  throw new KithError('NOT_ADMIN', {
    message: 'that key has no seat',
    hint: 'see the admins with "kith team status"',
  })
}

async function withNewSpare<T>(work: (key: SigningKey) => Promise<T>): Promise<T> {
  const key = new SigningKey()
  try {
    return await work(key)
  } finally {
    key.wipe()
  }
}
