import { expect, test } from 'vitest'
import { spanOf, tieOf } from '../../src/api/page/journals.js'
import { csvName } from '../../src/web/lib/words.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'
import { readerOf } from './support.js'

test("a date shows access that began and ended in that day, and a leaver's key still has its owner", async () => {
  const { ana, swarm, host } = await acme()
  const [cy, dee, web] = [publicKey(), publicKey(), await host('web-1')]
  await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
  await ana.team.add('dee', { keys: dee.line, roles: ['db'] })
  await until(() => textOf(web.path).includes(cy.line))
  await ana.team.remove('cy', { reason: 'left', waitMs: 30_000 })
  const page = await readerOf(swarm)

  const day = (await page.json('/api/changes?name=cy')).items.at(-1).at.slice(0, 10)
  expect(await page.json(`/api/access?at=${day}`)).toMatchObject({ isWholeDay: true, rows: [{ name: 'cy' }] })
  expect(await page.json(`/api/access?at=${day}T00:00Z`)).toMatchObject({ isWholeDay: false, rows: [] })
  expect(await page.text(`/api/access.csv?at=${day}`)).toContain(cy.fingerprint)
  const [{ reasons }] = await page.json(`/api/why?at=${day}&person=cy&on=web-1`)
  expect(reasons[0]).toMatch(/ from \S+ to \S+$/)
  expect(reasons).toContain('ended: removed by ana ("left")')

  const owners = (text: string) => page.json(`/api/owners?q=${encodeURIComponent(text)}`)
  expect(await owners(cy.line)).toEqual([{ name: 'cy', fingerprint: cy.fingerprint, tie: 'former' }])
  expect(await owners(dee.fingerprint)).toMatchObject([{ name: 'dee', tie: 'current' }])
  for (const text of [publicKey().line, 'cy']) expect(await owners(text)).toEqual([])

  const [{ warnings }] = ana.hosts.list()
  expect(warnings).not.toEqual([])
  expect((await page.json('/api/attention')).hostWarnings).toEqual(
    warnings.map((text) => ({ text, hosts: ['web-1'] })),
  )
})

test('a key that someone has only listed or proposed is not called theirs', () => {
  const ties = [['listed'], ['proposed'], ['listed', 'removed']].map((how) => tieOf(false, how))
  expect(ties).toEqual(['listed', 'proposed', 'former'])
})

test("after a new charter, a member's joining does not read as if they had no role", async () => {
  const { ana, swarm, enrol } = await acme()
  await enrol('ben')
  await ana.team.addAdmin('ben')
  const { items } = await (await readerOf(swarm)).json('/api/changes?name=ben')
  expect(items.find(({ texts }) => texts[0].includes('took in')).note).toBe(
    'no invitation in force allows it, though the key has a role today',
  )
})

test('a day ends at its last moment, or now', () => {
  const nowMs = Date.parse('2031-03-02T09:00Z')
  expect(spanOf('2031-03-01', nowMs)).toEqual({ since: '2031-03-01', until: '2031-03-01T23:59:59.999Z' })
  expect(spanOf('2031-03-02', nowMs)).toEqual({ since: '2031-03-02' })
  expect(spanOf('3d', nowMs)).toEqual({ at: '3d' })
})

test("a saved list's name says what time it is for", () => {
  const names = [undefined, '2031-03-01', '2031-03-01T14:00Z', '3d'].map((at) =>
    csvName(at, new Date('2031-03-02T09:05Z')),
  )
  expect(names).toEqual([
    'access-2031-03-02T0905Z.csv',
    'access-2031-03-01.csv',
    'access-2031-03-01T1400Z.csv',
    'access-3d-before-2031-03-02T0905Z.csv',
  ])
})
