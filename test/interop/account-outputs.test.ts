// Files that follow an account, on real nodes.
import { appendFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { encodeCbor } from '../../src/core/cbor.js'
import { bodyId } from '../../src/core/kinds/body-id.js'
import type { TeamContent } from '../../src/core/kinds/content.js'
import { SELF, type Policy } from '../../src/core/policy/policy.js'
import { policyOf } from '../../src/core/policy/state.js'
import { piecesOf, writePolicy } from '../../src/core/policy/text.js'
import { policyStandingsOf } from '../../src/modules/access/index.js'
import { draftCharter } from '../../src/modules/teams/admin/chartering.js'
import { ballotFor } from '../../src/modules/teams/admin/revisions.js'
import { draftApply } from '../../src/modules/teams/index.js'
import { restore } from '../../src/node/index.js'
import { operationDepsOf } from '../../src/node/operations.js'
import { letting, policyWith, rule } from '../core/policy/support.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'
import { backupOf, PASSPHRASE } from '../upkeep/support.js'

const WAIT_MS = 60_000

/** Olga has the role ops, Dan dev and Quin qa. The host web-1 keeps no file yet. */
async function team({ sshdConfig = '/dev/null', folder = strictFolder(), keys = {} } = {}) {
  const made = await acme()
  const { swarm, ana, enrol } = made
  for (const [name, role] of Object.entries({ olga: 'ops', dan: 'dev', quin: 'qa' }))
    await ana.team.add(name, { keys: keys[name] ?? publicKey().line, roles: [role] })
  const web = await enrol('web-1', { host: true }, { settings: { sshdConfig } })
  const deps = (label = 'ana') => operationDepsOf(swarm.runtimeOf(label))
  const path = join(folder, 'authorized_keys')
  return {
    ...{ ...made, web, path, deps },
    /** Gives the team as it was before. */
    async apply(policy: Policy) {
      const before = deps().teamState.require()
      const application = { policy, grants: [], removals: [], readmit: [] }
      await deps().teams.step((now, signer) => draftApply(now, signer, application), {})
      await swarm.converged()
      return before
    },
    /** The names in the block, once the host has written all that the running nodes know. */
    async names(file = path) {
      await swarm.converged()
      await swarm.node('web-1').outputs.list()
      return [...textOf(file).matchAll(/ssh-ed25519 \S+ (\S+)$/gm)].map(([, name]) => name).join(' ')
    },
    standing: () => policyStandingsOf(deps().teamState.require(), deps().teamState.membership.hostList)[0],
    signs: (contents: readonly TeamContent[]) => deps().teams.step(() => ({ contents }), {}),
    /** A vote for a text, and that text's pieces. */
    revisionOf(bytes: Uint8Array) {
      const now = deps().teamState.require()
      const pieces = piecesOf(now.charter.team, bytes)
      const parents = policyOf(now).heads.map(({ id }) => id)
      const matter = { of: 'policy', parents, text: pieces.map(bodyId), grants: [], removals: [] } as const
      return { pieces, vote: ballotFor(now, matter) }
    },
  }
}

test('sshd lets in whom the policy says, on its most generous terms that hold, and the host confirms each change', async () => {
  const folder = strictFolder()
  const [olga, dan] = [await newSshKey(folder, 'olga'), await newSshKey(folder, 'dan')]
  const sshd = await startSshd({ folder })
  const { ana, web, path, apply, deps, standing } = await team({
    ...{ folder, sshdConfig: sshd.configPath },
    keys: { olga: olga.line, dan: dan.line },
  })
  const accounts = [ME.username]
  const outputs = async () =>
    Promise.all(
      [olga, dan].map(async (key) => (await sshd.login(key.path, { command: 'echo shell' })).stdout.trim()),
    )
  const confirmed = async (policy: Policy) => deps().hosts.policyConfirmations(WAIT_MS, await apply(policy))
  await web.outputs.add('authorized-keys', path, { account: ME.username })

  const answer = await confirmed(
    policyWith([
      rule({ accounts, roles: ['ops', 'dev'], options: 'command="echo forced"' }),
      rule({ accounts, roles: ['ops'], options: 'from="127.0.0.1"' }),
      rule({ accounts, roles: ['dev'], options: 'from="192.0.2.7"' }),
    ]),
  )
  expect(answer).toMatchObject({ confirmed: ['web-1'], waiting: [], outside: [] })
  expect(await outputs()).toEqual(['shell', 'forced'])

  await ana.team.spare(join(folder, 'spare'))
  expect(await confirmed(policyWith([rule({ accounts, people: ['dan'] })]))).toMatchObject({ waiting: [] })
  expect(await outputs()).toEqual(['', 'shell'])

  appendFileSync(path, `${dan.line}\n`)
  const { waiting, reasons } = await confirmed(policyWith([rule({ accounts, roles: ['ops'] })]))
  expect([waiting, reasons.map(({ reason }) => reason)]).toEqual([['web-1'], ['stray']])
  expect(standing().files).toMatchObject([
    { account: ME.username, follows: 'policy', outside: [{ file: path }] },
  ])

  expect(await ana.team.remove('dan', { waitMs: WAIT_MS })).toMatchObject({ waiting: ['web-1'] })
  expect(await ana.team.remove('olga', { role: 'ops', waitMs: WAIT_MS })).toMatchObject({
    confirmed: ['web-1'],
  })
  expect(await outputs()).toEqual(['', 'shell'])
})

test('a file with a role stays as it is, and is not handed to a policy that is not there', async () => {
  const { ana, web, path, apply, names, deps, standing } = await team()
  await web.outputs.add('authorized-keys', path, { role: 'ops', options: 'no-pty' })
  await expect(web.outputs.add('authorized-keys', path, { account: 'deploy' })).rejects.toThrow(
    /no policy yet/,
  )
  const fresh = await web.outputs.add('authorized-keys', `${path}2`, {
    account: 'no-such-account',
    dryRun: true,
  })
  expect(fresh.warnings.join()).toMatch(/no policy yet.*has no account no-such-account/)
  for (const choice of [{ role: 'ops' }, { options: 'no-pty' }, { account: '../root' }, { account: SELF }]) {
    const adding = web.outputs.add('authorized-keys', path, { account: 'deploy', ...choice })
    await expect(adding).rejects.toMatchObject({ code: 'BAD_USAGE' })
  }

  await apply(letting('dev'))
  expect(await deps().hosts.policyConfirmations(WAIT_MS)).toMatchObject({ confirmed: [], outside: ['web-1'] })
  expect([await names(), standing().files]).toMatchObject(['olga', [{ role: 'ops', options: 'no-pty' }]])

  const { losing } = await web.outputs.add('authorized-keys', path, { account: 'deploy' })
  expect([await names(), losing]).toEqual(['dan', ['"olga" loses a line in the block']])
  expect(ana.team.status().hosts[0].files).toEqual([{ account: 'deploy', path, role: '@policy' }])
  await web.outputs.remove(path)
  expect(textOf(path)).toMatch(/^ssh-ed25519 \S+ dan\n$/)
})

test('@self reaches only an account that the host finds to be an ordinary one', async () => {
  const folder = strictFolder()
  const passwd = ['olga:x:1500:1500::/nonexistent:', 'dan:x:120:120::/nonexistent:']
  writeFileSync(join(folder, 'getent'), `#!/bin/sh\n${passwd.map((line) => `echo ${line}\n`).join('')}`, {
    mode: 0o755,
  })
  vi.stubEnv('PATH', folder + delimiter + process.env.PATH)
  onTestFinished(() => void vi.unstubAllEnvs())
  const { ana, web, apply, names, standing } = await team({ folder })
  await ana.team.add('root', { keys: publicKey().line })
  await apply(policyWith([rule({ roles: ['member'], accounts: [SELF] })]))
  const found: string[] = []
  for (const account of ['dan', 'olga', 'quin', 'root']) {
    await web.outputs.add('authorized-keys', join(folder, account), { account })
    found.push(await names(join(folder, account)))
  }
  expect(found).toEqual(['', 'olga', '', ''])
  await until(() => standing().files.length === 4)
  expect(standing().files.map(({ accountIs }) => accountIs)).toEqual([
    'system',
    'personal',
    'missing',
    'system',
  ])
})

test("a host that lacks a policy's text, or cannot read it, lets in nobody new and goes on taking removals", async () => {
  const { ana, web, path, apply, names, signs, revisionOf, standing } = await team()
  await apply(letting('ops', 'dev'))
  await web.outputs.add('authorized-keys', path, { account: 'deploy' })

  const { vote, pieces } = revisionOf(writePolicy(letting('dev', 'qa')))
  await signs([vote])
  await ana.team.add('nia', { keys: publicKey().line, roles: ['ops'] })
  expect(await names()).toBe('dan olga')
  await until(() => standing().why?.includes("has yet to get the policy's text"))
  await signs(pieces)
  expect(await names()).toBe('dan quin')

  const later = revisionOf(encodeCbor({ version: 2 }))
  await signs([...later.pieces, later.vote])
  await ana.team.add('olga', { roles: ['qa'] })
  expect(await ana.team.remove('dan', { role: 'dev', waitMs: WAIT_MS })).toMatchObject({
    confirmed: ['web-1'],
  })
  expect(await names()).toBe('quin')
  expect(standing()).toMatchObject({
    state: 'waiting',
    why: expect.stringContaining('needs a later release'),
  })
  expect((await web.outputs.list())[0].warnings).toContainEqual(
    expect.stringContaining('needs a later release'),
  )
})

test('a restored host does not write an older policy over a newer one, even under a later charter', async () => {
  const { swarm, web, path, apply, names, deps } = await team()
  await apply(letting('ops', 'dev'))
  await web.outputs.add('authorized-keys', path, { account: 'deploy' })
  const backup = await backupOf(web)
  const earlier = deps().teamState.require()
  await apply(letting('ops'))
  expect(await names()).toBe('olga')

  // A charter by an admin who had not heard puts the node ahead of the file's numbers.
  const { author, ledger } = deps()
  const charter = await author.change(async (key) =>
    draftCharter(earlier, {}).contents.map((one) => author.sign(key, one)),
  )
  await ledger.commit(charter, 'self')
  await swarm.stop('web-1')
  await swarm.stop('ana')
  await restore({ home: swarm.homeOf('web-1'), file: backup, passphrase: PASSPHRASE, replace: true })
  const restored = await swarm.start('web-1')
  await deps('web-1').ledger.commit(charter, 'self')
  await deps('web-1').recoveryGate.release()
  expect((await restored.outputs.list())[0].error).toMatch(/written from a later state/)
  expect(await names()).toBe('olga')
})

test('a host at a fork takes what a new policy drops, and nothing that it adds', async () => {
  const { swarm, web, path, apply, names, deps } = await team()
  await apply(letting('ops', 'dev'))
  await web.outputs.add('authorized-keys', path, { account: 'deploy' })
  const { author, teamState } = deps()
  const now = teamState.require()
  const [seat] = now.charter.seats
  const rivals = [[seat], [{ ...seat, spare: undefined }]].flatMap(
    (seats) => draftCharter(now, { seats }).contents,
  )
  const revision = draftApply(now, now.me, {
    policy: letting('ops', 'qa'),
    grants: [],
    removals: [],
    readmit: [],
  })
  const batches = await author.change(async (key) =>
    [rivals, revision.contents].map((some) => some.map((one) => author.sign(key, one))),
  )
  await swarm.stop('ana')
  for (const statements of batches) await deps('web-1').ledger.commit(statements, 'self')
  expect([deps('web-1').teamState.isAtFork, await names()]).toEqual([true, 'olga'])
})
