import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { DAY_MS } from '../../src/base/time.js'
import { slotKeyOf } from '../../src/core/statements/slot.js'
import { lowerLimits } from '../messages/support.js'
import { DEV, HOST, OPS, PROD, rule, teamApart } from './support.js'

const POLICY = PROD + rule('ops prod')

const ENDINGS = {
  'is removed': (ana) => ana.team.remove('ben'),
  'is dropped by the policy': (ana) => ana.access.apply(PROD + rule('ops prod', 'ana')),
}

test.each(Object.entries(ENDINGS))(
  'a writer who %s keeps his value, and cannot replace it by any date',
  async (_, end) => {
    const team = await teamApart({ ben: OPS, 'web-1': HOST, 'web-2': HOST, 'web-3': HOST }, POLICY)
    const { on, tell, set, read, listed, clock, signs, statementsOf, restart } = team
    await set('ben', 'honest')
    await tell('ben', 'ana web-1 web-2')
    await end(on('ana'))
    await tell('ana', 'web-1')

    // His node has not heard, so it signs. He then signs the same again with a date from before.
    await set('ben', 'late')
    await tell('ben', 'web-2')
    expect(await read('web-2')).toBe('late')
    const [late] = statementsOf('ben', 'secret')
    for (const contents of [[], [{ ...late, at: clock.now() - DAY_MS }]]) {
      await signs('ben', contents)
      await tell('ben', 'ana web-1')
      await team.tend('ana')
      await tell('ana', 'web-2 web-3')
      for (const name of ['ana', 'web-1', 'web-2', 'web-3']) expect(await read(name), name).toBe('honest')
    }
    await restart('web-1')
    expect(listed('web-1')).toMatchObject({ writtenBy: 'ben', doubted: ['ben'], access: 'reads' })
    await set('ana', 'fresh')
    await tell('ana', 'web-1')
    expect([await read('web-1'), listed('web-1')?.doubted]).toEqual(['fresh', []])
  },
)

test('a writer who was behind does not keep what a leaver handed her after his removal', async () => {
  const { on, tell, set, read, tend, statementsOf } = await teamApart({ ben: OPS, cy: OPS }, rule('ops'))
  await set('ana', 'honest')
  await tell('ana', 'ben cy')
  await on('ana').team.remove('ben')
  await set('ben', 'late')
  await tell('ben', 'cy')
  await tell('ana', 'cy')
  await tend('cy')
  expect([await read('cy'), statementsOf('cy', 'secret')]).toEqual(['honest', []])
})

test('a server goes on reading the value of a writer who has gone, whatever he overwrites, with no writer left', async () => {
  const team = await teamApart({ ben: DEV, 'web-1': HOST, 'web-2': HOST }, PROD + rule('prod', 'dev'))
  const { on, tell, set, read, signs, statementsOf, restart } = team
  await set('ben', 'honest')
  await tell('ben', 'web-1')
  await on('ben').team.leave()
  await tell('ben', 'web-1', 'ban')
  const [[version], [keys]] = [statementsOf('ben', 'secret'), statementsOf('ben', 'secret-keys')]
  await signs('ben', [
    { ...version, value: undefined },
    { ...keys, to: [] },
  ])
  await tell('ben', 'web-1')
  await restart('web-1')
  expect(await read('web-1')).toBe('honest')
})

test('a value that came in time is not lost though the remover had not heard of it, and a writer can take one that did not', async () => {
  const { on, tell, set, read, tend, listed, clock } = await teamApart({ ben: OPS, cy: OPS }, rule('ops'))
  await set('ben', 'in time')
  await tell('ben', 'cy')
  await set('ben', 'unheard', 'prod/LOST')
  clock.advance(1000)
  await on('ana').team.remove('ben')
  await tell('ben', 'ana')
  await expect(on('ana').secrets.get('prod/DB')).rejects.toThrow(
    'ben signed a version of prod/DB but may not write it now',
  )
  await tell('ana', 'cy')
  await tend('cy')
  await tell('cy', 'ana')
  expect([await read('ana'), await read('ana', 'prod/LOST')]).toEqual(['in time', 'NOT_FOUND'])

  await set('ana', await read('ana', 'prod/LOST', 'ben'), 'prod/LOST')
  expect(await read('ana', 'prod/LOST')).toBe('unheard')
  expect(listed('ana', 'prod/LOST')).toMatchObject({ exposedTo: ['ben'], doubted: [] })
})

test("a value outlasts its writer's expiry", async () => {
  const { on, tell, set, read, clock, listed } = await teamApart({ ben: {} }, rule('ops'))
  await on('ana').team.add('ben', { roles: ['ops'], expires: '1h' })
  await tell('ana', 'ben')
  await set('ben', 'honest')
  await tell('ben', 'ana')
  await set('ben', 'late')
  clock.advance(DAY_MS)
  await tell('ben', 'ana')
  expect([await read('ana'), listed('ana')?.exposedTo]).toEqual(['honest', ['ben']])
})

test('a reader cannot write, in her own name or as a copy', async () => {
  const { tell, set, read, listed, signs, statementsOf, partsOf } = await teamApart(
    { cy: DEV },
    rule('ops dev'),
  )
  await set('ana', 'first')
  const [first] = statementsOf('ana', 'secret')
  await set('ana', 'second')
  await tell('ana', 'cy')
  await expect(set('cy', 'mine')).rejects.toThrow('does not let this identity write prod/DB; ana may')
  const held = { from: first.author, person: first.author, since: 0, bans: [], policies: [] }
  const removal = { ...first, at: first.at + DAY_MS, value: undefined }
  await signs('cy', [
    { ...removal, author: partsOf('cy').identity.id },
    { ...removal, held },
  ])
  await tell('cy', 'ana')
  expect([await read('ana'), listed('ana')?.doubted]).toEqual(['second', ['cy']])
})

