// Whether one person can log in as one account on one host, and why.
import { KithError } from '../../base/errors.js'
import { slipFor } from '../../base/nearest.js'
import { quote } from '../../base/text.js'
import type { Role } from '../../core/kinds/grant.js'
import { isAccountName, parseName } from '../../core/names.js'
import { SELF } from '../../core/policy/policy.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import {
  accessOf,
  assumedHost,
  givesRole,
  planOf,
  type AccountLogin,
  type CoveredKey,
} from '../access/index.js'
import { deadlineTexts, expiredTexts, isUnexpiredAt, leaseEndOn, mayHaveExpired } from './deadlines.js'
import { namesByFingerprint } from './key-names.js'
import { Members } from './members.js'
import { firstReleaseText, isSettled, statusWarnings } from './notes.js'
import { narrowed, ruleText, termsText } from './reasons.js'
import { parseAccount } from './resolving.js'
import {
  handsOver,
  isRoleFile,
  isShared,
  isUnread,
  isUnused,
  lacksAccount,
  linesOfPolicyFile,
  linesOfRoleFile,
  sitesOf,
  termsFor,
  type LastSeen,
  type RoleFile,
  type Site,
  type SiteFile,
} from './sites.js'
import type { LoginAnswer } from './views.js'

interface Question {
  readonly name: string
  readonly account: string
  readonly host: string
}

/** What one source of keys says. */
interface Finding {
  readonly letsIn: boolean
  /** All that lets them in may have expired. */
  readonly isInDoubt?: boolean
  readonly reasons: readonly string[]
}

export function answerFor(
  team: Team,
  hostList: HostList,
  nameText: string,
  place: string,
  lastSeen?: LastSeen,
): LoginAnswer {
  return answerAmong(sitesOf(team, hostList, lastSeen), team, hostList, nameText, place)
}

/** The answer for each account that a host keeps a file for, or that a rule names there. */
export function answersOnHost(
  team: Team,
  hostList: HostList,
  nameText: string,
  hostText: string,
  lastSeen?: LastSeen,
): (LoginAnswer & { account: string })[] {
  const [name, host] = [parseName(nameText), parseName(hostText)]
  const sites = sitesOf(team, hostList, lastSeen).filter((site) => site.name.name === host)
  const accounts = sites.flatMap((site) => {
    const named = accessOf(team).accountsOn(site.name)
    // Of the many accounts that `@self` hands over, only the person's own is of interest, unless it has their key.
    const isOthers = ({ account, accountIs, outside }: SiteFile): boolean =>
      accountIs === 'personal' && named.includes(SELF) && account !== name && outside.length === 0
    return [
      ...named.map((account) => (account === SELF ? name : account)),
      ...site.files.flatMap((file) => (isOthers(file) && !isShared(file) ? [] : (file.account ?? []))),
    ]
  })
  return [...new Set(accounts)]
    .filter(isAccountName)
    .sort()
    .map((account) => ({ account, ...answerAmong(sites, team, hostList, name, `${account}@${host}`) }))
}

function answerAmong(
  sites: readonly Site[],
  team: Team,
  hostList: HostList,
  nameText: string,
  place: string,
): LoginAnswer {
  const hosts = sites.map((site) => site.name.name)
  const question = questionOf(parseName(nameText), place, hosts)
  const named = sites.filter((site) => site.name.name === question.host)
  const each =
    named.length > 0 ? named.map((site) => answerOn(site, question)) : [unlisted(team, question, hosts)]
  const { people, everKnown } = new Members(team, hostList)
  const slip = everKnown.has(question.name) ? undefined : slipFor(question.name, people)
  return {
    allowed: each.some(({ allowed }) => allowed),
    certain: each.every(({ certain }) => certain) && isSettled(team),
    byPolicy: each.some(({ byPolicy }) => byPolicy),
    reasons: [
      ...new Set(each.flatMap(({ reasons }) => reasons)),
      ...(slip ? [`the team has nobody called ${question.name}, but it has ${slip}`] : []),
      ...statusWarnings(team),
    ],
  }
}

/** An account and a host may each have an `@` of their own, so the list of hosts decides where to split. */
export function questionOf(name: string, place: string, hosts: readonly string[]): Question {
  const marks = Array.from(place.matchAll(/(?<=.)@(?=.)/g), ({ index }) => index)
  const at = marks.find((one) => hosts.includes(place.slice(one + 1).toLowerCase())) ?? marks.at(-1)
  if (at === undefined)
    throw new KithError('BAD_USAGE', {
      message: `${quote(place, 80)} is not ACCOUNT@HOST`,
      hint: 'write it like deploy@web-1',
    })
  const account = parseAccount(place.slice(0, at))
  return { name, account: account === SELF ? name : account, host: parseName(place.slice(at + 1)) }
}

function unlisted(team: Team, { name, account, host }: Question, hosts: readonly string[]): LoginAnswer {
  const slip = slipFor(host, hosts)
  const byPolicy = narrowed(accessOf(team))(name).whyNot(name, assumedHost(host), account).length === 0
  const reasons = [
    `${host} is not on the list of hosts, so Kith does not know whom it lets in${slip ? `; there is ${slip}` : ''}`,
    `the policy would ${byPolicy ? '' : 'not '}let ${name} in as ${account} on a host of that name`,
  ]
  return { allowed: false, certain: false, byPolicy, reasons }
}

