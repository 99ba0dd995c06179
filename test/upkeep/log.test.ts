import { join } from 'node:path'
import { expect, test } from 'vitest'
import type { LogEntry } from '../../src/node/index.js'
import { sshKey } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { swarmOf } from '../support/swarm.js'
import { smallTeam } from './support.js'

const gist = (entries: LogEntry[]) =>
  entries.map(({ signer, kind, subject, counts }) => `${signer} ${kind} ${subject} ${counts}`)

test("the log tells a team's story, newest first, and says what no longer counts", async () => {
  const { swarm, ana } = await smallTeam()
  await ana.team.add('cy', { keys: sshKey(), roles: ['deploy'] })
  expect(gist(await ana.log())).toEqual(
    expect.arrayContaining([
      'ana charter ops true',
      'ana invitation bob true',
      "ana's node enrolment bob true",
      "web's node receipt web true",
      'bob profile bob true',
      'bob node bob true',
      'ana grant cy true',
    ]),
  )
  await ana.team.spare(join(scratch(), 'spare'))
  await ana.team.add('di', { keys: sshKey() })
  await swarm.stop('bob')
  for (const name of ['di', 'bob']) await ana.team.remove(name)

  const textsOf = async (name: string) => (await ana.log({ name })).map(({ text }) => text)
  expect(await textsOf('cy')).toEqual([
    expect.stringMatching(/^granted cy the role deploy.*old charter, though/),
  ])
  expect((await textsOf('di')).filter((text) => text !== 'removed di, with any key')).toEqual([
    expect.stringMatching(/^removed di's key SHA256:\S+$/),
    expect.stringMatching(/does not count: a ban has ended it$/),
  ])
  expect(await textsOf('di')).toContain('removed di, with any key')
  expect(gist(await ana.log({ name: 'bob' }))).toContain('bob profile bob false')
  await swarm.converged()
  const all = await ana.log()
  expect(all.map(({ at }) => at)).toEqual(
    all
      .map(({ at }) => at)
      .sort()
      .reverse(),
  )
  expect(await ana.log({ limit: 3 })).toEqual(all.slice(0, 3))
})

test('a stranger is left out, and is never called by the name that it gives itself', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'ben'], topology: 'none' })
  const [ana, ben, impostor] = [...swarm.nodes, await swarm.start('other', { name: 'ben' })]
  await ana.add('ben', ben.id().key, { trust: 'high' })
  await ben.add('cy', sshKey())
  await impostor.add('cy', sshKey())
  const hear = async (node: typeof ana) => ana.import((await node.export('bundle')).text)
  for (const node of [ben, impostor]) await hear(node)

  expect(gist(await ana.log({ name: 'cy' }))).toEqual(['ben vouch cy true'])
  expect(gist(await ana.log({ name: 'cy', all: true }))).toEqual(['null vouch cy false', 'ben vouch cy true'])
  expect(await ana.log({ name: impostor.id().key, all: true })).toHaveLength(3)

  await ben.revoke()
  await hear(ben)
  expect(await ana.log({ name: 'cy' })).toMatchObject([
    { signer: 'ben', text: expect.stringContaining('does not count: the signer is revoked') },
  ])
  await ana.remove('ben')
  await ana.rotate()
  expect(gist(await ana.log())).toEqual(
    expect.arrayContaining(['ana withdrawal ben true', 'ana rotate ana true']),
  )
})
