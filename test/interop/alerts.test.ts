// Alerts on real nodes, and the program that alert_command names.
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join, resolve } from 'node:path'
import { json } from 'node:stream/consumers'
import { describe, expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { silentLogger } from '../../src/base/logger.js'
import { EMPTY_POLICY } from '../../src/core/policy/policy.js'
import { DEFAULT_SETTINGS } from '../../src/kernel/settings/schema.js'
import { checkSettings } from '../../src/kernel/settings/load.js'
import { Hook } from '../../src/modules/alerts/hook.js'
import { readMemory } from '../../src/modules/alerts/memory.js'
import { runProgram } from '../../src/modules/alerts/program.js'
import { draftApply } from '../../src/modules/teams/admin/applying.js'
import { applySettings } from '../../src/node/reload.js'
import { ruleFor } from '../core/policy/on-call.js'
import { kithAt, newPerson, scratch } from '../support/cli.js'
import { ManualClock } from '../support/manual-clock.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

function alertsOf(node) {
  const alerts = []
  node.watch((event) => 'text' in event && alerts.push(event))
  return { alerts, next: (event: string) => until(() => alerts.some((one) => one.event === event)) }
}

const linesIn = (path: string) =>
  existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : []
const textsIn = (path: string) => linesIn(path).map((line) => JSON.parse(line).text)
const appendingTo = (path: string) => ['/bin/sh', '-c', 'cat >> "$0"', path]
const grants = (node, name: string, more = {}) =>
  node.team.add(name, { keys: publicKey().line, roles: ['ops'], ...more })

describe('a node that is watched', () => {
  test('tells of access, of a role that will end, and of a host that falls behind and catches up', async () => {
    const { swarm, ana, host } = await acme({ settings: { alertBehindAfter: '1s' } })
    await host('web-1')
    expect(ana.status().jobs.map(({ name }) => name)).not.toContain('alerts')
    const { alerts, next } = alertsOf(ana)
    await swarm.stop('web-1')
    await grants(ana, 'ben', { expires: '3d' })
    await next('host-behind')
    await swarm.start('web-1')
    await next('host-current')
    await ana.team.remove('ben')
    await next('access-lost')
    expect(alerts.slice(0, 5)).toMatchObject([
      { event: 'access-gained', team: 'acme', names: ['ben'], hosts: ['web-1'], role: 'ops', partial: false },
      { event: 'grant-ending', names: ['ben'], role: 'ops' },
      { event: 'host-behind', hosts: ['web-1'], reason: 'behind' },
      { event: 'host-current', hosts: ['web-1'] },
      { event: 'access-lost', names: ['ben'], hosts: ['web-1'] },
    ])
  })

  test('tells on a host that is cut off that its lease will end', async () => {
    const { swarm, ana, enrol, folder } = await acme()
    const web = await enrol('web-1', { host: true })
    const { next, alerts } = alertsOf(web)
    await grants(ana, 'ben')
    const policy = { ...EMPTY_POLICY, rules: [ruleFor('ops', 'deploy', 4000)] }
    await swarm
      .runtimeOf('ana')
      .components.steps.take(
        (team, signer) => draftApply(team, signer, { policy, grants: [], removals: [], readmit: [] }),
        {},
      )
    await until(() => alerts.some(({ account }) => account === 'deploy'))
    await web.outputs.add('authorized-keys', join(folder, 'deploy'), { account: 'deploy' })
    await grants(ana, 'cy')
    await until(() => alerts.some(({ names }) => names?.includes('cy')))
    await swarm.stop('ana')
    await next('lease-ending')
    expect(alerts.filter(({ names }) => names?.includes('cy'))).toMatchObject([
      { account: 'deploy', role: null },
    ])
    expect(alerts.find(({ event }) => event === 'lease-ending')).toMatchObject({ hosts: ['web-1'] })
  })

  test('tells an admin of an import once, and its proposer of the rejection', async () => {
    const { ana, twoOfThree } = await acme()
    const { ben } = await twoOfThree()
    const [hers, his] = [alertsOf(ana), alertsOf(ben)]
    await ana.team.import(['dee', 'eve', 'fay'].map((name) => `${publicKey().line} ${name}\n`).join(''), {
      role: 'ops',
    })
    await his.next('approval-needed')
    await ben.team.reject(his.alerts[0].item, { reason: 'eve has left' })
    await hers.next('proposal-rejected')
    expect([his.alerts, hers.alerts]).toMatchObject([
      [{ kind: 'import', signedBy: ['ana'] }],
      [{ kind: 'import', rejectedBy: ['ben'] }],
    ])
    expect(ana.team.pending()).toMatchObject([
      { closed: true, rejections: [{ by: 'ben', reason: 'eve has left' }] },
    ])
  })
})

describe('the program', () => {
  test('is told what happened while the daemon was off, and nothing twice', async () => {
    const { swarm, ana, enrol } = await acme()
    const path = join(scratch(), 'told')
    const hub = await enrol('hub', {}, { settings: { alertCommand: appendingTo(path) } })
    const done = () => swarm.runtimeOf('hub').components.alerts.counts.hook.ok
    await grants(ana, 'ben', { expires: '2d' })
    await until(() => done() === 2)
    expect(hub.status().warnings).toEqual([])
    await swarm.stop('hub')
    await grants(ana, 'cy')
    await swarm.start('hub')
    await until(() => done() > 0)
    expect(textsIn(path)).toEqual([
      'ben gained access, by the role ops',
      expect.stringContaining('the role ops of ben ends at'),
      'cy gained access, by the role ops',
    ])
  })

  test('holds up no step and no stop while it hangs, and gets that alert again after a restart', async () => {
    const [started, path] = [join(scratch(), 'started'), join(scratch(), 'told')]
    const alertCommand = ['/bin/sh', '-c', 'echo $$ > "$0"; exec tail -f /dev/null', started]
    const { swarm, ana } = await acme({ settings: { alertCommand } })
    const { alerts } = alertsOf(ana)
    await grants(ana, 'ben')
    await until(() => linesIn(started).length > 0)
    await grants(ana, 'cy')
    await until(() => alerts.length === 2)
    await swarm.stop('ana')
    await until(() => !existsSync(`/proc/${linesIn(started)[0]}`))
    await swarm.start('ana', { settings: { alertCommand: appendingTo(path) } })
    await until(() => linesIn(path).length === 2)
    expect(linesIn(path).map((line) => JSON.parse(line))).toEqual(alerts)
  })

  test('can be set while the daemon runs, despite a damaged record, and its failure is shown', async () => {
    const { swarm, ana } = await acme()
    const [runtime, record] = [swarm.runtimeOf('ana'), join(swarm.homeOf('ana'), 'alerts.json')]
    writeFileSync(record, '{"version":')
    const { applied } = await applySettings(runtime, {
      ...runtime.components.context.settings,
      alertCommand: ['/no/such/program'],
    })
    expect([applied, await readMemory(record)]).toMatchObject([['alert_command'], { version: 1 }])
    await grants(ana, 'ben')
    await until(() => runtime.components.alerts.counts.hook.failed === 1)
    expect(ana.status().warnings).toEqual(['alert_command could not be started (ENOENT)'])
  })

  const run = (command: string[], clock = new ManualClock(), input = '{}') =>
    runProgram(command, input, { clock, stopping: new AbortController().signal, env: { KITH_HOME: '/home' } })

  test("gets its arguments as they are, and little of the daemon's environment", async () => {
    const path = join(scratch(), 'seen')
    process.env.A_SECRET = 'hunter2'
    onTestFinished(() => void delete process.env.A_SECRET)
    const script =
      'require("fs").writeFileSync(process.argv[1], JSON.stringify([process.argv[2], process.env]))'
    expect(await run([process.execPath, '-e', script, path, '$HOME; *'])).toEqual({ result: 'ok' })
    const [argument, env] = JSON.parse(readFileSync(path, 'utf8'))
    expect([argument, env.KITH_HOME]).toEqual(['$HOME; *', '/home'])
    expect(['PATH', 'HOME', 'LANG', 'TZ', 'KITH_HOME']).toEqual(expect.arrayContaining(Object.keys(env)))
  })

  test('is ended at its time limit, with what it has started', async () => {
    const [path, clock] = [join(scratch(), 'child'), new ManualClock()]
    const outcome = run(['/bin/sh', '-c', 'tail -f /dev/null & echo $! > "$0"; wait', path], clock)
    await until(() => linesIn(path).length > 0)
    await clock.pass(LIMITS.alertProgramMs)
    expect(await outcome).toMatchObject({ result: 'timeout' })
    const state = () => {
      try {
        return readFileSync(`/proc/${linesIn(path)[0]}/stat`, 'utf8').split(' ')[2]
      } catch {
        return 'Z'
      }
    }
    await until(() => state() === 'Z')
  })

  test('may leave its input unread, and only the start of its complaint is kept', async () => {
    const { fault } = await run(
      ['/bin/sh', '-c', 'printf "\\033%09999d" 0 >&2; exit 3'],
      undefined,
      'x'.repeat(1 << 20),
    )
    expect(fault).toMatch(new RegExp(`^ended with code 3: [^\\x1b]+?0{${LIMITS.alertProgramWords - 1}}$`))
    expect(fault.length).toBeLessThan(LIMITS.alertProgramWords + 30)
  })

  test.each([
    [LIMITS.alertQueue, 1],
    [2, LIMITS.alertQueueBytes / 2],
  ])(
    'has a queue with room for %i alerts of %i characters, and the next is counted as dropped',
    (count, length) => {
      const hook = new Hook({ settings: DEFAULT_SETTINGS, logger: silentLogger } as never, {} as never)
      hook.add(Array(count + 1).fill('x'.repeat(length)))
      expect([hook.lines.length, hook.counts.dropped]).toEqual([count, 1])
    },
  )

  test.each([[['notify']], [['./notify']], [['/bin/a\0b']], [[7]]])('may not be %j', (alertCommand) => {
    expect(() => checkSettings({ alertCommand } as never)).toThrow('has a bad value')
  })
})

test('with the example program, an alert reaches a webhook, "kith watch" and the metrics', async () => {
  const posted = []
  const server = createServer(async (request, response) => {
    posted.push(await json(request))
    response.writeHead(posted.length === 1 ? 200 : 500).end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const [urlFile, keyFile] = [join(scratch(), 'url'), join(scratch(), 'ben.pub')]
  writeFileSync(urlFile, `http://127.0.0.1:${server.address().port}/secret\n`)
  writeFileSync(keyFile, publicKey().line)

  const ana = await newPerson('ana')
  const command = [process.execPath, resolve('config/alert-webhook.mjs'), urlFile].join()
  const daemon = await kithAt(ana.home, {
    env: { KITH_METRICS_LISTEN: '127.0.0.1:0', KITH_ALERT_COMMAND: command },
  }).daemon()
  const watch = ana.launch('watch')
  await until(() => watch.output.stdout.includes('watching'))
  await ana.json('team', 'create', 'acme')
  await ana.json('team', 'add', 'ben', keyFile, '--role', 'ops')
  await until(() => posted.length === 1)
  await ana.json('team', 'remove', 'ben', '--yes')
  const metrics = async () => (await (await fetch(`${daemon.ready.metrics}/metrics`)).text()).split('\n')
  await until(async () => (await metrics()).includes('kith_alert_command_total{result="failed"} 1'))

  expect(posted).toEqual([
    { text: 'acme: ben gained access, by the role ops' },
    { text: 'acme: ben lost access, by the role ops' },
  ])
  expect(watch.output.stdout).toContain('access-gained: ben gained access, by the role ops')
  expect(await metrics()).toEqual(
    expect.arrayContaining([
      'kith_alerts_total{event="access-lost"} 1',
      'kith_alert_command_total{result="ok"} 1',
    ]),
  )
  expect((await ana.json('status')).warnings).toContain(
    'alert_command ended with code 1: the webhook answered 500',
  )
})
