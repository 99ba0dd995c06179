import { LIMITS } from '../../base/limits.js'
import { keyOf } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import { keysOf } from '../../core/kinds/charter.js'
import type { TeamFact } from '../../core/kinds/content.js'
import { KIND } from '../../core/kinds/table.js'
import { slotKey } from '../../core/statements/slot.js'
import { actsFor } from '../../core/team/devices.js'
import { wordBy } from '../../core/team/node-words.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import type { TeamState } from './team-state.js'

/**
 * What a node puts in its hello to a teammate: the charters that it has adopted, the revocations of their
 * admins' keys, and the statements that make it, or its person, a member. A teammate that has been away can then adopt the
 * same charters, and admit this node, before any sync. A host adds its report, which puts it on the list even
 * if it is no longer a member, and which gives a copy of its home away however short the connection.
 */
export function teamProof(state: TeamState, ledger: Ledger): StoredStatement[] {
  const { charter, charters, facts, team } = state
  if (!charter) return []
  const { bySlot, me } = ledger.index
  const ancestry = [...charters.ancestry(charter)]
  const seated = new Set(ancestry.flatMap(([, { seats }]) => seats.flatMap(keysOf)))
  const signatures = ancestry.flatMap(([id]) =>
    facts.signaturesOf(id).filter(({ issuer }) => seated.has(issuer)),
  )
  const revocations = [...seated].flatMap((key) => bySlot.get(slotKey(keyOf(key).bytes, KIND.revoke)) ?? [])

  const own = team ? actsFor(team, me) : [me]
  const enrolments = (team?.roster.invitations ?? [])
    .flatMap(({ terms }) =>
      facts.by(terms.witnessNode, 'enrolment').filter(({ content }) => content.token === terms.token),
    )
    .filter(({ content }) => own.includes(content.key))
  const isMine = (fact: TeamFact): boolean =>
    fact.content.type === 'grant'
      ? own.includes(fact.content.key) && fact.content.charter === bodyId(charter)
      : enrolments.some(({ content }) => 'token' in fact.content && content.token === fact.content.token)
  const votes = charter.seats
    .flatMap(keysOf)
    .flatMap((key): TeamFact[] => [...facts.by(key, 'grant'), ...facts.by(key, 'invitation')])

  const myNode = team?.world.nodeOf(me)
  const [report, release] = team ? [wordBy(team, myNode, 'report'), wordBy(team, myNode, 'release')] : []

  // Each group is capped, to leave room for the rest of the hello. The newest charters come first, so they
  // are kept.
  const capped = <T>(statements: T[]): T[] => statements.slice(0, LIMITS.helloStatements / 4)
  return [
    ...capped(revocations),
    ...capped(signatures),
    ...capped([...enrolments, ...votes.filter(isMine)]),
    ...(report && release ? [release, report] : []),
  ] as StoredStatement[]
}
