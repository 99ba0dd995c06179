// What an unlocked node signs by itself for the team's secrets. None of it decides anything new.
import { codeOf, messageOf } from '../../base/errors.js'
import { MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { Secret } from '../../core/kinds/secret.js'
import type { SecretKeys } from '../../core/kinds/secret-keys.js'
import { policyOf } from '../../core/policy/state.js'
import type { User } from '../../core/secrets/access.js'
import { mayBeGiven } from '../../core/secrets/heard.js'
import { pack, type Due } from '../../core/secrets/packing.js'
import type { TeamSecrets, Version } from '../../core/secrets/state.js'
import { withUnsealer, type Unsealer } from '../../crypto/sealed-box.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Author, Identity } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { SecretKeeper } from './keeper.js'
import { canBeSealedTo, sealPacks, withKeyOf, withKeys } from './keys.js'

export interface SecretChoresDeps {
  readonly identity: Identity
  readonly author: Author
  readonly ledger: Ledger
  readonly recoveryGate: RecoveryGate
  readonly secretKeeper: SecretKeeper
}

interface Work {
  /** Copies of the versions that count here only because this node had them in time. */
  readonly copies: readonly Secret[]
  /** The versions whose keys this node has, and other readers lack. */
  readonly serving: readonly { version: Version; to: User[] }[]
}

/** The pause after a change, so that the rest of a sync comes first. */
const SETTLE_MS = 300

export class SecretChores {
  readonly #work = new WeakMap<TeamSecrets, Work>()
  /** When this node's turn comes, while there is work. */
  #turnMs: number | undefined

  constructor(
    private readonly context: Context,
    private readonly deps: SecretChoresDeps,
  ) {}

  start(): void {
    const { scheduler, events, clock } = this.context
    const job = scheduler.add('secrets', MINUTE_MS, async () => {
      const secrets = this.deps.identity.locked || !this.areDue ? undefined : this.deps.secretKeeper.current
      this.#turnMs = secrets && (this.#turnMs ?? clock.now() + this.#patienceMs(secrets))
      if (this.#turnMs === undefined) return
      if (clock.now() < this.#turnMs) {
        job.soon(this.#turnMs - clock.now())
        return
      }
      this.#turnMs = undefined
      await this.#sign()
    })
    this.deps.ledger.changed.listen(() => job.soon(SETTLE_MS))
    events.listen((event) => {
      if (event.event === 'lock' && !event.locked) job.soon()
    })
  }

  get areDue(): boolean {
    const { secretKeeper, ledger, recoveryGate } = this.deps
    const secrets = recoveryGate.isOn || ledger.isInBulkLoad ? undefined : secretKeeper.current
    if (!secrets || ledger.keyring.facts.lineage.barOf(secrets.team.me)) return false
    const { copies, serving } = this.#workIn(secrets)
    return copies.length + serving.length > 0
  }

  /** For a command that may have the key open, and may have no daemon after it. It never fails that command. */
  async tend(): Promise<void> {
    try {
      if (this.areDue) await this.#sign()
    } catch (error) {
      if (codeOf(error) === 'LOCKED') return
      this.context.logger.warn({ error: messageOf(error) }, 'team secrets were not passed on')
    }
  }

  /**
   * A thousand servers may all hear of a new reader at once. Each waits by its place among the readers, so that
   * the first few that are running answer, and the rest see that they have.
   */
  #patienceMs(secrets: TeamSecrets): number {
    const [first] = this.#workIn(secrets).serving
    const others = first ? secrets.soundSealingsOf(first.version).map(({ key }) => key) : []
    return SECOND_MS * Math.log2(1 + new Set(others.filter((key) => key < secrets.team.me)).size)
  }

  #workIn(secrets: TeamSecrets): Work {
    const known = this.#work.get(secrets)
    if (known) return known
    const { team, access } = secrets
    const heads =
      policyOf(team).status === 'in-force' ? [...secrets.byName.values()].flatMap((one) => one.heads) : []
    const sealable = new Map<string, boolean>()
    const isSealable = ({ key }: User): boolean =>
      sealable.set(key, sealable.get(key) ?? canBeSealedTo(key)).get(key) === true
    const work = {
      copies: heads.flatMap(({ secret, holding }) =>
        holding && access.may('write', secret.name, team.me) ? { ...secret, held: holding } : [],
      ),
      serving: heads.flatMap((version) => {
        const lacking = access.may('read', version.secret.name, team.me) ? secrets.unserved(version) : []
        if (lacking.length === 0 || this.deps.secretKeeper.sealedToMe(secrets, version).length === 0)
          return []
        const to = lacking.filter(mayBeGiven(team, version.secret)).filter(isSealable)
        return to.length > 0 ? { version, to } : []
      }),
    }
    this.#work.set(secrets, work)
    return work
  }

  #sign(): Promise<void> {
    const { author, identity, ledger, secretKeeper } = this.deps
    return author.change(async (signer) => {
      const secrets = secretKeeper.current
      if (!secrets) return
      const keys = await identity.use((key) => withUnsealer(key, (unseal) => this.#sealed(secrets, unseal)))
      // A removal may have come while the keys were sealed. The job runs again after any change.
      if (secretKeeper.require().team.roster !== secrets.team.roster) return
      const contents = [...keys, ...this.#workIn(secrets).copies]
      await ledger.commit(
        contents.map((content) => author.sign(signer, content)),
        'self',
      )
    })
  }

  #sealed(secrets: TeamSecrets, unseal: Unsealer): Promise<SecretKeys[]> {
    const { serving } = this.#workIn(secrets)
    return withKeys(serving.length, (keyAt) => {
      const keys = new Map<string, Buffer>()
      const due = serving.flatMap(({ version, to }, at): Due | [] => {
        const sealed = this.deps.secretKeeper.sealedToMe(secrets, version)
        if (!withKeyOf(version.secret, sealed, unseal, (key) => key.copy(keyAt(at)))) return []
        keys.set(version.id, keyAt(at))
        return { id: version.id, to }
      })
      return sealPacks(secrets.team.charter.team, pack(secrets, due, new Set()), keys)
    })
  }
}
