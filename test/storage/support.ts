import { encodeCbor } from '../../src/core/cbor.js'
import { identityId, type KeyId } from '../../src/core/keys.js'
import type { Readable } from '../../src/core/kinds/content.js'
import { KIND } from '../../src/core/kinds/table.js'
import type { Trust } from '../../src/core/trust.js'
import { sha256, throwawaySigner, type Signer } from '../../src/crypto/signature.js'
import { signRaw, signStatement } from '../../src/crypto/statements.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import type { Ledger } from '../../src/modules/ledger/ledger.js'
import type { LocalSwarm } from '../../src/sim/swarm.js'
import type { Table } from '../../src/store/store.js'
import { until } from '../support/swarm.js'

export const LIMIT = { maxStatements: 200, maxPending: 50 }
export const ROOMY = { maxStatements: 1_000_000, maxPending: 1_000_000 }

let sequence = 1_000

/** Someone who signs statements and runs no node. */
export class Person {
  readonly signer: Signer
  readonly id: KeyId

  constructor(readonly name: string) {
    this.signer = throwawaySigner(sha256(Buffer.from(name)))
    this.id = identityId(this.signer.publicKey)
  }

  get key(): string {
    return keyText(this.id)
  }

  says(content: Readable, at = ++sequence): Uint8Array {
    return signStatement(this.signer, content, at)
  }

  vouches(other: Person, trust: Trust = 'none', name = other.name, at?: number): Uint8Array {
    return this.says({ type: 'vouch', name, key: other.id, trust, uses: [] }, at)
  }

  withdraws(other: Person, name = other.name, at?: number): Uint8Array {
    return this.says({ type: 'withdrawal', name, key: other.id }, at)
  }

  /** Vouches that only take up room. */
  chatters(count: number): Uint8Array[] {
    return times(count, () => this.vouches(this, 'none', `noise${sequence}`))
  }

  /** A statement of a later version that counts for so many units. */
  pads(units: number, kind: number = KIND.profile): Uint8Array {
    const body = encodeCbor(new Uint8Array(units * 512 - 200))
    return signRaw(this.signer, { version: 2, kind, slot: new Uint8Array(), sequence: ++sequence, body })
  }
}

export const times = <T>(count: number, make: (i: number) => T): T[] =>
  Array.from({ length: count }, (_, i) => make(i))

export const crowd = (prefix: string, count: number): Person[] =>
  times(count, (i) => new Person(`${prefix}${i}`))

export const ledgerOf = (swarm: LocalSwarm, label: string): Ledger => swarm.runtimeOf(label).components.ledger

export async function stored(swarm: LocalSwarm, label: string, table: Table) {
  const found = { records: 0, bytes: 0 }
  await swarm.runtimeOf(label).components.context.store.scan(table, (key, value) => {
    found.records++
    found.bytes += key.length + value.length
  })
  return found
}

/** Waits until each node, with storage reviewed in between, has had four idle pulls in a row and the same roomVersion. */
export async function quiet(swarm: LocalSwarm, ...labels: string[]): Promise<void> {
  const idle = new Map(labels.map((label) => [label, 0]))
  const restart = (): void => labels.forEach((label) => idle.set(label, 0))
  const stops = labels.map((label) =>
    swarm.node(label).watch((event) => {
      if (event.event !== 'sync') return
      if (event.fetched > 0 || event.rounds > 1) restart()
      else idle.set(label, (idle.get(label) ?? 0) + 1)
    }),
  )
  await until(
    async () => {
      if ([...idle.values()].some((count) => count < 4)) return false
      const state = (): string =>
        labels
          .map((label) => `${ledgerOf(swarm, label).roomVersion} ${swarm.node(label).status().digest}`)
          .join()
      const before = state()
      for (const label of labels) await ledgerOf(swarm, label).review()
      if (state() === before) return true
      restart()
      return false
    },
    { what: 'syncing to go quiet' },
  )
  for (const stop of stops) stop()
}

/** Counts the statements that a node fetches from now on. */
export function countFetched(swarm: LocalSwarm, label: string): () => number {
  let fetched = 0
  swarm.node(label).watch((event) => {
    if (event.event === 'sync') fetched += event.fetched
  })
  return () => fetched
}
