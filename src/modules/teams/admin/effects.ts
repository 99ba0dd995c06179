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
 *
 * @param names The keys that need not be shown, since a name says as much.
 */
export function effectsOf(all: readonly Difference[], names: ReadonlyMap<KeyId, string>): TeamEffect[] {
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
      const said = describe(one, unseated, names)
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
  names: ReadonlyMap<KeyId, string>,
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
        text: `${name} ${verb} ${describeRole(one.role, names.has(key) ? undefined : keyLabel)}${logins}`,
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
      const isKept = one.gained && unseated.has(key)
      // Whoever seats an admin is always shown the key.
      const shown =
        names.has(key) && (isKept || !one.gained) ? '' : ` ${isKept ? 'of' : 'for'} ${keyLabel(key)}`
      const what = isKept ? `keeps the admin's seat` : `${verb} an admin's seat`
      const spared = one.gained ? `, with ${spare ? `the spare ${keyLabel(spare)}` : 'no spare'}` : ''
      return { name, fingerprint: fingerprintOf(key), text: `${name} ${what}${shown}${spared}` }
    }
    case 'quorum':
      return { name: 'quorum', text: `the quorum becomes ${one.quorum}` }
    case 'invitation': {
      const { terms, gained, isWitnessNode } = one
      const doubt = isWitnessNode
        ? ''
        : `; its uses are signed by ${keyLabel(terms.witnessNode)}, which is not known as that witness's node`
      const described = describeTerms(terms, (key) => names.get(key) ?? keyLabel(key))
      return { name: terms.name, text: `${described} ${gained ? `is made${doubt}` : 'ends'}` }
    }
    case 'ban':
      if (one.isRename) return { name: one.name, text: `the record of ${one.name}'s former name is dropped` }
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
