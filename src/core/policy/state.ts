// Which policy is in force. Each revision names those that it replaces, and the heads are the ones that no agreed
// revision has replaced. There is normally one. With several, a login needs all of them: so of two revisions at
// once, what either drops is dropped, and what only one adds waits for the next.
import { Groups } from '../../base/groups.js'
import { LIMITS } from '../../base/limits.js'
import { compareText } from '../../base/text.js'
import type { Revision } from '../kinds/decision-marks.js'
import type { Role } from '../kinds/grant.js'
import { hashOf } from '../kinds/hash.js'
import type { PolicyText } from '../kinds/policy-text.js'
import { decisionsIn, type Decision, type DecisionSources } from '../team/decisions.js'
import type { TeamFacts } from '../team/facts.js'
import { renamed, renamesIn } from '../team/renames.js'
import { areRemovalsSigned, ends, removalsOf, type Removal, type Removals } from './people.js'
import type { Policy, RoleSettings } from './policy.js'
import { joinPieces, readPolicy, type ReadPolicy, type Unread } from './text.js'

export type PolicyDecision = Decision<Revision>

/**
 * In the last three a host adds no line to a file, and goes on taking lines out.
 * - `incomplete`: the text of a head has not all arrived.
 * - `unreadable`: a head needs a later release.
 * - `lapsed`: no revision is agreed, though one is binding, as when a charter has left the first behind.
 */
export type PolicyStatus = 'none' | 'in-force' | 'incomplete' | 'unreadable' | 'lapsed'

export interface PolicyState {
  /** The id of the head, or a hash of the heads. Undefined if there is none. */
  readonly id: string | undefined
  readonly status: PolicyStatus
  /** The agreed ones come first. */
  readonly heads: readonly PolicyDecision[]
  /** The heads' policies. For a head that cannot be read, the nearest that it follows and that can. */
  readonly policies: readonly Policy[]
  /** The ids of the revisions that an agreed one has replaced, directly or not. */
  readonly replaced: ReadonlySet<string>
  /**
   * The removals of agreed heads that no admin has signed yet, as when two approved at once and neither saw the
   * quorum. The rules were checked with those people gone, so they let none of them in meanwhile.
   */
  readonly due: readonly (Removals & { readonly id: string })[]
}

export const isOfPolicy = (decision: Decision): decision is PolicyDecision => decision.matter.of === 'policy'

const known = new WeakMap<readonly Decision[], PolicyState>()

export function policyOf(sources: DecisionSources): PolicyState {
  const decisions = decisionsIn(sources)
  const state = known.get(decisions) ?? stateOf(decisions.filter(isOfPolicy), sources)
  known.set(decisions, state)
  return state
}

function stateOf(revisions: readonly PolicyDecision[], { facts, roster }: DecisionSources): PolicyState {
  const byId = new Map(revisions.map((one) => [one.id, one]))
  const agreed = revisions.filter(({ standing }) => standing === 'agreed')
  const replaced = new Set(agreed.flatMap(({ matter }) => matter.parents))
  for (const id of replaced) for (const parent of byId.get(id)?.matter.parents ?? []) replaced.add(parent)
  const heads = revisions
    .filter(({ id, standing }) => standing !== 'short' && !replaced.has(id))
    .sort((a, b) => compareText(a.standing, b.standing) || compareText(a.id, b.id))

  const policies = new Set<Policy>()
  const reached = new Set(heads)
  for (const { matter } of reached) {
    const text = textOf(facts, matter)
    if (typeof text !== 'string') policies.add(text.policy)
    else for (const parent of matter.parents.flatMap((id) => byId.get(id) ?? [])) reached.add(parent)
  }
  const unsigned = heads
    .filter(
      ({ id, standing, matter }) =>
        standing === 'agreed' && matter.removals.length > 0 && !areRemovalsSigned(roster.bans, id),
    )
    .map(({ id, matter }) => ({ id, list: removalsOf(facts, matter) }))
  const texts = [...heads.map(({ matter }) => textOf(facts, matter)), ...unsigned.map(({ list }) => list)]
  const fault = (['incomplete', 'unreadable'] as const).find((one) => texts.includes(one))
  const ids = heads.map(({ id }) => id).sort()
  return {
    id: ids.length > 1 ? hashOf('policies', ids) : ids[0],
    status: ids.length === 0 ? 'none' : (fault ?? (agreed.length > 0 ? 'in-force' : 'lapsed')),
    heads,
    policies: [...policies],
    replaced,
    due: unsigned.flatMap(({ id, list }) => (typeof list === 'string' ? [] : [{ id, ...list }])),
  }
}

/** Gives a test of whether one of the removals that are `due` ends a role. */
export function isDueToEnd(sources: DecisionSources): (role: Role) => boolean {
  const leaving = new Groups<string, Removal>()
  const renames = renamesIn(sources.roster.checkpoint.bans)
  for (const { at, removals } of policyOf(sources).due) {
    const since = renames.filter((rename) => rename.at > at)
    for (const removal of removals.map((one) => renamed(one, since)))
      if (!removal.isReplaced) leaving.toggle(removal.name, removal, true)
  }
  return (role) => [...leaving.get(role.name)].some((removal) => ends(removal, role))
}

/** By a text's last piece, so that a text is read once, and forgotten with its statements. */
const texts = new WeakMap<PolicyText, { ids: string; text: ReadPolicy | undefined }>()

/** A revision's policy, or why this node cannot have it. */
export function textOf(facts: TeamFacts, revision: Revision): ReadPolicy | Unread {
  const pieces = facts.pieces(revision.text)
  if (!pieces) return 'incomplete'
  const [last, ids] = [pieces.at(-1), revision.text.join()]
  if (!last) return 'unreadable'
  if (texts.get(last)?.ids !== ids) {
    const bytes = joinPieces(pieces, LIMITS.policyBytes)
    texts.set(last, { ids, text: bytes && readPolicy(bytes) })
  }
  return texts.get(last)?.text ?? 'unreadable'
}

/** The policies that the heads have replaced directly, as far as this node can read them. */
export function previousPolicies(sources: DecisionSources): Policy[] {
  const parents = new Set(policyOf(sources).heads.flatMap(({ matter }) => matter.parents))
  return decisionsIn(sources)
    .filter(isOfPolicy)
    .filter(({ id }) => parents.has(id))
    .map(({ matter }) => textOf(sources.facts, matter))
    .flatMap((text) => (typeof text === 'string' ? [] : [text.policy]))
}

/** The strictest that these policies say of a role. It can be requested only if they all say the same of that. */
export function roleSettingsOf(policies: readonly Policy[], role: string): RoleSettings {
  const all = policies.flatMap(({ roles }) => roles.filter((one) => one.role === role))
  const requests = policies.map(({ roles }) => roles.find((one) => one.role === role)?.request)
  return {
    role,
    hardware: all.some(({ hardware }) => hardware),
    approveKeys: all.some(({ approveKeys }) => approveKeys),
    request: new Set(requests.map((one) => JSON.stringify(one))).size === 1 ? requests[0] : undefined,
  }
}
