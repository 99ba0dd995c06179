// What every question to the journals does: fetch what is lacking, read each host's volumes, and note the gaps.
import { KithError } from '../../base/errors.js'
import { lazily } from '../../base/lazily.js'
import { LIMITS } from '../../base/limits.js'
import { compareText, plural } from '../../base/text.js'
import type { KeyId } from '../../core/keys.js'
import { retirementOf } from '../../core/kinds/host-marks.js'
import { everJoined } from '../../core/team/ever-joined.js'
import { heirOf } from '../../core/team/facts.js'
import type { ListedHost } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Volume } from '../../store/record-schemas.js'
import type { ManagedFiles } from '../access/index.js'
import type { TeamState } from '../membership/index.js'
import type { CatchUp } from '../sync/index.js'
import type { Fetcher } from './fetcher.js'
import { damagedGap, gapsIn, keepsJournal, unseenGap, type Cover, type Failure, type Span } from './gaps.js'
import type { LoginRecorder } from './login-recorder.js'
import { mayReadJournals } from './protocol.js'
import type { Recorder } from './recorder.js'
import { replay, type Question } from './replay.js'
import { endOf, startOf, type Shelf } from './shelf.js'
import { lineKey, placeKey, type Stay } from './standing.js'
import type { JournalGap } from './views.js'

export interface ReadingDeps {
  readonly context: Context
  readonly teamState: TeamState
  readonly outputs: ManagedFiles
  readonly recorder: Recorder
  readonly loginRecorder: LoginRecorder
  readonly shelf: Shelf
  readonly catchUp: CatchUp
  readonly online: { readonly fetcher: Fetcher } | undefined
}

/** A host that is on the list, or once was. */
export interface JournalHost {
  readonly name: string
  readonly identities: readonly KeyId[]
  readonly listed: ListedHost | undefined
  readonly retiredAt: number
}

export interface HostStay extends Stay {
  readonly host: string
  /** False if it lies beyond the end of the journal. */
  readonly isKnown: boolean
}

export class Reading {
  constructor(private readonly deps: ReadingDeps) {}

  now(): number {
    return Math.floor(this.deps.context.expiryClock.now())
  }

  /** A laptop that has been shut may not even know of every host. */
  async catchUp(): Promise<{ team: Team; warnings: string[] }> {
    const { teamState, catchUp, outputs } = this.deps
    const warnings = await catchUp.pull()
    const team = teamState.require()
    await outputs.refresh()
    await this.deps.loginRecorder.catchUp()
    return { team, warnings }
  }

  holdsAny(team: Team): boolean {
    return this.#volumes(team).length > 0
  }

