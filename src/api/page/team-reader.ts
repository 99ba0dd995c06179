import { codeOf, KithError } from '../../base/errors.js'
import { MultiMap } from '../../base/multimap.js'
import { quote } from '../../base/text.js'
import { parseName } from '../../core/names.js'
import type { Context } from '../../kernel/context.js'
import type { TeamMember, TeamStatus } from '../../modules/teams/index.js'
import type { Caller } from '../../node/caller.js'
import { Access } from './access.js'
import { alarmsOf, attentionOf, compareNames, hostRowsOf, removalsIn } from './attention.js'
import { Journals } from './journals.js'
import { Recent, type News } from './recent.js'
import { fingerprintsIn } from './search.js'
import { surveyOf, type Survey } from './survey.js'
import type { Attention, Frame, HostPage, HostRow, PersonRow, PersonView } from './team-views.js'

/** How many statements are looked through for what a host has missed. */
const MOST_MISSED = 200

/** Answers the page's requests about the team. */
export class TeamReader {
  readonly access: Access
  readonly journals: Journals
  readonly #survey: Recent<Survey>

  constructor(
    private readonly node: Caller,
    private readonly context: Context,
    news: News,
  ) {
    const { stopping } = context
    this.#survey = new Recent(news, stopping, () => surveyOf(node, stopping))
    this.journals = new Journals(node)
    this.access = new Access({
      node,
      news,
      stopping,
      survey: this.#survey,
      journals: this.journals,
      now: () => context.clock.now(),
    })
  }

  async frame(mayAct: boolean): Promise<Frame> {
    const { name, key } = this.node.call('id')
    const node = this.node.call('status')
    // A node that cannot be surveyed still gets its frame. Each view then says why it has no answer.
    const survey = await this.#survey.get().catch(() => undefined)
    const team = survey?.status.name ?? this.#teamName()
    const counts = [
      node.alarms.length + node.errors.length,
      survey?.removals.length,
      survey?.waiting.filter(({ isMine }) => isMine).length,
      survey?.hosts.filter(({ tone }) => tone === 'bad').length,
    ]
    const people = survey?.status.members.filter(({ kind }) => kind === 'person') ?? []
    const { admins = [], hosts = [], members = [] } = survey?.status ?? {}
    const nodes = [...admins, ...hosts]
    const hasPlace = [...nodes, ...members.flatMap(({ grants }) => grants)].some((one) => one.key === key)
    return {
      ...{ name, team, mayAct, locked: node.locked && node.hasPassphrase },
      isAdmin: admins.some((admin) => admin.key === key),
      bar: this.node.call('standing').bar,
      isAlone: node.peers === 0 && nodes.some((one) => one.key !== key),
      isOut: survey !== undefined && !hasPlace,
      attention: counts.reduce<number>((sum, count = 0) => sum + count, 0),
      roles: [...new Set(people.flatMap(({ roles }) => roles))].sort(),
      requestable: survey?.outline.requestable ?? [],
    }
  }

  #teamName(): string | null {
    try {
      return this.node.call('team-status').name
    } catch (error) {
      if (codeOf(error) === 'NO_TEAM') return null
      if (codeOf(error) === 'TEAM_NOT_READY') return 'your team'
      throw error
    }
  }

  async attention(): Promise<Attention> {
    const survey = await this.#survey.get()
    return attentionOf(survey, this.node.call('status'), this.context.settings.alertEndingWithin)
  }

  async status(): Promise<TeamStatus | undefined> {
    return (await this.#survey.get().catch(() => undefined))?.status
  }

  /** For a node with no team. */
  alarms(): Attention['alarms'] {
    return alarmsOf(this.node.call('status'))
  }

  async people(query: string): Promise<PersonRow[]> {
    const { status, outline } = await this.#survey.get()
    const keys = new MultiMap<string, string>()
    for (const { name, fingerprint } of outline.loginKeys) keys.add(name, fingerprint)
    const [text, wanted] = [query.trim().toLowerCase(), fingerprintsIn(query)]
    const matches = ({ name, roles, grants }: TeamMember): boolean =>
      name.includes(text) ||
      roles.includes(text) ||
      grants.some(({ key, fingerprint }) => key === text || wanted.includes(fingerprint)) ||
      wanted.some((fingerprint) => keys.get(name).has(fingerprint))
    return status.members
      .filter((member) => member.kind === 'person' && matches(member))
      .map((member) => rowOf(member, keys.get(member.name).size))
      .sort((a, b) => compareNames(a.name, b.name))
  }

  async person(nameText: string): Promise<PersonView> {
    const name = parseName(nameText)
    const [survey, places] = await Promise.all([this.#survey.get(), this.access.placesOf(name)])
    const member = survey.status.members.find((one) => one.name === name)
    const logins = survey.outline.loginKeys.filter((one) => one.name === name)
    const identities = (member?.grants ?? []).map((grant) => ({
      ...grant,
      type: grant.key.split(' ')[0] ?? '',
    }))
    const keys = [...new Set([...logins, ...identities].map(({ fingerprint }) => fingerprint))].map(
      (fingerprint) => {
        const logsIn = logins.some((one) => one.fingerprint === fingerprint)
        const held = (logsIn ? logins : identities).filter((one) => one.fingerprint === fingerprint)
        const [ends, type = ''] = [held.map(({ expires }) => expires), held[0]?.type]
        return {
          ...{ fingerprint, logsIn, type: type.startsWith('kith1') ? 'Kith identity' : type },
          options: [...new Set(held.flatMap(({ options }) => options || []))],
          expires: ends.includes(null) ? null : (ends.sort().at(-1) ?? null),
        }
      },
    )
    return {
      ...(member
        ? rowOf(member, keys.filter(({ logsIn }) => logsIn).length)
        : { name, admin: false, roles: [], loginKeys: 0 }),
      ...{ isMember: member !== undefined, keys, places },
      devices: this.node.call('team-devices', { name }),
      reasons: this.node.call('team-why', { name }).reasons,
      requests: survey.requests.filter((request) => request.name === name),
      removals: removalsIn(survey)
        .map((alike) => ({ ...alike, removals: alike.removals.filter((one) => one.name === name) }))
        .filter(({ removals }) => removals.length > 0),
    }
  }

  async hosts(): Promise<HostRow[]> {
    return hostRowsOf((await this.#survey.get()).hosts)
  }

  async host(nameText: string): Promise<HostPage> {
    const name = parseName(nameText)
    const survey = await this.#survey.get()
    const machines = survey.hosts.filter((host) => host.name === name)
    if (machines.length === 0) {
      throw new KithError('NOT_FOUND', {
        message: `${quote(name)} is not on the list of hosts`,
        hint: 'it may have been retired or renamed; look for it under Hosts',
      })
    }
    const lines = this.access.linesOn(name, survey)
    const isBehind = machines.some((host) => host.isBehind)
    const changes = isBehind ? (await this.journals.changes(undefined, MOST_MISSED)).items : []
    return {
      ...lines,
      machines: machines.map((host) => ({
        ...host,
        missed: host.isBehind
          ? changes.filter(({ at, note }) => note === null && at > (host.reportedAt ?? ''))
          : null,
      })),
    }
  }
}

const rowOf = ({ name, admin, roles, expiries }: TeamMember, loginKeys: number): PersonRow => ({
  ...{ name, admin, loginKeys },
  roles: roles.map((role) => ({ role, expires: expiries[role] ?? null })),
})
