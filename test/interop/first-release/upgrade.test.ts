// Homes that the first release made, opened by this one.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { mustRun } from '../../support/cli.js'
import { currentHosts, mixedTeam, untilEqual, WAIT } from '../../support/mixed-team.js'

test('the homes of a team with a long history open with the same members and files', async () => {
  const { ana, folder, key, settled, invite, member, admin, host, grant, listKey } = await mixedTeam('old')
  const servers = await invite('web-*', { uses: 5 })
  const web = await host('web-1', 'old', servers)
  await web.do('key', 'add', await key('web-1'), '--use', 'host')
  const others = ['known-hosts', 'allowed-signers', 'age']
  for (const format of others) await web.ask('output-add', { format, path: join(web.folder, format) })
  const files = [web.keys, web.revoked, ...others.map((format) => join(web.folder, format))]

  // Ben is removed. Cy is removed, and comes back under a new key.
  for (const name of ['ben', 'cy']) {
    await grant(ana, name)
    await ana.ask('team-remove', { name })
  }
  await grant(ana, 'cy', 'cy-new')

  // An admin removes Eve, and loses her seat with --undo-bans. She stays a member, and rotates her key.
  await grant(ana, 'eve')
  const dee = await admin('dee', 'old')
  await ana.ask('team-add', { name: 'dee', roles: ['ops'] })
  await listKey(dee)
  await mustRun('age-keygen', ['-o', join(folder, 'age.key')])
  await dee.do('key', 'add', (await mustRun('age-keygen', ['-y', join(folder, 'age.key')])).trim())
  await dee.ask('team-remove', { name: 'eve' })
  await settled()
  await ana.do('team', 'admin', 'remove', 'dee', '--undo-bans')
  await settled()
  await dee.do('rotate')
  await untilEqual(async () => (await ana.ask('team-pending')).length, 1)
  await ana.do('team', 'approve', 'dee')

  // Under the last charter: a role that has expired, one that will, a lost role, and one more comeback.
  await grant(ana, 'fay', 'fay', { expires: '2s' })
  await grant(ana, 'gil', 'gil', { expires: '90d', options: 'no-pty' })
  await grant(ana, 'hal', 'hal', { roles: ['ops', 'dev'] })
  await ana.ask('team-remove', { name: 'hal', role: 'ops' })
  await grant(ana, 'ida')
  await ana.ask('team-remove', { name: 'ida' })
  await grant(ana, 'ida', 'ida-new')
  await untilEqual(async () => (await web.ask('team-why', { name: 'fay' })).roles, [])
  await settled()

  const everyone = ['ben', 'cy', 'cy-new', 'dee', 'eve', 'fay', 'gil', 'hal', 'ida', 'ida-new']
  const allowed = ['cy-new', 'dee', 'eve', 'gil', 'ida-new']
  expect(await web.letsIn(...everyone)).toEqual(allowed)
  const machines = [web, ana, dee]
  async function state() {
    const outputs = await web.ask('output-list')
    const teams = await Promise.all(machines.map((one) => one.ask('team-status')))
    return {
      errors: outputs.map(({ error }) => error),
      files: files.map((path) => readFileSync(path, 'latin1')),
      teams: teams.map(({ charter, quorum, admins, members, invitations }) => {
        return { charter, quorum, admins, members, invitations }
      }),
    }
  }
  const before = await state()
  for (const text of before.files) expect(text).toMatch(/^[^#\n]*ssh-ed25519 /m)
  expect(before.errors).toEqual(files.map(() => null))

  await Promise.all(machines.map((one) => one.stop()))
  for (const one of machines) one.release = 'new'
  await Promise.all(machines.map((one) => one.start()))
  for (const one of machines) expect(await one.ask('hold')).toEqual({ held: false })
  await settled()
  await untilEqual(() => currentHosts(ana), ['web-1'])
  expect(await state()).toMatchObject(before)

  // The first release left no record of --undo-bans, so that ban is offered again until a pardon settles it.
  expect(await ana.ask('team-pending')).toMatchObject([{ kind: 'ban', name: 'eve', again: true }])

  // The team goes on: its token still enrols, the pardon's charter carries everyone, and a removal is confirmed.
  await member('web-2', 'new', servers)
  await ana.do('team', 'pardon', 'dee')
  expect(await ana.ask('team-pending')).toEqual([])
  expect(await ana.do('team', 'remove', 'gil', ...WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect(await web.letsIn(...everyone)).toEqual(['cy-new', 'dee', 'eve', 'ida-new'])

  // A host can go back.
  await web.restartOn('old')
  expect(await ana.do('team', 'remove', 'ida', ...WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect(await web.letsIn(...everyone)).toEqual(['cy-new', 'dee', 'eve'])
  expect(await ana.ask('host-list')).toMatchObject([{ name: 'web-1', abilities: [] }])
})

test('the new command works while the old daemons still run', async () => {
  const { ana, key, settled, host } = await mixedTeam('old')
  const web = await host('web-1', 'old')
  for (const one of [ana, web]) one.release = 'new'
  for (const name of ['ben', 'cy']) await ana.do('team', 'add', name, await key(name), '--role', 'ops')
  await settled()
  expect(await web.letsIn('ben', 'cy')).toEqual(['ben', 'cy'])

  // In words, not JSON: it is the printing that would trip on a field that the old daemon does not send.
  expect(await ana.kith.text('--yes', 'team', 'remove', 'ben', ...WAIT)).toContain('Confirmed by web-1')
  expect(await web.letsIn('ben', 'cy')).toEqual(['cy'])
  const printed = [
    [ana, ['team', 'status'], /web-1 +current/],
    [ana, ['team', 'why', 'ben'], /removed by ana/],
    [ana, ['team', 'pending'], /Nothing is waiting/],
    [ana, ['team', 'quorum', '1'], /Nothing changes/],
    [ana, ['key', 'add', await key('ana')], /SHA256:/],
    [ana, ['invite', 'dee'], /^kithinvite/i],
    [ana, ['status'], /1 connected/],
    [web, ['output', 'add', 'age', join(web.folder, 'age')], /is now kept current/],
    [web, ['output', 'list'], /authorized_keys +current/],
    [web, ['doctor'], /authorized_keys/],
  ] as const
  for (const [machine, args, expected] of printed) {
    const { stdout, stderr } = await machine.kith.run(['--yes', ...args])
    expect(stdout, `${args.join(' ')}: ${stderr}`).toMatch(expected)
    expect(stdout).not.toContain('undefined')
  }

  // What the old daemon cannot do is refused, never half done.
  for (const args of [
    ['invite', 'web-2', '--host'],
    ['host', 'list'],
  ])
    expect((await ana.attempt(...args)).error.hint).toContain('restart the daemon')
  expect((await ana.ask('team-status')).invitations).toMatchObject([{ name: 'dee' }])
})
