import { messageOf } from '../../base/errors.js'
import { decodeCbor, encodeCbor } from '../../core/cbor.js'
import { secret as secretKind, type Secret } from '../../core/kinds/secret.js'
import { policyOf } from '../../core/policy/state.js'
import { holdingOf } from '../../core/secrets/holding.js'
import { TeamSecrets, type Held, type Version } from '../../core/secrets/state.js'
import type { Team } from '../../core/team/team.js'
import { sealTo, withUnsealer } from '../../crypto/sealed-box.js'
import type { Context } from '../../kernel/context.js'
import type { HeldSecret } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Handover } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { withKeyOf } from './keys.js'

/** The sealed copies of one key that a record keeps. */
const MOST_SEALED = 4

const toBase64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64')
const fromBase64 = (text: string): Buffer => Buffer.from(text, 'base64')

export interface KeeperDeps {
  readonly ledger: Ledger
  readonly teamState: TeamState
}

/**
 * Follows the team's secrets, and keeps a record of each present version with this node's sealed key to it. A
 * former writer can overwrite their own statements, but not these records. It needs no unlocked identity.
 */
export class SecretKeeper {
  readonly #records: Records<'secrets'>
  /** The records' bodies, decoded, by the version's id. */
  readonly #bodies = new Map<string, Secret>()
  #known: TeamSecrets | undefined
  /** Until a secret has been seen, a change to the ledger costs nothing here. */
  #isInUse = false

  constructor(
    private readonly context: Context,
    private readonly deps: KeeperDeps,
  ) {
    this.#records = new Records(context.store, 'secrets')
  }

  async load(): Promise<void> {
    await this.#records.load()
    for (const [id, { body }] of this.#records.entries()) {
      const fields = decodeCbor(fromBase64(body))
      const secret = fields instanceof Map ? secretKind.body.read(fields, new Uint8Array()) : undefined
      if (secret) this.#bodies.set(id, secret)
    }
  }

  /** Call it once all is loaded. */
  start(): void {
    const { ledger, teamState } = this.deps
    const signers = [...ledger.index.byIssuer.keys()]
    this.#isInUse =
      this.#records.size > 0 || signers.some((key) => teamState.facts.countBy(key, secretKind.code) > 0)
    ledger.added.listen(({ statements }) => {
      if (!statements.some(({ content }) => content.type === 'secret' || content.type === 'secret-keys'))
        return
      this.#isInUse = true
      this.#known = undefined
    })
    // At once, since the very next statement may be the writer's removal.
    ledger.changed.listen(() => {
      if (!ledger.isInBulkLoad) this.#look()
    })
    this.#look()
  }

  /** Undefined outside a team, and in one that has never had a secret. */
  get current(): TeamSecrets | undefined {
    return this.#look()
  }

  /** Brings the records up to date as well. */
  #look(): TeamSecrets | undefined {
    const team = this.#isInUse ? this.deps.teamState.team : undefined
    return team && this.#of(team)
  }

  require(): TeamSecrets {
    return this.#of(this.deps.teamState.require())
  }

  /** Every copy of a version's key that has been sealed to this identity. */
  sealedToMe(secrets: TeamSecrets, version: Version): Uint8Array[] {
    const mine = [...secrets.sealingsOf(version, secrets.team.me)]
    return [
      ...(this.#records.get(version.id)?.sealed.map(fromBase64) ?? []),
      ...mine.map(({ sealed }) => sealed()),
    ]
  }

  /** Adds to a rotation the keys, sealed again to the successor. This node may be the only one that has them. */
  handingOver(rest: Handover): Handover {
    return async (old, next, write) => {
      const secrets = this.current
      const moved: [string, HeldSecret][] = []
      await withUnsealer(old, (unseal) => {
        for (const version of [...(secrets?.byName.values() ?? [])].flatMap(({ heads }) => heads)) {
          const record = this.#records.get(version.id)
          if (!record || !secrets) continue
          withKeyOf(version.secret, this.sealedToMe(secrets, version), unseal, (key) =>
            moved.push([version.id, { ...record, sealed: [toBase64(sealTo(next.publicKey, key))] }]),
          )
        }
        return Promise.resolve()
      })
      await rest(old, next, async (changes) => {
        await write([...changes, ...moved.map(([id, record]) => this.#records.changeFor(id, record))])
        // Again, since the write has made this node look at its records as they were.
        this.#store(moved)
      })
    }
  }

  #of(team: Team): TeamSecrets {
    // A node makes a new roster whenever a role or a lease ends, so the time needs no check of its own.
    if (this.#known?.team.roster === team.roster && this.#known.team.facts === team.facts) return this.#known
    const held = this.#records
      .entries()
      .flatMap(([id, { from, person, since, bans, policies }]): Held | [] => {
        const secret = this.#bodies.get(id)
        return secret ? { secret, holding: { from, person, since, bans, policies } } : []
      })
    this.#known = new TeamSecrets(team, this.deps.teamState.membership.hostList, held)
    // While a policy is on its way, this node cannot tell who may write.
    if (policyOf(team).status === 'in-force') this.#record(this.#known)
    return this.#known
  }

  #record(secrets: TeamSecrets): void {
    const heads = new Map(
      [...secrets.byName.values()].flatMap((state) => state.heads.map((one) => [one.id, one] as const)),
    )
    const updates: [string, HeldSecret | undefined][] = []
    for (const [id] of this.#records.entries()) {
      if (heads.has(id)) continue
      updates.push([id, undefined])
      this.#bodies.delete(id)
    }
    for (const [id, version] of heads) {
      const [last, next] = [this.#records.get(id), this.#recordOf(secrets, version)]
      const gistOf = (one: HeldSecret): string =>
        JSON.stringify([one.from, one.person, one.bans, one.policies, one.sealed])
      if (!next) continue
      if (last?.body === next.body && gistOf(last) === gistOf(next)) continue
      updates.push([id, next])
      this.#bodies.set(id, version.secret)
    }
    if (updates.length > 0) this.#store(updates)
  }

  #recordOf(secrets: TeamSecrets, version: Version): HeldSecret | undefined {
    const { team } = secrets
    const last = this.#records.get(version.id)
    const same = last?.from === version.signer ? last : undefined
    const writer = secrets.access.who('write', version.secret.name).get(version.signer)
    const holding = writer
      ? holdingOf(team, writer, same?.since ?? this.context.expiryClock.now())
      : version.holding
    if (!holding) return undefined
    const mine = secrets.soundSealingsOf(version, team.me)
    const isDecoded = same !== undefined && this.#bodies.get(version.id) === version.secret
    return {
      body: isDecoded ? same.body : toBase64(encodeCbor(secretKind.body.write(version.secret))),
      ...holding,
      sealed: [...new Set([...(last?.sealed ?? []), ...mine.map(({ sealed }) => toBase64(sealed()))])].slice(
        0,
        MOST_SEALED,
      ),
    }
  }

  /** The records count at once. If the write fails they are taken back, and made again at the next change. */
  #store(updates: readonly (readonly [string, HeldSecret | undefined])[]): void {
    const { tasks, logger } = this.context
    tasks.add(
      this.#records.setMany(updates).catch((error: unknown) => {
        logger.warn({ error: messageOf(error) }, 'the record of team secrets was not written')
      }),
    )
  }
}
