// The team's views and actions in real browsers, judged by the hosts' files.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parse } from 'csv-parse/sync'
import type { Browser } from 'puppeteer-core'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { closePage, openPage } from '../../dist/api/page/index.js'
import { launchBrowser } from '../../scripts/sample/browser.js'
import { newKey } from '../../scripts/sample/keys.js'
import { addTrouble, HOSTS, smallTeam } from '../../scripts/sample/small-team.js'
import { poll, visit, type Tab } from '../support/browser.js'

type Team = Awaited<ReturnType<typeof smallTeam>>

const MARKUP = '<img src=x><b>bold</b>&amp;'
const SLOW_MS = 600_000

const linkTo = async ({ swarm }: Team, admin = false) =>
  (await openPage({ runtime: swarm.runtimeOf('ana') }, { admin })).url

/** Each `name account@host` that the hosts' files have a key for. */
const inFiles = ({ keys, fileOf }: Team) =>
  Object.entries(HOSTS)
    .flatMap(([host, accounts]) =>
      accounts.map((account) => ({ host, account, text: readFileSync(fileOf(host, account), 'utf8') })),
    )
    .flatMap(({ host, account, text }) =>
      Object.keys(keys).flatMap((name) =>
        text.includes(keys[name].line) ? `${name} ${account}@${host}` : [],
      ),
    )
    .sort()

/** The same from the access view. The sample's only hosts that can share a column are web-1 and web-2. */
const onPage = ({ page }: Tab) =>
  page.evaluate(() =>
    Array.from(document.querySelectorAll<HTMLElement>('td .chip'))
      .flatMap((chip) => {
        const cell = chip.closest('td')
        const isShared = cell
          .closest('table')
          .rows[0].cells[cell.cellIndex].textContent.includes('web-1 +1 alike')
        const hosts = isShared ? ['web-1', 'web-2'] : [cell.dataset.host]
        return hosts.map((host) => `${chip.closest('tr').dataset.name} ${chip.dataset.account}@${host}`)
      })
      .sort(),
  )

let troubled: Team
beforeAll(async () => {
  troubled = await smallTeam()
  await addTrouble(troubled, MARKUP)
  const { token } = await troubled.swarm.node('cleo').devices.invite('desk')
  await (await troubled.swarm.start('desk', { name: 'cleo' })).join(token)
}, SLOW_MS)
afterAll(() => troubled?.close())

