// Users have files like these. A failure here calls for a migration, never for new fixtures.
// Every key in them is a throwaway.
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Level } from 'level'
import { expect, onTestFinished, test } from 'vitest'
import { silentLogger } from '../../src/base/logger.js'
import type { Readable } from '../../src/core/kinds/content.js'
import { identityId } from '../../src/core/keys.js'
import { throwawaySigner } from '../../src/crypto/signature.js'
import { signStatement } from '../../src/crypto/statements.js'
import { readBundle } from '../../src/formats/exchange/bundle.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { facadeOf } from '../../src/node/library.js'
import { startRuntime } from '../../src/node/runtime.js'
import { RecoveryGate } from '../../src/kernel/recovery-gate.js'
import { mustVerify } from '../../src/modules/identity/author.js'
import { readCertificate } from '../../src/modules/identity/succession.js'
import { Timekeeper } from '../../src/kernel/timekeeper.js'
import { openKeyFile } from '../../src/store/key-file.js'
import { readSpare } from '../../src/store/spare-file.js'
import { Store } from '../../src/store/store.js'
import type { Table } from '../../src/store/tables.js'
import { scratch } from '../support/cli.js'
import { ManualClock } from '../support/manual-clock.js'
import { people, Person, proofBy, signerOf, sshKey } from '../support/people.js'
import { readKeptBans, writeKeptBans } from '../../src/store/kept-ban-records.js'
import { teamSamples } from './team-samples.js'

const pathOf = (name: string) => fileURLToPath(new URL(`../fixtures/formats/${name}`, import.meta.url))
const read = (name: string) => readFileSync(pathOf(name))
const { ben, cy, dee, eve, fay } = people('ben', 'cy', 'dee', 'eve', 'fay')

const STATEMENTS: [string, Person, object][] = [
  ['vouch', ben, { type: 'vouch', name: 'cy', key: cy.key, trust: 'high', uses: [] }],
  [
    'vouch-ssh',
    ben,
    { type: 'vouch', name: 'db', key: sshKey('db'), trust: 'none', uses: ['host'], expiresAt: 4e12 },
  ],
  ['withdrawal', ben, { type: 'withdrawal', name: 'eve', key: eve.key }],
  [
    'profile',
    ben,
    { type: 'profile', name: 'ben', keys: [{ key: sshKey('laptop'), uses: ['login', 'sign'] }] },
  ],
  [
    'node',
    ben,
    {
      type: 'node',
      nodeKey: Uint8Array.from(signerOf('node').publicKey),
      addresses: ['/ip4/127.0.0.1/tcp/7470'],
    },
  ],
  ['rotate', cy, { type: 'rotate', successor: dee.key, consent: expect.any(Uint8Array) }],
  ['revoke', eve, { type: 'revoke' }],
]

test.each(STATEMENTS)('a version 1 %s is read, and written again byte for byte', (name, issuer, content) => {
  const wire = read(`statements-v1/${name}.cbor`)
  const statement = mustVerify(wire)
  expect([statement.issuer, statement.content]).toEqual([issuer.key, content])
  expect(
    Buffer.from(signStatement(issuer.signer, statement.content as Readable, statement.sequence)),
  ).toEqual(wire)
})

test('a version 1 proof of possession is read, holds, and is written again byte for byte', () => {
  const wire = read('statements-v1/possession.cbor')
  const [statement, reader] = [mustVerify(wire), new Person('reader')]
  const content = { type: 'possession', proofs: [proofBy('laptop', ben.key)] } as const
  expect(Buffer.from(signStatement(ben.signer, content, statement.sequence))).toEqual(wire)
  reader.hears(statement, mustVerify(read('statements-v1/profile.cbor')))
  expect(reader.keyring.facts.provedKeysOf(ben.key)).toEqual([sshKey('laptop')])
})

test('version 1 of a list of devices, and of a removal, is read, holds, and is written again byte for byte', () => {
  const [list, removal] = ['devices', 'device-removal'].map((name) =>
    mustVerify(read(`statements-v1/${name}.cbor`)),
  )
  for (const { content, sequence, wire } of [list, removal])
    expect(Buffer.from(signStatement(ben.signer, content as Readable, sequence))).toEqual(wire)
  const reader = new Person('reader')
  reader.hears(list, removal)
  expect(reader.keyring.facts.devices.of(ben.key)).toEqual([
    { key: new Person('desk').key, label: 'desk', addedAt: 1, removal: undefined },
    {
      key: new Person('tablet').key,
      label: 'tablet',
      addedAt: 1,
      removal: { by: ben.key, at: 2, sshKeys: [sshKey('tablet')] },
    },
  ])
})

test.each(Object.entries(teamSamples()))(
  'a version 1 team %s is read, and written again byte for byte',
  (name, content) => {
    const wire = read(`team-v1/${name}.cbor`)
    const statement = mustVerify(wire)
    expect(statement.issuer).toBe(ben.key)
    expect(statement.content).toEqual(
      'proof' in content ? { ...content, proof: expect.any(Uint8Array) } : content,
    )
    expect(Buffer.from(signStatement(ben.signer, content, statement.sequence))).toEqual(wire)
  },
)

test("version 1 of a node's kept bans is read, and written again the same", () => {
  const records = JSON.parse(read('team-v1/kept-bans.json').toString())
  expect(readKeptBans(records)).toEqual(teamSamples().part.bans)
  expect(writeKeptBans(teamSamples().part.bans)).toEqual(records)
})

