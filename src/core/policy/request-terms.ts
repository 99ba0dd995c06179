// On what terms a role can be requested.
import { decisionsIn } from '../team/decisions.js'
import type { Team } from '../team/team.js'
import type { RequestTerms } from './policy.js'
import { isOfPolicy, policyOf, roleSettingsOf, textOf } from './state.js'

/** Undefined unless the policy in force lets anyone ask for the role. */
export function termsOf(team: Team, role: string): RequestTerms | undefined {
  return roleSettingsOf(policyOf(team).policies, role).request
}

/**
 * The same, if the terms have not changed since the revisions with these ids. Cy's request is approved, and admins
 * change another rule: it goes on. They take `request` out of the policy and put it back: it stays ended.
 */
export function termsSince(team: Team, role: string, ids: readonly string[]): RequestTerms | undefined {
  const { heads, replaced } = policyOf(team)
  const isFollowed = (id: string): boolean => replaced.has(id) || heads.some((head) => head.id === id)
  if (!termsOf(team, role) || ids.length === 0 || !ids.every(isFollowed)) return undefined

  const revisions = new Map(
    decisionsIn(team)
      .filter(isOfPolicy)
      .map(({ id, matter }) => [id, matter]),
  )
  const parentsOf = (id: string): readonly string[] => revisions.get(id)?.parents ?? []
  const earlier = new Set(ids.flatMap(parentsOf))
  for (const id of earlier) for (const parent of parentsOf(id)) earlier.add(parent)
  const since = [...revisions].flatMap(([id, revision]) => {
    const text = isFollowed(id) && !earlier.has(id) ? textOf(team.facts, revision) : 'incomplete'
    return typeof text === 'string' ? [] : [text.policy]
  })
  return roleSettingsOf([...policyOf(team).policies, ...since], role).request
}
