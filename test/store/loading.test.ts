// A start reads vouches into a table, and fills the indexes in bulk. It must come to the same as taking the
// statements one at a time.
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { fromBinary } from '../../src/base/bytes.js'
import { encodeCbor } from '../../src/core/cbor.js'
import { placeKeys } from '../../src/core/keyring/eviction.js'
import { sshFormOf, type KeyId } from '../../src/core/keys.js'
import { KIND } from '../../src/core/kinds/table.js'
import { vouchSlotOf } from '../../src/core/kinds/vouch.js'
import { writeBody } from '../../src/core/statements/body.js'
import { TRUST_LEVELS } from '../../src/core/trust.js'
import { recallStatement, signRaw, statementId, type Verified } from '../../src/crypto/statements.js'
import { loadStatements } from '../../src/modules/ledger/loading.js'
import { storing } from '../../src/modules/ledger/stored-statement.js'
import { explain } from '../../src/modules/names/explain.js'
import { Store } from '../../src/store/store.js'
import { scratch } from '../support/cli.js'
import { people, Person, sshKey, vouchFor } from '../support/people.js'

async function newStore() {
  const store = await Store.open(join(scratch(), 'store'))
  onTestFinished(() => store.close())
  return store
}

/** Two nodes with the same statements. One heard them in turn, and the other read them from a store. */
async function twins(store: Store, statements: Verified[]) {
  const [hearing, started] = [new Person('me', 0.5), new Person('me', 0.5)]
  hearing.hears(...statements)
  const held = statements.filter(({ key, id }) => hearing.index.bySlot.get(key)?.id === id)
  await store.write(held.map(storing))
  started.index.load(await loadStatements(store))
  await store.write(held.map(({ key }) => ({ table: 'statements', key })))
  return [hearing, started]
}

function stateOf({ index, keyring }: Person) {
  const { wordsByName, wordsByKey, wordsByIssuer } = keyring.facts
  const names = [...keyring.names()].sort()
  const keys = [...wordsByKey.keys()].sort()
  const issuers = [...wordsByIssuer.keys()].sort()
  const { facts, network } = keyring
  const isVouchedFor = (key: KeyId) =>
    [key, ...facts.vouchesFor(key).map(({ issuer }) => issuer)].some(
      (one) => network.distanceOf(one) !== undefined,
    )
  for (const key of [...keys, ...issuers])
    expect(keyring.isInWeb(key)).toBe([key, ...facts.devices.personsOf(key)].some(isVouchedFor))
  return {
    digest: index.bySlot.digest(),
    statements: Array.from(index.bySlot.entries(), ({ key, id, sequence, issuer, content, units }) => {
      return { key, id, sequence, issuer, content, units }
    }),
    shares: [index.units, index.byIssuer],
    names: names.map((name) => [name, [...wordsByName.get(name)].length, explain(keyring, name)]),
    keys: keys.map((key) => [key, [...wordsByKey.get(key)].length, keyring.network.distanceOf(key)]),
    issuers: issuers.map((key) => [key, [...wordsByIssuer.get(key)].length, keyring.isInWeb(key)]),
    placed: new Map(Array.from(placeKeys(keyring), ([key, { distance }]) => [key, distance])),
    expiring: keyring.facts.expiring.size,
  }
}

