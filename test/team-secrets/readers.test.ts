import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../src/base/time.js'
import { keyOf } from '../../src/core/keys.js'
import { versionId } from '../../src/core/kinds/secret.js'
import { sealTo } from '../../src/crypto/sealed-box.js'
import { bytesUnder } from '../messages/support.js'
import { scratch } from '../support/cli.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'
import { DEV, HOST, OPS, PROD, rule, teamApart } from './support.js'

test('a server reads with every laptop shut, and passes the value to a server that joins later', async () => {
  const { swarm, ana, enrol } = await acme()
  const web = await enrol('web-1', HOST)
  await ana.access.apply(PROD + rule('prod', 'ana'))
  await ana.secrets.set('prod/DB', 'postgres://first')
  const late = await enrol('web-2', HOST)
  await swarm.connect('web-2', 'web-1')
  await swarm.converged()
  // Ana may write and not read, so only a server can have given the key.
  await expect(ana.secrets.get('prod/DB')).rejects.toMatchObject({ code: 'REFUSED' })
  await swarm.stop('ana')
  await until(() => late.secrets.list()[0].access === 'reads')
  for (const node of [web, late])
    expect((await node.secrets.get('prod/DB')).secrets).toEqual([
      { name: 'prod/DB', value: Buffer.from('postgres://first') },
    ])
  for (const name of ['ana', 'web-1', 'web-2'])
    expect((await bytesUnder(swarm.homeOf(name))).includes('postgres://first')).toBe(false)
})

test('a new reader is told whom they wait for, and a locked node serves them once it is unlocked', async () => {
  const { swarm, ana, enrol } = await acme()
  const [ben, cy] = [await enrol('ben', OPS), await enrol('cy', DEV)]
  await ana.access.apply(rule('ops'))
  await swarm.converged()
  await ben.secrets.set('prod/DB', 'first')
  ben.lock()
  const { effects } = await ana.team.add('cy', { roles: ['ops'] })
  expect(effects.map(({ text }) => text)).toContain('cy gains the right to read the secrets prod/*')
  await swarm.converged()
  await expect(cy.secrets.get('prod/DB')).rejects.toMatchObject({
    code: 'TEAM_NOT_READY',
    hint: expect.stringContaining('unlocked and in reach: ben'),
  })
  expect(ana.secrets.list()).toMatchObject([{ waiting: ['cy'], access: 'none' }])
  await expect(ben.secrets.get('prod/DB')).rejects.toMatchObject({ code: 'LOCKED' })
  await ben.unlock()
  await until(() => cy.secrets.list()[0].access === 'reads')
  expect((await cy.secrets.get('prod/DB')).secrets[0].value).toEqual(Buffer.from('first'))
})

const ENDINGS = {
  'a removal': (on) => on('ana').team.remove('ben'),
  'the removal of a role': (on) => on('ana').team.remove('ben', { role: 'dev' }),
  'a policy': (on) => on('ana').access.apply(PROD + rule('ops prod')),
  'a removal that a charter carries': async (on) => {
    await on('ana').team.remove('ben')
    await on('ana').team.spare(`${scratch()}/spare`)
  },
  'a revocation': async (on, tell) => {
    await on('ben').revoke()
    await tell('ben', 'ana')
  },
}

test.each(Object.entries(ENDINGS))(
  'after %s, a reader with every later statement opens no new value, though a server that is behind had it',
  async (_, end) => {
    const team = await teamApart({ ben: DEV, 'web-1': HOST }, PROD + rule('ops dev prod'))
    const { on, tell, set, read, tend, listed, allThatOpens } = team
    await set('ana', 'old')
    await set('ana', 'kept', 'prod/OTHER')
    await tell('ana', 'ben web-1')
    await end(on, tell)
    expect(listed('ana')?.exposedTo).toEqual(['ben'])
    await set('ana', 'new')
    expect(
      on('ana')
        .secrets.list()
        .map(({ exposedTo }) => exposedTo),
    ).toEqual([[], ['ben']])

    await tell('ana', 'web-1', 'secret secret-keys')
    expect(listed('web-1')?.waiting).toEqual(['ben'])
    await tend('web-1')
    expect(await read('web-1')).toBe('new')
    for (const from of ['web-1', 'ana']) await tell(from, 'ben')
    expect(await allThatOpens('ben')).toEqual(['kept'])
    expect(await read('ben', 'prod/OTHER')).toBe('REFUSED')
  },
)