test('a version 1 spare is read', () => {
  const { key, ...rest } = readSpare(read('team-v1/spare.key'))
  onTestFinished(() => key.wipe())
  expect(rest).toEqual({ team: '7e'.repeat(16), charter: teamSamples().grant.charter })
  expect(key.sign(Buffer.from('x'))).toEqual(signerOf('ben-spare').sign(Buffer.from('x')))
})

test('a version 1 bundle and revocation certificate are read', () => {
  const { blocks } = readBundle(read('statements-v1/bundle.pem'), 'bundle')
  expect(blocks.map(({ wire }) => wire)).toEqual(
    STATEMENTS.map(([name]) => read(`statements-v1/${name}.cbor`)),
  )
  expect(readCertificate(read('statements-v1/revocation.pem')).issuer).toBe(ben.key)
})

test.each([
  ['clear', undefined],
  ['protected', Buffer.from('throwaway')],
])('a version 1 %s key file opens', async (name, passphrase) => {
  const { key } = await openKeyFile(pathOf(`keys-v1/${name}.key`), passphrase)
  expect(key.sign(Buffer.from('x'))).toEqual(ben.signer.sign(Buffer.from('x')))
})

test('a version 1 home opens with what each table held', async () => {
  const home = scratch()
  cpSync(pathOf('home-v1'), home, { recursive: true })
  // One record a line: its key and its value, in hex.
  const records = read('home-v1/store.txt')
    .toString()
    .trim()
    .split('\n')
    .map((line) => line.split(' '))
  const db = new Level(join(home, 'store'), { keyEncoding: 'hex', valueEncoding: 'hex' })
  await db.batch(records.map(([key, value]) => ({ type: 'put', key, value })))
  await db.close()
  expect(String.fromCharCode(...new Set(records.map(([key]) => parseInt(key.slice(0, 2), 16))))).toBe(
    'acdefhijklmnoprstw',
  )

  const { nowMs, digest, token, ...id } = JSON.parse(read('home-v1/expected.json').toString())
  const runtime = await startRuntime({
    home,
    offline: true,
    clock: Object.assign(new ManualClock(), { nowMs }),
  })
  onTestFinished(() => runtime.stop())
  const [node, { book, envelopes, ledger, reputations, context }] = [facadeOf(runtime), runtime.components]

  expect(node.id()).toMatchObject({ name: 'ana', ...id })
  expect(node.status()).toMatchObject({ digest, lastSync: expect.stringMatching(/^20/) })
  expect(context.settings.threshold).toBe(0.5)
  expect((await node.list()).map(({ name, type }) => `${name} ${type}`)).toEqual([
    'ana kith',
    'ben kith',
    'ben ssh',
    'cy kith',
    'db ssh',
    'gus kith',
    'private ssh',
  ])
  expect(node.get('cy')).toMatchObject([{ key: keyText(dee.key) }])
  expect(node.show('private')).toMatchObject([{ uses: ['sign'], vouchers: [{ local: true }] }])
  expect(node.peers()).toContainEqual(
    expect.objectContaining({ name: 'ben', state: 'pinned', alias: 'Ben at work' }),
  )
  expect(ledger.keyring.facts.lineage.barOf(fay.key)).toBe('blocked')
  expect(reputations.own(ben.key)).toBeCloseTo(0.46)
  expect(reputations.claimsAbout(ben.key)).toMatchObject([{ score: 0.25 }])
  expect(await node.inbox()).toMatchObject([{ from: 'gus', text: 'hello' }])
  expect(node.outbox()).toMatchObject([{ to: 'gus', delivered: false }])
  expect(book.entries().flatMap(([, { addresses }]) => addresses)).toContainEqual(
    expect.stringContaining('/ip4/127.0.0.1/'),
  )
  expect(node.team.status()).toMatchObject({
    name: 'acme',
    quorum: 1,
    admins: [{ name: 'ana', hasSpare: true }],
  })
  expect(runtime.components.recoveryGate.isOn).toBe(true)
  expect(runtime.components.introductions.get(token)).toMatchObject({
    terms: { name: 'hal', uses: 1 },
    used: [],
  })
  expect(await node.outputs.list()).toMatchObject([
    { format: 'authorized-keys', path: '/nonexistent/kith/authorized_keys', role: 'prod', options: 'no-pty' },
  ])
  expect(envelopes.nonces).toBeGreaterThan(0)
  const isOutdated = (issuer: Person, sequence: number) =>
    ledger.isOutdated(issuer.vouchesFor(fay, { sequence }))
  expect([
    isOutdated(ben, 1999),
    isOutdated(ben, 2000),
    isOutdated(dee, 3000),
    isOutdated(dee, 3001),
  ]).toEqual([true, false, true, false])
})

test('the version 1 records of a hold and of the time still read', async () => {
  const store = await Store.open(scratch())
  onTestFinished(() => store.close())
  const lines = read('store-v1/records.txt').toString().trim().split('\n')
  await store.write(
    lines
      .map((line) => line.split(' '))
      .map(([table, key, value]) => ({ table: table as Table, key, value: Buffer.from(value) })),
  )
  // The system clock is a day behind the stored count, and the machine has run for a second more.
  const clock = Object.assign(new ManualClock(), { uptime: () => ({ boot: 'a-boot', ms: 6000 }) })
  const [hold, time] = [new RecoveryGate(store), new Timekeeper(clock, store, silentLogger)]
  await Promise.all([hold.load(), time.load()])
  const source = identityId(throwawaySigner(Buffer.alloc(32, 1)).publicKey)
  expect([hold.isOn, hold.hasGaps, hold.acceptsAsSource([source]), hold.acceptsAsSource([ben.key])]).toEqual([
    true,
    true,
    true,
    false,
  ])
  expect(time.status().expiry).toBe('2030-01-02T00:00:01.000Z')
})
