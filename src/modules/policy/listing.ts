// Who can log in where, by what the policy says and what each host has said of its files.
import { KithError } from '../../base/errors.js'
import { MultiMap } from '../../base/multimap.js'
import { withNearest } from '../../base/nearest.js'
import { compareText, quote, someOf } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { parseName } from '../../core/names.js'
import { SELF } from '../../core/policy/policy.js'
import { policyOf } from '../../core/policy/state.js'
import { matchesPattern } from '../../core/team/invitations.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { expiryOf } from '../../openssh/outside.js'
import { accessOf, givesRole, PolicyAccess, type CoveredKey } from '../access/index.js'
import { parsePattern, presentNameOf } from '../teams/index.js'
import { isUnexpiredAt, leaseEndOn, requestFor } from './deadlines.js'
import { namesByFingerprint } from './key-names.js'
import { Members } from './members.js'
import { outsideOf, outsideTexts, statusWarnings } from './notes.js'
import { narrowed } from './reasons.js'
import { parseAccount } from './resolving.js'
import {
  handsOver,
  isRoleFile,
  isUnread,
  lacksAccount,
  linesOfPolicyFile,
  linesOfRoleFile,
  sitesOf,
  type LastSeen,
  type Site,
  type SiteFile,
} from './sites.js'
import type { Login, LoginFilter } from './views.js'

/** Hosts that have the same rules share their lines. Past this many rows, those are let go of. */
const ROWS_KEPT = 200_000

export class Listing {
  readonly #sites: readonly Site[]
  readonly #members: Members
  readonly #name: string | undefined
  readonly #account: string | undefined
  readonly #fingerprints = new Map<KeyId, string>()
  readonly #access = new Map<Team['roster'], PolicyAccess>()
  #owners: MultiMap<string, string> | undefined