test('a writer who is behind seals to a leaver, and the secret is listed until its value changes', async () => {
  const { on, tell, set, listed } = await teamApart({ ben: DEV, cy: OPS }, rule('ops dev'))
  await set('ana', 'before')
  expect((await on('ana').team.remove('ben')).secretsToReplace).toEqual(['prod/DB'])
  await set('ana', 'after')
  await set('cy', 'unaware', 'prod/LATE')
  await tell('cy', 'ana')
  expect(on('ana').secrets.list()).toMatchObject([
    { exposedTo: [] },
    { name: 'prod/LATE', exposedTo: ['ben'] },
  ])
  expect(await set('ana', 'unaware', 'prod/LATE')).toMatchObject({
    secrets: [{ changed: false }],
    warnings: expect.arrayContaining(['that value of prod/LATE is still one that ben could read']),
  })
  expect(listed('ana', 'prod/LATE')?.exposedTo).toEqual(['ben'])
  await set('ana', 'fresh', 'prod/LATE')
  expect(listed('ana', 'prod/LATE')?.exposedTo).toEqual([])
})

test('a reader who was never given the key is not listed, and one who is let back in is served', async () => {
  const { on, tell, set, read, tend } = await teamApart({ ben: DEV, cy: OPS }, rule('cy dev', 'ana'))
  await on('ana').team.remove('ben', { role: 'dev' })
  await set('ana', 'first')
  await on('ana').team.add('ben', { roles: ['dev'] })
  expect((await on('ana').team.remove('ben', { role: 'dev' })).secretsToReplace).toBeUndefined()
  await on('ana').team.add('ben', { roles: ['dev'] })
  await tell('ana', 'cy')
  await tend('cy')
  await tell('cy', 'ben')
  expect(await read('ben')).toBe('first')
})

test('neither a sealed key, a copied value nor a requested role makes a reader', async () => {
  const policy = `${rule('ops oncall')}${rule('ops dev', 'dev', 'dev/*')}
[roles.oncall]
request = { by = ["dev"], approvers = ["ops"], longest = "4h" }`
  const { on, tell, set, read, tend, signs, statementsOf, partsOf, allThatOpens } = await teamApart(
    { ben: DEV },
    policy,
  )
  const { id } = await on('ben').access.request('oncall', { for: '1h', reason: 'an outage' })
  await tell('ben', 'ana')
  expect(await on('ana').team.approve(id!)).toMatchObject({ done: true })
  expect((await set('ana', 'root')).secrets[0].readers).toEqual(['ana'])

  // Ben files Ana's value and its sealed key under a name that he may write and read, and claims to have the key.
  const [[version], [keys], ben] = [
    statementsOf('ana', 'secret'),
    statementsOf('ana', 'secret-keys'),
    partsOf('ben').identity.id,
  ]
  const copy = { ...version, name: 'dev/DB', author: ben }
  const toHimself = { key: ben, label: 'ben', sealed: sealTo(keyOf(ben).bytes, Buffer.alloc(32)) }
  await tell('ana', 'ben')
  await signs('ben', [copy, { ...keys, versions: [versionId(copy)] }, { ...keys, place: 1, to: [toHimself] }])
  await tell('ben', 'ana')
  await tend('ana')
  expect(await read('ana', 'dev/DB')).toBe('DECRYPTION_FAILED')
  await set('ana', 'next')
  await tell('ana', 'ben')
  expect([await read('ben'), await allThatOpens('ben')]).toEqual(['REFUSED', []])
  expect(statementsOf('ana', 'secret-keys').flatMap(({ to }) => to.map(({ label }) => label))).toEqual([
    'ana',
  ])
})