  hostsOf(team: Team): JournalHost[] {
    const { hostList } = this.deps.teamState.membership
    const others = new Map<KeyId, KeyId[]>()
    for (const key of new Set([...hostList.retired, ...this.#volumes(team).map(({ host }) => host)])) {
      const heir = heirOf(team, key) ?? key
      if (!hostList.keys.has(key)) others.set(heir, [...(others.get(heir) ?? []), key])
    }
    const names = lazily(() => everJoined(team).names)
    const unlisted = Array.from(others, ([heir, identities]): JournalHost => {
      const dates = identities.flatMap((key) => team.roster.bans.on(retirementOf(key))).map(({ at }) => at)
      dates.push(...identities.flatMap((key) => hostList.left.get(key)?.endsAt ?? []))
      const [name = keyText(heir)] = [heir, ...identities].flatMap((key) => names().get(key) ?? [])
      return {
        name,
        identities,
        listed: undefined,
        retiredAt: dates.length > 0 ? Math.max(...dates) : Infinity,
      }
    })
    const listed = hostList.hosts.map((host) => ({ ...host, listed: host, retiredAt: Infinity }))
    return [...listed, ...unlisted].sort((a, b) => compareText(a.name, b.name))
  }

  /** What this node holds of each host's journal, once it has tried to fetch the rest of a span. */
  async covering(
    team: Team,
    hosts: readonly JournalHost[],
    { from, to }: Span,
  ): Promise<{ host: JournalHost; covers: Cover[]; failure: Failure }[]> {
    const failures = await this.#fetchLacking(team, hosts, to)
    const current = await this.deps.recorder.currentVolume()
    const volumesOf = this.#volumesByHost(team)
    return hosts.flatMap((host) => {
      const covers = volumesOf(host).map((volume) => ({
        volume,
        end: volume.id === current ? Infinity : endOf(volume),
      }))
      const wasGone = host.retiredAt < from && covers.every(({ end }) => end < from)
      return wasGone ? [] : { host, covers, failure: failures(host) }
    })
  }

  async stays(
    team: Team,
    hosts: readonly JournalHost[],
    asked: Omit<Question, 'stopping'>,
    isAsked: (stay: HostStay) => boolean = () => true,
  ): Promise<{ stays: HostStay[]; gaps: JournalGap[] }> {
    const { shelf, context } = this.deps
    const [stays, gaps] = [new Map<string, HostStay>(), new Map<string, JournalGap>()]
    const addGap = (gap: JournalGap): unknown => gaps.set(gap.text, gap)

    for (const { host, covers, failure } of await this.covering(team, hosts, asked)) {
      const { name, retiredAt } = host
      gapsIn(name, covers, asked, failure).forEach(addGap)
      for (const cover of covers) {
        const addStay = (found: Stay): void => {
          const stay = { ...found, host: name, isKnown: Math.max(asked.from, found.since) <= cover.end }
          if (!isAsked(stay)) return
          // Two versions of one journal agree on their past.
          const key = JSON.stringify([
            host.identities[0],
            placeKey(stay.place),
            lineKey(stay.place, stay.line),
            stay.account,
            stay.since,
            stay.until,
          ])
          if (!stays.get(key)?.isKnown) stays.set(key, stay)
          if (stays.size > LIMITS.journalRows) throw tooMany()
        }
        const tailEnd = tailEndOf(cover, covers, retiredAt)
        const { unseen, isDamaged } = await replay(
          shelf,
          { ...cover, tailEnd },
          { ...asked, stopping: context.stopping },
          addStay,
        )
        for (const one of unseen) addGap(unseenGap(name, one, asked))
        if (isDamaged) addGap(damagedGap(name))
      }
    }
    return { stays: [...stays.values()], gaps: [...gaps.values()] }
  }

  /** Gives a function that says why a host's journal may still end too early. */
  async #fetchLacking(
    team: Team,
    hosts: readonly JournalHost[],
    to: number,
  ): Promise<(host: JournalHost) => Failure> {
    const { online } = this.deps
    const isReader = mayReadJournals(team, team.me)
    const obstacleTo = ({ listed, identities }: JournalHost): Failure | undefined => {
      if (identities.includes(team.me)) return 'silent'
      if (!listed) return 'retired'
      if (!keepsJournal(team, listed)) return 'no-journal'
      return !isReader ? 'no-reader' : online ? undefined : 'offline'
    }
    const volumesOf = this.#volumesByHost(team)
    const lacking = hosts.filter(
      (host) => !obstacleTo(host) && volumesOf(host).every(({ heard }) => (heard?.at ?? 0) <= to),
    )
    const failures = await online?.fetcher.fetch(
      team,
      lacking.flatMap(({ listed }) => listed ?? []),
    )
    return (host) => obstacleTo(host) ?? (host.listed && failures?.get(host.listed.identity)) ?? 'silent'
  }

  #volumes({ charter }: Team): Volume[] {
    return this.deps.shelf.volumes().filter(({ last }) => last.team === charter.team)
  }

  /** Each host's are in the order of their beginnings. */
  #volumesByHost(team: Team): (host: JournalHost) => Volume[] {
    const byHost = new Map<KeyId, Volume[]>()
    for (const volume of this.#volumes(team))
      byHost.set(volume.host, [...(byHost.get(volume.host) ?? []), volume])
    return ({ identities }) =>
      identities.flatMap((key) => byHost.get(key) ?? []).sort((a, b) => startOf(a) - startOf(b))
  }
}

/**
 * A host that has fallen silent still has its files, so what stood at a volume's end is taken to stand until another
 * volume takes over, or the host is retired.
 */
function tailEndOf(cover: Cover, covers: readonly Cover[], retiredAt: number): number {
  const later = covers.filter(({ end }) => end > cover.end).map(({ volume }) => startOf(volume))
  return Math.max(cover.end + 1, Math.min(retiredAt, ...later))
}

export const tooMany = (): KithError =>
  new KithError('TOO_LARGE', {
    message: `the answer has more than ${plural(LIMITS.journalRows, 'row')}`,
    hint: 'narrow it with a name, --host, --account or a shorter span',
  })
