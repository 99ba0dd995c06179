import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { kithAt, LOOPBACK, newPerson, scratch } from '../support/cli.js'
import { swarmOf, until } from '../support/swarm.js'

const logOf = (daemon) =>
  daemon.output.stderr
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))

test('SIGHUP applies new settings without a restart, and bad ones change nothing', async () => {
  const swarm = await swarmOf({ nodes: ['ben', 'cy'] })
  const [ben, cy] = swarm.nodes
  await ben.add('cy', cy.id().key)
  const ana = await newPerson('ana')
  const daemon = await ana.daemon()
  await ana.json('add', 'ben', ben.id().key, '--trust', 'medium')
  const file = join(ana.home, 'config.toml')
  const reload = async (lines, message) => {
    appendFileSync(file, `${lines.join('\n')}\n`)
    const seen = logOf(daemon).length
    daemon.child.kill('SIGHUP')
    return until(() =>
      logOf(daemon)
        .slice(seen)
        .find(({ msg }) => msg.includes(message)),
    )
  }

  expect(await reload([`connect = ["${ben.id().addresses[0]}"]`], 'reloaded the')).toMatchObject({
    applied: ['connect'],
  })
  await until(async () => (await ana.run(['--json', 'show', 'cy'])).stdout.includes('"partial"'))
  expect(await reload(['threshold = 0.5', 'max_pending = 7'], 'next start')).toMatchObject({
    needRestart: ['max_pending'],
  })
  expect(await ana.json('get', 'cy')).toMatchObject([{ confidence: 0.5 }])

  const failure = await reload(['admission = "all"'], 'not reloaded')
  expect(failure.msg).toContain(`"admission" on line ${readFileSync(file, 'utf8').split('\n').length - 1}`)
  expect(await ana.json('get', 'cy')).toHaveLength(1)
  expect(await ana.json('status')).toMatchObject({
    running: true,
    locked: false,
    peers: expect.toSatisfy((count) => count > 0),
  })
})

test('metrics and the health check are off unless asked for, and hold no name or key', async () => {
  const ana = await newPerson('ana')
  expect((await ana.daemon()).ready.metrics).toBeUndefined()
  await ana.json('stop')

  const daemon = await kithAt(ana.home, { env: { KITH_METRICS_LISTEN: '127.0.0.1:0' } }).daemon()
  const get = (path) => fetch(`${daemon.ready.metrics}${path}`)
  await ana.json('team', 'create', 'acme')
  const keys = join(scratch(), 'keys')
  await ana.json('output', 'add', 'authorized-keys', keys)
  const metrics = await (await get('/metrics')).text()
  const { statements } = await ana.json('status')
  for (const line of [
    `kith_statements ${statements}`,
    'kith_team_members 1',
    'kith_job_failing{task="sync"} 0',
  ]) {
    expect(metrics.split('\n')).toContain(line)
  }
  expect(metrics).toMatch(/^process_resident_memory_bytes \d+$/m)
  expect(metrics).not.toMatch(/kith1|\bana\b|acme/)
  expect((await get('/healthz')).status).toBe(200)

  writeFileSync(keys, readFileSync(keys, 'utf8').replace(/^# END.*\n/m, ''))
  await ana.json('output', 'list')
  const sick = await get('/healthz')
  expect([sick.status, await sick.json()]).toEqual([503, { healthy: false, faults: ['outputs'] }])
  daemon.child.kill('SIGTERM')
  expect((await daemon.exited).code).toBe(0)
})

test('at its most talkative the log is JSON lines without a passphrase, token or message', async () => {
  const folder = scratch()
  const [passphrase, text] = ['tern-lantern-quarry', 'meet-at-the-old-mill']
  writeFileSync(join(folder, 'pass'), passphrase)
  const env = { KITH_LOG_LEVEL: 'debug', KITH_PASSPHRASE_FILE: join(folder, 'pass') }
  const ana = kithAt(join(folder, 'home'), { env })
  const daemon = await ana.daemon('--name', 'ana', '--listen', LOOPBACK)
  const { token } = await ana.json('invite', 'ben')
  const ben = (await swarmOf({ nodes: ['ben'] })).node('ben')
  await ben.join(token)
  await ben.send('ana', { text })
  expect(await ana.json('inbox')).toMatchObject([{ text }])
  await ana.json('lock')
  await ana.json('unlock')
  await ana.json('stop')

  const { stderr } = await daemon.exited
  expect(logOf(daemon)).toContainEqual(
    expect.objectContaining({ level: 'info', msg: 'connected', peer: 'ben', time: expect.any(String) }),
  )
  for (const secret of [passphrase, text, token.slice(11, 60)]) expect(stderr).not.toContain(secret)
})
