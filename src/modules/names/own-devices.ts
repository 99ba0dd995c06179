import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { listOf, quote } from '../../base/text.js'
import type { Device } from '../../core/keyring/devices.js'
import { keyOf, typeOf, type KeyId } from '../../core/keys.js'
import type { DeviceConsent, DeviceRemoval, ListedDevice } from '../../core/kinds/devices.js'
import { FIRST_DEVICE, isDeviceLabel } from '../../core/names.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'

export interface OwnDevicesDeps {
  readonly author: Author
  readonly ledger: Ledger
  readonly recoveryGate: RecoveryGate
}

/** Reads the label for a new device, as a person typed it. */
export function parseLabel(text: string): string {
  const label = text.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase())
  if (isDeviceLabel(label)) return label
  throw new KithError('BAD_NAME', {
    message:
      label === FIRST_DEVICE
        ? `"${FIRST_DEVICE}" is the label of this device`
        : `${quote(text, 60)} is not a valid label`,
    hint: 'use up to 64 ASCII letters, digits and ._- such as "work-laptop"',
  })
}

/** The devices with this label or key. A label can be used again once its device has ended, so there may be several. */
export function devicesCalled(devices: readonly Device[], text: string): Device[] {
  const wanted = text.trim().toLowerCase()
  return devices.filter(({ key, label }) => label === wanted || keyText(key) === wanted)
}

/** `whose` is "your" or a name with its apostrophe. */
export function noSuchDevice(text: string, whose: string, devices: readonly Device[]): KithError {
  const labels = [...new Set(devices.map(({ label }) => label))]
  return new KithError('NOT_FOUND', {
    message: `none of ${whose} devices that this node knows of is called ${quote(text, 80)}`,
    hint: labels.length > 0 ? `give ${listOf(labels, 'or')}` : 'it knows of none but the first',
  })
}

/** Edits my list of devices. Only a person's first key has one. */
export class OwnDevices {
  constructor(
    private readonly context: Context,
    private readonly deps: OwnDevicesDeps,
  ) {}

  /** Ended ones included. */
  all(): Device[] {
    const { facts, me } = this.deps.ledger.keyring
    return facts.devices.of(me)
  }

  present(): Device[] {
    return this.all().filter(({ key }) => !this.deps.ledger.keyring.facts.lineage.barOf(key))
  }

  requireRoom(): void {
    if (this.present().length < LIMITS.devices) return
    throw new KithError('TOO_LARGE', {
      message: `you have ${LIMITS.devices} devices besides the first, which is the most`,
      hint: 'drop one with "kith device remove LABEL"',
    })
  }

  add(label: string, consent: DeviceConsent): Promise<unknown> {
    const { author, ledger, recoveryGate } = this.deps
    return author.change((signer) => {
      recoveryGate.requireReleased('new devices')
      this.requireRoom()
      const listed = this.#listed()
      const present = new Set(this.present().map(({ key }) => key))
      const dropped = listed.length < LIMITS.devices ? undefined : listed.find(({ key }) => !present.has(key))
      const added = { ...consent, label, addedAt: this.#now(), removedAt: undefined }
      const devices = [...listed.filter((one) => one !== dropped), added]
      // Off the list, one that only an admin or the device itself has ended must not become a stranger with a clean slate.
      const removals = dropped && dropped.removedAt === undefined ? [this.#removalOf(dropped)] : []
      const contents = [...removals, { type: 'devices', devices } as const]
      return ledger.commit(
        contents.map((content) => author.sign(signer, content)),
        'self',
      )
    })
  }

  /** Signs the removal of each of these that I have not removed yet. */
  remove(keys: readonly KeyId[]): Promise<unknown> {
    const { author, ledger, recoveryGate } = this.deps
    return author.change(async (signer) => {
      const listed = this.#listed()
      const going = listed.filter(({ key, removedAt }) => keys.includes(key) && removedAt === undefined)
      if (going.length === 0) return
      const statements = going.map((one) => author.sign(signer, this.#removalOf(one)))
      // After a restore my list may lack a device. The removal counts without it.
      if (!recoveryGate.isOn) {
        const devices = listed.map((one) => (going.includes(one) ? { ...one, removedAt: this.#now() } : one))
        statements.push(author.sign(signer, { type: 'devices', devices }))
      }
      await ledger.commit(statements, 'self')
    })
  }

  /** My list, with every removal that this node has heard of. */
  #listed(): ListedDevice[] {
    const { facts, me } = this.deps.ledger.keyring
    const known = new Map(this.all().map((device) => [device.key, device]))
    return (facts.devices.listOf(me)?.devices ?? [])
      .filter(({ key }) => known.has(key))
      .map((one) => ({ ...one, removedAt: known.get(one.key)?.removal?.at }))
  }

  #removalOf({ key, person, consent }: DeviceConsent): DeviceRemoval {
    // A thief can list keys of any size, and the removal must still fit in a statement.
    let room = LIMITS.banKeyBytes
    const sshKeys = (this.deps.ledger.keyring.facts.profiles.get(key)?.keys ?? [])
      .filter((one) => typeOf(one.key) === 'ssh' && one.uses.some((use) => use !== 'host'))
      .map((one) => one.key)
      .filter((one) => (room -= keyOf(one).bytes.length + 8) >= 0)
    return { type: 'device-removal', key, person, consent, at: this.#now(), sshKeys }
  }

  #now(): number {
    return Math.floor(this.context.expiryClock.now())
  }
}
