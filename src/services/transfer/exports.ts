import { KithError } from '../../base/errors.js'
import { listOf, quote } from '../../base/text.js'
import type { KeyId } from '../../core/keys.js'
import { parseName } from '../../core/names.js'
import { givesRole } from '../../core/team/access.js'
import { MEMBER } from '../../core/team/content.js'
import { holdsAt, leaversOf } from '../../core/team/roster.js'
import { writeBlock } from '../../formats/bundle.js'
import { writePeers, writeScores } from '../../formats/peer-files.js'
import { toDot } from '../../outputs/graph.js'
import type { Context } from '../context.js'
import type { Hold } from '../hold.js'
import type { Ledger } from '../ledger/ledger.js'
import type { OutputFormat } from '../managed/views.js'
import { isTrusted, unknownName } from '../names/bindings.js'
import type { Directory } from '../names/directory.js'
import { proofOf } from '../names/proof.js'
import type { Reputations } from '../peers/reputations.js'
import type { TrustStore } from '../peers/trust-store.js'
import { resolveWho } from '../peers/who.js'
import { parseRole } from '../teams/granting.js'
import type { TeamState } from '../teams/state.js'
import type { Exported } from '../views.js'
import { graphOf } from './graph.js'
import { exportAge, exportAllowedSigners, exportKnownHosts, type Selection } from './key-exports.js'
import {
  exportAuthorizedKeys,
  exportRevokedKeys,
  hostnamesOf,
  type AuthorizedKeys,
  type LoginChoice,
} from './team-exports.js'

export const EXPORT_FORMATS = [
  'bundle',
  'authorized-keys',
  'revoked-keys',
  'known-hosts',
  'allowed-signers',
  'age',
  'dot',
  'graph',
  'peers',
  'reputation',
] as const
export type ExportFormat = (typeof EXPORT_FORMATS)[number]