describe.each(['chromium', 'firefox'])('in %s', { timeout: SLOW_MS }, (name) => {
  let [browser, downloads]: [Browser?, string?] = []
  beforeAll(async () => {
    downloads = mkdtempSync(join(tmpdir(), 'kith-downloads-'))
    browser = await launchBrowser(name, downloads)
  }, SLOW_MS)
  afterAll(async () => {
    await browser?.close()
    rmSync(downloads, { recursive: true })
  })

  test("who logs in where is what the hosts' files say, and each action reaches those files", async () => {
    const team = await smallTeam()
    onTestFinished(() => team.close())
    const { ana, swarm, keys } = team
    const tab = await visit(browser, await linkTo(team, true))
    const { page, text, go, click, press, tabTo } = tab
    const files = () => poll(() => inFiles(team))
    async function agrees() {
      await team.settled()
      await go('access')
      await poll(() => onPage(tab)).toEqual(inFiles(team))
    }
    async function sign() {
      await click('#sign')
      await text('#result h3').toMatch(/^Signed/)
    }
    await text('#mode').toBe('ana · can sign')
    await text('#removals').toContain('No removal waits')
    expect(page.url()).not.toContain('admin')
    await agrees()
    const atFirst = { at: new Date().toISOString(), logins: inFiles(team) }
    expect(atFirst.logins).toContain('eli root@db-1')

    await click('#csv')
    const saved = () => readdirSync(downloads).find((name) => /^access-[\d-]+T\d{4}Z\.csv$/.test(name))
    const rowsOf = () =>
      parse<Record<string, string>>(readFileSync(join(downloads, saved())), { columns: true })
    await poll(
      () =>
        saved() &&
        rowsOf()
          .map((row) => `${row.name} ${row.account}@${row.host}`)
          .sort(),
    ).toEqual(atFirst.logins)

    // Invite.
    await go('people')
    await click('.heading button')
    await page.type('dialog [name=name]', 'hana')
    await page.type('dialog [name=roles]', 'dba\n')
    await text('#review').toContain('an invitation for hana as dba')
    // Back loses neither the answer, nor then the token.
    await tab.drawn()
    await page.evaluate(() => {
      document.getElementById('sign').click()
      history.back()
    })
    await text('h1').toBe('Access')
    await text('#result h3').toMatch(/^Signed/)
    await go('hosts')
    const hana = await swarm.start('hana')
    await hana.join(await tab.texts('.copyable code'))
    await press('Escape')
    await hana.addKey((keys.hana = newKey()).line)
    await files().toContain('hana root@db-1')

    // Request, and then end it.
    await go('overview')
    await click('.heading button')
    await page.type('dialog [name=for]', '1h')
    await page.type('dialog [name=reason]', 'a full disk\n')
    await sign()
    await press('Escape')
    await poll(() => swarm.node('ben').team.pending()).toHaveLength(1)
    await swarm.node('ben').team.approve('ana')
    await files().toContain('ana root@db-1')
    await click('#running button')
    await click('dialog form button')
    await text('#review').toContain('ana loses the requested role oncall')
    await sign()
    await press('Escape')
    await files().not.toContain('ana root@db-1')

    // Reject one request, and approve another.
    for (const who of ['ben', 'cleo'])
      await swarm.node(who).access.request('oncall', { for: '1h', reason: 'paged' })
    await text('#mine .badge').toBe('2')
    await click('[aria-label="Reject the request for ben"]')
    await click('dialog form button')
    await sign()
    await press('Escape')
    await text('#mine .badge').toBe('1')
    await click('[aria-label="Approve the request for cleo"]')
    await sign()
    await files().toContain('cleo root@db-1')
    expect(inFiles(team)).not.toContain('ben root@db-1')
    expect(ana.access.requests().find((one) => one.name === 'ben').state).toBe('ended')
    await agrees()

    // Remove, by keyboard alone. A host is off, and the team changes under the preview.
    await tabTo('.grid td button')
    await press('Home', 'ArrowDown', 'ArrowDown', 'ArrowDown', 'ArrowDown', 'Enter')
    await text('h1').toBe('eli')
    await tabTo('.heading button')
    await press('Enter')
    await tabTo('dialog form button')
    await press('Enter')
    const { effects } = await ana.team.remove('eli', { dryRun: true })
    await text('#review .effects li').toBe(effects.map((effect) => effect.text).join('\n'))
    await ana.team.add('eli', { roles: ['ops'] })
    await files().toContain('eli backup@db-1')
    await swarm.stop('db-1')
    await tabTo('#sign')
    await press('Enter')
    await text('#review').toMatch(/nothing was signed.*eli loses the role ops/)
    expect(ana.team.why('eli').roles).toContain('ops')
    await tabTo('#sign')
    await press('Enter')
    await text('#result').toMatch(/Confirmed by 3 of 4 hosts.*db-1 has not confirmed/)
    expect(inFiles(team).filter((login) => login.startsWith('eli'))).toEqual([
      'eli backup@db-1',
      'eli root@db-1',
    ])
    await swarm.start('db-1')
    await text('#result').toContain('Confirmed by all 4 hosts')
    expect(inFiles(team).join()).not.toContain('eli')
    await agrees()

    await page.type('[name=at]', `${atFirst.at}\n`)
    await text('.heading').toContain('As it was at')
    await poll(() => onPage(tab)).toEqual(atFirst.logins)
    expect(tab.faults).toEqual([])

    // Once the page is closed, an open preview says so, and sends nothing to whoever has the port.
    await go('people/ivo')
    await click('.heading button')
    await click('dialog form button')
    await text('#review').toContain('ivo loses')
    await closePage({ runtime: swarm.runtimeOf('ana') })
    await text('dialog').toContain('Nothing can be signed now')
    const sent: string[] = []
    page.on('request', (request) => sent.push(new URL(request.url()).pathname))
    await click('#sign')
    await poll(() => sent.length).toBeGreaterThan(1)
    expect(sent).not.toContain('/admin/sign')
  })

  test('every view survives a reload, keeps markup as text, fits a phone, and is accessible', async () => {
    const tab = await visit(browser, await linkTo(troubled, true))
    const { page, text, go } = tab
    await text('#mode').toBe('ana · can sign')
    const views: [address: string, ...shows: string[]][] = [
      [
        'overview',
        'Confirmed by 2 of 4',
        'Grant for juno',
        'The name sam is claimed',
        "dara's role dev",
        MARKUP,
      ],
      ['access?role=dev', 'lets in a removed key', 'cleo'],
      ['access?person=cleo&on=db-1', 'rule 4 lets in cleo', 'no rule lets cleo log in as backup', MARKUP],
      ['people', 'no login key', 'in 3 days'],
      [
        'people/cleo',
        troubled.keys.cleo.fingerprint,
        'logged in as www-data on web-1',
        'It lists no key',
        MARKUP,
      ],
      ['hosts', 'behind on a removal'],
      ['hosts/ci-1', 'What it is behind on', 'removed farah', 'Last heard', MARKUP],
      ['hosts/db-1', 'Unknown key as root', 'cleo logged in as root', '0.2.0'],
      ['history', 'farah logged in as root on web-2', 'removed farah', MARKUP],
      ['web?name=lena', 'you → ben (trusted high) → lena', 'a key is trusted from 1.00', MARKUP],
      ['web?name=cleo', 'do not compete for the name', 'First device', 'Device desk'],
      ['hosts/nowhere', 'is not on the list of hosts', 'Try again'],
    ]
    // One browser is enough to judge the markup and the colours, and axe is slow.
    async function judge(what: string) {
      expect(await tab.has('main img, main b, dialog img, dialog b'), what).toBe(false)
      const looks =
        name === 'chromium'
          ? ([
              [1360, 'light'],
              [390, 'dark'],
            ] as const)
          : ([[390]] as const)
      for (const [width, value] of looks) {
        await page.setViewport({ width, height: 820 })
        if (value) await page.emulateMediaFeatures([{ name: 'prefers-color-scheme', value }])
        await tab.drawn()
        expect(await page.evaluate('document.documentElement.scrollWidth'), what).toBeLessThanOrEqual(width)
        if (value) expect.soft(await tab.violations(), `${what} at ${width}`).toEqual([])
      }
    }
    for (const [address, ...shows] of views) {
      await page.evaluate((next) => history.replaceState(null, '', `#/${next}`), address)
      await page.reload()
      for (const words of shows) await text('main').toContain(words)
      await tab.loaded()
      await judge(address)
    }
    await go('overview')
    await tab.click('[aria-label="Reject the grant for juno"]')
    await judge('a form')
    await page.type('dialog [name=reason]', `${MARKUP}\n`)
    await text('#review').toContain(MARKUP)
    await judge('a preview')
    expect(tab.faults.filter((fault) => !fault.includes('status of 500'))).toEqual([])
  })

  test('eight tabs stay live, a new tab only reads, and another site cannot frame the page', async () => {
    const url = await linkTo(troubled, true)
    const first = await visit(browser, url)
    await first.text('#mode').toBe('ana · can sign')
    const tabs = [first]
    while (tabs.length < 8) {
      tabs.push(await visit(browser, `${new URL(url).origin}/#/people/ivo`))
      await tabs.at(-1).text('#mode').toBe('ana · read-only')
    }
    await tabs[7].text('#roles').toContain('dev')
    expect(await tabs[7].has('.heading button')).toBe(false)
    await first.page.bringToFront()
    await first.go('web')
    await troubled.ana.alias('cleo', `seen in ${name}`)
    await troubled.ana.add(`new-in-${name}`, newKey().line)
    await first.text('#peers').toContain(`seen in ${name}`)

    const site = createServer((_, response) =>
      response.setHeader('content-type', 'text/html').end(`<iframe src="${new URL(url).origin}/"></iframe>`),
    )
    await once(site.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void site.close().closeAllConnections())
    const other = await visit(browser, `http://127.0.0.1:${(site.address() as AddressInfo).port}/`)
    const canRead = (address: string) =>
      fetch(address).then(
        () => true,
        () => false,
      )
    expect(await other.page.evaluate(canRead, `${new URL(url).origin}/api/pulse`)).toBe(false)
    if (name === 'chromium') expect(other.faults.join()).toContain('frame-ancestors')
  })
})

test("another user of the machine cannot open an admin's link, and does not spend it", async () => {
  const { origin, hash } = new URL(await linkTo(troubled, true))
  const init = { method: 'POST', headers: { authorization: `Bearer ${hash.slice('#admin.'.length)}` } }
  const script = `process.setuid(65534); fetch('${origin}/admin/open', ${JSON.stringify(init)}).then(({ status }) => process.exit(status - 400))`
  expect(await once(spawn(process.execPath, ['-e', script]), 'exit')).toEqual([3, null])
  expect((await fetch(`${origin}/admin/open`, init)).status).toBe(200)
})
