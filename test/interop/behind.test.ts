// Admins whose laptops were shut, and who sign with no other node in reach. Logins are judged by a real sshd.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { encodeCbor } from '../../src/core/cbor.js'
import { banSlot } from '../../src/core/kinds/ban.js'
import { KIND } from '../../src/core/kinds/table.js'
import { signRaw } from '../../src/crypto/statements.js'
import { restore, type KithNode } from '../../src/node/index.js'
import { facadeOf } from '../../src/node/library.js'
import { startRuntime } from '../../src/node/runtime.js'
import { textOf } from '../support/ssh-team.js'
import { IN, OUT, teamWithSshd, WAIT } from '../support/sshd-team.js'
import { until } from '../support/swarm.js'

const offersOn = (node: KithNode) => node.team.pending().map(({ kind, name, again }) => [kind, name, again])

/** Ana and Dee are admins, and ben has a key that logs in. Every node is connected to the host. */
async function twoAdmins() {
  const team = await teamWithSshd()
  const { swarm, ana, enrol, newKey, login } = team
  const [dee, key] = [await enrol('dee'), await newKey('ben')]
  await ana.team.addAdmin('dee')
  await ana.team.add('ben', { keys: key.line, roles: ['ops'] })
  await swarm.connect('dee', 'web-1')
  expect(await login(key)).toBe(IN)

  /** Stops every node, starts this one for `work`, and then starts the host too. */
  async function alone(label: string, work: (node: KithNode) => Promise<unknown>) {
    for (const node of swarm.nodes) await swarm.stop(node.id().name)
    const node = await swarm.start(label)
    await work(node)
    await swarm.start('web-1')
    await swarm.connect(label, 'web-1')
    return node
  }
  return { ...team, dee, key, alone }
}

test.each(['runs', 'approves'])(
  'a removed person stays out when an admin who is behind %s the removal of the remover',
  async (manner) => {
    const { swarm, ana, dee, key, enrol, login, alone } = await twoAdmins()
    if (manner === 'approves') {
      const cy = await enrol('cy')
      await ana.team.addAdmin('cy', { quorum: 2 })
      await swarm.converged()
      await cy.team.removeAdmin('dee')
      await swarm.converged()
    }
    await swarm.stop('ana')
    expect(await dee.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })

    const behind = await alone('ana', ({ team }) =>
      manner === 'runs' ? team.removeAdmin('dee') : team.approve('dee'),
    )
    await until(() =>
      swarm.runtimeOf('web-1').components.teamState.team?.charter.seats.every(({ name }) => name !== 'dee'),
    )
    expect([await login(key), offersOn(behind)]).toEqual([OUT, [['ban', 'ben', true]]])
    expect(behind.team.status().warnings.join()).toContain('leaves out the removal of ben')
    await swarm.stop('web-1')
    await swarm.start('web-1')
    expect(await login(key)).toBe(OUT)

    expect(await behind.team.approve('ben')).toMatchObject({ done: true })
    expect([await login(key), offersOn(behind), behind.team.why('ben').roles]).toEqual([OUT, [], []])
  },
)