test('a pattern for hosts gives nothing to a person who keeps a file of logins, or to a chosen name', async () => {
  const policy = `[hosts]\nprod = ["web-*", "db-1"]\n${rule('ana prod', 'ana')}`
  const { on, tell, set, joins } = await teamApart({ 'web-dan': DEV, 'db-1': {} }, policy)
  await on('web-dan').outputs.add('authorized-keys', `${scratch()}/keys`, { role: 'ops' })
  await tell('web-dan', 'ana')
  expect(on('ana').hosts.list()).toMatchObject([{ name: 'web-dan' }])
  await joins('web-7', HOST, '*')
  await joins('web-8', HOST, 'web-*')
  expect((await set('ana', 'x')).secrets[0].readers).toEqual(['ana', 'db-1', 'web-8'])
  expect((await on('ana').access.plan(policy)).warnings.join()).toContain('so name these in full: web-dan')
  await on('ana').hosts.retire('web-dan')
  await on('ana').access.apply(rule('dev', 'ana'))
  expect((await set('ana', 'y')).secrets[0].readers).toEqual(['web-dan'])
})

test('a retired host and a replaced machine get no new value, and are listed for the old', async () => {
  const team = await teamApart({ 'web-1': HOST, 'web-2': HOST, 'web-3': HOST }, PROD + rule('ops prod'))
  const { swarm, on, tell, set, tend, listed, restart, allThatOpens, read } = team
  await set('ana', 'old')
  await tell('ana', 'web-3')
  await on('ana').hosts.retire('web-1')
  const { token } = await (await restart('ana', false)).invite('web-2', { host: true, replace: true })
  await (await swarm.start('rebuilt', { name: 'web-2' })).join(token)
  for (const name of ['rebuilt', 'ana']) await restart(name)
  expect(listed('ana')?.exposedTo).toEqual(['web-1', 'web-2'])
  expect((await set('ana', 'new')).secrets[0].readers).toEqual(['ana', 'web-2', 'web-3'])
  await tell('ana', 'web-3', 'secret secret-keys')
  await tend('web-3')
  for (const from of ['web-3', 'ana']) await tell(from, 'web-1 web-2 rebuilt')
  expect([await allThatOpens('web-1'), await allThatOpens('web-2'), await read('rebuilt')]).toEqual([
    [],
    [],
    'new',
  ])
})

test('ephemeral hosts read while they last, are listed by their pattern, and take no more and more room', async () => {
  const { clock, set, read, tend, tell, joins, listed, statementsOf, swarm } = await teamApart(
    {},
    PROD + rule('ops prod'),
  )
  await set('ana', 'first')
  const counts = []
  for (const name of ['web-1', 'web-2', 'web-3', 'web-4']) {
    await joins(name, { host: true, ephemeral: '1h' }, 'web-*')
    await tend('ana')
    await tell('ana', name)
    expect(await read(name)).toBe('first')
    counts.push(statementsOf('ana', 'secret-keys').length)
    await swarm.stop(name)
    clock.advance(DAY_MS + 2 * HOUR_MS)
  }
  expect(listed('ana')?.exposedTo).toEqual(['web-*'])
  // Ana's own key, the present host's, and one record that earlier hosts had it.
  expect(counts).toEqual([2, 3, 3, 3])
  expect((await set('ana', 'second')).secrets[0].readers).toEqual(['ana'])
})

test("a person's device reads and writes, and once it is removed opens and replaces nothing", async () => {
  const team = await teamApart({ ben: OPS, 'web-1': HOST }, PROD + rule('ops prod'))
  const { swarm, tell, set, read, tend, listed, restart, allThatOpens } = team
  await set('ana', 'old')
  await tell('ana', 'ben')
  const { token } = await (await restart('ben', false)).devices.invite('phone')
  await (await swarm.start('phone', { name: 'ben' })).join(token)
  for (const name of ['phone', 'ben']) await restart(name)
  await tend('ben')
  await tell('ben', 'phone ana web-1')
  expect(await read('phone')).toBe('old')
  await set('phone', 'by phone', 'prod/PHONE')
  await tell('phone', 'ana web-1')

  await tell('phone', 'ben')
  expect(await swarm.node('ben').devices.remove('phone')).toMatchObject({
    secretsToReplace: ['prod/DB', 'prod/PHONE'],
  })
  await tell('ben', 'ana')
  expect(listed('ana')).toMatchObject({ exposedTo: ['ben'], stillReads: ['ben'] })
  await set('ana', 'new')
  await set('phone', 'by a thief', 'prod/PHONE')
  for (const from of ['ana', 'phone']) await tell(from, 'web-1', 'secret-keys')
  await tell('ana', 'web-1', 'secret')
  await tell('phone', 'web-1')
  await tend('web-1')
  await tend('ana')
  await tell('ana', 'web-1')
  await tell('web-1', 'phone ben')
  expect(await allThatOpens('phone')).not.toContain('new')
  expect([await read('ben'), await read('web-1', 'prod/PHONE')]).toEqual(['new', 'by phone'])
  expect(listed('web-1', 'prod/PHONE')).toMatchObject({ writtenBy: 'ben', doubted: ['ben+phone'] })
  const { warnings } = await swarm.node('web-1').secrets.get('prod/PHONE')
  expect(warnings.join()).toContain('ben+phone signed a version of prod/PHONE with a key that has ended')
  expect(await read('web-1', 'prod/PHONE', 'ben')).toBe('by phone')
  await expect(swarm.node('phone').secrets.get('prod/DB')).rejects.toThrow('this device has been removed')
})

