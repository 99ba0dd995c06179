// People who sign real statements and hold them as a node does, without a disk or a network.
import { createHash } from 'node:crypto'
import { DEFAULT_USES, identityId, sshFormOf, typeOf, type KeyId, type Use } from '../../src/core/keys.js'
import type { Readable } from '../../src/core/kinds/content.js'
import { deviceConsentBytes } from '../../src/core/kinds/devices.js'
import { POSSESSION_NAMESPACE, possessionText } from '../../src/core/kinds/possession.js'
import { isTeamContent } from '../../src/core/kinds/table.js'
import type { Vouch } from '../../src/core/kinds/vouch.js'
import { supersedes } from '../../src/core/statements/slot.js'
import { TeamFacts } from '../../src/core/team/facts.js'
import type { Trust } from '../../src/core/trust.js'
import { sha256, throwawaySigner } from '../../src/crypto/signature.js'
import { signRotation, signStatement, type Verified } from '../../src/crypto/statements.js'
import { readSshsig, signSshsig } from '../../src/formats/signatures/sshsig.js'
import { mustVerify } from '../../src/modules/identity/author.js'
import { StatementIndex } from '../../src/modules/ledger/statement-index.js'
import { asStored } from '../../src/modules/ledger/stored-statement.js'
import { explain } from '../../src/modules/names/explain.js'

export const signerOf = (label: string) => throwawaySigner(sha256(Buffer.from(label)))
export const sshKey = (label: string) => sshFormOf(identityId(signerOf(`ssh ${label}`).publicKey))

/** The proof that `sshKey(label)` would give for an identity. */
export function proofBy(label: string, identity: KeyId, namespace = POSSESSION_NAMESPACE) {
  const [signer, key] = [signerOf(`ssh ${label}`), sshKey(label)]
  const digest = createHash('sha512').update(possessionText({ key, identity })).digest()
  const armored = signSshsig(digest, namespace, identityId(signer.publicKey), (bytes) => signer.sign(bytes))
  return { key, identity, signature: Uint8Array.from(readSshsig(Buffer.from(armored), label).signature) }
}

export interface Terms {
  /** The subject's own name by default. */
  name?: string
  /** `none` by default. */
  trust?: Trust
  uses?: readonly Use[]
  expiresAt?: number
  sequence?: number
}

type Subject = Person | KeyId
const idOf = (subject: Subject) => (typeof subject === 'string' ? subject : subject.key)

export function vouchFor(subject: Subject, { name, trust = 'none', uses, expiresAt }: Terms = {}): Vouch {
  const key = idOf(subject)
  name ??= (subject as Person).name
  return {
    type: 'vouch',
    name,
    key,
    trust,
    uses: typeOf(key) === 'ssh' ? (uses ?? DEFAULT_USES) : [],
    expiresAt,
  }
}

export class Person {
  /** Mutation testing runs each test very often, and sets this so that each statement is signed only once. */
  static signed: Map<string, Verified> | undefined
  readonly signer
  readonly key: KeyId
  readonly index: StatementIndex
  readonly teamFacts = new TeamFacts()
  nowMs = 0
  readonly #standings = new Map<KeyId, { all: number; firstHand: number }>()
  #sequence = 1000

