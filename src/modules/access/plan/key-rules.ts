// What a policy asks of a key, whichever rule would let it in.
import { componentsOf } from '../../../core/key-encoding.js'
import { keyOf } from '../../../core/keys.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import type { Policy } from '../../../core/policy/policy.js'
import { bitLength } from '../../../core/ssh-wire.js'
import { carriedBy } from '../../../core/stand-ins.js'
import type { CoveredKey } from './covered-keys.js'

export type KeyFault =
  | { readonly fault: 'too-short'; readonly bits: number; readonly least: number }
  | { readonly fault: 'not-hardware' | 'not-approved'; readonly role: string }

/**
 * Gives a function that says why a role does not let a key in under this policy. A role's settings bind whatever
 * it gives: Ben's only role needs hardware, so a rule that names Ben needs it too. Those of `member` bind everyone.
 * A key that a quorum granted needs no further approval.
 */
export function keyFaultsUnder(
  { roles, keys: { minRsaBits } }: Policy,
  isApproved: (login: CoveredKey) => boolean,
): (login: CoveredKey) => KeyFault | undefined {
  const needHardware = new Set(roles.filter(({ hardware }) => hardware).map(({ role }) => role))
  const needApproval = new Set(roles.filter(({ approveKeys }) => approveKeys).map(({ role }) => role))
  return (login) => {
    const [hardware, approval] = [needHardware, needApproval].map((some) =>
      [login.role, MEMBER].find((role) => some.has(role)),
    )
    const key =
      hardware !== undefined || minRsaBits !== undefined ? componentsOf(keyOf(login.sshKey)) : undefined
    if (key?.algorithm === 'rsa' && minRsaBits !== undefined && bitLength(key.modulus) < minRsaBits)
      return { fault: 'too-short', bits: bitLength(key.modulus), least: minRsaBits }
    if (hardware !== undefined && (key?.application === undefined || carriedBy(login.sshKey)))
      return { fault: 'not-hardware', role: hardware }
    if (approval !== undefined && login.claim !== 'granted' && !isApproved(login))
      return { fault: 'not-approved', role: approval }
    return undefined
  }
}
