import { parseName } from '../../core/names.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import type { PersonDevice } from '../../kernel/views.js'
import { describeDevices, isTrusted, notTrusted } from '../names/index.js'

export interface DeviceListOptions {
  /** Whose devices. Mine by default. */
  name?: string | undefined
  /** Those that have been removed too. */
  all?: boolean | undefined
}

export function listDevices(keyring: Keyring, { name, all = false }: DeviceListOptions): PersonDevice[] {
  const { devices } = keyring.facts
  const keys = name === undefined ? [keyring.me] : identitiesNamed(keyring, parseName(name))
  const persons = keys.flatMap((key) => {
    const own = devices.latestPersonsOf(key)
    return own.length > 0 ? own : key
  })
  // A vouch for a device says nothing of whom that device has agreed to belong to.
  const shown = [...new Set(persons)].filter((key) => name === undefined || keys.includes(key))
  if (name !== undefined && shown.length === 0) throw notTrusted(keyring, parseName(name), 'first device')
  return shown
    .flatMap((person) => describeDevices(keyring, person))
    .filter(({ ended }) => all || ended === null)
}

function identitiesNamed(keyring: Keyring, name: string): KeyId[] {
  return keyring
    .rate(name)
    .flatMap((rating) => (isTrusted(rating) && isIdentity(rating.key) ? rating.key : []))
}
