import { formatTime } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'
import { FIRST_DEVICE } from '../../core/names.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import type { PersonDevice } from '../../kernel/views.js'

/** A person's first device, and then the others, the oldest first. Ended ones are among them. */
export function describeDevices({ facts, me }: Keyring, person: KeyId): PersonDevice[] {
  const { devices, lineage, profiles } = facts
  const endOf = (key: KeyId): PersonDevice['ended'] =>
    devices.removalOf(key) || lineage.isBanned(key) ? 'removed' : (lineage.barOf(key) ?? null)
  return [{ key: person, label: FIRST_DEVICE, addedAt: undefined }, ...devices.of(person)].map(
    ({ key, label, addedAt }) => ({
      label,
      key: keyText(key),
      here: key === me,
      added: addedAt === undefined ? null : formatTime(addedAt),
      ended: endOf(key),
      keys: (profiles.get(key)?.keys ?? []).map((one) => fingerprintOf(one.key)),
    }),
  )
}

/** A key's label, if it is someone's device other than their first. */
export const deviceLabelOf = ({ facts: { devices } }: Keyring, key: KeyId): string | undefined =>
  devices
    .latestPersonsOf(key)
    .flatMap((person) => devices.of(person))
    .find((device) => device.key === key)?.label
