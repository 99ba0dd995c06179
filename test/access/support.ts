import type { KeyId } from '../../src/core/keys.js'
import type { Role } from '../../src/core/kinds/grant.js'
import { accessPlan, loginsWithRole } from '../../src/modules/access/plan/plan.js'
import { draftRemoval } from '../../src/modules/teams/admin/removing.js'
import { roleFor, Site } from '../core/team/support.js'
import { people, sshKey, type Person, type Terms } from '../support/people.js'

const LABELS = ['laptop', 'phone', 'deploy', 'spare']
export const labelOf = (key: KeyId) => LABELS.find((label) => sshKey(label) === key) ?? key

/** A team whose one admin is Ana, with words for SSH keys by their labels. */
export function smallTeam() {
  const cast = people('ana', 'ben', 'cy', 'dee', 'ben2', 'ben3')
  const { ana } = cast
  const site = Site.founded([ana], 1)
  const plan = (roster = site.team.roster) => accessPlan({ roster, world: site.world, nowMs: site.nowMs })
  const grant = (who: { key: KeyId; name: string }, role = 'ops', more: Partial<Role> = {}) =>
    site.grants([ana], roleFor(who, role, more))
  const lists = (who: Person, labels: string[], terms?: Terms) =>
    site.hears([who.lists(labels.map(sshKey), terms)])
  return {
    ...{ ...cast, site, plan, grant, lists },
    /** Gives an identity a role, and has it list keys. */
    member(who: Person, labels: string[], more: Partial<Role> = {}) {
      grant(who, more.role, more)
      lists(who, labels)
    },
    grantKey: (label: string, name: string, more: Partial<Role> = {}) =>
      grant({ key: sshKey(label), name }, more.role, { uses: ['login'], ...more }),
    proves: (who: Person, ...labels: string[]) => site.hears([who.proves(labels)]),
    remove: (name: string, role?: string) => site.signs([ana], draftRemoval(site.team, name, { role })),
    newCharter: () => site.signs([ana], site.amended({})),
    /** The lines of a file, such as `laptop ben no-pty`. */
    lines: (role = 'member', named?: string[]) =>
      loginsWithRole(plan(), role, named).map(({ sshKey: key, name, options }) =>
        `${labelOf(key)} ${name} ${options}`.trim(),
      ),
    refused: () => plan().refused.map(labelOf).sort(),
    /** Such as `laptop ben`, or `laptop ben from ops`. */
    removed: () =>
      [
        ...new Set(
          plan().removed.map(
            (one) => `${labelOf(one.sshKey)} ${one.name}${one.role ? ` from ${one.role}` : ''}`,
          ),
        ),
      ].sort(),
  }
}
