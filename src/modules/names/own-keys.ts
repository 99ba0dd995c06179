import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { typeOf, type KeyId } from '../../core/keys.js'
import type { KeyProof } from '../../core/kinds/possession.js'
import type { Profile, ProfileKey } from '../../core/kinds/profile.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Binding, KeyChallenge, OwnKey } from '../../kernel/views.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import { toBinding } from './bindings.js'
import { chooseKeys, matchKeys, type KeyChoice, type KeyInput } from './key-input.js'
import { challengeFor, readProof } from './proving.js'

export interface OwnKeyOptions extends KeyChoice {
  /** Proofs of possession: for each of `keyChallenges`, the signature that `ssh-keygen -Y sign` wrote. */
  proofs?: readonly string[] | undefined
}

export interface OwnKeysDeps {
  readonly author: Author
  readonly ledger: Ledger
  readonly recoveryGate: RecoveryGate
  /** Names the admins and hosts of my team whose release takes no notice of a proof. */
  readonly proofWarnings: () => string[]
  /** Says which of these keys of mine my team's policy keeps out. */
  readonly policyWarnings: (keys: readonly KeyId[]) => string[]
}

/** Edits my profile, which lists my SSH and age keys, and my proofs that I hold them. */
export class OwnKeys {
  constructor(private readonly deps: OwnKeysDeps) {}

  list(): OwnKey[] {
    const { keyring } = this.deps.ledger
    const { name, keys } = this.#profile()
    const proved = keyring.facts.provedKeysOf(keyring.me)
    return keyring.rate(name).flatMap((rating) => {
      const listed = keys.find(({ key }) => key === rating.key)
      if (!listed) return []
      const contestedBy = keyring.disputeOver(rating)?.name ?? null
      return {
        ...toBinding(rating),
        uses: [...listed.uses],
        proved: proved.includes(listed.key),
        contestedBy,
      }
    })
  }

  /** What each SSH key in the input must sign, to prove that it is mine. */
  challenges(input: KeyInput, source?: string): KeyChallenge[] {
    const keys = chooseKeys(input, this.#profile().name, { source }).map(({ key }) => key)
    return keys.filter((key) => typeOf(key) === 'ssh').map((key) => challengeFor(key, this.#me))
  }

  async add(input: KeyInput, options: OwnKeyOptions = {}): Promise<Binding[]> {
    const chosen = chooseKeys(input, this.#profile().name, options)
    const keys = chosen.map(({ key }) => key)
    const unusable = keys.find((key) => typeOf(key) !== 'ssh' && typeOf(key) !== 'age')
    if (unusable) {
      throw new KithError('KEY_NOT_USABLE', {
        message: `a profile lists SSH and age keys, and ${fingerprintOf(unusable)} is a ${typeOf(unusable)} key`,
        hint: 'vouch for it with "kith add NAME KEY" instead',
      })
    }
    const proofs = (options.proofs ?? []).map((signature) => readProof(signature, keys, this.#me))
    // Proving a host key that is listed already must not turn it into a login key.
    const keepsUses = ({ key }: ProfileKey): boolean =>
      !options.uses?.length && proofs.some((proof) => proof.key === key)
    await this.#edit(proofs, (listed) => {
      const edited = [...listed, ...chosen, ...listed.filter(keepsUses)]
      return [...new Map(edited.map((one) => [one.key, one])).values()]
    })

    if (proofs.length > 0) for (const warning of this.deps.proofWarnings()) options.onWarning?.(warning)
    for (const warning of this.deps.policyWarnings(keys)) options.onWarning?.(warning)
    const { keyring } = this.deps.ledger
    const ratings = keyring.rate(this.#profile().name).filter(({ key }) => keys.includes(key))
    for (const rating of ratings) {
      const dispute = keyring.disputeOver(rating)
      if (!dispute) continue
      const advice = ['proof', 'profile'].includes(dispute.by)
        ? 'if you hold it, add it again with --prove'
        : `see "kith show ${rating.name}"`
      options.onWarning?.(
        `the key ${fingerprintOf(rating.key)} is also known as ${dispute.name}'s; ${advice}`,
      )
    }
    return ratings.map(toBinding)
  }

  async remove(input: KeyInput, source?: string): Promise<string[]> {
    let removed: KeyId[] = []
    await this.#edit([], (listed) => {
      removed = matchKeys(
        input,
        listed.map(({ key }) => key),
        source,
      )
      if (removed.length > 0) return listed.filter(({ key }) => !removed.includes(key))
      throw new KithError('NOT_FOUND', {
        message: 'your profile does not list that key',
        hint: 'see your keys with "kith key list"',
      })
    })
    return removed.map(keyText)
  }

  /** Signs the edited profile and, in the same write, my proofs if they change. A key's proof goes with it. */
  #edit(added: readonly KeyProof[], edit: (listed: readonly ProfileKey[]) => ProfileKey[]): Promise<unknown> {
    const { author, ledger, recoveryGate } = this.deps
    return author.change((signer) => {
      recoveryGate.requireReleased('changes to your profile')
      const profile = this.#profile()
      const keys = edit(profile.keys)
      if (keys.length > LIMITS.profileKeys) {
        throw new KithError('TOO_LARGE', {
          message: `your profile would list ${keys.length} keys, and the limit is ${LIMITS.profileKeys}`,
          hint: 'drop those that you no longer use with "kith key remove"',
        })
      }
      const { possessions } = ledger.keyring.facts
      const proofFor = ({ key }: ProfileKey): KeyProof | [] => possessions.proofOf(this.#me, key) ?? []
      const proofs = keys.flatMap((one) => added.find(({ key }) => key === one.key) ?? proofFor(one))
      const statements = [author.sign(signer, { ...profile, keys })]
      if (added.length > 0 || proofs.length < profile.keys.flatMap(proofFor).length)
        statements.unshift(author.sign(signer, { type: 'possession', proofs }))
      return ledger.commit(statements, 'self')
    })
  }

  get #me(): KeyId {
    return this.deps.ledger.keyring.me
  }

  #profile(): Profile {
    const { profile } = this.deps.author
    if (profile) return profile
    throw new KithError('DAMAGED', {
      message: 'the store does not hold your profile',
      hint: 'start the daemon and connect to a peer that has it',
    })
  }
}
