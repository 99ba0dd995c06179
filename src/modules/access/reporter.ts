import { randomBytes } from 'node:crypto'
import { LIMITS } from '../../base/limits.js'
import { packageVersion } from '../../base/package.js'
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../base/time.js'
import { encodeCbor } from '../../core/cbor.js'
import { identityId, keyOf, type KeyId } from '../../core/keys.js'
import type { TeamFact } from '../../core/kinds/content.js'
import type { Receipt } from '../../core/kinds/receipt.js'
import type { Report, ReportedFile } from '../../core/kinds/report.js'
import { KIND } from '../../core/kinds/table.js'
import { writeBody } from '../../core/statements/body.js'
import { shortIdOf } from '../../core/statements/short-id.js'
import { slotKey } from '../../core/statements/slot.js'
import { editsIn } from '../../core/team/edits.js'
import { hostNameOf } from '../../core/team/given-names.js'
import { enrolmentsBy, isWitnessing, tokensInPlay } from '../../core/team/host-witnesses.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import {
  ABILITIES,
  confirmsOnRequest,
  isOvertaken,
  latestReport,
  promisesReport,
  receiptSequence,
  releaseOf,
  wordBy,
} from '../../core/team/node-words.js'
import { nextRuns } from '../../core/team/report-chain.js'
import type { Team } from '../../core/team/team.js'
import type { Signer } from '../../crypto/signature.js'
import { signStatement, type Verified } from '../../crypto/statements.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import { mustVerify, type Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { planOf } from './plan-cache.js'
import { fittingFiles, identitiesOf, policyReportFor } from './policy-report.js'
import { accountsFor, receiptFor, type WriteReport } from './receipts.js'
import type { Output } from './views.js'

export interface ReporterDeps {
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly author: Author
  readonly teamState: TeamState
  readonly recoveryGate: RecoveryGate
}

/** A step can overtake the statement of its signer's release, which at worst comes with the next reconciliation. */
const RELEASE_ON_ITS_WAY_MS = 45 * SECOND_MS

const sayTheSame = <T extends Receipt | Report>(a: T, b: T): boolean =>
  Buffer.compare(encodeCbor(writeBody(a)), encodeCbor(writeBody(b))) === 0

/**
 * Tells the team about this node: its release and, on a host, what it has written. It signs when that changes,
 * and a host signs once an hour besides. In a large fleet most of that is confirmations, which go only to the nodes
 * that ask. The node key signs, so it works while the identity is locked.
 */
export class Reporter {
  /** See report-chain.ts. */
  readonly #run = randomBytes(16).toString('hex')
  /** What this run has signed last, by type and team. */
  readonly #signed = new Map<string, TeamFact>()
  /** Until when each asker needs this host to report to everyone, by node key. */
  readonly #unheardBy = new Map<KeyId, number>()
  /** Since when some admin has seemed to run the first release. */
  #unableSinceMs: number | undefined

  constructor(
    private readonly context: Context,
    private readonly deps: ReporterDeps,
  ) {}