test('a restored host does not let a removed person back for an admin who is behind', async () => {
  const { swarm, web, dee, key, folder, login, alone } = await twoAdmins()
  const passphrase = Buffer.from('correct horse')
  const { file } = await web.backup(join(folder, 'backup'), passphrase)
  await swarm.stop('ana')
  expect(await dee.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  await alone('ana', async ({ team }) => {
    await restore({ home: swarm.homeOf('web-1'), file, passphrase, replace: true })
    await team.setQuorum(1)
  })
  const errors = async () => (await swarm.node('web-1').outputs.list()).map(({ error }) => error).join('')
  await until(async () => (await errors()).includes('later state'))
  expect(await login(key)).toBe(OUT)

  await swarm.start('dee')
  await until(async () => (await errors()) === '')
  expect(await login(key)).toBe(OUT)
})

test('a removal ends a key that its admin had not seen, the first time', async () => {
  const { swarm, dee, key, newKey, login, revoked } = await twoAdmins()
  const second = await newKey('second')
  await swarm.stop('ana')
  await dee.team.add('ben', { keys: second.line, roles: ['ops'] })
  expect(await login(second)).toBe(IN)
  for (const label of ['dee', 'web-1']) await swarm.stop(label)

  const behind = await swarm.start('ana')
  const removing = behind.team.remove('ben', WAIT)
  await until(() => behind.team.why('ben').roles.length === 0)
  await swarm.start('web-1')
  expect(await removing).toMatchObject({ confirmed: ['web-1'], stillLogsIn: [] })
  expect([await login(key), await login(second)]).toEqual([OUT, OUT])
  await until(() => textOf(revoked).includes(second.line))
})

test('a grant that a new spare leaves behind is offered again', async () => {
  const { swarm, dee, folder, newKey, login, alone, commandOn } = await twoAdmins()
  const key = await newKey('cy')
  await swarm.stop('ana')
  await dee.team.add('cy', { keys: key.line, roles: ['ops'] })
  expect(await login(key)).toBe(IN)

  await alone('ana', ({ team }) => team.spare(join(folder, 'spare.key')))
  expect(await login(key)).toBe(OUT)
  const kith = await commandOn('ana')
  expect((await kith.run(['team', 'status'])).stdout).toContain('signed for cy counts no longer')
  expect((await kith.run(['team', 'pending'])).stdout).toContain('Offered again: dee voted for this')
  await kith.json('--yes', 'team', 'approve', 'cy')
  expect(await login(key)).toBe(IN)
})

test('a grant, an invitation and a spare that wait when a charter is approved are all offered again', async () => {
  const { swarm, ana, folder, twoOfThree, newKey, login } = await teamWithSshd()
  const [{ ben, cy }, key] = [await twoOfThree(), await newKey('eve')]
  await ana.team.add('eve', { keys: key.line, roles: ['ops'] })
  const { token } = await ana.invite('fay')
  await cy.team.spare(join(folder, 'cy.key'))
  await ben.team.spare(join(folder, 'ben.key'))
  await swarm.converged()
  expect((await ana.team.approve('ben')).warnings.join()).toContain('wait for cy, eve and fay will lapse')
  expect(offersOn(ana)).toEqual([
    ['charter', 'cy', true],
    ['grant', 'eve', true],
    ['invitation', 'fay', true],
  ])

  for (const name of ['eve', 'fay', 'cy']) {
    for (const admin of [ana, ben]) await swarm.converged().then(() => admin.team.approve(name))
  }
  expect([await login(key), offersOn(ana)]).toEqual([IN, []])
  expect(await (await swarm.start('fay')).join(token)).toMatchObject({ name: 'fay' })
  expect(await ana.team.setQuorum(2, { recovery: readFileSync(join(folder, 'cy.key')) })).toMatchObject({
    done: false,
  })
})

test('a vote with options replaces the same admin’s earlier one', async () => {
  const { swarm, ana, path, twoOfThree, newKey, login } = await teamWithSshd()
  const [{ ben }, key] = [await twoOfThree(), await newKey('eve')]
  await ana.team.add('eve', { keys: key.line, roles: ['ops'] })
  const again = await ana.team.add('eve', { keys: key.line, roles: ['ops'], options: 'command="exit 7"' })
  expect(again.warnings).toEqual([expect.stringContaining('this replaces your vote')])
  await swarm.converged()
  expect(await ben.team.approve('eve')).toMatchObject({ done: true, needsConfirmation: false })
  expect([await login(key), textOf(path).split(key.line).length - 1]).toEqual([7, 1])
})

test('those whom a removed witness enrolled stay when it revokes its key', async () => {
  const { swarm, ana, enrol, newKey, login } = await teamWithSshd()
  const [hub, key] = [await enrol('hub'), await newKey('cy')]
  await (await enrol('cy', { via: 'hub', roles: ['ops'] })).addKey(key.line)
  await swarm.connect('cy', 'web-1')
  expect(await login(key)).toBe(IN)
  await swarm.stop('cy')
  await ana.team.remove('hub')
  await hub.revoke()
  await ana.import((await hub.export('bundle')).text)
  await swarm.stop('hub')
  expect(await login(key)).toBe(IN)
  expect((await swarm.node('web-1').log({ name: 'hub' })).map(({ kind }) => kind)).toContain('revoke')
})

test('resignations in an unknown version do not hold a file, nor keep a removal from landing', async () => {
  const { swarm, ana, web, enrol, newKey, login } = await teamWithSshd()
  const key = await newKey('ben')
  await ana.team.add('ben', { keys: key.line, roles: ['ops'] })
  const leavers = ['cy', 'dee', 'eve']
  for (const label of leavers) await enrol(label)
  expect(await login(key)).toBe(IN)
  for (const label of leavers) await swarm.stop(label)

  const { id } = ana.team.status()
  const { ledger } = swarm.runtimeOf('web-1').components
  for (const isReadable of [false, true]) {
    for (const label of leavers) {
      const runtime = await startRuntime({ home: swarm.homeOf(label), offline: true })
      const [node, { author, identity }] = [facadeOf(runtime), runtime.components]
      if (isReadable) await node.team.leave()
      if (isReadable) await web.import((await node.export('bundle')).text)
      const slot = Buffer.from(banSlot(id, { key: identity.id }), 'hex')
      const raw = { version: 2, kind: KIND.ban, slot, sequence: 1, body: encodeCbor({}) }
      if (!isReadable) await author.change((signer) => ledger.submit([signRaw(signer, raw)], 'import'))
      await node.stop()
    }
    expect([await login(key), web.team.why('cy').roles]).toEqual([IN, []])
  }
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect(await login(key)).toBe(OUT)
})

test.each(['recovers', 'revokes first'])(
  'the one admin, whose key is stolen, %s: leavers stay out, and members get in',
  async (manner) => {
    const { swarm, ana, web, spare, newKey, login, commandOn } = await teamWithSshd()
    const keys = {
      ben: await newKey('ben'),
      cy: await newKey('cy'),
      eve: await newKey('eve'),
      thief: await newKey('thief'),
    }
    const logins = async () => {
      const names = []
      for (const [name, key] of Object.entries(keys)) if ((await login(key)) === IN) names.push(name)
      return names
    }
    for (const name of ['ben', 'cy', 'eve'])
      await ana.team.add(name, { keys: keys[name].line, roles: ['ops'] })
    await ana.team.remove('ben')
    const removedAtMs = Date.now()
    await until(() => Date.now() > removedAtMs + 1)
    const stolenAt = new Date().toISOString()
    await ana.team.remove('cy')
    await ana.team.add('eve', { keys: keys.thief.line, roles: ['ops'] })
    expect(await logins()).toEqual(['eve', 'thief'])
    if (manner === 'revokes first') {
      await ana.revoke()
      await until(() => web.team.why('eve').roles.length === 0)
    }
    await swarm.stop('ana')

    await swarm.start('ana-new', { name: 'ana' })
    const recover = [
      'team',
      'recover',
      '--recovery',
      spare,
      '--connect',
      web.id().addresses[0],
      '--since',
      stolenAt,
    ]
    const { code, stderr } = await (await commandOn('ana-new')).run(['--yes', ...recover])
    expect([code, stderr]).toEqual([0, expect.stringContaining('eve keeps the role ops')])
    expect([await logins(), swarm.node('ana-new').team.pending()]).toEqual([['cy', 'eve'], []])
  },
)

test('someone who is removed while a proposal would seat her gets neither the seat nor a login', async () => {
  const { swarm, ana, enrol, twoOfThree, newKey, login } = await teamWithSshd()
  const key = await newKey('eve')
  await (await enrol('eve', { roles: ['ops'] })).addKey(key.line)
  const { cy } = await twoOfThree()
  await ana.team.addAdmin('eve')
  expect(await login(key)).toBe(IN)
  for (const label of ['eve', 'ben']) await swarm.stop(label)
  await cy.team.remove('eve', WAIT)

  const behind = await swarm.start('ben')
  await expect(behind.team.approve('eve')).rejects.toThrow('eve has been removed')
  expect([behind.team.status().admins.length, await login(key)]).toEqual([3, OUT])
})

test('a restored host does not take a fork for the undoing of a removal', async () => {
  const { swarm, web, dee, key, folder, login, alone } = await twoAdmins()
  const passphrase = Buffer.from('correct horse')
  const { file } = await web.backup(join(folder, 'backup'), passphrase)
  await swarm.stop('ana')
  await dee.team.setQuorum(1)
  expect(await dee.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  const rival = await dee.export('bundle')
  await alone('ana', async ({ team }) => {
    await restore({ home: swarm.homeOf('web-1'), file, passphrase, replace: true })
    await team.removeAdmin('dee')
  })
  const errors = async () => (await swarm.node('web-1').outputs.list()).map(({ error }) => error).join('')
  await until(async () => (await errors()).includes('later state'))
  await swarm.node('web-1').import(rival.text)
  expect([await errors(), await login(key)]).toEqual([expect.stringContaining('later state'), OUT])
})

test("a join to the other branch of a fork undoes the first branch's removals", async () => {
  const { swarm, dee, key, login } = await twoAdmins()
  await swarm.stop('ana')
  await dee.team.setQuorum(1)
  expect(await dee.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  for (const label of ['dee', 'web-1']) await swarm.stop(label)
  const ana = await swarm.start('ana')
  await ana.team.removeAdmin('dee')
  // A file is never written from a charter with a lower number, or the same number and fewer bans.
  await ana.team.setQuorum(1)
  const { token } = await ana.invite('web-1')
  await (await swarm.start('web-1')).join(token, { reanchor: true })
  expect(await login(key)).toBe(IN)
})
