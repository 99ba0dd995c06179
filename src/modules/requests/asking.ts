// Drafting a request.
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { listOf, plural, quote } from '../../base/text.js'
import { durationText, formatTime, LATEST_TIME_MS } from '../../base/time.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import type { Request } from '../../core/kinds/request.js'
import type { RequestTerms } from '../../core/policy/policy.js'
import { isAnyOf } from '../../core/policy/request-answers.js'
import { termsOf } from '../../core/policy/request-terms.js'
import { isLiveAt, panelOf, requestsOf } from '../../core/policy/requests.js'
import { policyOf } from '../../core/policy/state.js'
import { citesOf } from '../../core/team/bans.js'
import { isNameSigned } from '../../core/team/given-names.js'
import { isInForceAt, type RoleAssignment } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { accessOf } from '../access/index.js'
import { keyLabel, type Draft } from '../teams/index.js'
import { otherRequestTexts } from './views.js'

export function draftRequest(
  team: Team,
  { role, forMs, reason }: Pick<Request, 'role' | 'forMs' | 'reason'>,
): Draft & { readonly contents: readonly [Request] } {
  const { charter, roster, nowMs } = team
  const terms = requireTerms(team, role, forMs)
  const { name } = requireAskingRole(team, role, terms)
  const own = roster.assignments.filter((one) => one.name === name).filter(isAnyOf(terms.by))
  const bans = own.flatMap((one) => [one, { ...one, role }].flatMap((its) => roster.bans.toBeCitedBy(its)))
  const at = Math.floor(nowMs)
  const request: Request = {
    ...{ type: 'request', team: charter.team, place: freePlace(team), name, role, reason, at, forMs },
    latestEnd: Math.min(at + LIMITS.requestWaitMs + forMs, LATEST_TIME_MS),
    policies: policyOf(team).heads.map(({ id }) => id),
    cites: citesOf(bans),
  }
  return {
    contents: [request],
    effects: [{ effect: 'gains', of: 'request', name, role, fingerprint: null, text: gainText(request) }],
    warnings: [
      ...tooFewApprovers(team, terms),
      ...noUsableKey(team, request, terms),
      ...otherRequestTexts(team, request),
    ],
  }
}

export function gainText({ name, role, forMs, latestEnd }: Request, endsAt = latestEnd): string {
  return `${name} has the role ${role} for ${durationText(forMs)} from the last approval, and until ${formatTime(endsAt)} at the latest`
}

function requireTerms(team: Team, role: string, forMs: number): RequestTerms {
  if (!['none', 'in-force'].includes(policyOf(team).status)) {
    throw new KithError('TEAM_NOT_READY', {
      message: 'the policy is not in force on this node, so no host is likely to let anyone new in',
      hint: '"kith team status" says why',
    })
  }
  const terms = termsOf(team, role)
  if (!terms) {
    const roles = new Set(policyOf(team).policies.flatMap((policy) => policy.roles.map((one) => one.role)))
    const others = [...roles].filter((one) => termsOf(team, one)).sort()
    throw new KithError('REFUSED', {
      message: `the policy in force does not let anyone ask for the role ${quote(role)}`,
      hint:
        others.length > 0
          ? `ask for ${listOf(others, 'or')}`
          : `an admin can allow it, with "request" under [roles.${role}] in the policy`,
    })
  }
  if (forMs <= terms.longestMs) return terms
  throw new KithError('REFUSED', {
    message: `the role ${role} is given for ${durationText(terms.longestMs)} at most`,
    hint: 'give a shorter time with --for, and ask again if you need more',
  })
}

function requireAskingRole(team: Team, role: string, { by }: RequestTerms): RoleAssignment {
  const held = team.roster.assignments
    .filter(({ key }) => panelOf(team).holdersFor(team.me).includes(key))
    .filter(isInForceAt(team.nowMs))
    .filter(isAnyOf(by))
  const signed = held.find((one) => isNameSigned(team, one))
  if (signed) return signed
  const [chosen] = held
  throw new KithError(
    'REFUSED',
    chosen
      ? {
          message: `approvers go by your name, and you chose ${chosen.name} yourself when you joined`,
          hint: `admins can sign it with "kith team add ${chosen.name}"`,
        }
      : {
          message: `only holders of the role ${listOf(by, 'or')} may ask for ${role}${onSshKeyOnly(team, team.me, by)}`,
          hint: 'see your roles with "kith team why NAME"',
        },
  )
}

/** The rest of a refusal, for someone who seems to have one of these roles since their SSH key was imported with it. */
export function onSshKeyOnly(team: Team, identity: KeyId, roles: readonly string[]): string {
  const held = team.roster.assignments.filter(isInForceAt(team.nowMs))
  const holders = panelOf(team).holdersFor(identity)
  const own = held.find(({ key }) => holders.includes(key))
  const fitting = held.filter(({ name }) => name === own?.name).filter(isAnyOf(roles))
  const [first] = fitting
  if (!first || fitting.some(({ key }) => isIdentity(key))) return ''
  return `; you have ${first.role} for an SSH key only, and admins must give it to your Kith key too, in the policy file or with "kith team add ${first.name} ${keyLabel(own?.key ?? identity)} --role ${first.role}"`
}

/** An empty slot, or else that of the oldest request which is over. */
function freePlace(team: Team): number {
  const { facts, me, nowMs } = team
  const live = new Set(
    requestsOf(team)
      .filter(isLiveAt(nowMs))
      .map(({ fact }) => fact),
  )
  const taken = facts.by(me, 'request').sort((a, b) => a.content.at - b.content.at)
  const empty = [...Array(LIMITS.memberStatements).keys()].find((place) =>
    taken.every(({ content }) => content.place !== place),
  )
  const place = empty ?? taken.find((fact) => !live.has(fact))?.content.place
  if (place !== undefined) return place
  throw new KithError('REFUSED', {
    message: `you have ${plural(taken.length, 'request')} waiting or running, which is the most`,
    hint: 'see them with "kith access requests", and end one with "kith team reject ID"',
  })
}

function tooFewApprovers(team: Team, { approvers, approvals }: RequestTerms): string[] {
  const panel = panelOf(team)
  const able = panel.identities.filter(
    (key) =>
      panel.approvesUntil(key, approvers) > team.nowMs &&
      !panel.areOnePerson(key, team.me) &&
      panel.holdersFor(key).length === 1,
  )
  if (able.length >= approvals) return []
  return [
    `it needs ${plural(approvals, 'approval')}, and ${plural(able.length, 'other person', 'other people')} with Kith and the role ${listOf(approvers, 'or')} can give one`,
  ]
}

function noUsableKey(team: Team, { name, role }: Request, { by }: RequestTerms): string[] {
  const { books, people } = accessOf(team)
  const isUsable = people.logins
    .filter((login) => login.name === name)
    .filter(isAnyOf(by))
    .some((login) => books.every((book) => !book.faultOf({ ...login, role })))
  return isUsable ? [] : [`you have no login key that the role ${role} accepts; see "kith key list"`]
}