  /** Throws at a name or a host that the team has never had, since an empty list would pass for an answer. */
  constructor(
    private readonly team: Team,
    hostList: HostList,
    filter: LoginFilter,
    lastSeen?: LastSeen,
  ) {
    const name = filter.name === undefined ? undefined : parseName(filter.name)
    const host = filter.host === undefined ? undefined : parsePattern(filter.host)
    const sites = sitesOf(team, hostList, lastSeen)
    this.#members = new Members(team, hostList)
    this.#sites = sites.filter((site) => matchesPattern(host ?? '*', site.name.name))
    this.#name = name
    this.#account = filter.account === undefined ? undefined : parseAccount(filter.account)
    if (name !== undefined && !this.#members.everKnown.has(name)) {
      const present = presentNameOf(team, name)
      if (present !== undefined)
        throw new KithError('UNKNOWN_NAME', {
          message: `${name} has been renamed ${present}`,
          hint: `run "kith access list ${present}"`,
        })
      throw new KithError('UNKNOWN_NAME', {
        message: `${quote(name)} has never had a role in the team`,
        hint: withNearest(name, this.#members.people, 'see who has with "kith team status"'),
      })
    }
    if (host !== undefined && this.#sites.length === 0) {
      const known = sites.map((site) => site.name.name)
      const group = policyOf(team)
        .policies.flatMap(({ groups }) => groups)
        .find((one) => one.name === host)
      if (group)
        throw new KithError('NOT_FOUND', {
          message: `${host} is a group, and --host takes a host or a pattern`,
          hint: `the group has ${someOf(group.hosts)}`,
        })
      throw new KithError('NOT_FOUND', {
        message: `${quote(host)} is not on the list of hosts, so Kith does not know whom it lets in`,
        hint: withNearest(host, known, 'see the list with "kith host list"'),
      })
    }
  }

  /** One host at a time, since all of a large team's would not fit in memory. */
  *byHost(): Generator<Login[]> {
    let kept = 0
    for (const site of this.#sites) {
      const logins = this.#filesOf(site)
        .flatMap((file) => this.#loginsIn(site, file))
        .filter(({ name, account }) => this.#account !== SELF || name === account)
      if ((kept += logins.length) > ROWS_KEPT) {
        kept = 0
        this.#access.clear()
      }
      // Two files of one account may each tell of the same line outside.
      const distinct =
        site.files.length > 1 ? new Map(logins.map((one) => [idOf(one), one])).values() : logins
      yield [...distinct].sort(
        (a, b) => compareText(a.account ?? '', b.account ?? '') || compareText(a.name ?? '~', b.name ?? '~'),
      )
    }
  }

  warnings(): string[] {
    const account = this.#account
    const access = accessOf(this.team)
    const outside = this.#sites.flatMap((site) => {
      if (account === undefined || account === SELF) return outsideOf(site, access) ?? []
      if (handsOver(site, account)) return []
      return { host: site.name.name, accounts: [account], firstRelease: site.isFirstRelease }
    })
    const hostsBy = new MultiMap<string, string>()
    for (const site of this.#sites) for (const text of this.#notesOn(site)) hostsBy.add(text, site.name.name)
    const keyless = this.#keyless(access)
    return [
      ...statusWarnings(this.team),
      ...outsideTexts(outside),
      ...Array.from(hostsBy.keys(), (text) => `on ${someOf([...hostsBy.get(text)])}, ${text}`),
      ...(keyless.length > 0 ? [`no usable login key: ${someOf(keyless)}; "kith access can" says why`] : []),
    ]
  }

  #isWanted(account: string | null): boolean {
    return account === null || this.#account === SELF || (this.#account ?? account) === account
  }

  #filesOf({ files }: Site): SiteFile[] {
    return files.filter(({ account }) => this.#isWanted(account))
  }

  #accessFor(team: Team): PolicyAccess {
    let access = this.#access.get(team.roster)
    if (!access) {
      const whole = accessOf(team)
      access =
        this.#name === undefined
          ? new PolicyAccess(whole.policies, whole.people)
          : narrowed(whole)(this.#name)
      this.#access.set(team.roster, access)
    }
    return access
  }

  #loginsIn(site: Site, file: SiteFile): Login[] {
    const [host, confirmed, { account }] = [site.name.name, site.whyBehind === undefined, file]
    const accountMissing = lacksAccount(file)
    const lines: readonly (CoveredKey & { rules?: readonly number[] })[] = isRoleFile(file)
      ? linesOfRoleFile(site.team, file)
      : linesOfPolicyFile(this.#accessFor(site.team), site, file)
    const isShown = (name: string | null): boolean => this.#name === undefined || name === this.#name
    const leaseEndOf = leaseEndOn(site)
    const inBlock = lines
      .filter(({ name }) => isShown(name))
      .filter(isUnexpiredAt(site.team.nowMs))
      .map((line): Login => {
        const { name, sshKey, expiresAt = Infinity, role, options, rules = [] } = line
        const leaseEnd = leaseEndOf(line)
        const fingerprint = this.#fingerprints.get(sshKey) ?? fingerprintOf(sshKey)
        this.#fingerprints.set(sshKey, fingerprint)
        const endMs = Math.min(expiresAt, expiryOf(options).atMs)
        return {
          name,
          host,
          account,
          fingerprint,
          expiresAt: endMs === Infinity ? null : formatTime(endMs),
          via: file.follows,
          role: file.role ?? role,
          options,
          rules: [...rules],
          file: null,
          line: null,
          confirmed,
          accountMissing,
          request: requestFor(site.team, line),
          leaseEndsAt: leaseEnd === Infinity ? null : formatTime(leaseEnd),
          ...(line.device && { device: line.device.label }),
        }
      })
    const outside = file.outside.flatMap(({ fingerprint, file: path, line }) => {
      const owners = [...(this.#owners ??= namesByFingerprint(this.team)).get(fingerprint)]
      return (owners.length > 0 ? owners : [null]).filter(isShown).map((name): Login => ({
        ...{ name, host, account, fingerprint, expiresAt: null, via: 'outside', role: null, options: null },
        ...{ rules: [], file: path, line, confirmed, accountMissing, request: null, leaseEndsAt: null },
      }))
    })
    return [...inBlock, ...outside]
  }

  #notesOn(site: Site): string[] {
    if (site.isFirstRelease) return []
    const files = this.#filesOf(site)
    return [
      ...(site.whyBehind === undefined || site.files.length === 0
        ? []
        : [
            'the team\'s present state is not confirmed, so an earlier one may still hold; see "kith host list"',
          ]),
      ...files.filter(lacksAccount).map(({ account }) => `there is no account ${account ?? ''}`),
      ...files
        .filter(isUnread)
        .map(({ path, account }) => `sshd is not known to read ${path} for ${account ?? ''}`),
      ...site.blindSpots
        .filter(({ account }) => this.#isWanted(account))
        .map(({ text }) => `other keys may log in: ${text}`),
    ]
  }

  /** The people whom a rule or a file for a role is for, and who have no key that it takes. */
  #keyless({ policies, books, people }: PolicyAccess): string[] {
    const usable = people.logins.filter((login) => books.every((book) => !book.faultOf(login)))
    const withKey = new Set(usable.map(({ name }) => name))
    const rules = policies.flatMap((policy) => policy.rules)
    const named = new Set(rules.flatMap((rule) => rule.people))
    const ofFiles = this.#sites.flatMap(({ files }) => files.filter(isRoleFile).map(({ role }) => role))
    const roles = [...new Set([...rules.flatMap((rule) => rule.roles), ...ofFiles])]
    return [...this.#members.people]
      .filter((name) => (this.#name ?? name) === name && !withKey.has(name))
      .filter(
        (name) => named.has(name) || roles.some((role) => this.#members.rolesOf(name).some(givesRole(role))),
      )
  }
}

const idOf = ({ name, account, fingerprint, via, options, file, line }: Login): string =>
  [name, account, fingerprint, via, options, file, line].join('\n')
