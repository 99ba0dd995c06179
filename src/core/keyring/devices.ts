// Which keys are devices of which person. Dates play no part, and nor do this node's blocks or its team's bans.
import { MultiMap } from '../../base/multimap.js'
import type { KeyId } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import {
  deviceConsentBytes,
  type DeviceConsent,
  type DeviceList,
  type DeviceRemoval,
} from '../kinds/devices.js'
import type { Cosignature } from '../kinds/kind.js'

/** Whether a signature holds. The core does no cryptography, so this is passed in. */
export type SignatureCheck = (signed: Cosignature) => boolean

/** One of a person's devices, other than the first. */
export interface Device {
  readonly key: KeyId
  readonly label: string
  readonly addedAt: number
  /** Set if the person has removed it. */
  readonly removal: Removal | undefined
}

export interface Removal {
  readonly by: KeyId
  readonly at: number
  /** The SSH keys that the person saw it list. */
  readonly sshKeys: readonly KeyId[]
}

/** A statement's word on one device. */
interface Mention {
  readonly by: KeyId
  readonly of: DeviceConsent
  readonly isListing: boolean
  readonly removal: Removal | undefined
}

type DeviceFact = Fact<DeviceList | DeviceRemoval>

/** The devices that a statement is about. */
export const devicesIn = ({ content }: DeviceFact): readonly DeviceConsent[] =>
  content.type === 'devices' ? content.devices : [content]

/**
 * A statement counts for a device only if the device has agreed to belong to its signer, or to a key that has rotated
 * to its signer. So Mal can neither claim Ana's key, nor remove it.
 */
export class Devices {
  readonly #lists = new Map<KeyId, DeviceList>()
  readonly #byDevice = new MultiMap<KeyId, Mention>()
  readonly #bySigner = new MultiMap<KeyId, Mention>()
  readonly #mentions = new WeakMap<DeviceConsent, Mention>()
  readonly #verdicts = new WeakMap<DeviceConsent, boolean>()

  constructor(
    private readonly descendsFrom: (later: KeyId, earlier: KeyId) => boolean,
    private readonly check: SignatureCheck | undefined,
  ) {}

  set(fact: DeviceFact, present: boolean): void {
    const { issuer, content } = fact
    if (content.type === 'devices' && present) this.#lists.set(issuer, content)
    else if (content.type === 'devices') this.#lists.delete(issuer)
    const mentions = present
      ? mentionsIn(fact)
      : devicesIn(fact).flatMap((one) => this.#mentions.get(one) ?? [])
    for (const mention of mentions) {
      this.#mentions.set(mention.of, mention)
      this.#byDevice.toggle(mention.of.key, mention, present)
      this.#bySigner.toggle(issuer, mention, present)
    }
  }

  /** What a person last signed, sound or not. */
  listOf(person: KeyId): DeviceList | undefined {
    return this.#lists.get(person)
  }

  /**
   * The devices on a person's list, removed ones included. Ben rotates, and his new key removes his tablet. It is
   * removed for his old key too, which has his roles until the admins move them.
   */
  of(person: KeyId): Device[] {
    const listed = this.#lists.get(person)?.devices.filter((one) => this.#holds(person, one)) ?? []
    return listed.map(({ key, label, addedAt, person: first }) => ({
      ...{ key, label, addedAt },
      removal: removalAmong(this.#mentionsOf(key).filter(({ of }) => of.person === first)),
    }))
  }

  /** The keys whose lists have this one, even as removed. After a rotation there are two. */
  personsOf(key: KeyId): KeyId[] {
    return this.#mentionsOf(key).flatMap(({ by, isListing }) => (isListing ? by : []))
  }

  /** The same, less those that have rotated to another of them. */
  latestPersonsOf(key: KeyId): KeyId[] {
    const all = this.personsOf(key)
    return all.filter((one) => !all.some((other) => other !== one && this.descendsFrom(other, one))).sort()
  }

  /** Set if anyone whom the key agreed to belong to has removed it. */
  removalOf(key: KeyId): Removal | undefined {
    return removalAmong(this.#mentionsOf(key))
  }

  /** Whether any statement, sound or not, is about this key. It is quick. */
  isMentioned(key: KeyId): boolean {
    return this.#byDevice.has(key)
  }

  /** The keys that a signer's statements are about, soundly or not. */
  mentionedBy(signer: KeyId): KeyId[] {
    return Array.from(this.#bySigner.get(signer), ({ of }) => of.key)
  }

  countRemovalsBy(signer: KeyId): number {
    return [...this.#bySigner.get(signer)].filter(({ isListing }) => !isListing).length
  }

  #mentionsOf(key: KeyId): Mention[] {
    return [...this.#byDevice.get(key)].filter(({ by, of }) => this.#holds(by, of))
  }

  #holds(signer: KeyId, word: DeviceConsent): boolean {
    const { key, person, consent } = word
    if (key === signer || !(person === signer || this.descendsFrom(signer, person))) return false
    const verdict =
      this.#verdicts.get(word) ??
      this.check?.({ by: key, message: deviceConsentBytes(word), signature: consent }) === true
    this.#verdicts.set(word, verdict)
    return verdict
  }
}

function mentionsIn({ issuer: by, content }: DeviceFact): Mention[] {
  if (content.type === 'device-removal')
    return [{ by, of: content, isListing: false, removal: { by, at: content.at, sshKeys: content.sshKeys } }]
  return content.devices.map((of) => ({
    ...{ by, of, isListing: true },
    removal: of.removedAt === undefined ? undefined : { by, at: of.removedAt, sshKeys: [] },
  }))
}

/** The earliest, with the SSH keys that any of them names. */
function removalAmong(mentions: readonly Mention[]): Removal | undefined {
  const all = mentions.flatMap(({ removal }) => removal ?? [])
  const [first] = all.sort((a, b) => a.at - b.at || (a.by < b.by ? -1 : 1))
  return first && { ...first, sshKeys: [...new Set(all.flatMap(({ sshKeys }) => sshKeys))].sort() }
}
