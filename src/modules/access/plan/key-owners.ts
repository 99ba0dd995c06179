// Whose an SSH key is, as far as the team can know. Anyone can list any public key in a profile, so a listing
// counts only where nothing stronger speaks against it: a grant of the key itself, or a proof of possession.
import { MultiMap } from '../../../base/multimap.js'
import type { Device } from '../../../core/keyring/devices.js'
import { isIdentity, type KeyId, type Use } from '../../../core/keys.js'
import type { Role } from '../../../core/kinds/grant.js'
import { everyDeviceKeyOf, presentDevicesOf } from '../../../core/team/devices.js'
import type { World } from '../../../core/team/facts.js'
import type { Roster } from '../../../core/team/roster.js'

/** A key that has or had a role. A leaver's options are not on record. */
type Holder = Pick<Role, 'key' | 'name' | 'uses'> & Partial<Pick<Role, 'options'>>

/** Why a key in a member's profile does not share the member's role. `name` is whose key it is instead. */
export type Objection =
  | { readonly cause: 'revoked' | 'banned' | 'restricted' }
  | { readonly cause: 'granted' | 'proved'; readonly name: string }

/** The grants of SSH keys and the proofs of possession, of present and former members alike. */
export class KeyOwners {
  readonly #grants = new MultiMap<KeyId, Holder>()
  readonly #proofs = new MultiMap<KeyId, Holder>()
  readonly #roster: Roster
  readonly #world: World

  constructor(roster: Roster, world: World) {
    const { assignments, lapses, checkpoint, bans } = roster
    this.#roster = roster
    this.#world = world
    // An identity that was banned as lost is no leaver, so after the next charter only its ban tells of it.
    const lost = bans.all.flatMap(({ details }) =>
      details?.lost && details.target.key && isIdentity(details.target.key)
        ? [{ key: details.target.key, name: details.name, uses: [] }]
        : [],
    )
    for (const holder of [...assignments, ...lapses, ...checkpoint.leavers, ...lost]) {
      if (!isIdentity(holder.key)) this.#grants.add(holder.key, holder)
      for (const key of everyDeviceKeyOf(world, holder.key))
        for (const sshKey of world.provedKeysOf(key)) this.#proofs.add(sshKey, holder)
    }
  }

  /** The devices whose listings count as an identity's own. */
  devicesOf(identity: KeyId): Device[] {
    return presentDevicesOf({ roster: this.#roster, world: this.#world }, identity)
  }

  /** A proof by any of its devices will do. */
  hasProved(identity: KeyId, sshKey: KeyId): boolean {
    return this.#proofs.has(sshKey) && [...this.#proofs.get(sshKey)].some(({ key }) => key === identity)
  }

  /**
   * What keeps a role of an identity from covering a key that it lists. The time plays no part.
   *
   * - An admin grants a key to `ci` for a day, and Ben lists it. It never logs in as Ben, even after that day.
   * - An admin grants Ben's key to `ben` with a forced command. His listing never gives it a shell.
   * - Ana has proved a key, and Ben lists it. It never logs in as Ben, even after Ana has left.
   */
  objectionTo({ key, name, role }: Role, sshKey: KeyId, use: Use): Objection | undefined {
    if (this.#world.isRevoked(sshKey)) return { cause: 'revoked' }
    if (this.#roster.bans.bearingOn(sshKey, role).length > 0) return { cause: 'banned' }
    if (!this.#grants.has(sshKey) && !this.#proofs.has(sshKey)) return undefined
    const isAnother = (holder: Holder): boolean => holder.name !== name
    const grants = [...this.#grants.get(sshKey)]
    const grantee = grants.find(isAnother)
    if (grantee) return { cause: 'granted', name: grantee.name }
    if (use === 'login' && grants.some(({ options, uses }) => options && uses.includes(use)))
      return { cause: 'restricted' }
    const prover = [...this.#proofs.get(sshKey)].find(isAnother)
    return prover && !this.hasProved(key, sshKey) ? { cause: 'proved', name: prover.name } : undefined
  }
}
