import { toHex } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes, plural, someOf } from '../../base/text.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { tagOf, versionId, type Heard, type Secret, type SecretHeader } from '../../core/kinds/secret.js'
import type { SecretKeys } from '../../core/kinds/secret-keys.js'
import { policyOf } from '../../core/policy/state.js'
import { namesOf, type User, type Users } from '../../core/secrets/access.js'
import { heardBy } from '../../core/secrets/heard.js'
import { pack, type Due } from '../../core/secrets/packing.js'
import type { TeamSecrets, Version } from '../../core/secrets/state.js'
import { withUnsealer, type Unsealer } from '../../crypto/sealed-box.js'
import { sealValue } from '../../crypto/secret-value.js'
import { equal } from '../../guard/bytes.js'
import type { Context } from '../../kernel/context.js'
import type { SecretChoresDeps } from './chores.js'
import { bindingOf, canBeSealedTo, sealPacks, withKeys, withValueOf } from './keys.js'
import { hasValue, isListed } from './listing.js'
import { noSuchSecret, refusal } from './reading.js'
import type { SecretsWritten } from './views.js'

/** Without a value, it removes the secret. */
export interface Entry {
  readonly name: string
  readonly value: Uint8Array | undefined
}

interface Drafted extends SecretsWritten {
  readonly contents: readonly (SecretKeys | Secret)[]
}

export class SecretWriter {
  constructor(
    private readonly context: Context,
    private readonly deps: SecretChoresDeps,
  ) {}

  /** Throws if any of it would be refused. It needs no unlocked identity. */
  check(entries: readonly Entry[]): void {
    const secrets = this.deps.secretKeeper.require()
    const { access, team, byName } = secrets
    this.deps.recoveryGate.requireReleased('changes to secrets')
    requireWholePolicy(secrets)
    for (const { name, value } of entries) {
      const state = byName.get(name)
      if (!access.may('write', name, team.me)) throw refusal(secrets, 'write', name)
      if (!value && !(state && isListed(state))) throw noSuchSecret(secrets, name)
      if (value) requireReadable(secrets, name, value)
    }
    const present = new Set([...byName.values()].filter(hasValue).map(({ name }) => name))
    const added = entries.filter(({ name, value }) => value && !present.has(name))
    if (added.length === 0 || present.size + added.length <= LIMITS.secrets) return
    throw new KithError('TOO_LARGE', {
      message: `a team can have at most ${plural(LIMITS.secrets, 'secret')}`,
      hint: 'remove some that are not used',
    })
  }

  /** Writes all of them, or none. */
  write(entries: readonly Entry[]): Promise<SecretsWritten> {
    const { author, identity, ledger, secretKeeper } = this.deps
    return author.change(async (signer) => {
      for (;;) {
        this.check(entries)
        const secrets = secretKeeper.require()
        const { contents, ...written } = await identity.use((key) =>
          withUnsealer(key, (unseal) => this.#draft(secrets, entries, unseal)),
        )
        // A removal may have come while the keys were sealed.
        if (!haveSameReaders(secrets, secretKeeper.require(), entries)) continue
        await ledger.commit(
          contents.map((content) => author.sign(signer, content)),
          'self',
        )
        return written
      }
    })
  }

  #draft(secrets: TeamSecrets, entries: readonly Entry[], unseal: Unsealer): Promise<Drafted> {
    const [heard, warnings] = [heardBy(secrets.team), new Set<string>()]
    const sealable = new Map<Users, User[]>()
    const readersOf = (name: string): User[] => {
      const all = secrets.access.who('read', name)
      const some = sealable.get(all) ?? [...all.values()].filter(({ key }) => canBeSealedTo(key))
      if (some.length < all.size)
        warnings.add(
          `nothing can be encrypted to the key of ${someOf(namesOf([...all.values()].filter((one) => !some.includes(one))))}`,
        )
      sealable.set(all, some)
      return some
    }
    return withKeys(entries.length, async (keyAt) => {
      const [keys, due, versions] = [new Map<string, Buffer>(), [] as Due[], [] as Secret[]]
      const results = entries.map(({ name, value }, at) => {
        const { heads = [], doubted = [], all = [] } = secrets.byName.get(name) ?? {}
        const same = value ? all.filter((version) => this.#hasValue(secrets, version, value, unseal)) : []
        const knownTo = [...new Set(same.flatMap((version) => secrets.exposedTo(version)))].sort()
        if (knownTo.length > 0)
          warnings.add(`that value of ${name} is still one that ${someOf(knownTo)} could read`)
        const to = value ? readersOf(name) : []
        const [sole] = heads.length + doubted.length === 1 ? heads : []
        const changed =
          !sole || !same.includes(sole) || secrets.unserved(sole).some((one) => to.includes(one))
        if (changed) {
          const header = this.#headerOf(secrets, name, heard, knownTo)
          const sealed = value && sealValue(keyAt(at), value, bindingOf(header))
          const secret: Secret = {
            ...{ type: 'secret', ...header, held: undefined },
            value: sealed && { check: toHex(sealed.check), bytes: sealed.bytes },
          }
          versions.push(secret)
          keys.set(versionId(secret), keyAt(at))
          if (value) due.push({ id: versionId(secret), to })
        }
        return { name, changed, readers: namesOf(to) }
      })
      const packs = pack(secrets, due, new Set(versions.map(({ name }) => name)))
      const contents = [...(await sealPacks(secrets.team.charter.team, packs, keys)), ...versions]
      return { contents, secrets: results, warnings: [...warnings] }
    })
  }

  /** Setting a value again must not hide who has had it. A writer who cannot read has no way to tell. */
  #hasValue(secrets: TeamSecrets, version: Version, value: Uint8Array, unseal: Unsealer): boolean {
    let isSame = false
    withValueOf(version.secret, this.deps.secretKeeper.sealedToMe(secrets, version), unseal, (its) => {
      isSame = equal(its, value)
    })
    return isSame
  }