export function parseExportFormat(text: string): ExportFormat {
  const format = EXPORT_FORMATS.find((known) => known === text.trim().toLowerCase().replaceAll('_', '-'))
  if (format) return format
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 40)} is not a format that can be exported`,
    hint: `use ${listOf(EXPORT_FORMATS, 'or')}`,
  })
}

const hasNo = (format: string, what: string): KithError =>
  new KithError('BAD_USAGE', { message: `${format} takes no ${what}`, hint: 'leave that out' })

const BUNDLE_PAGE = 1000

export interface ExportsParts {
  readonly ledger: Ledger
  readonly directory: Directory
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly teamState: TeamState
  readonly hold: Hold
}

export interface ExportOptions {
  /** Only those who have this role in the team. */
  role?: string | undefined
}

export class Exports {
  constructor(
    private readonly context: Context,
    private readonly parts: ExportsParts,
  ) {}

  async export(
    formatText: string,
    names: readonly string[] = [],
    options: ExportOptions = {},
  ): Promise<Exported> {
    const format = parseExportFormat(formatText)
    const role = options.role === undefined ? undefined : parseRole(options.role)
    if (role !== undefined && ['bundle', 'peers', 'reputation'].includes(format))
      throw hasNo(format, '--role')
    const plain = (text: string): Exported => ({ text, warnings: [] })
    switch (format) {
      case 'bundle': {
        let text = ''
        for await (const part of this.bundle(names)) text += part
        return plain(text)
      }
      case 'dot':
        return plain(toDot(graphOf(await this.#select(names, role)), this.context.clock.now()))
      case 'graph':
        return plain(`${JSON.stringify(graphOf(await this.#select(names, role)))}\n`)
      case 'peers':
        return plain(writePeers(this.#only(names, this.parts.trust.entries())))
      case 'reputation': {
        const scores = this.parts.reputations.keys().flatMap((key) => {
          const record = this.parts.reputations.recordOf(key)
          return record ? [[key, record] as const] : []
        })
        return plain(writeScores(this.#only(names, scores)))
      }
      default: {
        const { text, warnings } = await this.keyFile(format, { role, named: names.map(parseName) })
        return { text, warnings }
      }
    }
  }

  /** The lines of a file that sshd, git or age reads. */
  async keyFile(format: OutputFormat, choice: LoginChoice): Promise<Exported | AuthorizedKeys> {
    const { role, named = [], dialect } = choice
    this.requireSound()
    switch (format) {
      case 'authorized-keys':
        return exportAuthorizedKeys(this.parts.teamState.require(), choice)
      case 'revoked-keys':
        if (role !== undefined || named.length > 0) throw hasNo(format, 'names or --role')
        return exportRevokedKeys(this.parts.teamState.require(), this.context.settings.breakGlass, dialect)
      case 'known-hosts':
        return exportKnownHosts(await this.#select(named, role))
      case 'allowed-signers':
        return exportAllowedSigners(await this.#select(named, role), dialect)
      case 'age':
        return exportAge(await this.#select(named, role))
    }
  }

  /** A store that is empty, old or half there must never be read as "no keys", or as the keys of long ago. */
  requireSound(): void {
    const { hold, teamState, ledger } = this.parts
    hold.requireReleased('key files')
    if (teamState.id !== undefined) teamState.require()
    if (ledger.keyring.facts.profiles.has(ledger.keyring.me)) return
    throw new KithError('DAMAGED', {
      message: 'the store does not hold your profile, so it may have lost other statements too',
      hint: 'start the daemon and connect to a peer that has them',
    })
  }

  /** Every published statement, or those that bear on some names, in parts: all of them may not fit in a string. */
  bundle(names: readonly string[] = []): AsyncIterable<string> {
    const { ledger } = this.parts
    const { keyring, holdings } = ledger
    const keys = this.#known(names).flatMap((name) => [
      ...keyring.rate(name).map(({ source }) => source),
      ...Array.from(keyring.facts.wordsByName.get(name), ({ content }) => content.key),
    ])
    const statements = [...(names.length > 0 ? proofOf(holdings, keys) : holdings.index.entries())]
    return (async function* () {
      for (let start = 0; start < statements.length; start += BUNDLE_PAGE) {
        const wires = await ledger.wiresOf(statements.slice(start, start + BUNDLE_PAGE))
        yield wires.map((wire) => writeBlock(wire)).join('')
      }
    })()
  }

  async #select(names: readonly string[], role: string | undefined): Promise<Selection> {
    const { ledger, directory, teamState } = this.parts
    const named = this.#known(names)
    const all =
      named.length > 0 ? named.flatMap((name) => ledger.keyring.rate(name)) : await directory.rateAll()
    const { keyring } = ledger
    const team = role === undefined ? teamState.team : teamState.require()
    if (!team) return { keyring, ratings: all, named }

    const holders = team.roster.holdings.filter(holdsAt(team.nowMs)).filter(givesRole(role ?? MEMBER))
    const held = new Set(holders.map(({ name, key }) => `${name} ${key}`))
    // A revoked host key is news to everyone, whatever their role.
    const ratings = all.filter(
      ({ name, source, status }) =>
        role === undefined || status === 'revoked' || held.has(`${name} ${source}`),
    )
    // My own word on a name stands, and so does a block.
    const isOverruled = (name: string, key: KeyId): boolean =>
      keyring.rate(name).some((rating) => rating.mine && isTrusted(rating)) &&
      !keyring.rate(name).some((rating) => rating.key === key && isTrusted(rating))
    const hostnames = hostnamesOf(team, role)
      .filter(({ owner, key }) =>
        ratings.some((rating) => rating.name === owner && rating.key === key && isTrusted(rating)),
      )
      .filter(({ name, key }) => !isOverruled(name, key))
    return {
      keyring,
      ratings,
      named,
      hostnames,
      leavers: leaversOf(team.roster, team.world, team.nowMs),
      byRole: role !== undefined,
    }
  }

  #known(names: readonly string[]): string[] {
    const { facts } = this.parts.ledger.keyring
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
    const { team } = this.parts.teamState
    return (
      team !== undefined &&
      leaversOf(team.roster, team.world, team.nowMs).some((leaver) => leaver.name === name)
    )
  }

  #only<T extends readonly [string, unknown]>(names: readonly string[], entries: T[]): T[] {
    const keys = new Set<string>(
      names.map((who) => resolveWho(who, this.parts.ledger.keyring, this.parts.trust)),
    )
    return names.length > 0 ? entries.filter(([key]) => keys.has(key)) : entries
  }
}