test('a node that has started answers as one that never stopped, whatever happens next', async () => {
  const cast = ['me', 'a', 'b', 'c', 'd', 'e'].map((name) => new Person(name))
  const anyone = fc.constantFrom(...cast)
  const other = fc.constantFrom(...cast.slice(1))
  const plain: KeyId[] = [sshKey('one'), sshFormOf(cast[1].key), `age:${'09'.repeat(32)}`]
  const subject = fc.constantFrom(...cast.map(({ key }) => key), ...plain)
  const terms = fc.record({
    name: fc.constantFrom('x', 'y'),
    trust: fc.constantFrom(...TRUST_LEVELS, 'high'),
    uses: fc.subarray(['host', 'login', 'sign'] as const, { minLength: 1 }),
    sequence: fc.constantFrom(0, 1, 300, 2 ** 41, Number.MAX_SAFE_INTEGER),
    expiresAt: fc.constantFrom(undefined, undefined, undefined, undefined, 3),
  })
  const said = fc.tuple(anyone, subject, terms)
  const statement = fc.oneof(
    { weight: 30, arbitrary: said.map(([who, key, t]) => who.vouchesFor(key, t)) },
    { weight: 6, arbitrary: said.map(([who, key, t]) => who.withdraws(key, t)) },
    { weight: 2, arbitrary: said.map(([who, , t]) => who.lists([plain[0]], t)) },
    fc.tuple(other, other).map(([who, next]) => who.rotatesTo(next, 1)),
    fc.tuple(other, other).map(([who, device]) => who.hasDevices(who === device ? [] : [device])),
    other.map((who) => who.revokes(1)),
  )
  const change = fc.oneof(
    { weight: 8, arbitrary: statement.map((one) => (me: Person) => me.hears(one)) },
    {
      weight: 3,
      arbitrary: fc.nat().map((number) => ({ index }: Person) => {
        const held = [...index.bySlot.entries()]
        if (held.length > 0) index.put(held[number % held.length].key, undefined)
      }),
    },
    fc.nat(5).map((nowMs) => (me: Person) => (me.nowMs = nowMs)),
    fc.tuple(other, fc.boolean()).map((block) => (me: Person) => me.blocks(...block)),
    said.map(
      ([, key, t]) =>
        (me: Person) =>
          me.vouchesLocallyFor(key, t),
    ),
    anyone.map(
      ({ key }) =>
        (me: Person) =>
          me.index.becomeKey(key),
    ),
  )
  const store = await newStore()
  const stored = fc.array(statement, { minLength: 5, maxLength: 80, size: 'max' })
  const changes = fc.array(change, { maxLength: 10, size: 'max' })
  await fc.assert(
    fc.asyncProperty(stored, changes, fc.nat(2), async (statements, steps, unasked) => {
      const [hearing, started] = await twins(store, statements)
      // The graph is built at the first question, so some changes come before that.
      for (const [number, step] of [() => undefined, ...steps].entries()) {
        for (const one of [hearing, started]) step(one)
        if (number >= unasked) expect(stateOf(started)).toEqual(stateOf(hearing))
      }
    }),
    { seed: 3, numRuns: 60 },
  )
})

test('so does one with more rows than a sheet has', async () => {
  const cast = ['me', ...Array.from({ length: 150 }, (_, i) => `p${i}`)].map((name) => new Person(name))
  const statements = cast.flatMap((who, i) =>
    Array.from({ length: 8 }, (_, turn) =>
      who.vouchesFor(cast[(7 * i + 11 * turn + 1) % cast.length], { trust: TRUST_LEVELS[(i + turn) % 4] }),
    ),
  )
  const [hearing, started] = await twins(await newStore(), statements)
  expect(started.index.facts.loaded?.table.size).toBe(1208)
  expect(stateOf(started)).toEqual(stateOf(hearing))
  for (const { index } of [hearing, started])
    for (const [i, { key }] of statements.entries()) if (i % 5 > 0) index.put(key, undefined)
  expect(stateOf(started)).toEqual(stateOf(hearing))
})

test('vouches that have one slot are still told apart by what they say', async () => {
  const slot = fromBinary(vouchSlotOf({ name: 'cy', key: sshKey('cy') }))
  const contents = Array.from({ length: 20 }, (_, i) => vouchFor(sshKey(`key ${i}`), { name: 'cy' }))
  const statements = [...contents, ...contents].map((content, i) => {
    const body = encodeCbor(writeBody(content))
    const wire = signRaw(new Person(`p${i}`).signer, {
      version: 1,
      kind: KIND.vouch,
      slot,
      sequence: 1,
      body,
    })
    return recallStatement(wire, statementId(wire))!
  })
  const [hearing, started] = await twins(await newStore(), statements)
  expect(stateOf(started)).toEqual(stateOf(hearing))
})

test('a vouch with any byte changed, cut short or filed elsewhere is damage, though the table adds up', async () => {
  const { ana, ben, cy } = people('ana', 'ben', 'cy')
  const store = await newStore()
  const { key, value } = storing(ben.vouchesFor(cy)) as { key: string; value: Uint8Array }
  const byAna = storing(ana.vouchesFor(cy))
  await store.write([byAna])
  const flipped = (bytes: Uint8Array, at: number) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1)
  const faults = [
    ...Array.from(value, (_, at) => ({ key, value: flipped(value, at) })),
    ...[0, 5, 40, value.length - 1].map((length) => ({ key, value: value.subarray(0, length) })),
    ...[0, 1, 32, 33, 34, 35, 50].map((at) => ({
      key: flipped(fromBinary(key), at).toString('latin1'),
      value,
    })),
    ...[key.slice(0, -1), `${key}\0`].map((elsewhere) => ({ key: elsewhere, value })),
  ]
  for (const fault of faults) {
    await store.write([{ table: 'statements', ...fault }])
    await expect(loadStatements(store)).rejects.toMatchObject({ code: 'DAMAGED' })
    await store.write([{ table: 'statements', key: fault.key }])
  }
  await store.write([{ table: 'statements', key, value }])
  expect((await loadStatements(store)).all.length).toBe(2)
})