  #headerOf({ team, byName }: TeamSecrets, name: string, heard: Heard, knownTo: string[]): SecretHeader {
    const earlier = (byName.get(name)?.all ?? []).map(({ id, secret }) => ({ id, ...secret }))
    const afterMine = earlier.flatMap(({ author, at }) => (author === team.me ? at + 1 : []))
    return {
      team: team.charter.team,
      name,
      author: team.me,
      at: Math.min(Math.max(Math.floor(this.context.expiryClock.now()), ...afterMine), LATEST_TIME_MS),
      replaces: earlier
        .slice(0, LIMITS.secretReplaces)
        .map(({ id, author, at }) => ({ id, author: tagOf(author), at })),
      heard,
      knownTo: knownTo.slice(0, LIMITS.secretKnownTo),
    }
  }
}

function haveSameReaders(before: TeamSecrets, after: TeamSecrets, entries: readonly Entry[]): boolean {
  const sets = new Map(entries.map(({ name }) => [before.access.who('read', name), name]))
  return [...sets].every(([readers, name]) =>
    [...readers.keys()].every((key) => after.access.may('read', name, key)),
  )
}

function requireWholePolicy({ team }: TeamSecrets): void {
  const { status } = policyOf(team)
  if (status === 'in-force' || status === 'none') return
  const [why, hint] = {
    incomplete: ['has not all arrived', "keep the daemon connected to an admin's node, and try again"],
    unreadable: ['was made by a later release', 'upgrade Kith'],
    lapsed: ['has lost its quorum', 'ask the admins to look at "kith team pending"'],
  }[status] as [string, string]
  throw new KithError('TEAM_NOT_READY', {
    message: `the policy ${why}, so this node cannot tell who may read`,
    hint,
  })
}

function requireReadable({ access, team }: TeamSecrets, name: string, value: Uint8Array): void {
  if (value.length > LIMITS.secretBytes) {
    throw new KithError('TOO_LARGE', {
      message: `the value of ${name} is over ${formatBytes(LIMITS.secretBytes)}`,
      hint: 'encrypt a larger file with age, and keep its key here',
    })
  }
  const readers = [...access.who('read', name).values()]
  // A key that has been rotated keeps its roles for a while, but its owner has destroyed it.
  if (readers.some(({ key }) => team.world.successorsOf(key).length === 0)) return
  if (readers.length > 0) {
    throw new KithError('TEAM_NOT_READY', {
      message: `every reader of ${name} has rotated to a key that has no roles yet, so its value would be lost`,
      hint: `an admin moves the roles of ${someOf(namesOf(readers))} with "kith team approve"; then set it again`,
    })
  }
  throw new KithError('REFUSED', {
    message: `nobody may read ${name} yet, so its value would be lost`,
    hint: 'add someone who runs Kith to "read" under [[secrets]] in the policy file',
  })
}
