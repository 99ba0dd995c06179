// What becomes of a journal when its host crashes, is restored, copied or rebuilt, or lies.
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../src/base/time.js'
import { readEntry, signEntry } from '../../src/modules/journal/entry.js'
import { entryKey } from '../../src/modules/journal/shelf.js'
import { rebuild, restore } from '../../src/node/index.js'
import { reasonsOf, texts, withHost } from '../journal/support.js'
import { scratch } from '../support/cli.js'
import { publicKey, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'
import { backupOf, PASSPHRASE } from '../upkeep/support.js'

type Story = Awaited<ReturnType<typeof withHost>>

/** Stops the host, does something to its home, and starts it again. */
async function meanwhile({ swarm, insides }: Story, deed: (home: string) => unknown) {
  await swarm.stop('web-1')
  await deed(swarm.homeOf('web-1'))
  await swarm.start('web-1')
  await until(() =>
    swarm.connect('web-1', 'ana').then(
      () => true,
      () => false,
    ),
  )
  await until(() => !insides('web-1').recoveryGate.isOn)
  await swarm.converged()
  await swarm.node('web-1').outputs.list()
}

const rowsOf = ({ logins }) =>
  logins.map(({ name, causes, until: end }) => [name, causes[0].kind, end !== null])

test('a change that reached the file but not the journal is noted at the next start, before it is undone', async () => {
  const story = await withHost()
  const { ana, grant, insides, path } = story
  const [cy, since] = [publicKey(), new Date()]
  vi.spyOn(insides('web-1').shelf, 'append').mockRejectedValue(new Error('the power is off'))
  await grant('cy', cy, { reason: 'for a minute' })
  expect(reasonsOf(await ana.access.history({ since }))).toEqual(['web-1 ends-earlier'])

  const stoppedAt = Date.now()
  await meanwhile(story, () => ana.team.remove('cy'))
  expect(textOf(path)).not.toContain(cy.line)
  const history = await ana.access.history({ since })
  expect(history).toMatchObject({
    gaps: [],
    logins: [{ name: 'cy', causes: [{ reason: 'for a minute' }], endedBy: [{ kind: 'ban' }] }],
  })
  expect(Date.parse(history.logins[0].since)).toBeLessThan(stoppedAt)
})

test('a journal goes on through a rotation and a sound rebuild, and a restore leaves a gap but no alarm', async () => {
  const story = await withHost()
  const { ana, web, grant, pass, insides } = story
  const since = pass(MINUTE_MS)
  await grant('cy', publicKey())
  await web().rotate()
  await until(() => ana.team.pending().length === 1)
  await ana.team.approve('web-1')
  await meanwhile(story, (home) => rebuild({ home }))
  const file = await backupOf(web())
  await grant('dee', publicKey())
  pass(MINUTE_MS)
  expect(await ana.access.history({ since })).toMatchObject({
    gaps: [],
    logins: [{ name: 'cy' }, { name: 'dee' }],
  })
  expect(insides('ana').shelf.volumes()).toHaveLength(1)

  await meanwhile(story, async (home) => {
    pass(HOUR_MS)
    await restore({ home, file, passphrase: PASSPHRASE, replace: true, clock: story.clock })
  })
  const after = pass(HOUR_MS)
  expect(reasonsOf(await ana.access.history({ since }))).toContain('web-1 gap')
  const latest = await ana.access.history({ at: after })
  expect([rowsOf(latest), latest.gaps]).toEqual([
    [
      ['cy', 'grant', false],
      ['dee', 'grant', false],
    ],
    [],
  ])
  expect(ana.status().alarms).toEqual([])
})

test('a host that is put back to a copy of its home is reported, and both of its stories count', async () => {
  const story = await withHost()
  const { ana, grant, pass, written, insides } = story
  const [copy, cy, since] = [join(scratch(), 'copy'), publicKey(), pass(MINUTE_MS)]
  await meanwhile(story, (home) => cpSync(home, copy, { recursive: true }))
  await grant('cy', cy)
  const during = pass(HOUR_MS)
  await ana.team.remove('cy')
  await written(cy, false)
  await ana.access.history({ since })

  await meanwhile(story, (home) => {
    rmSync(home, { recursive: true })
    cpSync(copy, home, { recursive: true })
  })
  await grant('dee', publicKey())
  const history = await ana.access.history({ since })
  expect(rowsOf(history)).toEqual([
    ['cy', 'grant', true],
    ['dee', 'grant', false],
  ])
  expect(history.gaps[0].text).toMatch(/^web-1 has rewritten its journal/)
  expect(ana.status().alarms).toContainEqual(expect.objectContaining({ message: history.gaps[0].text }))
  expect(rowsOf(await ana.access.history({ at: during }))).toEqual([['cy', 'grant', false]])
  expect(insides('ana').shelf.volumes()).toHaveLength(2)
})

test('an altered entry is reported, a rebuild keeps what is sound, and the host begins a new journal', async () => {
  const story = await withHost()
  const { swarm, grant, pass, insides } = story
  const since = pass(MINUTE_MS)
  await grant('cy', publicKey())
  await swarm.node('ana').access.history({ since })
  insides('ana').context.scheduler.stop()
  await grant('dee', publicKey())
  const { shelf, context } = insides('web-1')
  const [{ id, last }] = shelf.volumes()
  const [wire] = await shelf.page(id, last.number, 1, Infinity)
  const altered = Buffer.from(Buffer.from(wire).toString('latin1').replace('dee', 'eve'), 'latin1')
  await context.store.write([{ table: 'entries', key: entryKey(id, last.number), value: altered }])

  const history = await swarm.node('ana').access.history({ since })
  expect([history.logins.map(({ name }) => name), reasonsOf(history)]).toEqual([
    ['cy'],
    ['web-1 damaged', 'web-1 ends-earlier'],
  ])
  expect(reasonsOf(await swarm.node('web-1').access.history({ since }))).toEqual(['web-1 damaged'])

  await meanwhile(story, async (home) => {
    pass(HOUR_MS)
    expect((await rebuild({ home })).warnings).toEqual([
      expect.stringContaining('part of a journal may be lost'),
    ])
  })
  const mended = await swarm.node('ana').access.history({ since })
  expect([mended.logins.map(({ name }) => name), reasonsOf(mended)]).toEqual([
    ['cy', 'cy', 'dee'],
    ['web-1 damaged', 'web-1 gap'],
  ])
})

test("a reader's rebuild keeps its copies even when their records are lost", async () => {
  const { swarm, grant, pass, namesAt, insides } = await withHost()
  await grant('cy', publicKey())
  const at = pass(DAY_MS)
  await grant('dee', publicKey())
  await namesAt(at)
  await swarm.stop('web-1')
  const [{ id }] = insides('ana').shelf.volumes()
  await insides('ana').context.store.write([{ table: 'journals', key: id, value: Buffer.from('{') }])
  await swarm.stop('ana')
  await rebuild({ home: swarm.homeOf('ana') })
  await swarm.start('ana')
  expect(await namesAt(at)).toEqual(['cy'])
})

test('an entry of a later sort is carried and passed over, and a change that is dated back is reported', async () => {
  const story = await withHost()
  const { ana, grant, pass, insides } = story
  const since = pass(MINUTE_MS)
  const slipIn = async (sort: string) => {
    const { shelf, nodeKey } = insides('web-1')
    const [{ id, last }] = shelf.volumes()
    const entries = (await shelf.page(id, 0, last.number + 1, Infinity)).map((wire) => readEntry(wire))
    const body = sort === 'unheard-of' ? Buffer.from('later') : entries.find((one) => one.sort === sort).body
    await shelf.append(id, [
      signEntry(nodeKey, { ...last, number: last.number + 1, previous: last.hash, sort, body }),
    ])
    await meanwhile(story, () => undefined)
  }
  await slipIn('unheard-of')
  await grant('cy', publicKey())
  pass(HOUR_MS)
  expect(await ana.access.history({ since })).toMatchObject({ logins: [{ name: 'cy' }], gaps: [] })
  expect(insides('ana').shelf.volumes()).toMatchObject([{ last: insides('web-1').shelf.volumes()[0].last }])

  await slipIn('readers')
  expect(texts((await ana.access.history({ since })).gaps)).toEqual([
    expect.stringContaining('a time that it had accounted for'),
  ])
})