function answerOn(site: Site, question: Question): LoginAnswer {
  const { name, account, host } = question
  const files = site.files.filter((file) => file.account === account)
  const own = files.find(({ handedAs }) => handedAs === account)
  const access = narrowed(accessOf(site.team))(name)
  const terms = own && termsFor(own)
  const isTheirs = (line: CoveredKey): boolean => line.name === name
  const lines = access.loginsAt(site.name, account, terms).filter(isTheirs)
  const { nowMs } = site.team
  const byPolicy = lines.some(isUnexpiredAt(nowMs))
  const policySays =
    lines.length > 0
      ? lines.map(ruleText)
      : access.whyNot(name, site.name, account, terms).map(({ text }) => text)
  const leaseEndOf = leaseEndOn(site)
  const isLeaseOver = (line: AccountLogin): boolean => leaseEndOf(line) <= nowMs
  const liveIn = (file: SiteFile): AccountLogin[] =>
    linesOfPolicyFile(access, site, file)
      .filter((line) => isTheirs(line) && !isLeaseOver(line))
      .filter(isUnexpiredAt(nowMs))
  const granting = files.filter((file) => liveIn(file).length > 0)
  const findings: Finding[] = [
    ...granting.map((file) => ({
      letsIn: true,
      isInDoubt: liveIn(file).every((line) => mayHaveExpired(line, nowMs)),
      reasons:
        file.handedAs === account
          ? []
          : [`sshd reads ${file.path} for ${account} too, and ${name} is in it as ${file.handedAs ?? ''}`],
    })),
    ...files.filter(isRoleFile).map((file) => inRoleFile(site, file, name)),
    outsideBlocks(site, files, name),
  ]
  const isMissing = files.some(lacksAccount)
  const allowed = !isMissing && findings.some(({ letsIn }) => letsIn)
  const isFirm = allowed
    ? findings.some(({ letsIn, isInDoubt }) => letsIn && !isInDoubt)
    : !lines.some(isLeaseOver)
  const doubts = allowed
    ? (granting.every(isUnread) ? granting : []).map(
        ({ path }) => `sshd on ${host} is not known to read ${path} for ${account}`,
      )
    : isMissing
      ? []
      : doubtsOn(site, question)
  const standing = `${host} ${site.whyBehind ?? "has confirmed the team's present state"}`
  return {
    allowed,
    certain: site.whyBehind === undefined && doubts.length === 0 && isFirm,
    byPolicy,
    reasons: [
      ...(isMissing ? [`${host} has no account ${account}`] : []),
      ...(byPolicy && isUnused(site, account) && site.whyBehind === undefined
        ? [`${host} has no account ${account}`]
        : []),
      ...policySays,
      ...deadlineTexts(site, name, lines),
      ...expiredTexts(lines, nowMs),
      ...findings.flatMap(({ reasons }) => reasons),
      ...doubts,
      ...(site.isFirstRelease || site.files.length === 0 ? [] : [standing]),
    ],
  }
}

function inRoleFile({ team, name: host }: Site, file: RoleFile, name: string): Finding {
  const what = `${file.path} on ${host.name} lets in the role ${file.role}`
  const lines = linesOfRoleFile(team, file).filter((line) => line.name === name)
  if (lines.length > 0) {
    return {
      letsIn: lines.some(isUnexpiredAt(team.nowMs)),
      isInDoubt: lines.every((line) => mayHaveExpired(line, team.nowMs)),
      reasons: [
        ...lines.map((line) => `${what}, which ${name} has, ${termsText(line)}`),
        ...expiredTexts(lines, team.nowMs),
      ],
    }
  }
  const isTheirs = (one: Role): boolean => one.name === name && givesRole(file.role)(one)
  const why = planOf(team).logins.some(isTheirs)
    ? `but not ${name}'s key, because of its options`
    : team.roster.assignments.filter(isInForceAt(team.nowMs)).some(isTheirs)
      ? `but ${name} has no usable login key`
      : `which ${name} does not have`
  return { letsIn: false, reasons: [`${what}, ${why}`] }
}

function outsideBlocks({ team, name: host }: Site, files: readonly SiteFile[], name: string): Finding {
  const all = files.flatMap(({ outside }) => outside)
  const owners = all.length > 0 ? namesByFingerprint(team) : undefined
  const reasons = all
    .filter(({ fingerprint }) => owners?.get(fingerprint).has(name))
    .map(
      ({ fingerprint, file, line }) =>
        `line ${line} of ${file} on ${host.name} lets in ${name}'s key ${fingerprint}, outside Kith's block`,
    )
  return { letsIn: reasons.length > 0, reasons }
}

/** Why a no may be wrong. */
function doubtsOn(site: Site, { name, account, host }: Question): string[] {
  if (site.isFirstRelease) return [firstReleaseText([host])]
  const unplaced = site.files.filter(isRoleFile).filter(
    (file) =>
      file.account === null &&
      linesOfRoleFile(site.team, file)
        .filter(isUnexpiredAt(site.team.nowMs))
        .some((line) => line.name === name),
  )
  return [
    ...(handsOver(site, account)
      ? []
      : [`${account} on ${host} is outside the policy, since the host has not handed it over`]),
    ...(isUnused(site, account) && !site.unasked?.areSearched
      ? [`${host} has not searched the keys of ${account}, if it has such an account`]
      : []),
    ...unplaced.map(
      ({ path, role }) =>
        `${path} on ${host} lets in the role ${role}, which ${name} has, as an account that is not known`,
    ),
    ...site.blindSpots
      .filter((one) => (one.account ?? account) === account || isUnused(site, account))
      .map(({ text }) => `other keys may log in on ${host}: ${text}`),
  ]
}
