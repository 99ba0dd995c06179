import { Mutex } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import { identityId, type KeyId } from '../../core/keys.js'
import type { Confirmation } from '../../core/kinds/confirmation.js'
import type { Run } from '../../core/kinds/report.js'
import type { SeenCopy, SeenNode } from '../../core/kinds/sightings.js'
import { seatOf } from '../../core/team/charters.js'
import { copiesIn } from '../../core/team/copies.js'
import { NO_HOSTS, type HostList } from '../../core/team/listed-hosts.js'
import { latestReport, wordBy } from '../../core/team/node-words.js'
import { diverge, isFromEarlierRun, shareARun } from '../../core/team/report-chain.js'
import type { Team } from '../../core/team/team.js'
import type { Signer } from '../../crypto/signature.js'
import type { Verified } from '../../crypto/statements.js'
import type { Context } from '../../kernel/context.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { Alarms } from '../peers/index.js'
import { copyAdvice } from './host-standing.js'

export interface HostWatchDeps {
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly author: Author
  readonly teamState: TeamState
  readonly alarms: Alarms
}

/**
 * Notices what can be seen only at the moment when one statement replaces another: that a host's reports
 * diverge, and that a host of the first release has a new node key. It signs that as sightings, which keeps
 * it across a restart and tells those who were away.
 */
export class HostWatch {
  /** The runs of each host's latest report, by node key. */
  readonly #runs = new Map<KeyId, readonly Run[]>()
  /** When each host's latest run was first heard of, by `performance.now()`. Absent if that was before this start. */
  readonly #runHeardMs = new Map<KeyId, number>()
  readonly #signing = new Mutex()
  /** The list as it was before the statements that have just come. */
  #list: HostList = NO_HOSTS

  constructor(
    private readonly context: Context,
    private readonly deps: HostWatchDeps,
  ) {}

