import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatTime } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { typeOf, type KeyId } from '../../core/keys.js'
import type { KeyProof } from '../../core/kinds/possession.js'
import type { Profile, ProfileKey } from '../../core/kinds/profile.js'
import type { RetiredKey } from '../../core/kinds/retirement.js'
import { ownUsesOf } from '../../core/stand-ins.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { canBeProved } from '../../formats/signatures/key-proof.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Binding, KeyChallenge, OwnKey } from '../../kernel/views.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import { toBinding } from './bindings.js'
import { chooseKeys, matchEach, matchKeys, type KeyChoice, type KeyInput } from './key-input.js'
import { challengeFor, readProof } from './proving.js'

export interface OwnKeyOptions extends KeyChoice {
  /** Proofs of possession: for each of `keyChallenges`, the signature that `ssh-keygen -Y sign` wrote. */
  proofs?: readonly string[] | undefined
}

export interface OwnKeysDeps {
  readonly author: Author
  readonly ledger: Ledger
  readonly recoveryGate: RecoveryGate
  readonly now: () => number
  /** Says which of these keys my team still lets in, and why. */
  readonly loginWarnings: (keys: readonly KeyId[]) => string[]
  /** The same for keys that only sign. */
  readonly signerWarnings: (keys: readonly KeyId[]) => string[]
  /** Names the admins and hosts of my team whose release takes no notice of a proof. */
  readonly proofWarnings: () => string[]
  /** Says which of these keys of mine my team's policy keeps out. */
  readonly policyWarnings: (keys: readonly KeyId[]) => string[]
}

/** The keys that I list, and those that I have retired. */
interface KeyLists {
  readonly listed: readonly ProfileKey[]
  readonly retired: readonly RetiredKey[]
}

/** The other machines of this identity's person, with what each lists. */
function otherDevicesIn({ facts, me }: Keyring): { called: string; keys: readonly ProfileKey[] }[] {
  const [person = me] = facts.devices.latestPersonsOf(me)
  const labels = new Map(facts.devices.of(person).map(({ key, label }) => [key, label]))
  return facts
    .deviceKeysOf(person)
    .filter((key) => key !== me && facts.lineage.barOf(key) === undefined)
    .map((key) => ({
      called: key === person ? 'your first device' : `your device ${labels.get(key) ?? ''}`,
      keys: facts.profiles.get(key)?.keys ?? [],
    }))
}

/** Edits my profile, which lists my SSH and age keys, my proofs that I hold them, and my list of retired keys. */
export class OwnKeys {
  constructor(private readonly deps: OwnKeysDeps) {}

  list(): OwnKey[] {
    const { keyring } = this.deps.ledger
    const { name, keys } = this.#profile()
    const proved = keyring.facts.provedKeysOf(keyring.me)
    const present = keyring.rate(name).flatMap((rating) => {
      const listed = keys.find(({ key }) => key === rating.key)
      if (!listed) return []
      const contestedBy = keyring.disputeOver(rating)?.name ?? null
      return {
        ...toBinding(rating),
        uses: ownUsesOf(listed.key, listed.uses),
        proved: proved.includes(listed.key),
        contestedBy,
        retiredAt: null,
      }
    })
    const retired = keyring.facts.retiredKeysOf(keyring.me).map(({ key, at }): OwnKey => ({
      name,
      key: keyText(key),
      type: 'ssh',
      fingerprint: fingerprintOf(key),
      confidence: 0,
      status: 'retired',
      uses: ['sign'],
      proved: keyring.facts.possessions.proofOf(keyring.me, key) !== undefined,
      contestedBy: null,
      retiredAt: formatTime(at),
    }))
    return [...present, ...retired]
  }