test('two writes at once keep both and say so, a value beats a removal, and the next write settles it', async () => {
  const { on, tell, set, read, listed, clock } = await teamApart({ ben: OPS }, rule('ops'))
  const exchange = () => tell('ana', 'ben').then(() => tell('ben', 'ana'))
  await set('ana', 'hers')
  clock.advance(1000)
  await set('ben', 'his')
  await exchange()
  for (const name of ['ana', 'ben']) {
    expect([await read(name), await read(name, 'prod/DB', 'ana')]).toEqual(['his', 'hers'])
    expect(listed(name)).toMatchObject({ writtenBy: 'ben', conflictsWith: ['ana'] })
  }
  expect((await on('ana').secrets.get('prod/DB')).warnings.join()).toContain(
    'ben and ana wrote prod/DB at the same time',
  )
  await set('ana', 'his')
  await exchange()
  expect(listed('ben')).toMatchObject({ writtenBy: 'ana', conflictsWith: [] })

  await set('ana', 'kept')
  clock.advance(1000)
  await on('ben').secrets.remove('prod/DB')
  await exchange()
  expect(await read('ben')).toBe('kept')
  await on('ben').secrets.remove('prod/DB')
  await exchange()
  expect([await read('ana'), on('ana').secrets.list()]).toEqual(['NOT_FOUND', []])
})

test('of two writes at once on the devices of one person, each can be read', async () => {
  const { swarm, tell, set, read, listed, restart, clock } = await teamApart({}, rule('ops'))
  const { token } = await (await restart('ana', false)).devices.invite('desk')
  await (await swarm.start('desk', { name: 'ana' })).join(token)
  for (const name of ['desk', 'ana']) await restart(name)
  await set('ana', 'on the first')
  clock.advance(1000)
  await set('desk', 'on the desk')
  await tell('desk', 'ana')
  expect(listed('ana')).toMatchObject({ writtenBy: 'ana', conflictsWith: ['ana'] })
  expect(await Promise.all([undefined, 'ana', 'ana+desk'].map((by) => read('ana', 'prod/DB', by)))).toEqual([
    'on the desk',
    'on the first',
    'on the desk',
  ])
  expect((await swarm.node('ana').secrets.get('prod/DB')).warnings.join()).toContain(
    "ana+desk and ana wrote prod/DB at the same time, and ana+desk's value is in use",
  )
})

test('writing again takes no more room, a large import is cut to fit, and a full store keeps it all', async () => {
  const { on, set, statementsOf, partsOf, tell, read } = await teamApart({ ben: OPS }, rule('ops'))
  for (let round = 0; round < 20; round++) await set('ben', `value ${round}`)
  expect(['secret', 'secret-keys'].map((type) => statementsOf('ben', type).length)).toEqual([1, 1])
  const file = Array.from({ length: 501 }, (_, at) => `V${at}=${at}\n`).join('')
  await on('ben').secrets.import(file, 'prod')
  await tell('ben', 'ana')
  expect([statementsOf('ben', 'secret-keys').length, await read('ana', 'prod/V500')]).toEqual([4, '500'])

  const ben = partsOf('ben').identity.id
  const isKept = () =>
    partsOf('ana').teamState.membership.protects(slotKeyOf(ben, statementsOf('ben', 'secret')[0]), ben)
  expect(isKept()).toBe(true)
  lowerLimits({ secretSignerBytes: 1024 })
  expect(isKept()).toBe(false)
})

test('the largest value fits beside the longest lists, and past a limit nothing is signed', async () => {
  const policy = rule('ops') + rule('nobody', 'ops', 'void/*') + '[roles.nobody]\n'
  const { on, set, read, signs, statementsOf } = await teamApart({}, policy)
  const [name, value] = ['prod/'.padEnd(LIMITS.secretNameLength, 'n'), 'v'.repeat(LIMITS.secretBytes)]
  await set('ana', value, name)
  expect(await read('ana', name)).toBe(value)
  const [version] = statementsOf('ana', 'secret')
  const tag = 'ab'.repeat(8)
  const many = (count: number, one: unknown) => Array(count).fill(one)
  const fullest = {
    ...version,
    replaces: many(LIMITS.secretReplaces, { id: tag + tag, author: tag, at: version.at }),
    heard: {
      ...version.heard,
      bans: many(LIMITS.secretHeard, { id: tag, name: tag }),
      ended: many(LIMITS.secretHeard, tag),
    },
    knownTo: many(LIMITS.secretKnownTo, 'n'.repeat(LIMITS.nameLength)),
  }
  expect(await signs('ana', [fullest])).toEqual(['added'])
  await set('ana', 'short', name)

  const { digest } = on('ana').status()
  const codeOf = (work: Promise<unknown>) => work.catch(({ code }) => code)
  expect(await codeOf(set('ana', `${value}v`))).toBe('TOO_LARGE')
  expect(await codeOf(set('ana', 'v', `${name}n`))).toBe('BAD_NAME')
  expect(await codeOf(set('ana', 'v', 'void/X'))).toBe('REFUSED')
  expect(await codeOf(on('ana').secrets.import(`A=1\nB=${value}v`, 'prod/'))).toBe('TOO_LARGE')
  lowerLimits({ secrets: 2, secretKeyStatements: 1 })
  await expect(on('ana').secrets.import('A=1\nB=2', 'prod/')).rejects.toThrow('at most 2 secrets')
  await expect(set('ana', 'v')).rejects.toThrow('as many keys of secrets as it may')
  expect(on('ana').status().digest).toBe(digest)
})
