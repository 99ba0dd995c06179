import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import { parseExpiry } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { identityFormOf, isIdentity, type KeyId } from '../../core/keys.js'
import { says } from '../../core/kinds/content.js'
import type { Vouch } from '../../core/kinds/vouch.js'
import { parseName } from '../../core/names.js'
import { isChecked, type PeerState } from '../../core/peer-state.js'
import { parseTrust, type Trust } from '../../core/trust.js'
import type { Signer } from '../../crypto/signature.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Binding } from '../../kernel/views.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import { toBinding } from './bindings.js'
import { chooseKeys, matchEach, type KeyChoice, type KeyInput } from './key-input.js'

export interface AddOptions extends KeyChoice {
  /** How far to rely on this key's own vouches. `low` by default. */
  trust?: Trust | undefined
  /** A moment, or text such as `90d` or `2031-06-30`. */
  expires?: Date | string | undefined
  /** Keep the vouch on this node, and tell nobody. */
  local?: boolean | undefined
}

/** What vouching needs of the trust store: my vouch for a peer's key marks that peer as verified. */
export interface PeerStates {
  stateOf(key: KeyId): PeerState
  setState(key: KeyId, state: PeerState, name?: string): Promise<void>
  forget(key: KeyId): Promise<unknown>
}

/** What a local vouch is filed under. */
export const localKey = (name: string, key: KeyId): string => `${name} ${key}`

export interface VouchingDeps {
  readonly author: Author
  readonly ledger: Ledger
  readonly trust: PeerStates
}

/** Makes and withdraws my vouches. */
export class Vouching {
  constructor(
    private readonly context: Context,
    private readonly deps: VouchingDeps,
  ) {}

  async add(nameText: string, input: KeyInput, options: AddOptions = {}): Promise<Binding[]> {
    const name = parseName(nameText)
    const trust = parseTrust(options.trust ?? 'low')
    const expiresAt = parseExpiry(options.expires, this.context.expiryClock.now())
    const vouches = chooseKeys(input, name, options).map(({ key, uses }): Vouch => ({
      type: 'vouch',
      name,
      key,
      trust,
      uses,
      expiresAt,
    }))
    const keys = vouches.map(({ key }) => key)
    for (const key of keys) this.#requireVouchable(key)

    await this.deps.author.change(async (signer) => {
      if (options.local && this.#published(name).some((key) => keys.includes(key))) {
        options.onWarning?.(`your earlier vouch for ${name} stays published; "kith remove" withdraws both`)
      }
      await this.#commit(vouches, options.local ? undefined : signer)
    })
    return this.#bindings(name, keys)
  }

  /**
   * Makes local vouches in one write. `choose` picks them once it is this change's turn, so it sees a current
   * keyring.
   */
  addLocal<T extends { vouches: readonly Vouch[] }>(choose: (keyring: Keyring) => T): Promise<T> {
    return this.deps.author.change(async () => {
      const chosen = choose(this.deps.ledger.keyring)
      await this.#commit(chosen.vouches, undefined)
      return chosen
    })
  }

