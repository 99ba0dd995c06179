import { writeFileSync } from 'node:fs'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Grid } from '../../src/api/page/grid.js'
import { News, Recent } from '../../src/api/page/recent.js'
import { mayLackRemoval } from '../../src/api/page/survey.js'
import { LIMITS } from '../../src/base/limits.js'
import { confidenceText } from '../../src/cli/support/layout.js'
import { share } from '../../src/modules/names/bindings.js'
import { verdictText } from '../../src/web/lib/words.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { swarmOf, until } from '../support/swarm.js'
import { readerOf } from './support.js'

const poll = <T>(read: () => Promise<T>) => expect.poll(read, { timeout: 30_000 })

describe('hosts and removals', () => {
  async function team() {
    const made = await acme()
    const [cy, web] = [publicKey(), await made.host('web-1')]
    await made.ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
    await until(() => textOf(web.path).includes(cy.line))
    const page = await readerOf(made.swarm)
    const state = () =>
      poll(async () => (await page.json('/api/hosts')).map(({ tone, label }) => `${tone}: ${label}`).join())
    await state().toBe('good: current')
    return { ...made, cy, web, page, state }
  }

  test('a host with a removed key outside its block is red in every view, until the line goes', async () => {
    const { ana, cy, web, page, state } = await team()
    const block = () => textOf(web.path).replace(`${cy.line} by hand\n`, '')
    writeFileSync(web.path, `${cy.line} by hand\n${block()}`)
    await ana.team.remove('cy', { waitMs: 30_000 })
    expect(ana.hosts.list()).toMatchObject([{ current: true }])
    await state().toBe('bad: lets in a removed key')
    await poll(() => page.json('/api/access')).toMatchObject({
      columns: [{ state: { tone: 'bad' } }],
      rows: [
        { name: 'cy', tone: 'bad', cells: [[{ kind: 'removed' }]] },
        { name: 'ana', note: 'no login key' },
      ],
    })
    expect(await page.json('/api/attention')).toMatchObject({
      removals: [
        { removals: [{ name: 'cy', by: 'ana' }], confirmed: 0, waiting: [{ name: 'web-1', isFault: true }] },
      ],
    })
    writeFileSync(web.path, block())
    await web.node.outputs.list()
    await state().toBe('good: current')
    expect((await page.json('/api/attention')).removals).toEqual([])
  })

  test('nor is a host green while the removed key logs in under another name', async () => {
    const { ana, swarm, enrol, page, state } = await team()
    const { line } = publicKey()
    for (const name of ['ben', 'dee']) await (await enrol(name, { roles: ['ops'] })).addKey(line)
    await swarm.converged()
    const { stillLogsIn } = await ana.team.remove('dee', { waitMs: 500 })
    expect(stillLogsIn).toMatchObject([{ name: 'ben' }])
    await state().toBe('bad: may let in a removed key')
    expect((await page.json('/api/attention')).removals).toMatchObject([{ stillLogsIn }])
  })

  test('a stopped host says what it is behind on, and when it was heard', async () => {
    const { ana, swarm, cy, page, state } = await team()
    await swarm.stop('web-1')
    await ana.team.add('dee', { keys: publicKey().line, roles: ['ops'], expires: '2d' })
    await state().toBe('warn: behind')
    await ana.team.remove('cy', { reason: 'left' })
    await state().toBe('bad: behind on a removal')
    const [host] = (await page.json('/api/host?name=web-1')).machines
    // A host dates its word up to a quarter of a second ahead, and until then it counts as heard just now.
    expect(Math.abs(Date.parse(host.lastSeen) - Date.parse(ana.hosts.list()[0].lastSeen))).toBeLessThan(1000)
    expect(host).toMatchObject({
      owes: [{ name: 'cy', reason: 'left' }],
      missed: [{ subject: 'cy', reason: 'left' }, { subject: 'dee' }],
    })
    await poll(async () => (await page.json('/api/access')).rows[0]).toMatchObject({
      name: 'cy',
      cells: [[{ kind: 'maybe' }]],
    })
    const rowsFor = async (query: Record<string, string>) =>
      (await page.json(`/api/access?${new URLSearchParams(query).toString()}`)).rows
    expect(await rowsFor({ q: cy.line })).toMatchObject([{ name: 'cy', cells: [[{ kind: 'maybe' }]] }])
    expect(await rowsFor({ q: publicKey().line })).toEqual([])
    expect(await rowsFor({ role: 'OPS' })).toMatchObject([{ name: 'dee' }])
    expect(await page.json('/api/attention')).toMatchObject({
      endings: [{ name: 'dee', role: 'ops' }],
      keyless: ['ana'],
    })
    expect(await page.json('/api/frame')).toMatchObject({ isAlone: true })
  })

  test('a host that cannot write may still let a leaver in, though it has reported since', async () => {
    const { ana, cy, web, page, state } = await team()
    writeFileSync(web.path, textOf(web.path).replace(/^#.*\bend\b.*\n/im, ''))
    await ana.team.remove('cy')
    await state().toBe('bad: cannot write')
    expect(textOf(web.path)).toContain(cy.line)
    await poll(async () => (await page.json('/api/person?name=cy')).places).toMatchObject([
      { hosts: ['web-1'], marks: [{ kind: 'maybe' }] },
    ])
  })

  test('a filter by account keeps a line whose account is not known, as the command does', async () => {
    const { ana, page } = await team()
    expect((await ana.access.list({ account: 'deploy' })).logins).toMatchObject([
      { name: 'cy', account: null },
    ])
    expect((await page.json('/api/access?account=deploy')).rows).toMatchObject([{ name: 'cy' }])
  })

  test('a host that is behind may lack a removal that is somewhat older than its report', () => {
    const lacks = (laterMs: number, isBehind: boolean, failing = false) =>
      mayLackRemoval(
        { isBehind, failing, reportedAt: new Date(laterMs).toISOString() },
        new Date(0).toISOString(),
      )
    const most = LIMITS.pageLateRemovalMs
    expect([lacks(most - 1, true), lacks(most, true), lacks(most, true, true)]).toEqual([true, false, true])
    expect([lacks(-1, false), lacks(1, false)]).toEqual([true, false])
  })

  test('a node that gets no news says so: a removed member, and an admin who knows of no host', async () => {
    const { ana, swarm, enrol } = await acme()
    await enrol('ben')
    await enrol('cy')
    await swarm.converged()
    const [ofAna, ofBen, ofCy] = await Promise.all(['ana', 'ben', 'cy'].map((one) => readerOf(swarm, one)))
    for (const one of [ofAna, ofBen, ofCy])
      expect(await one.json('/api/frame')).toMatchObject({ isOut: false })
    await ana.team.addAdmin('ben', { quorum: 1 })
    await ana.team.remove('cy')
    await poll(() => ofCy.json('/api/frame')).toMatchObject({ isOut: true })
    for (const name of ['ben', 'cy']) await swarm.stop(name)
    await poll(() => ofAna.json('/api/frame')).toMatchObject({ isAlone: true, isOut: false })
  })

  test('what has been given back is no open removal, and a role or a key that has not is', async () => {
    const { ana, swarm, cy, page } = await team()
    const [lost, kept] = [publicKey(), publicKey()]
    await ana.team.add('dee', { keys: `${lost.line}\n${kept.line}`, roles: ['ops', 'db'] })
    await swarm.stop('web-1')
    await ana.team.remove('cy')
    await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
    await ana.team.remove('dee', { role: 'db' })
    await ana.team.remove('dee', { key: lost.fingerprint })
    await poll(async () => (await page.json('/api/attention')).removals).toMatchObject([
      {
        removals: [
          { name: 'dee', fingerprint: lost.fingerprint },
          { name: 'dee', role: 'db' },
        ],
        stillLogsIn: [],
      },
    ])
  })
})

test('a key is found by its whole line, and by a line of ssh-keygen -l', async () => {
  const { ana, swarm, host } = await acme()
  const cy = publicKey()
  await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
  await ana.team.add('dee', { keys: publicKey().line, roles: ['ops'] })
  await host('web-1')
  const page = await readerOf(swarm)
  for (const text of [
    `${cy.line} dee@laptop\r\n`,
    `restrict ${cy.line}`,
    `256 ${cy.fingerprint} dee@laptop (ED25519)`,
  ]) {
    const q = `?q=${encodeURIComponent(text)}`
    expect((await page.json(`/api/names${q}`)).names, text).toMatchObject([{ name: 'cy' }])
    expect(await page.json(`/api/people${q}`), text).toMatchObject([{ name: 'cy' }])
    expect((await page.json(`/api/access${q}`)).rows, text).toMatchObject([{ name: 'cy' }])
    expect((await page.text(`/api/access.csv${q}`)).trim().split('\r\n').slice(1)).toEqual([
      expect.stringMatching(/^"cy","web-1"/),
    ])
  }
})

test('a member who may not read journals gets none through the page, and peers go by their place in the team', async () => {
  const { ana, swarm, enrol, host } = await acme()
  const [ben] = [await enrol('ben'), await host('web-1')]
  const bens = await readerOf(swarm, 'ben')
  for (const path of ['logins', 'access?at=1s', 'access.csv?at=1s'])
    await expect(bens.text(`/api/${path}`), path).rejects.toMatchObject({ code: 'NOT_ADMIN' })

  const page = await readerOf(swarm)
  const standings = () =>
    poll(async () =>
      (await page.json('/api/peers')).map(({ name, standing }) => `${name} ${standing}`).sort(),
    )
  await standings().toEqual(['ben member', 'web-1 host'])
  await ana.add('ben', ben.id().key)
  await ben.revoke()
  await standings().toEqual(['ben revoked', 'web-1 host'])
  expect(await bens.json('/api/frame')).toMatchObject({ bar: 'revoked' })
})

describe('the card for a name', () => {
  async function web() {
    const swarm = await swarmOf({ nodes: ['ana', 'ben', 'cy'] })
    const [ana, ben, cy] = swarm.nodes
    for (const node of [ben, cy]) await ana.add(node.id().name, node.id().key, { trust: 'low' })
    return { swarm, ana, ben, cy, page: await readerOf(swarm) }
  }

  test("two keys below the threshold are flagged, unless they are one voucher's", async () => {
    const { swarm, ben, cy, page } = await web()
    await ben.add('sam', publicKey().line)
    await cy.add('sam', publicKey().line)
    await ben.add('tom', `${publicKey().line}\n${publicKey().line}`)
    await swarm.converged()
    const disputed = (views) => views.filter((view) => view.disputed).map(({ name }) => name)
    expect(disputed((await page.json('/api/names')).names)).toEqual(['sam'])
    expect(disputed((await page.json('/api/web')).keys)).toEqual(['sam', 'sam'])
    const { disputed: isDisputed, threshold, bindings } = await page.json('/api/show?name=sam')
    expect([isDisputed, threshold, bindings[0].paths[0].trust]).toEqual([true, 1, ['low']])
  })

  test('it says why a name is gone', async () => {
    const { swarm, ana, ben, cy, page } = await web()
    await ben.add('sam', publicKey().line)
    await cy.add('tom', publicKey().line)
    await ben.remove('sam')
    await swarm.converged()
    await cy.revoke()
    await until(() => ana.show('cy')[0].status === 'revoked')
    expect((await page.json('/api/names?q=sam')).names).toMatchObject([{ name: 'sam' }])
    expect((await page.json('/api/show?name=sam')).gone).toEqual([
      expect.stringMatching(/^ben withdrew a vouch for it at 2/),
    ])
    expect((await page.json('/api/show?name=tom')).gone).toEqual([
      'cy vouched for it, with a key that is revoked now',
    ])
  })

  test('its sentence credits those whom its paths use', async () => {
    const { swarm, ana, ben, cy, page } = await web()
    const { line } = publicKey()
    for (const node of [ben, cy]) {
      await ana.add(node.id().name, node.id().key, { trust: 'high' })
      await node.add('sam', line)
    }
    await swarm.converged()
    const [{ reason, paths, vouchers }] = (await page.json('/api/show?name=sam')).bindings
    expect(paths).toHaveLength(1)
    expect(reason).toMatch(`Vouched for by ${paths[0].via[0]} and 1 other,`)
    expect(vouchers[0].name).toBe(paths[0].via[0])
  })
})

test('the command, the page and the sentence print each confidence alike', () => {
  for (let sixtieths = 0; sixtieths <= 60; sixtieths++) {
    const [confidence, inSentence] = [sixtieths / 60, share(sixtieths)]
    expect(confidenceText(confidence)).toBe(inSentence)
    expect(verdictText({ status: 'partial', confidence })).toBe(`partial ${inSentence}`)
  }
})

test('of 500 people and 1,000 hosts, alike hosts share a column, and every cell is on exactly one screen', () => {
  const [grid, people] = [
    new Grid(),
    Array.from({ length: 500 }, (_, i) => ({ name: `p${i}`, note: '', tone: null })),
  ]
  for (let host = 0; host < 1000; host++) {
    const entries = people
      .filter((_, i) => i % 40 === host % 40)
      .map(({ name }) => ({ name, account: name, kind: 'plain' as const, limited: false }))
    grid.add(
      `h${host}`,
      host === 999 ? { tone: 'warn', label: 'behind' } : { tone: 'good', label: 'current' },
      entries,
    )
  }
  const all = {
    hasName: () => true,
    hasHost: () => true,
    hasMark: () => true,
    dropsEmptyRows: false,
    dropsEmptyColumns: false,
  }
  const first = grid.screen(people, all, { row: 0, column: 0 })
  expect(first).toMatchObject({ totals: { rows: 500, columns: 41, hosts: 1000 }, accounts: ['@self'] })
  expect(first.columns[0].hosts).toEqual(['h999'])
  const pairs = []
  for (let row = 0; row < 500; row += LIMITS.pageRows) {
    for (let column = 0; column < 41; column += LIMITS.pageColumns) {
      const { rows, columns } = grid.screen(people, all, { row, column })
      for (const { name, cells } of rows)
        pairs.push(
          ...columns.flatMap(({ hosts }, i) =>
            cells[i].length > 0 ? hosts.map((host) => `${name} ${host}`) : [],
          ),
        )
    }
  }
  expect([pairs.length, new Set(pairs).size]).toEqual([12_500, 12_500])
  expect(pairs.filter((pair) => new Set(pair.match(/\d+/g).map((n) => Number(n) % 40)).size > 1)).toEqual([])
})

test('an answer is worked out once for many tabs, again after news, and is dropped when that fails', async () => {
  const news = new News()
  let [runs, isBroken] = [0, false]
  const recent = new Recent(news, new AbortController().signal, async () => {
    if (isBroken) throw new Error('broken')
    return ++runs
  })
  expect(await Promise.all([recent.get(), recent.get()])).toEqual([1, 1])
  expect(await recent.get()).toBe(1)
  news.actions++
  expect(await recent.get()).toBe(2)
  news.actions++
  isBroken = true
  for (let i = 0; i < 2; i++) await expect(recent.get()).rejects.toThrow('broken')
})

test('a slow answer is renewed in the background, and tabs are told, but none from before an action is given', async () => {
  const news = new News()
  let [runs, nowMs] = [0, 0]
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => nowMs)
  onTestFinished(() => clock.mockRestore())
  const recent = new Recent(news, new AbortController().signal, async () => {
    nowMs += 1000
    return ++runs
  })
  await recent.get()
  news.events++
  nowMs += 10_000
  const { version } = news
  expect(await recent.get()).toBe(1)
  await poll(async () => news.version).toBeGreaterThan(version)
  expect(await recent.get()).toBe(2)
  news.actions++
  expect(await recent.get()).toBe(3)
})
