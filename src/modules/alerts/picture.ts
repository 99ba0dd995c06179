// Who may log in at one moment, as plain data, so that it can be compared with a later moment after a restart.
import * as z from 'zod'
import { KEY_TYPES } from '../../core/keys.js'
import type { Role } from '../../core/kinds/grant.js'
import { readPolicy, writePolicy } from '../../core/policy/text.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { accessOf, hostNameOf, planOf, PolicyAccess, type CoveredKey } from '../access/index.js'

const KEY_ID = z.templateLiteral([z.enum(KEY_TYPES), ':', z.string()])

const LOGIN = z.object({
  name: z.string(),
  role: z.string(),
  sshKey: KEY_ID,
  options: z.string(),
  claim: z.enum(['granted', 'proved', 'listed']),
  isNameSigned: z.boolean(),
  isApproved: z.boolean(),
})

export const PICTURE = z.object({
  /** What `--role` files are made from: a name, a role, a key's fingerprint, and the options. */
  roles: z.array(z.tuple([z.string(), z.string(), z.string(), z.string()])),
  /** The policies in force, each as it is signed, in base64. With none, the rest is empty too. */
  policies: z.array(z.base64()),
  logins: z.array(LOGIN),
  hosts: z.array(z.object({ key: z.string(), name: z.string(), covering: z.array(z.string()).readonly() })),
})
export type Picture = z.infer<typeof PICTURE>

export const NOBODY: Picture = { roles: [], policies: [], logins: [], hosts: [] }

const known = new WeakMap<PolicyAccess, { hostList: HostList; picture: Picture }>()

/** Worked out once for each state of the team, since most changes are only hosts' reports. */
export function pictureOf(team: Team, hostList: HostList): Picture {
  const last = known.get(accessOf(team))
  const picture = last?.hostList === hostList ? last.picture : draw(team, hostList)
  known.set(accessOf(team), { hostList, picture })
  return picture
}

function draw(team: Team, hostList: HostList): Picture {
  const roles = planOf(team).logins.map(({ name, role, sshKey, options }): Picture['roles'][number] => [
    name,
    role,
    fingerprintOf(sshKey),
    options,
  ])
  const { policies, people } = accessOf(team)
  if (policies.length === 0) return { ...NOBODY, roles }
  return {
    roles,
    policies: policies.map((policy) => Buffer.from(writePolicy(policy)).toString('base64')),
    logins: people.logins.map((login) => {
      const { name, role, sshKey, options, claim } = login
      const [isNameSigned, isApproved] = [people.isNameSigned(login), people.isApproved(login)]
      return { name, role, sshKey, options, claim, isNameSigned, isApproved }
    }),
    // A host is known by its first identity, so that a rotation is no change.
    hosts: hostList.hosts.map(({ name, identity, identities }) => ({
      key: keyText(identities.at(-1) ?? identity),
      ...(hostNameOf(team, identities) ?? { name, covering: [] }),
    })),
  }
}

/** The policy's answers at the moment of a picture. */
export function accessIn(picture: Picture): PolicyAccess {
  const rest = { uses: [], hostnames: [], expiresAt: undefined, cites: [], basis: 'grant' } as const
  const logins = new Map(
    picture.logins.map((login): [CoveredKey, typeof login] => {
      const { name, role, sshKey, options, claim } = login
      return [{ ...rest, key: sshKey, name, role, sshKey, options, claim }, login]
    }),
  )
  const byRole: ReadonlyMap<Role, z.infer<typeof LOGIN>> = logins
  return new PolicyAccess(
    picture.policies.flatMap((text) => readPolicy(Buffer.from(text, 'base64'))?.policy ?? []),
    {
      holders: [...logins.keys()],
      logins: [...logins.keys()],
      isNameSigned: (holder) => byRole.get(holder)?.isNameSigned === true,
      isApproved: (login) => logins.get(login)?.isApproved === true,
      fingerprintOf,
    },
  )
}