  /** Withdraws my vouches under a name: all of them, or those for the keys given. Returns those keys. */
  async remove(nameText: string, input?: KeyInput, from: KeyChoice = {}): Promise<string[]> {
    const name = parseName(nameText)
    return this.deps.author.change(async (signer) => {
      const { facts, me } = this.deps.ledger.keyring
      const vouched = [...new Set(this.#myVouches(name).map(({ content }) => content.key))]
      // A vouch passes to a key's successor, so giving the successor withdraws the vouch for the old key.
      const withSuccessors = vouched.flatMap((key) => facts.lineage.line(key))
      const named =
        input === undefined
          ? withSuccessors
          : matchEach(input, withSuccessors, from, `you vouch for as ${name}`)
      const keys = vouched.filter((key) =>
        facts.lineage.line(key).some((successor) => named.includes(successor)),
      )
      if (keys.length === 0)
        throw nothingToWithdraw(name, this.deps.author.profile?.name === name, input !== undefined)

      // Only published vouches get a withdrawal. One for a local vouch would reveal that the vouch had
      // existed.
      const published = this.#published(name).filter((key) => keys.includes(key))
      const statements = published.map((key) =>
        this.deps.author.sign(signer, { type: 'withdrawal', name, key }),
      )
      const local = new Map(keys.map((key) => [localKey(name, key), undefined]))
      await this.deps.ledger.commit(statements, 'self', { local })

      const stillMine = (key: KeyId): boolean => facts.vouchesFor(key).some(({ issuer }) => issuer === me)
      const noLongerVerified = keys.filter(
        (key) => this.deps.trust.stateOf(key) === 'verified' && !stillMine(key),
      )
      await Promise.all(noLongerVerified.map((key) => this.deps.trust.forget(key)))
      return keys.map(keyText)
    })
  }

  /** Without a signer the vouches stay local. */
  async #commit(vouches: readonly Vouch[], signer: Signer | undefined): Promise<void> {
    const statements = signer ? vouches.map((vouch) => this.deps.author.sign(signer, vouch)) : []
    const local = new Map(
      vouches.map((vouch) => [localKey(vouch.name, vouch.key), signer ? undefined : vouch]),
    )
    await this.deps.ledger.commit(statements, 'self', { local })
    const unchecked = vouches.filter(({ key }) => isIdentity(key) && !isChecked(this.deps.trust.stateOf(key)))
    await Promise.all(unchecked.map(({ key, name }) => this.deps.trust.setState(key, 'verified', name)))
  }

  #myVouches(name: string): { content: Vouch; local?: boolean }[] {
    const { facts, me } = this.deps.ledger.keyring
    return [...facts.wordsByName.get(name)].flatMap((fact) =>
      fact.issuer === me && says(fact, 'vouch') ? [fact] : [],
    )
  }

  #published(name: string): KeyId[] {
    return this.#myVouches(name).flatMap(({ content, local }) => (local ? [] : [content.key]))
  }

  #bindings(name: string, keys: readonly KeyId[]): Binding[] {
    const wanted = new Set(keys)
    return this.deps.ledger.keyring
      .rate(name)
      .filter(({ key }) => wanted.has(key))
      .map(toBinding)
  }

  #requireVouchable(key: KeyId): void {
    const { facts, me } = this.deps.ledger.keyring
    if (key === me) {
      throw new KithError('KEY_NOT_USABLE', {
        message: 'that is your own identity, and a vouch for oneself counts for nothing',
        hint: 'ask someone else to vouch for you, or give their key as "kith id" prints it on their machine',
      })
    }
    const bar = facts.lineage.barOf(key)
    if (bar === undefined) return
    const successor = facts.lineage.line(identityFormOf(key) ?? key).at(-1) ?? key
    const hints = {
      revoked: 'ask its owner for their new key',
      blocked: facts.lineage.isBanned(key)
        ? 'your team has removed it; an admin can let it back in'
        : 'run "kith unblock" on it first',
      retired: `check its successor with its owner${facts.lineage.barOf(successor) ? '' : `: ${keyText(successor)}`}`,
    }
    throw new KithError('KEY_NOT_USABLE', {
      message: `the key ${fingerprintOf(key)} is ${bar}`,
      hint: hints[bar],
    })
  }
}

function nothingToWithdraw(name: string, isMyName: boolean, keyGiven: boolean): KithError {
  return new KithError('NOT_FOUND', {
    message: `you have no vouch for ${keyGiven ? 'that key under ' : ''}${quote(name)}`,
    hint: isMyName
      ? 'your own name cannot be removed; "kith key remove" drops one of your keys, and "kith revoke" ends the identity'
      : `see who vouches for it with "kith show ${name}"`,
  })
}