  /** What each SSH key in the input must sign, to prove that it is mine. */
  challenges(input: KeyInput, source?: string): KeyChallenge[] {
    const keys = chooseKeys(input, this.#profile().name, { source }).map(({ key }) => key)
    return keys.filter(canBeProved).map((key) => challengeFor(key, this.#me))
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
    await this.#edit(proofs, ({ listed, retired }) => {
      const edited = [...listed, ...chosen, ...listed.filter(keepsUses)]
      return {
        listed: [...new Map(edited.map((one) => [one.key, one])).values()],
        retired: retired.filter(({ key }) => !keys.includes(key)),
      }
    })

    if (proofs.length > 0) for (const warning of this.deps.proofWarnings()) options.onWarning?.(warning)
    for (const warning of this.deps.policyWarnings(keys)) options.onWarning?.(warning)
    const { keyring } = this.deps.ledger
    const ratings = keyring.rate(this.#profile().name).filter(({ key }) => keys.includes(key))
    for (const rating of ratings) {
      if (rating.status === 'blocked' && keyring.facts.lineage.isBanned(rating.key)) {
        options.onWarning?.(
          `your team has removed the key ${fingerprintOf(rating.key)}, so it gives no login; list a new key, or have an admin run "kith team add ${rating.name} KEY --role ROLE"`,
        )
      }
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

  /** Drops listed or retired keys, and so voids all that they have signed. */
  async remove(input: KeyInput, from: KeyChoice = {}): Promise<{ removed: string[]; warnings: string[] }> {
    let removed: KeyId[] = []
    await this.#edit([], ({ listed, retired }) => {
      removed = this.#among([...listed, ...retired], input, from)
      const stays = ({ key }: { key: KeyId }): boolean => !removed.includes(key)
      return { listed: listed.filter(stays), retired: retired.filter(stays) }
    })
    return { removed: removed.map(keyText), warnings: this.#stillCounting(removed, 'remove') }
  }

  /** Drops listed keys, and keeps good what they have signed so far. A key that is retired already keeps its date. */
  async retire(input: KeyInput, from: KeyChoice = {}): Promise<{ retired: string[]; warnings: string[] }> {
    let chosen: KeyId[] = []
    await this.#edit([], ({ listed, retired }) => {
      chosen = this.#among([...listed, ...retired], input, from)
      const signing = listed.filter(
        ({ key, uses }) => chosen.includes(key) && ownUsesOf(key, uses).includes('sign'),
      )
      const at = Math.floor(this.deps.now())
      return {
        listed: listed.filter(({ key }) => !chosen.includes(key)),
        retired: [...retired, ...signing.map(({ key }) => ({ key, at }))],
      }
    })
    return { retired: chosen.map(keyText), warnings: this.#stillCounting(chosen, 'retire') }
  }

  /** Those of my keys that the input names. There must be one. */
  #among(mine: readonly { key: KeyId }[], input: KeyInput, from: KeyChoice): KeyId[] {
    const idsOf = (list: typeof mine): KeyId[] => list.map(({ key }) => key)
    const found = matchEach(input, idsOf(mine), from, 'your profile lists')
    if (found.length > 0) return found
    const lister = otherDevicesIn(this.deps.ledger.keyring).find(
      ({ keys }) => matchKeys(input, idsOf(keys), from.source).length > 0,
    )
    throw new KithError('NOT_FOUND', {
      message: `your profile does not list that key${lister ? `, but ${lister.called} does` : ''}`,
      hint: lister
        ? 'run this there; if that machine is lost, see "kith device remove --help"'
        : 'see your keys with "kith key list"',
    })
  }

  /** Says which of the keys that have left my profile count all the same, and what ends that. */
  #stillCounting(gone: readonly KeyId[], verb: 'remove' | 'retire'): string[] {
    const elsewhere = otherDevicesIn(this.deps.ledger.keyring).flatMap(({ called, keys }) =>
      keys
        .filter(({ key }) => gone.includes(key))
        .map(({ key }) => fingerprintOf(key))
        .map(
          (key) =>
            `${called} lists ${key} too, so that key goes on counting; run "kith key ${verb} ${key}" there`,
        ),
    )
    // A retirement ends a granted key's signing too.
    return [
      ...elsewhere,
      ...this.deps.loginWarnings(gone),
      ...(verb === 'remove' ? this.deps.signerWarnings(gone) : []),
    ]
  }

  /**
   * Signs the edited profile and, in the same write, my proofs and retired keys if they change. A retired key keeps
   * its proof while there is room, so that nobody can dispute its old signatures by listing it.
   */
  #edit(added: readonly KeyProof[], edit: (lists: KeyLists) => KeyLists): Promise<unknown> {
    const { author, ledger, recoveryGate } = this.deps
    return author.change((signer) => {
      recoveryGate.requireReleased('changes to your profile')
      const { facts } = ledger.keyring
      const profile = this.#profile()
      const before = { listed: profile.keys, retired: facts.retiredKeysOf(this.#me) }
      const { listed: keys, retired } = edit(before)
      for (const [what, { length }] of [
        ['keys', keys],
        ['retired keys', retired],
      ] as const) {
        if (length <= LIMITS.profileKeys) continue
        throw new KithError('TOO_LARGE', {
          message: `your profile would list ${length} ${what}, and the limit is ${LIMITS.profileKeys}`,
          hint: 'drop those that you no longer use with "kith key remove"',
        })
      }
      const proofFor = ({ key }: { key: KeyId }): KeyProof | [] =>
        facts.possessions.proofOf(this.#me, key) ?? []
      const proofs = [...keys, ...retired]
        .flatMap((one) => added.find(({ key }) => key === one.key) ?? proofFor(one))
        .slice(0, LIMITS.profileKeys)
      // The first release can list a retired key again, and leaves it in the statement of retired keys.
      const wasRetired = ({ key }: ProfileKey): boolean => facts.retirers.get(key).has(this.#me)
      const statements = [author.sign(signer, { ...profile, keys })]
      if (retired.length !== before.retired.length || profile.keys.some(wasRetired))
        statements.unshift(author.sign(signer, { type: 'retirement', keys: retired }))
      if (added.length > 0 || proofs.length < [...before.listed, ...before.retired].flatMap(proofFor).length)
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