  constructor(
    readonly name: string,
    threshold = 1,
  ) {
    this.signer = signerOf(name)
    this.key = identityId(this.signer.publicKey)
    const standings = {
      of: (key: KeyId) => this.#standings.get(key)?.all ?? 60,
      firstHandOf: (key: KeyId) => this.#standings.get(key)?.firstHand ?? 60,
      hearsayMatters: () => [...this.#standings.values()].some(({ all, firstHand }) => all !== firstHand),
    }
    this.index = new StatementIndex({ me: this.key, threshold, standings })
  }

  get keyring() {
    return this.index.keyringAt(this.nowMs)
  }

  hears(...statements: Verified[]) {
    for (const statement of statements) {
      if (!supersedes(statement, this.index.bySlot.get(statement.key))) continue
      const [previous, next] = this.index.put(statement.key, asStored(statement))
      for (const one of [previous, next])
        if (one && isTeamContent(one.content)) this.teamFacts.set(one, one === next)
    }
  }

  says(content: Readable, sequence = ++this.#sequence) {
    const gist = Person.signed && JSON.stringify([this.name, sequence, content])
    const statement = Person.signed?.get(gist) ?? mustVerify(signStatement(this.signer, content, sequence))
    Person.signed?.set(gist, statement)
    return this.#keep(statement)
  }

  vouchesFor(subject: Subject, terms: Terms = {}) {
    return this.says(vouchFor(subject, terms), terms.sequence)
  }

  vouchesLocallyFor(subject: Subject, terms?: Terms) {
    const vouch = vouchFor(subject, terms)
    this.index.putLocal(`${vouch.name} ${vouch.key}`, vouch)
  }

  /** Vouches for each under their own name. */
  trusts(trust: Trust, ...others: Person[]) {
    for (const other of others) this.vouchesFor(other, { trust })
  }

  withdraws(subject: Subject, terms: Terms = {}) {
    const { name, key } = vouchFor(subject, terms)
    return this.says({ type: 'withdrawal', name, key }, terms.sequence)
  }

  lists(keys: KeyId[], { name = this.name, uses = DEFAULT_USES, sequence }: Terms = {}) {
    return this.says({ type: 'profile', name, keys: keys.map((key) => ({ key, uses })) }, sequence)
  }

  /** Proves that it holds `sshKey(label)` for each label. */
  proves(labels: string[]) {
    return this.says({ type: 'possession', proofs: labels.map((label) => proofBy(label, this.key)) })
  }

  /** This key's word that it is one of a person's devices. */
  consentsTo(person: Person) {
    const terms = { key: this.key, person: person.key }
    return { ...terms, consent: Uint8Array.from(this.signer.sign(deviceConsentBytes(terms))) }
  }

  /** Lists these devices, each labelled with its name. `first` is the key that they agreed to belong to. */
  hasDevices(devices: Person[], first: Person = this) {
    const listed = (one: Person) => ({
      ...one.consentsTo(first),
      label: one.name,
      addedAt: 1,
      removedAt: undefined,
    })
    return this.says({ type: 'devices', devices: devices.map(listed) })
  }

  removesDevice(device: Person, { first = this as Person, sshKeys = [] as KeyId[], at = 2 } = {}) {
    return this.says({ type: 'device-removal', ...device.consentsTo(first), at, sshKeys })
  }

  revokes(sequence?: number) {
    return this.says({ type: 'revoke' }, sequence)
  }

  rotatesTo(next: Person, sequence = ++this.#sequence) {
    return this.#keep(mustVerify(signRotation(this.signer, next.signer, sequence)))
  }

  blocks(other: Person, blocked = true) {
    this.keyring.setBlocked(other.key, blocked)
  }

  /** Gives a key a standing from 0 to 60, and the one that it would have without hearsay. */
  rates(other: Person, all: number, firstHand = all) {
    this.#standings.set(other.key, { all, firstHand })
    this.keyring.standingChanged(other.key)
  }

  ratingOf(subject: Subject, name = (subject as Person).name) {
    return this.keyring.rate(name).find(({ key }) => key === idOf(subject))
  }

  /** Status and sixtieths, such as `partial 20`, or `unknown`. */
  viewOf(subject: Subject, name?: string) {
    const rating = this.ratingOf(subject, name)
    return rating ? `${rating.status} ${rating.sixtieths}` : 'unknown'
  }

  /** What `show` says. */
  shows(subject: Subject, name = (subject as Person).name) {
    const position = this.keyring.rate(name).findIndex(({ key }) => key === idOf(subject))
    return explain(this.keyring, name)[position]
  }

  #keep(statement: Verified) {
    this.hears(statement)
    return statement
  }
}

export function people<const N extends string>(...names: N[]) {
  return Object.fromEntries(names.map((name) => [name, new Person(name)])) as Record<N, Person>
}
