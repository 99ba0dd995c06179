// The command's own part in `kith access`: files, questions, exit statuses and JSON.
import { execFileSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { LIMITS } from '../../src/base/limits.js'
import { planLines } from '../../src/cli/support/plan-lines.js'
import { readPolicyInput } from '../../src/cli/support/policy-input.js'
import { planFromBundle } from '../../src/node/from-bundle.js'
import { allow, alone, check, faultOf, person, withHosts } from '../policy-file/support.js'
import { kithAt, scratch } from '../support/cli.js'
import { publicKey } from '../support/ssh-team.js'
import { newSshKey } from '../support/sshd.js'

const CY = publicKey()

test('the command prints the promised JSON, asks before a loss, and exits as promised', async () => {
  const { swarm, folder, handOver } = await withHosts('web-1')
  await handOver('web-1', 'root')
  await serveApi({ runtime: swarm.runtimeOf('ana') })
  const kith = kithAt(swarm.homeOf('ana'))
  const file = join(folder, 'policy.toml')
  async function access(...args: string[]) {
    const { code, stdout, stderr } = await kith.run(['--json', 'access', ...args])
    return { code, result: JSON.parse(stdout || stderr) }
  }
  mkdirSync(join(folder, 'keys'))
  writeFileSync(join(folder, 'keys/cy.pub'), Buffer.from(`\ufeff${CY.line} cy\r\n`, 'utf16le'))
  const cy = person('cy', ['ops'], ['keys/cy.pub'])
  const changes = ['cy', 'root'].map((account) => ({ name: 'cy', host: 'web-1', account, change: 'gains' }))

  writeFileSync(file, cy + allow('ops', '*', ['root', '@self']) + check('cy', 'root@web-1', false))
  for (const command of ['plan', 'apply'])
    expect(await access(command, file)).toMatchObject({
      code: 1,
      result: { changes, checks: [{ holds: false }] },
    })

  writeFileSync(file, cy + allow('ops', '*', ['root', '@self']))
  expect(await access('apply', file, '--wait', '60s')).toMatchObject({
    code: 0,
    result: { changes, done: true, confirmed: ['web-1'], waiting: [] },
  })
  const { stdout } = await kith.run(['--json', 'access', 'list', 'cy'])
  expect(JSON.parse(stdout)).toMatchObject([
    { name: 'cy', host: 'web-1', account: 'root', fingerprint: CY.fingerprint, expiresAt: null },
  ])
  expect(await access('can', 'cy', 'root@web-1')).toMatchObject({ code: 0, result: { allowed: true } })

  writeFileSync(file, cy)
  expect(await access('apply', file)).toMatchObject({
    code: 2,
    result: {
      error: {
        code: 'CONFIRMATION_NEEDED',
        message: expect.stringContaining('nobody in the team could log in as root on web-1'),
      },
    },
  })
  await swarm.stop('web-1')
  expect(await access('apply', file, '--yes', '--wait', '1ms')).toMatchObject({
    code: 1,
    result: { done: true, waiting: ['web-1'] },
  })
})

test('a path under keys is read only if it is a file of public keys, and its fault names its line', async () => {
  const folder = scratch()
  const { path } = await newSshKey(folder, 'id')
  execFileSync('mkfifo', [join(folder, 'pipe')])
  writeFileSync(join(folder, 'notes'), 'hunter2\n')
  writeFileSync(join(folder, 'large'), Buffer.alloc(LIMITS.policyKeyFilesBytes + 1))
  const secret = 'Zm9vYmFyYmF6'.repeat(4)
  const expected = {
    [path]: 'PRIVATE_KEY',
    pipe: 'BAD_FILE',
    '.': 'BAD_FILE',
    none: 'BAD_FILE',
    notes: 'BAD_FILE',
    large: 'TOO_LARGE',
    [secret]: 'BAD_FILE',
  }
  for (const [entry, code] of Object.entries(expected)) {
    writeFileSync(join(folder, 'p.toml'), `[people.cy]\nkeys = [\n"id.pub",\n"${entry}"]`)
    const fault = await faultOf(readPolicyInput(join(folder, 'p.toml')))
    expect(fault, entry).toMatchObject({ code, message: expect.stringMatching(/^line 4 of /) })
    expect(JSON.stringify(fault)).not.toMatch(new RegExp(`hunter2|${secret}`))
  }
})

test('a bundle gives the plan that the team would, after a change of charter and a removal', async () => {
  const [ana, other] = [await alone(), await alone()]
  const first = ana.team.status()
  await ana.access.apply(person('cy', ['ops'], [CY.line]) + allow('ops', '*', 'root'))
  await ana.team.spare(join(scratch(), 'spare'))
  const bundleOf = async (...nodes: (typeof ana)[]) =>
    (await Promise.all(nodes.map((node) => node.export('bundle')))).map(({ text }) => text).join('')
  const file = person('cy', ['dev'], [CY.line])
  const planOf = (text: string, team?: string) =>
    planFromBundle({ bytes: Buffer.from(text), source: 'b', team }, Buffer.from(file), {})
  const { effects } = await ana.access.plan(file)
  expect((await planOf(await bundleOf(ana))).effects).toEqual(effects)

  const both = await bundleOf(other, ana)
  expect(await faultOf(planOf(both))).toMatchObject({ code: 'AMBIGUOUS' })
  for (const id of [first.id, first.charter]) expect((await planOf(both, id)).effects).toEqual(effects)
  expect(await faultOf(planOf(await bundleOf(other), first.charter))).toMatchObject({ code: 'NO_TEAM' })
  const [statements] = (await bundleOf(ana)).split('-----BEGIN BUNDLE SEAL')
  expect(await faultOf(planOf(statements.slice(0, -60)))).toMatchObject({ code: 'BAD_FILE' })

  await ana.team.remove('cy')
  expect(await faultOf(planOf(await bundleOf(ana)))).toMatchObject({ code: 'REFUSED' })
})

test('a long plan is cut short, losses and gains apart, unless all of it is asked for', () => {
  const names = Array.from({ length: 5000 }, (_, i) => `p${i}`)
  const logins = (['loses', 'gains'] as const).flatMap((change) =>
    names.slice(0, 100).map((host) => ({ change, partial: false, names, hosts: [host], account: 'root' })),
  )
  const plan = {
    effects: [],
    logins,
    secrets: [],
    checks: [],
    missing: [],
    outside: [],
    risks: [],
    warnings: [],
  }
  const lines = planLines(plan, false)
  expect(lines.filter((line) => line.includes('and 4,990 more'))).toHaveLength(50)
  expect(lines.filter((line) => line.includes('and 75 more lines'))).toHaveLength(2)
  expect(lines.at(-1)).toBe('500,000 logins gained, 500,000 lost.')
  expect(planLines(plan, true).filter((line) => line.includes('p4999'))).toHaveLength(200)
})

test('where a few people lose much, the plan has a line for each of them', () => {
  const logins = Array.from({ length: 100 }, (_, i) => ({
    ...{ change: 'loses' as const, partial: false, hosts: [`h${i}`] },
    ...(i === 0 ? { names: ['ben'], account: 'root' } : { names: ['ben', 'cy'], account: 'deploy' }),
  }))
  const plan = {
    effects: [],
    logins,
    secrets: [],
    checks: [],
    missing: [],
    outside: [],
    risks: [],
    warnings: [],
  }
  expect(planLines(plan, false).slice(1, 3)).toEqual([
    '  - ben: root on h0 and deploy on 99 hosts',
    '  - cy: deploy on 99 hosts',
  ])
})