test('the only reader and writer rotates her key, and loses nothing', async () => {
  const { on, set, read, restart, listed } = await teamApart({}, rule('ops'))
  await set('ana', 'first')
  await on('ana').rotate()
  await restart('ana')
  expect(await read('ana')).toBe('first')
  expect(listed('ana')).toMatchObject({ exposedTo: [], doubted: [], writtenBy: 'ana' })
})

test('a server that has rotated says what it waits for, and nothing is sealed to its old key alone', async () => {
  const { on, set, read, tell } = await teamApart({ 'web-1': HOST }, PROD + rule('prod'))
  await set('ana', 'first')
  await tell('ana', 'web-1')
  await on('web-1').rotate()
  await expect(on('web-1').secrets.get('prod/DB')).rejects.toThrow("web-1's roles have yet to move")
  await tell('web-1', 'ana')
  await expect(set('ana', 'lost')).rejects.toThrow('its value would be lost')
  await on('ana').team.approve('web-1')
  await tell('ana', 'web-1')
  expect(await read('web-1')).toBe('first')
  await set('ana', 'second')
  await tell('ana', 'web-1')
  expect(await read('web-1')).toBe('second')
})

test('a removal by a former name, and a recovery, end with the secrets to replace', async () => {
  const { swarm, ana, enrol, spare } = await acme()
  await enrol('ben', OPS)
  await ana.access.apply(rule('ops ana', 'ana'))
  await ana.secrets.set('prod/DB', 'first')
  await ana.team.rename('ben', 'benny')
  expect(await ana.team.remove('ben')).toMatchObject({ secretsToReplace: ['prod/DB'] })

  const heir = await swarm.start('heir', { name: 'ana' })
  const recovered = await heir.team.recover(readFileSync(spare), { connect: ana.id().addresses })
  expect(recovered).toMatchObject({ done: true, secretsToReplace: ['prod/DB'] })
})

test('of two policies at once, a reader needs both', async () => {
  const { on, tell, set } = await teamApart({ ben: OPS, cy: DEV, dee: {} }, rule('ops'))
  await on('ana').team.addAdmin('ben', { quorum: 1 })
  await tell('ana', 'ben')
  await on('ana').access.apply(rule('ops dev'))
  await on('ben').access.apply(rule('ana dee'))
  await tell('ben', 'ana')
  expect((await set('ana', 'x')).secrets[0].readers).toEqual(['ana'])
})

test('someone whose role is only on an SSH key is told so, with a command that mends it', async () => {
  const { ana } = await acme()
  await ana.team.add('ana', { keys: publicKey().line, roles: ['ops'] })
  await ana.access.apply(rule('ops'))
  await expect(ana.secrets.set('prod/DB', 'first')).rejects.toMatchObject({
    code: 'REFUSED',
    message: expect.stringContaining('ana has the role ops only for an SSH key'),
    hint: expect.stringContaining(`kith team add ana ${ana.id().key} --role ops`),
  })
  await ana.team.add('ana', { keys: ana.id().key, roles: ['ops'] })
  await ana.secrets.set('prod/DB', 'first')
  expect(ana.secrets.list()).toMatchObject([{ access: 'reads' }])
})
