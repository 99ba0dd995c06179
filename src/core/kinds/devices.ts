// The two statements by which a person's first key says which other devices are theirs.
import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { listOf } from '../../base/text.js'
import { encodeCbor } from '../cbor.js'
import { keyOf, type KeyId } from '../keys.js'
import { isDeviceLabel } from '../names.js'
import * as field from './fields.js'
import { defineKind, EMPTY_SLOT } from './kind.js'

/** A device's own word that it belongs to a person. It lies in the person's statements, so it cannot be taken back. */
export interface DeviceConsent {
  readonly key: KeyId
  /** The identity that it was given to. After a rotation, that is one before the statement's signer. */
  readonly person: KeyId
  /** The device's signature over `deviceConsentBytes`. */
  readonly consent: Uint8Array
}

export interface ListedDevice extends DeviceConsent {
  readonly label: string
  readonly addedAt: number
  /** For people to read. No rule about logins or signatures compares it with another date. */
  readonly removedAt: number | undefined
}

/** These are my other devices, and the latest that I have removed. The oldest come first. */
export interface DeviceList {
  readonly type: 'devices'
  readonly devices: readonly ListedDevice[]
}

/**
 * This device is no longer mine, for good. The list says so too, but a later list replaces that one, and may come
 * from a backup that is older than the removal.
 */
export interface DeviceRemoval extends DeviceConsent {
  readonly type: 'device-removal'
  readonly at: number
  /** The SSH keys that I saw in its profile, which a thief could empty. */
  readonly sshKeys: readonly KeyId[]
}

export function deviceConsentBytes({ key, person }: Omit<DeviceConsent, 'consent'>): Uint8Array {
  return Buffer.concat([Buffer.from('kith/device\0'), encodeCbor([key, person])])
}

const CONSENT_FIELDS: field.Fields<DeviceConsent> = {
  key: field.identity,
  person: field.identity,
  consent: field.signature,
}

const listedDevice = field.record<ListedDevice>({
  ...CONSENT_FIELDS,
  label: field.plain(z.string().refine(isDeviceLabel)),
  addedAt: field.time,
  removedAt: field.optional(field.time),
})

// A consent is checked when it is first needed, and not on arrival. The first release stores and passes on these
// kinds unchecked, so a false one may be in the store already, or come from an honest peer.

export const devices = defineKind({
  scope: 'personal',
  code: 41,
  slot: EMPTY_SLOT,
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<DeviceList>(
    'devices',
    { devices: field.list(listedDevice) },
    ({ devices: all }) =>
      all.length <= LIMITS.devices && new Set(all.map(({ key }) => key)).size === all.length,
  ),
  whenUnreadable: 'says-nothing',

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'all',
  evictionRank: () => 'node',
  // The removal that goes with it is heeded, and a list may add a device too.
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-signer-belongs',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed({ devices: all }) {
    const labels = all.flatMap(({ label, removedAt }) => (removedAt === undefined ? label : []))
    return labels.length > 0
      ? `named ${listOf(labels, 'and')} as their other devices`
      : 'named no other device'
  },
})

export const deviceRemoval = defineKind({
  scope: 'personal',
  // Lower than the list's, so that a sync brings a signer's removals first.
  code: 40,
  slot: { length: 32, of: ({ key }) => keyOf(key).bytes },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<DeviceRemoval>(
    'device-removal',
    { ...CONSENT_FIELDS, at: field.time, sshKeys: field.list(field.anyKey) },
    ({ sshKeys }) => sshKeys.length <= LIMITS.profileKeys,
  ),
  whenUnreadable: 'says-nothing',

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'device-removals',
  evictionRank: () => 'revocation',
  isHeededOnFullDisk: () => true,
  endsSigner: false,
  stalesTeam: 'if-signer-belongs',

  subject: ({ key }, issuer, nameOf) => ({ name: nameOf(issuer), key }),
  deed: ({ key }, { keyLabel }) => `removed the device ${keyLabel(key)} for good`,
})
