import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runScenario, type Measurements } from '../../src/sim/run.js'
import { readScenario, shippedScenarios } from '../../src/sim/scenario.js'
import { kithAt, KITH, run, scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'

async function play(name: string) {
  const result = await runScenario(readScenario(readFileSync(shippedScenarios().get(name)!), name))
  expect(result.converged).toBe(true)
  return result
}

const column = <K extends keyof Measurements['steps'][0]>({ steps }: Measurements, key: K) =>
  steps.map((step) => step[key])

function fileOf(scenario: object) {
  const path = join(scratch(), 'scenario.json')
  writeFileSync(path, JSON.stringify(scenario))
  return path
}

test('puppets win a name only while their master is fully trusted', async () => {
  const result = await play('puppets')
  expect(column(result, 'wrong')).toEqual([0, 0, 0, 0, 1, 0, 0])
  expect(result).toMatchObject({ nodes: 10, right: 1, missing: 0 })
})

test('a name collision costs an answer, and never makes one wrong', async () => {
  const result = await play('collision')
  expect(column(result, 'right')).toEqual([0, 0, 1, 0, 1])
  expect(column(result, 'wrong')).toEqual([0, 0, 0, 0, 0])
  expect(result.steps[3].missingBy).toEqual({ conflict: 1 })
})

test('slander weakens a voucher without cutting him off, and a pin undoes it', async () => {
  const [before, slandered, pinned] = (await play('slander')).steps.slice(3)
  expect(before).toMatchObject({ right: 2, missing: 0 })
  expect(slandered).toMatchObject({ right: 1, wrong: 0, missingBy: { partial: 1 }, digests: 1 })
  expect(slandered.lowestReputation).toBeLessThan(0.4)
  expect(slandered.lowestReputation).toBeGreaterThanOrEqual(0.35)
  expect(pinned).toMatchObject({ right: 2, missing: 0 })
})

test('the far side of a partition serves a revoked key until it heals', async () => {
  const result = await play('partition')
  expect(column(result, 'islands')).toEqual([1, 1, 1, 2, 2, 2, 1])
  expect(column(result, 'digests')).toEqual([1, 1, 1, 1, 2, 2, 1])
  expect(column(result, 'wrong')).toEqual([0, 0, 0, 0, 3, 3, 0])
  expect(result).toMatchObject({ right: 9, missing: 0 })
})

test('nodes that were away catch up on what they missed', async () => {
  const result = await play('churn')
  expect(result.steps.map(({ running }) => running.length)).toEqual([8, 8, 5, 5, 5, 5, 8])
  expect(result.steps[2].running).not.toEqual(result.steps[4].running)
  expect(result.steps[3].missing).toBeGreaterThan(0)
  expect(result).toMatchObject({ right: 8 * 7, missing: 0, wrong: 0 })
})

test('the command prints the measurements, needs no home, and leaves nothing behind', async () => {
  const folder = scratch()
  const path = fileOf({ nodes: 2, steps: [{ do: 'vouch', by: 'n0', for: 'n1' }] })
  const result = await kithAt(join(folder, 'home'), { env: { TMPDIR: folder } }).json(
    'sim',
    'run',
    path,
    '--seed',
    '5',
  )
  expect(result).toMatchObject({ seed: 5, converged: true, right: 1, missing: 1, links: [['n0', 'n1']] })
  // A vouch holds two keys and a signature.
  expect(result.steps[1].bytesSent).toBeGreaterThan(128)
  expect(result.bytesSent).toBe(result.steps[0].bytesSent + result.steps[1].bytesSent)
  expect(readdirSync(folder)).toEqual([])
})

test('a step that runs out of time ends the run, and a terminal gets a bar and a chart', async () => {
  const steps = [{ do: 'partition', side: 'n0' }, { do: 'heal' }, { do: 'vouch', by: 'n0', for: 'n1' }]
  const path = fileOf({ title: 'a\u001b]0;b', nodes: 2, timeout: '1ms', steps })
  const command = `'${process.execPath}' '${KITH}' sim run '${path}'`
  const { code, stdout } = await run('script', ['-qec', command, '/dev/null'], { env: { NO_COLOR: '1' } })
  expect(code).toBe(1)
  expect(stdout).toMatch(/[█░]{20} \d+% starting nodes/)
  expect(stdout).toMatch(/never +▇+ .* ░{20}/)
  expect(stdout).not.toContain('vouch by n0')
  expect(stdout).toContain('a\\u001b]0;b')
})

test('Ctrl-C stops the nodes and deletes their homes', async () => {
  const folder = scratch()
  const sim = kithAt(join(folder, 'home'), { env: { TMPDIR: folder } }).launch(
    '--json',
    'sim',
    'run',
    'hundred',
  )
  await until(() => readdirSync(folder).some((swarm) => readdirSync(join(folder, swarm)).length > 2))
  sim.child.kill('SIGINT')
  const { code, stdout, stderr } = await sim.exited
  expect([code, stdout, JSON.parse(stderr).error.code]).toEqual([1, '', 'CANCELLED'])
  expect(readdirSync(folder)).toEqual([])
})

test('in a web, every node vouches for as many others as asked', async () => {
  const text = JSON.stringify({ nodes: 3, steps: [{ do: 'web', count: 1 }] })
  expect(await runScenario(readScenario(Buffer.from(text), 'web'))).toMatchObject({ right: 3, missing: 3 })
})
