import { LIMITS } from '../../../base/limits.js'
import { DAY_MS } from '../../../base/time.js'
import { keyOf, type KeyId } from '../../../core/keys.js'
import { deviceConsentBytes } from '../../../core/kinds/devices.js'
import { verifySignature } from '../../../crypto/signature.js'
import type { Context } from '../../../kernel/context.js'
import type { RecoveryGate } from '../../../kernel/recovery-gate.js'
import { violation } from '../../../net/frames.js'
import type { DeviceInvitation } from '../../../store/record-schemas.js'
import { Records } from '../../../store/records.js'
import type { Identity, Reservation } from '../../identity/index.js'
import type { Ledger } from '../../ledger/index.js'
import type { TeamState } from '../../membership/index.js'
import type { OwnDevices } from '../../names/index.js'
import type { Verdict } from './protocol.js'

export interface DeviceInvitationsDeps {
  readonly identity: Identity
  readonly ledger: Ledger
  readonly ownDevices: OwnDevices
  readonly teamState: TeamState
  readonly recoveryGate: RecoveryGate
}

/** An invitation is kept at least this long after it expires, so that a latecomer can be told why it fails. */
const KEPT_MS = 30 * DAY_MS

/** The first device's side of adding another. The invitations stay on its node. */
export class DeviceInvitations {
  readonly #records: Records<'deviceInvitations'>
  /** The identity must sign when a token is used. For one made while it was locked, it is kept at hand until then. */
  readonly #reservations = new Map<KeyId, Reservation>()

  constructor(
    private readonly context: Context,
    private readonly deps: DeviceInvitationsDeps,
  ) {
    this.#records = new Records(context.store, 'deviceInvitations')
  }

  load(): Promise<void> {
    return this.#records.load()
  }

  has(token: KeyId): boolean {
    return this.#records.get(token) !== undefined
  }

  /** Records an invitation, in place of any earlier one for its label. The identity must be open to the caller. */
  async expect(token: KeyId, invitation: DeviceInvitation): Promise<void> {
    const { identity } = this.deps
    const nowMs = this.context.expiryClock.now()
    await this.#forget(({ label, expiresAt }) => label === invitation.label || nowMs > expiresAt + KEPT_MS)
    await this.#records.set(token, invitation)
    const leftMs = invitation.expiresAt - nowMs
    if (identity.locked)
      this.#reservations.set(token, identity.reserve(Math.min(leftMs, LIMITS.keyReservedMs)))
  }

  /** Whether a token for this label could still add a device. */
  isOpenFor(label: string): boolean {
    const nowMs = this.context.expiryClock.now()
    return this.#records
      .entries()
      .some(([, one]) => one.label === label && one.usedBy === undefined && one.expiresAt > nowMs)
  }

  withdraw(label: string): Promise<void> {
    return this.#forget((one) => one.label === label)
  }

  /** Answers a newcomer who has shown that it holds the token, and adds it to my list if all is well. */
  async answer(token: KeyId, key: KeyId, consent: Uint8Array | undefined): Promise<Verdict> {
    const { identity, ledger, ownDevices, recoveryGate } = this.deps
    const invitation = this.#records.get(token)
    if (!invitation) return 'unknown'
    const { label, person, expiresAt, usedBy } = invitation
    if (!consent || !verifySignature(consent, deviceConsentBytes({ key, person }), keyOf(key).bytes))
      throw violation('it has not agreed to be a device')
    if (person !== identity.id || ledger.keyring.facts.lineage.barOf(person)) return 'withdrawn'
    const holder = ownDevices.present().find((one) => one.label === label)
    // A device that is listed already is welcome again, since the first answer may have been lost.
    if (holder?.key === key) return 'welcome'
    if (usedBy !== undefined) return 'used'
    if (this.context.expiryClock.now() >= expiresAt) return 'expired'
    if (holder || ownDevices.present().length >= LIMITS.devices) return 'name-taken'
    if (this.#hasOtherPart(key)) return 'refused'
    const reservation = this.#reservations.get(token)
    if (recoveryGate.isOn || (identity.locked && !reservation?.isHeld())) return 'waiting'

    const add = (): Promise<unknown> => ownDevices.add(label, { key, person, consent })
    await (reservation ? reservation.run(add) : add())
    this.#release(token)
    await this.#records.set(token, { ...invitation, usedBy: key })
    this.context.logger.info({ label }, 'added a device')
    return 'welcome'
  }

  /** A key that is someone in its own right, or a device already, cannot become one. */
  #hasOtherPart(key: KeyId): boolean {
    const { devices } = this.deps.ledger.keyring.facts
    const isInTeam = this.deps.teamState.membership.wasEverInTeam(key)
    return isInTeam || devices.personsOf(key).length > 0 || devices.of(key).length > 0
  }

  #forget(isOver: (invitation: DeviceInvitation) => boolean): Promise<void> {
    const tokens = this.#records.entries().flatMap(([token, one]) => (isOver(one) ? token : []))
    for (const token of tokens) this.#release(token)
    if (tokens.length === 0) return Promise.resolve()
    return this.#records.setMany(tokens.map((token) => [token, undefined]))
  }

  #release(token: KeyId): void {
    this.#reservations.get(token)?.release()
    this.#reservations.delete(token)
  }
}
