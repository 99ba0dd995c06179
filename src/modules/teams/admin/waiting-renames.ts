// Renames in `team pending`: those that wait for a quorum, and those that another charter overtook.
import { KithError } from '../../../base/errors.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { keysOf, type Charter } from '../../../core/kinds/charter.js'
import type { Checkpoint } from '../../../core/kinds/part.js'
import { disownedBy } from '../../../core/team/pardons.js'
import { perRoster } from '../../../core/team/per-roster.js'
import { renamesIn, renamesSince, type Rename } from '../../../core/team/renames.js'
import type { Team } from '../../../core/team/team.js'
import { voteId } from '../../../core/team/vote-ids.js'
import { adminName } from './admin-names.js'
import { draftRename, requireRenamable, uncheckedRename, type RenameOptions } from './renaming.js'
import { shortId, type Waiting } from './waiting.js'

/** The renames that a charter makes, if its checkpoint is here. */
export function renamesBy({ facts }: Team, next: Charter): Rename[] {
  const checkpointOf = (charter: Charter | undefined): Checkpoint | undefined =>
    charter && facts.checkpointOf(charter)
  const [earlier, later] = [checkpointOf(facts.charter(next.parents[0] ?? '')), checkpointOf(next)]
  return earlier && later ? renamesSince(earlier, later) : []
}

/**
 * A proposal is a merge if it carries no role under the old name, and one of someone who has the new name today.
 * Whoever has taken the name since is not in its checkpoint, so a plain rename never turns into one.
 */
function meantBy({ facts, roster }: Team, proposal: Charter, { from, to }: Rename): RenameOptions {
  const holders = new Set(roster.assignments.flatMap(({ name, key }) => (name === to ? key : [])))
  const roles = facts.checkpointOf(proposal)?.roles ?? []
  const isHeld = roles.some(({ name, key }) => name === to && holders.has(key))
  return { merge: isHeld && roles.every(({ name }) => name !== from) }
}

/** A proposed charter that renames someone is listed as that, and checked as its proposer's node checked it. */
export function asRename(team: Team, next: Charter, item: Waiting): Waiting {
  const renames = renamesBy(team, next)
  const [first] = renames
  if (!first) return item
  return {
    ...item,
    kind: 'rename',
    name: first.from,
    aliases: [first.to, 'rename', 'charter'],
    movesSeat: true,
    check: () => renames.forEach((rename) => requireRenamable(team, rename, meantBy(team, next, rename))),
  }
}

const proposalsOvertaken = perRoster((team) => {
  const { charter, charters, facts, roster } = team
  const isDisowned = disownedBy(roster.checkpoint)
  const adopted = new Set(renamesIn(roster.checkpoint.bans).map(({ id }) => id))
  return [...charters.ancestry(charter).values()].slice(1).flatMap((parent) =>
    charters.proposalsAfter(parent).flatMap((proposal) => {
      const [rename] = renamesBy(team, proposal).filter(({ id }) => !adopted.has(id))
      const signature =
        rename &&
        facts
          .signaturesOf(bodyId(proposal))
          .find(
            ({ issuer, sequence }) =>
              parent.seats.flatMap(keysOf).includes(issuer) && !isDisowned(issuer, sequence),
          )
      return rename && signature ? [{ rename, proposal, parent, signer: signature.issuer }] : []
    }),
  )
})

/** The renames that another charter overtook, for as long as the same person has the old name. */
export function renameOffers(team: Team): Waiting[] {
  const { charter, charters, facts, roster } = team
  const overtaken = proposalsOvertaken(team)
  if (overtaken.length === 0) return []
  const proposed = new Set(
    charters.proposalsAfter(charter).flatMap((next) => renamesBy(team, next).map(({ from }) => from)),
  )
  return overtaken.flatMap(({ rename, proposal, parent, signer }): Waiting[] => {
    const { from, to } = rename
    const isDecided = renamesSince(facts.checkpointOf(parent), roster.checkpoint).some(
      (one) => one.from === from,
    )
    const meant = meantBy(team, proposal, rename)
    if (isDecided || proposed.has(from) || !isPossible(team, rename, meant)) return []
    const whyAgain = `${adminName(team, signer) ?? 'an admin'} proposed this under an earlier charter`
    const [id, subjects] = [shortId(bodyId(proposal)), [voteId(proposal)]]
    const aliases = [to, 'rename']
    return [
      {
        id,
        kind: 'rename',
        name: from,
        aliases,
        voters: [],
        subjects,
        votedBy: signer,
        movesSeat: true,
        whyAgain,
        draft: () => uncheckedRename(team, rename),
        check: () => void draftRename(team, from, to, meant),
      },
    ]
  })
}

function isPossible(team: Team, rename: Rename, options: RenameOptions): boolean {
  try {
    requireRenamable(team, rename, options)
    return true
  } catch (error) {
    if (error instanceof KithError) return false
    throw error
  }
}
