import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ask } from '../support/api.js'
import { kithAt, LOOPBACK, newPerson, scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'
import { failure, fileWith, sshKey } from './support.js'

test('a bundle carries published vouches only, and a damaged block is counted and skipped', async () => {
  const [ana, ben] = await Promise.all([newPerson('ana'), newPerson('ben')])
  await ana.json('add', 'ben', ben.key, '--trust', 'high')
  await ben.json('add', 'cy', sshKey())
  await ben.json('add', 'secret', sshKey(), '--local')
  const bundle = await ben.text('export', 'bundle')
  expect(await ben.json('export', 'bundle')).toMatchObject({ text: bundle })
  expect(await ana.json('import', fileWith(bundle.replace(/-\n.{8}/, '-\nAAAAAAAA')))).toMatchObject({
    added: 2,
    known: 0,
    rejected: 1,
  })
  expect(await ana.json('import', fileWith(bundle))).toMatchObject({ added: 1, known: 2, rejected: 0 })
  expect(await ana.json('show', 'cy')).toMatchObject([
    { status: 'trusted', paths: [{ via: ['ben'], amount: 1 }] },
  ])
  expect(await failure(ana, ['show', 'secret'])).toMatchObject({ exit: 1 })
  expect((await ana.json('export', 'graph', 'cy')).Links).toMatchObject([
    { Source: 'ana', Target: 'ben' },
    { Source: 'ben', Target: 'cy' },
  ])
})

test('peers and scores change by command, travel as JSON, and never overwrite', async () => {
  const [ana, ben] = await Promise.all([newPerson('ana'), newPerson('ben')])
  await ana.daemon()
  await ana.json('add', 'ben', ben.key)
  expect(await ana.json('pin', 'ben')).toMatchObject({ state: 'pinned' })
  await ana.json('alias', 'ben', 'Bén')
  expect(await ana.json('report', 'bén', 'spam')).toMatchObject([
    { name: 'ben', key: ben.key, own: expect.closeTo(0.46), events: 1, malicious: false },
  ])
  expect(await ana.json('block', ben.key)).toMatchObject({ state: 'blocked' })
  expect(await failure(ana, ['get', 'ben'])).toMatchObject({ exit: 1 })
  expect(await failure(ana, ['pin', ben.key])).toMatchObject({ exit: 2, code: 'BAD_TRANSITION' })

  const [peers, scores] = [await ana.json('export', 'peers'), await ana.json('export', 'reputation')]
  const [id] = Object.keys(peers)
  const time = expect.stringMatching(/^\d{4}-.*Z$/)
  expect(Buffer.from(id, 'base64')).toHaveLength(32)
  expect(peers).toEqual({
    [id]: {
      public_key: id,
      level: 3,
      first_seen: time,
      alias: 'Bén',
      expires_at: '0001-01-01T00:00:00Z',
      was_blocked: true,
    },
  })
  expect(scores).toEqual({
    [id]: { pub_key: id, score: expect.closeTo(0.46), event_count: 1, last_updated: time },
  })

  const load = (value: object) => ask(ana.home, 'import', {}, { file: JSON.stringify(value) })
  expect(await load({ [id]: { level: 4 }, 'agent-7': { level: 1 } })).toMatchObject({
    added: 0,
    known: 1,
    rejected: 1,
  })
  expect((await load({ [id]: { level: 5 } })).error.code).toBe('BAD_FILE')
  expect((await load({ [id]: { level: 1, expires_at: '01/02/2020' } })).error.message).toContain('expires_at')
  await ana.json('unblock', 'ben')
  await ana.json('forget', 'ben')
  expect(await ana.json('reputation')).toEqual([])

  const cy = await newPerson('cy')
  for (const file of [peers, scores])
    expect(await cy.json('import', fileWith(JSON.stringify(file)))).toMatchObject({ added: 1 })
  expect(await cy.json('peers')).toMatchObject([
    { key: ben.key, state: 'blocked', alias: 'Bén', reputation: expect.closeTo(0.46), connected: false },
  ])
})

test('analyze answers what-if questions without a home', async () => {
  const kith = kithAt(join(scratch(), 'absent'))
  const list = fileWith('issuer,subject,trust\nana,ben,medium\nana,cy,medium\nben,dee,low\ncy,dee,low\n')
  const dee = async (...flags: string[]) =>
    (await kith.json('analyze', list, '--root', 'ana', ...flags)).at(-1)
  expect(await dee()).toEqual({ name: 'dee', key: 'dee', confidence: 1, status: 'trusted' })
  expect(await dee('--block', 'ben')).toMatchObject({ confidence: 0.5, status: 'partial' })
  expect(await dee('--reputation', 'ben=0', '--reputation', 'cy=0', '--pin', 'cy')).toMatchObject({
    confidence: 0.5,
  })
  expect(await failure(kith, ['analyze', list, '--root', 'zed'])).toMatchObject({ exit: 2 })
})

test('a seeded home agrees with analyze, and syncs whole to a new daemon', async () => {
  const rows = Array.from(
    { length: 600 },
    (_, i) => `k${i % 150},k${((i % 150) + 1 + Math.floor(i / 150)) % 150},medium`,
  )
  const list = fileWith(rows.join('\n'))
  const [seeded, fresh] = [kithAt(join(scratch(), 'home')), kithAt(join(scratch(), 'home'))]
  expect(await seeded.json('sim', 'seed', list, '--root', 'k0')).toEqual({ statements: 602 })
  expect(await failure(seeded, ['sim', 'seed', list, '--root', 'k0'])).toMatchObject({
    code: 'ALREADY_EXISTS',
  })
  const { address } = await seeded.daemon()
  const ratings = async (...args: string[]) =>
    (await seeded.json(...args))
      .flatMap(({ name, confidence }: Record<string, number>) => (confidence > 0 ? [[name, confidence]] : []))
      .sort()
  expect(await ratings('list', '--all')).toEqual(await ratings('analyze', list, '--root', 'k0'))

  await fresh.daemon('--name', 'new', '--no-passphrase', '--listen', LOOPBACK, '--connect', address)
  await until(
    async () => (await ask(seeded.home, 'status')).digest === (await ask(fresh.home, 'status')).digest,
  )
  expect((await fresh.json('status')).statements).toBe(604)
})

test('the demo shows a vouch spreading, an impostor failing and a revocation landing', async () => {
  const { steps } = await kithAt(scratch()).json('demo')
  const seen = steps.map((step: { seen: Record<string, string>[] }) =>
    Object.fromEntries(step.seen.map(({ holder, status }) => [holder, status])),
  )
  expect(seen).toEqual([
    { 'the real cy': 'trusted' },
    { 'the real cy': 'trusted', 'the impostor': 'outranked' },
    { 'the real cy': 'revoked', 'the impostor': 'unverified' },
  ])
})