  /** Call it once the ledger has loaded. */
  start(): void {
    const { ledger, teamState } = this.deps
    if (teamState.team) this.#remember(teamState.team)
    ledger.added.listen(({ statements, source }) => {
      const telling = statements.filter(({ content }) => TELLING.has(content.type))
      const team = telling.length > 0 ? teamState.team : undefined
      if (!team) return
      const copies = telling.flatMap((one) => this.#copyShownBy(one, team, source === 'self'))
      const formerNodes = telling.flatMap((one) => this.#nodeReplacedBy(one, team))
      this.#remember(team)
      if (copies.length + formerNodes.length > 0)
        this.context.tasks.add(this.#signing.run(() => this.#sign(copies, formerNodes)))
    })
  }

  /**
   * Compares the report that a host shows as its latest with the stored one, which a copy may have signed later.
   * A machine that shows an earlier run is not the one that signed the later, unless its hello was overtaken.
   * @param greetedMs When the exchange of hellos began, by `performance.now()`. On a busy machine that may be long ago.
   */
  compare({ issuer, sequence, content }: Verified, greetedMs: number): void {
    const last = this.#runs.get(issuer)
    if (content.type !== 'report' || content.team !== this.deps.teamState.id || !last) return
    const mayBeOvertaken = greetedMs - (this.#runHeardMs.get(issuer) ?? -Infinity) < LIMITS.helloTimeoutMs
    if (!diverge(last, content.runs) && (mayBeOvertaken || !isFromEarlierRun(content.runs, last))) return
    const at = Math.max(sequence, Math.floor(this.context.expiryClock.now()))
    this.context.tasks.add(this.#signing.run(() => this.#sign([{ node: issuer, at }], [])))
  }

  /** Resolves once all that has been noticed is in the ledger. */
  settled(): Promise<void> {
    return this.#signing.run(() => undefined)
  }

  #copyShownBy({ issuer, sequence, content }: Verified, team: Team, isMine: boolean): SeenCopy[] {
    if (content.type === 'confirmation' && content.team === team.charter.team)
      return this.#isFromCopy(issuer, content, team) ? [{ node: issuer, at: sequence }] : []
    if (content.type !== 'report' || content.team !== team.charter.team) return []
    const last = this.#runs.get(issuer)
    if (!last) return []
    this.#runs.set(issuer, runsOf(team, issuer) ?? content.runs)
    if (content.runs[0]?.id !== last[0]?.id) this.#runHeardMs.set(issuer, performance.now())
    // A report by my own node key that reaches me from outside was signed on another machine.
    const isFromTwin = !isMine && issuer === identityId(this.deps.nodeKey.publicKey)
    const isCopy = isFromTwin ? shareARun(last, content.runs) : diverge(last, content.runs)
    return isCopy ? [{ node: issuer, at: sequence }] : []
  }

  /** A confirmation counts in its run as a report does. It may arrive before its report, or after a later one. */
  #isFromCopy(node: KeyId, { run }: Confirmation, team: Team): boolean {
    const last = this.#runs.get(node)
    if (!last) return false
    const [present, ...past] = last
    if (present?.id === run.id && run.reports > present.reports)
      this.#runs.set(node, runsOf(team, node) ?? last)
    return past.some(({ id, reports }) => id === run.id && reports < run.reports)
  }

  /** A later release needs no witness to this, since its own statement shows whose node it was. */
  #nodeReplacedBy({ issuer, content }: Verified, team: Team): SeenNode[] {
    if (content.type !== 'node' || !this.#list.keys.has(issuer)) return []
    const node = this.#list.hosts.find(({ identity }) => identity === issuer)?.nodeKeys[0]
    if (node === undefined || node === identityId(content.nodeKey)) return []
    return wordBy(team, node, 'receipt') && !wordBy(team, node, 'release') ? [{ identity: issuer, node }] : []
  }

  #remember(team: Team): void {
    const { hostList } = this.deps.teamState.membership
    for (const node of hostList.hosts.flatMap(({ nodeKeys }) => nodeKeys)) {
      const runs = this.#runs.has(node) ? undefined : runsOf(team, node)
      if (runs) this.#runs.set(node, runs)
    }
    if (hostList !== this.#list) this.#raiseAlarms(team, hostList)
    this.#list = hostList
  }

  #raiseAlarms(team: Team, list: HostList): void {
    const concernMe = list.hosts.filter(
      ({ identity }) => identity === team.me || seatOf(team.charter, team.me),
    )
    if (concernMe.length === 0) return
    const copiedAt = copiesIn(team, list)
    for (const host of concernMe.filter((one) => copiedAt(one) !== undefined))
      this.deps.alarms.raise(host.name, host.identity, `${host.name} ${copyAdvice(host.name)}`)
  }

  /**
   * Only the sightings of admins and hosts count for others. A member with devices needs their own, to confirm the
   * removal of one. A copy that is known already needs no second sighting.
   */
  async #sign(copies: readonly SeenCopy[], formerNodes: readonly SeenNode[]): Promise<void> {
    const { ledger, author, nodeKey, teamState } = this.deps
    const { team, membership } = teamState
    if (!team) return
    const { hostList } = membership
    const isAdmin = seatOf(team.charter, team.me) !== undefined
    const copiedAt = copiesIn(team, hostList)
    const isNews = ({ node }: SeenCopy): boolean =>
      hostList.hosts.some((host) => host.nodeKeys[0] === node && copiedAt(host) === undefined)
    const newCopies = copies.filter(isNews)
    const hasDevices = team.world.devicesOf(team.me).length > 0
    if (!(isAdmin || hasDevices || hostList.keys.has(team.me)) || newCopies.length + formerNodes.length === 0)
      return
    const last = wordBy(team, identityId(nodeKey.publicKey), 'sightings')?.content
    const latestOfEach = <T extends { node: KeyId }>(all: T[]): T[] =>
      [...new Map(all.map((one) => [one.node, one])).values()].slice(-LIMITS.sightings)
    const sightings = {
      type: 'sightings',
      team: team.charter.team,
      copies: latestOfEach([...(last?.copies ?? []), ...newCopies]),
      formerNodes: latestOfEach([...(last?.formerNodes ?? []), ...formerNodes]),
    } as const
    await ledger.commit([author.sign(nodeKey, sightings)], 'self')
  }
}

/** The runs of a host's stored report, or of the confirmation that goes with it. */
function runsOf(team: Team, node: KeyId): readonly Run[] | undefined {
  return latestReport(wordBy(team, node, 'report'), wordBy(team, node, 'confirmation'))?.runs
}

/** The kinds that a node signs about itself, or that name it. */
const TELLING: ReadonlySet<string> = new Set([
  'node',
  'receipt',
  'report',
  'confirmation',
  'release',
  'sightings',
])
