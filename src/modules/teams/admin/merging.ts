// One person under two names: `team import` calls a key ana@laptop after its comment, and Ana is in the team as
// ana. A merge is a rename into a name that is in use. Each key keeps its own roles and options.
import { typeOf } from '../../../core/keys.js'
import { isNameSigned } from '../../../core/team/given-names.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { hostsIn } from './policy-effects.js'

export const mergeCommand = (from: string, to: string): string => `kith team rename ${from} ${to} --merge`

/** `ben` for `ben@laptop`, which is how ssh-keygen writes a comment. */
export const personIn = (name: string): string => name.split('@', 1)[0] ?? name

/** Undefined if `from` may be merged into `to`. */
export function whyNotMergeable(team: Team, from: string, to: string): string | undefined {
  const inForce = team.roster.assignments.filter(isInForceAt(team.nowMs))
  const [going, staying] = [from, to].map((name) => inForce.filter((one) => one.name === name))
  if (from === to) return 'they are the same name'
  if (!staying?.length) return `${to} has no role in the team`
  if (!going?.length || going.some(({ key, uses }) => typeOf(key) !== 'ssh' || uses.includes('host')))
    return `${from} has more than SSH keys of a person`
  const isHost = hostsIn(team)
    .flat()
    .some(({ name }) => name === to)
  if (isHost || staying.some(({ uses }) => uses.includes('host'))) return `${to} is a host`
  // A rename signs the name for all who have it afterwards, and a policy then lets them in by it.
  if (!staying.every((holder) => isNameSigned(team, holder)))
    return `${to} chose that name, by a token for a pattern`
  return undefined
}
