// Puts the differences between two rosters into words.
import { listOf } from '../../../base/text.js'
import { formatTime } from '../../../base/time.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { describeRole, roleTopic, type Role } from '../../../core/kinds/grant.js'
import { describeTerms, type Terms } from '../../../core/kinds/invitation.js'
import { NEVER_A_SIGNER } from '../../../core/team/leavers.js'
import { endOf } from '../../../core/team/roles.js'
import { fingerprintOf, keyText } from '../../../formats/keys/key-text.js'
import type { Difference } from './differences.js'
import type { TeamEffect } from './views.js'

export const keyLabel = (key: KeyId): string => (isIdentity(key) ? keyText(key) : fingerprintOf(key))

export const roleText = (role: Role): string => describeRole(role, keyLabel)
export const termsText = (terms: Terms): string => describeTerms(terms, keyLabel)

/**
 * One line for each difference. A role that is replaced by a longer one is shown as a gain and no loss, and
 * so is a seat that gets a new spare.
 */
export function effectsOf(all: readonly Difference[]): TeamEffect[] {
  const gains = all.filter(({ gained, dormant }) => gained && !dormant)
  const gainedUntil = new Map(
    gains.flatMap((one) => (one.of === 'role' ? [[roleTopic(one.role), endOf(one.role)] as const] : [])),
  )
  const seatKeys = (gained: boolean): Set<KeyId> =>
    new Set(all.flatMap((one) => (one.of === 'seat' && one.gained === gained ? [one.seat.key] : [])))
  const [unseated, seated] = [seatKeys(false), seatKeys(true)]
  return all
    .filter((one) => {
      if (one.gained) return true
      if (one.of === 'role') return (gainedUntil.get(roleTopic(one.role)) ?? -1) < endOf(one.role)
      return one.of === 'seat' ? !seated.has(one.seat.key) : one.of !== 'quorum'
    })
    .map((one) => {
      const said = describe(one, unseated)
      const text = one.dormant ? `carried, though not in force now: ${said.text}` : said.text
      return {
        effect: one.gained ? 'gains' : 'loses',
        of: one.of,
        role: null,
        fingerprint: null,
        ...said,
        text,
      }
    })
}

function describe(
  one: Difference,
  unseated: ReadonlySet<KeyId>,
): Pick<TeamEffect, 'name' | 'text'> & Partial<TeamEffect> {
  const verb = one.gained ? 'gains' : 'loses'
  switch (one.of) {
    case 'role': {
      const { name, role, key } = one.role
      const logins =
        isIdentity(key) && one.logins.length > 0
          ? `; that covers ${listOf(one.logins.map(keyLabel), 'and')}`
          : ''
      return {
        name,
        role,
        fingerprint: fingerprintOf(key),
        text: `${name} ${verb} ${roleText(one.role)}${logins}`,
      }
    }
    case 'login': {
      const { name, role } = one.role
      return {
        name,
        role,
        fingerprint: fingerprintOf(one.sshKey),
        text: `${name} ${verb} the login key ${keyLabel(one.sshKey)} as ${role}`,
      }
    }
    case 'seat': {
      const { name, key, spare } = one.seat
      const what =
        one.gained && unseated.has(key) ? `keeps the admin's seat of` : `${verb} an admin's seat for`
      const spared = one.gained ? `, with ${spare ? `the spare ${keyLabel(spare)}` : 'no spare'}` : ''
      return { name, fingerprint: fingerprintOf(key), text: `${name} ${what} ${keyLabel(key)}${spared}` }
    }
    case 'quorum':
      return { name: 'quorum', text: `the quorum becomes ${one.quorum}` }
    case 'invitation': {
      const { terms, gained, isWitnessNode } = one
      const doubt = isWitnessNode
        ? ''
        : `; its uses are signed by ${keyLabel(terms.witnessNode)}, which is not known as that witness's node`
      return { name: terms.name, text: `${termsText(terms)} ${gained ? `is made${doubt}` : 'ends'}` }
    }
    case 'ban':
      return { name: one.name, text: `a ban on ${one.name}${one.part} is ${one.gained ? 'made' : 'lifted'}` }
    case 'leaver': {
      const { name, key, until } = one.leaver
      const fingerprint = fingerprintOf(key)
      if (until === NEVER_A_SIGNER && one.gained)
        return { name, fingerprint, text: `${name} (${keyLabel(key)}) stays on the list of hosts` }
      const text = `signatures by ${keyLabel(key)} from before ${formatTime(until)} ${one.gained ? '' : 'no longer '}verify as ${name}'s`
      return { name, fingerprint, text }
    }
  }
}
