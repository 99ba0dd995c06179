import type { Keyring } from '../../core/keyring/keyring.js'
import { identityId, type KeyId } from '../../core/keys.js'
import { everyDeviceKeyOf } from '../../core/team/devices.js'
import type { Team } from '../../core/team/team.js'
import { bestRating, trustedNameOf } from '../names/index.js'
import { adminName } from '../teams/index.js'

/**
 * Finds the name to show in the log for a key that signed something. A name that a stranger only gives
 * itself is never used.
 */
export class Signers {
  readonly #names = new Map<KeyId, string | undefined>()
  /**
   * The identity behind each node key, which signs its receipts and enrolments. Null if two identities claim
   * one.
   */
  readonly #owners = new Map<KeyId, KeyId | null>()
  readonly #formerMembers = new Map<KeyId, string>()

  constructor(
    private readonly keyring: Keyring,
    private readonly team: Team | undefined,
    wasEverInTeam: (key: KeyId) => boolean,
  ) {
    if (!team) return
    const { assignments, lapses, checkpoint, invitations } = team.roster
    for (const { key, name } of [...checkpoint.leavers, ...lapses, ...assignments])
      for (const one of everyDeviceKeyOf(team.world, key)) this.#formerMembers.set(one, name)
    for (const [key, { nodeKey }] of keyring.facts.nodes) {
      if (!wasEverInTeam(key)) continue
      const node = identityId(nodeKey)
      this.#owners.set(node, this.#owners.has(node) ? null : key)
    }
    for (const { terms } of invitations) this.#owners.set(terms.witnessNode, terms.witness)
  }

  nameOf(key: KeyId): string | undefined {
    if (!this.#names.has(key)) this.#names.set(key, this.#ownName(key) ?? this.#nodeName(key))
    return this.#names.get(key)
  }

  /** Whether a key is that person's own, or that of their node or spare ("ana", "ana's node"). */
  belongsTo(key: KeyId, name: string): boolean {
    return this.nameOf(key)?.split("'")[0] === name
  }

  #ownName(key: KeyId): string | undefined {
    const { keyring, team } = this
    const name = trustedNameOf(keyring, key) ?? (team && adminName(team, key)) ?? this.#formerMembers.get(key)
    if (name !== undefined) return name
    if (keyring.facts.lineage.line(key).includes(keyring.me)) return keyring.facts.profiles.get(key)?.name
    // A key that is barred, as by a revocation, keeps the name that it would otherwise be trusted under.
    const best = keyring.facts.lineage.barOf(key) && bestRating(keyring, key)
    return best && best.support >= keyring.threshold ? best.name : undefined
  }

  #nodeName(key: KeyId): string | undefined {
    const owner = this.#owners.get(key)
    const name = owner ? this.#ownName(owner) : undefined
    return name === undefined ? undefined : `${name}'s node`
  }
}