  get #node(): KeyId {
    return identityId(this.deps.nodeKey.publicKey)
  }

  /** An ask has come. With `untilMs`, it says that its signer cannot hear this host's confirmations. */
  noteAsk(asker: KeyId, untilMs: number | undefined): void {
    if (untilMs === undefined) this.#unheardBy.delete(asker)
    else this.#unheardBy.set(asker, untilMs)
  }

  /** `written` must be what the files say for this very `team`. */
  async report(
    team: Team,
    written: WriteReport,
    outputs: readonly Output[],
    files: readonly ReportedFile[] = [],
  ): Promise<void> {
    const { ledger, teamState } = this.deps
    const draft = this.#draft(team, teamState.membership.hostList, { written, outputs, files })
    const words =
      draft && this.#needsOnlyConfirming(team, draft)
        ? this.#confirming(team, draft)
        : this.#reporting(team, written, draft)
    const statements = [await this.#release(team), ...words].filter((one) => one !== undefined)
    await ledger.commit(statements, 'self')
    for (const one of statements)
      this.#signed.set(`${one.content.type} ${team.charter.team}`, one as TeamFact)
  }

  /**
   * This node's last word. What is stored may be the word of a copy of this home, and if each of the two
   * answered the other, they would never stop.
   */
  #last<T extends 'release' | 'receipt' | 'report' | 'confirmation'>(
    team: Team,
    type: T,
  ): ReturnType<typeof wordBy<T>> {
    const signed = this.#signed.get(`${type} ${team.charter.team}`) as ReturnType<typeof wordBy<T>>
    return signed ?? wordBy(team, this.#node, type)
  }

  /**
   * The release to send ahead of a step that this node is about to sign. Without it the step would make this node look
   * downgraded for a moment, and every host of a large fleet would report to everyone.
   */
  async releaseBeforeStep(team: Team): Promise<Verified[]> {
    const last = wordBy(team, this.#node, 'release')
    if (!last || team.nowMs - last.sequence < MINUTE_MS / 2) return []
    if (!this.deps.teamState.membership.hostList.hosts.some((host) => confirmsOnRequest(team, host)))
      return []
    const release = await this.#release(team, true)
    return release ? [release] : []
  }

  async #release(team: Team, isDue = false): Promise<Verified | undefined> {
    const { ledger, author, nodeKey } = this.deps
    const { me, charter, world, facts, nowMs } = team
    const last = this.#last(team, 'release')
    const said = { identity: me, version: packageVersion(), abilities: ABILITIES }
    const isSaid =
      last?.content.identity === me &&
      last.content.version === said.version &&
      last.content.abilities.join() === said.abilities.join()
    const stored = wordBy(team, this.#node, 'release')
    const latest = stored && last && stored.sequence > last.sequence ? stored : last
    if (isSaid && !isDue && !isOvertaken(team, latest ?? last)) return undefined
    const [naming] = await ledger.read([slotKey(keyOf(me).bytes, KIND.node)])
    if (!naming || world.nodeOf(me) !== this.#node) return undefined
    const earlier = [...facts.releasesOf(me), ...(last ? [last] : [])]
    const since = Math.min(Math.floor(nowMs), ...earlier.map(({ content }) => content.since))
    return author.sign(nodeKey, { type: 'release', team: charter.team, ...said, naming, since })
  }

  /** The last report, as the last confirmation has brought it up to date. */
  #lastSaid(team: Team): Report | undefined {
    return latestReport(this.#last(team, 'report'), this.#last(team, 'confirmation'))
  }

  #isFirst(team: Team): boolean {
    return !this.#signed.has(`report ${team.charter.team}`)
  }

  /**
   * Only a new state may go by a confirmation. Anything else, such as a removed key that has turned up outside the
   * block, must reach the nodes that are not asking too, or they would go on taking the host for clear.
   */
  #needsOnlyConfirming(team: Team, draft: Report): boolean {
    const report = this.#last(team, 'report')
    const last = report?.content
    if (last?.edits === undefined || draft.edits === undefined || this.#isFirst(team)) return false
    // Where a copy's report has taken the place of this run's, a confirmation would go with nothing.
    if (wordBy(team, this.#node, 'report')?.id !== report?.id) return false
    const nowMs = this.context.clock.now()
    const isUnheard = [...this.#unheardBy.values()].some((untilMs) => nowMs < untilMs)
    const { state, edits, policy } = draft
    return !isUnheard && sayTheSame({ ...last, state, edits, policy }, draft)
  }

  #confirming(team: Team, draft: Report): Verified[] {
    const [report, last, said] = [
      this.#last(team, 'report'),
      this.#last(team, 'confirmation'),
      this.#lastSaid(team),
    ]
    if (!report || !said) return []
    const isFresh = last !== undefined && team.nowMs - last.sequence < HOUR_MS
    if (isFresh && sayTheSame({ ...said, runs: draft.runs }, draft)) return []
    return this.#confirmation(report, { ...draft, runs: nextRuns(this.#run, said.runs) })
  }

  #confirmation(
    report: Pick<TeamFact, 'id'>,
    { team, state, edits, policy, runs: [run] }: Report,
  ): Verified[] {
    if (edits === undefined || !run) return []
    const { author, nodeKey } = this.deps
    return [
      author.sign(nodeKey, {
        type: 'confirmation',
        team,
        report: shortIdOf(report),
        state,
        edits,
        policy,
        run,
      }),
    ]
  }

  /** A report and a receipt for everyone, each if it is due. In a large fleet, a confirmation goes with a report. */
  #reporting(team: Team, written: WriteReport, draft: Report | undefined): (Verified | undefined)[] {
    const { author, nodeKey, recoveryGate } = this.deps
    const receipt = this.#receipt(team, written)
    if (!draft) return [receipt]
    const [said, isFirst] = [this.#lastSaid(team), this.#isFirst(team)]
    const last = this.#last(team, 'report')?.content
    const next = { ...draft, receipt: receipt?.sequence ?? draft.receipt }
    // Each daemon signs as it starts, so that a copy shows as soon as it connects.
    const isStarting = isFirst && this.context.scheduler.isRunning && next.status !== 'witness'
    const isSaid = last && said && sayTheSame(last, next) && sayTheSame({ ...said, runs: last.runs }, next)
    if (isSaid && !isStarting) return [receipt]
    // A rebuilt store may have lost the latest report, and to go on from an older one would look like a copy.
    const content = {
      ...next,
      runs: nextRuns(this.#run, isFirst && recoveryGate.isOn ? [] : (said?.runs ?? [])),
    }
    const report = author.sign(nodeKey, content)
    return [report, receipt, ...this.#confirmation(report, content)]
  }

  /** The first release knows nothing of confirmations, and an admin who runs it must still hear every host. */
  #isInLargeFleet(team: Team, { hosts, keys }: HostList): boolean {
    if (hosts.length <= this.context.settings.smallFleet || !keys.has(team.me)) return false
    const unable = team.charter.seats.filter(
      ({ key }) => !releaseOf(team, key).abilities.includes('confirmations'),
    )
    const nowMs = this.context.clock.now()
    this.#unableSinceMs = unable.length === 0 ? undefined : (this.#unableSinceMs ?? nowMs)
    if (this.#unableSinceMs === undefined) return true
    const wasAble = ({ key }: { key: KeyId }): boolean =>
      wordBy(team, team.world.nodeOf(key), 'release')?.content.abilities.includes('confirmations') === true
    const wasInOne = this.#last(team, 'report')?.content.edits !== undefined
    return wasInOne && unable.every(wasAble) && Math.abs(nowMs - this.#unableSinceMs) < RELEASE_ON_ITS_WAY_MS
  }

  #receipt(team: Team, written: WriteReport): Verified | undefined {
    const last = this.#last(team, 'receipt')
    if (!last && written.status === 'retired') return undefined
    const receipt = receiptFor(team, written)
    const isSaid = last !== undefined && sayTheSame(last.content, receipt)
    // A node that had retired itself on the first release must not sign again, or it would be listed.
    if (isSaid && receipt.status === 'retired') return undefined
    if (isSaid && promisesReport(last.sequence) && team.nowMs - last.sequence < HOUR_MS) return undefined
    const sequence = receiptSequence(team.nowMs, wordBy(team, this.#node, 'receipt')?.sequence)
    return mustVerify(signStatement(this.deps.nodeKey, receipt, sequence))
  }

  /** What there is to report, with the last report's runs and the last receipt. */
  #draft(
    team: Team,
    hostList: HostList,
    {
      written,
      outputs,
      files,
    }: { written: WriteReport; outputs: readonly Output[]; files: readonly ReportedFile[] },
  ): Report | undefined {
    const { ledger } = this.deps
    const last = this.#last(team, 'report')
    const status = this.#statusOf(team, hostList, written)
    if (status === undefined) return undefined
    const { accounts, isCut } = accountsFor(written.status === 'written' ? written.sources : [], outputs)
    const keptBans = team.roster.keptBans.map(({ id }) => id).sort()
    const bare: Report = {
      ...{ type: 'report', team: team.charter.team, host: team.me, status, accounts },
      state: written.status === 'written' ? written.state : planOf(team).digest,
      edits: status !== 'witness' && this.#isInLargeFleet(team, hostList) ? editsIn(team) : undefined,
      keptBans: keptBans.slice(0, LIMITS.reportBans),
      isCut: isCut || keptBans.length > LIMITS.reportBans,
      isAtFork: team.charters.isFork(team.charter),
      isWitnessing: isWitnessing(team, this.#node),
      enrolments: enrolmentsBy(team, this.#node),
      keptSince: this.#keptSince(team, status),
      receipt: this.#last(team, 'receipt')?.sequence,
      runs: last?.content.runs ?? [],
      files: undefined,
      connections: written.status === 'written' ? written.connections : undefined,
      handsOver: written.status === 'written' ? written.handsOver : undefined,
      policy: policyReportFor(team, () => hostNameOf(team, identitiesOf(ledger))),
    }
    // The files get the room that the rest leaves, less some for the envelope and for more runs.
    const fitting = fittingFiles(files, LIMITS.statementBytes - 2048 - encodeCbor(writeBody(bare)).length)
    const isShort = bare.isCut || fitting.length < files.length
    return files.length > 0 ? { ...bare, files: fitting, isCut: isShort } : bare
  }

  /** Undefined if this node has nothing to report, being neither a host nor a witness of one. */
  #statusOf(team: Team, hostList: HostList, { status }: WriteReport): Report['status'] | undefined {
    if (status !== 'retired') return status
    const last = this.#last(team, 'report')?.content.status ?? 'witness'
    if (last !== 'witness' || hostList.keys.has(team.me)) return 'no-file'
    const isMine = ({ witness, witnessNode }: { witness: KeyId; witnessNode: KeyId }): boolean =>
      witness === team.me || witnessNode === this.#node
    return tokensInPlay(team, hostList).some(isMine) ? 'witness' : undefined
  }

  #keptSince(team: Team, status: Report['status']): number {
    const keepsFile = (one: string | undefined): boolean => one === 'written' || one === 'failing'
    const wasKept = keepsFile(this.#last(team, 'receipt')?.content.status)
    const last = this.#last(team, 'report')?.content.keptSince ?? 0
    return keepsFile(status) && !wasKept ? Math.floor(team.nowMs) : last
  }
}
