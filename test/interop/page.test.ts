// The web of trust in a real browser, and what the page says when it has nothing to show.
import { join } from 'node:path'
import type { Browser } from 'puppeteer-core'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { launchBrowser } from '../../scripts/sample/browser.js'
import { openPage } from '../../src/api/page/index.js'
import { seedHome } from '../../src/sim/seed.js'
import type { LocalSwarm } from '../../src/sim/swarm.js'
import { poll, visit, type Tab } from '../support/browser.js'
import { kithAt, scratch } from '../support/cli.js'
import { publicKey } from '../support/ssh-team.js'
import { swarmOf } from '../support/swarm.js'

let browser: Browser
beforeAll(async () => void (browser = await launchBrowser('chromium')))
afterAll(() => browser.close())

const urlOf = async (swarm: LocalSwarm, admin = false) =>
  (await openPage({ runtime: swarm.runtimeOf('ana') }, { admin })).url

const namesOf = ({ page }: Tab, selector: string) =>
  poll(() => page.$$eval(selector, (all) => all.map((one) => one.getAttribute('data-name')).sort()))

test('the page follows the web, and a click or the keyboard explains a name', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'ben', 'cy', 'dee', 'eve'] })
  const ana = swarm.node('ana')
  const vouch = (issuer: string, name: string, label = name) =>
    swarm.node(issuer).add(name, swarm.node(label).id().key, { trust: 'high' })
  const url = await urlOf(swarm)
  const tab = await visit(browser, url)
  const { page, text, press } = tab
  await text('#drawn').toContain('Only you so far')
  await text('#peers').toContain('calls itself ben')
  expect(page.url()).not.toContain(new URL(url).hash)

  await vouch('ana', 'ben')
  await vouch('ana', 'dee')
  await vouch('ben', 'cy')
  await text('.label[data-name=cy]').toBe('cytrusted 1.00')
  await page.locator('.label[data-name=cy]').click()
  await text('.reason').toBe(ana.show('cy')[0].reason)
  await text('.paths').toBe('you → ben (trusted high) → cy1.00')
  await namesOf(tab, '.label.lit').toEqual(['ana', 'ben', 'cy'])

  await vouch('dee', 'cy', 'eve')
  await text('.label[data-name=cy] .verdict').toMatch(/^conflict \S+\nconflict \S+$/)
  await text('#totals').toContain('1 name in conflict')
  await page.reload()
  await text('.reason').toContain('different keys')
  await text('.copyable code').toContain(`kith add cy ${swarm.node('eve').id().key}`)

  await page.keyboard.type('/e')
  await namesOf(tab, '#names li').toEqual(['ben', 'dee', 'eve'])
  await press('ArrowDown', 'ArrowDown', 'Enter')
  await text('#explanation h2').toBe('dee')
  await press('Escape')
  await poll(() => tab.has('#explanation')).toBe(false)
  const view = () => page.$eval('#rings', (rings) => rings.getAttribute('transform'))
  const fitted = await view()
  await tab.tabTo('#stage')
  await press('ArrowLeft')
  await poll(view).not.toBe(fitted)
  await press('0')
  await poll(view).toBe(fitted)

  // I am in the middle of the canvas.
  await page.click('#graph')
  await text('.reason').toBe('This is your own key.')

  await press('/')
  await page.keyboard.sendCharacter('-----BEGIN OPENSSH PRIVATE KEY----- b3BlbnNzaC1rZXk')
  await text('#finder').toContain('That was a private key')
  expect(page.url()).not.toContain('PRIVATE')
  await ana.revoke()
  await text('[role=alert]').toContain('Your own key is revoked')
  expect(tab.faults).toEqual([])
})

test('on a phone the graph lets the page scroll, and an alarm is shown', async () => {
  const swarm = await swarmOf({ nodes: ['ana'] })
  const { alarms, identity } = swarm.runtimeOf('ana').components
  alarms.raise('ben', identity.id, 'ben has come with another key')
  const { page, text, click } = await visit(browser, await urlOf(swarm), 390)
  await text('#alarms').toContain('ben has come with another key')
  await text('.label').toContain('ana')
  await page.setViewport({ width: 390, height: 600 })
  const { x, y } = await (await page.$('#stage')).boundingBox()
  await page.mouse.move(x + 20, y + 20)
  await page.mouse.wheel({ deltaY: 100 })
  await poll(() => page.evaluate('scrollY')).toBeGreaterThan(0)
  await click('#move')
  await poll(() => page.$eval('#graph', (graph) => getComputedStyle(graph).pointerEvents)).toBe('auto')
})

test('a locked key is asked for its passphrase, which the page does not keep', async () => {
  const passphrase = 'göod horse battery staple'
  const swarm = await swarmOf({ nodes: ['ana'], passphrase })
  const ana = swarm.node('ana')
  await ana.team.create('acme', { recoveryDir: scratch() })
  await ana.team.add('cy', { keys: publicKey().line })
  ana.lock()
  const { page, text, go, click, loaded } = await visit(browser, await urlOf(swarm, true))
  await loaded()
  await go('people/cy')
  await click('.heading button')
  await click('dialog form button')
  await click('[type=password]')
  await page.keyboard.type('wrong\n')
  await text('dialog [role=alert]').toMatch(/passphrase/i)
  expect(await page.$eval('input[type=password]', ({ value }) => value)).toBe('')
  expect(ana.team.why('cy').roles).toEqual(['member'])
  await page.keyboard.type(`${passphrase}\n`)
  await text('#result').toContain('The team has no hosts yet')
  expect([ana.team.why('cy').roles, ana.status().locked]).toEqual([[], true])
})

test('a link with the wrong token shows nothing, and says what to do', async () => {
  const { page, text, has, violations } = await visit(
    browser,
    `${await urlOf(await swarmOf({ nodes: ['ana'] }))}x`,
  )
  await text('[role=alert]').toContain('Run kith ui for a new link')
  expect(await has('nav, .card')).toBe(false)
  expect(await violations()).toEqual([])
  // The check can fail.
  await page.evaluate(() => document.querySelector('main').append(document.createElement('input')))
  expect((await violations()).join()).toMatch(/^label/)
})

/** A ring in which everyone also vouches for others at a few fixed strides. */
function largeWeb(keys: number, vouches: number) {
  const rows = Array.from({ length: vouches }, (_, i) => {
    const [issuer, round] = [i % keys, Math.floor(i / keys)]
    return `k${issuer},k${(issuer + 1 + ((round ** 3 * 7) % (keys - 1))) % keys},low`
  })
  return Buffer.from(['issuer,subject,trust', ...rows].join('\n'))
}

test('a web of 885 keys and 11,838 vouches can be searched, and a daemon that dies is noticed', async () => {
  const kith = kithAt(join(scratch(), 'home'))
  await seedHome(largeWeb(885, 11_838), { home: kith.home, root: 'k0' })
  const daemon = await kith.daemon()
  const { page, faults, text } = await visit(browser, (await kith.json('ui')).url)
  await text('#totals').toBe('885 keys · 11,838 vouches')
  await text('#drawn').toContain('One vouch is drawn for each key')
  await text('#found').toBe('The first 100 of 885 names')

  await page.keyboard.type('/k700\n')
  const [{ reason, paths }] = await kith.json('show', 'k700')
  await text('.reason').toBe(reason.replace(/"(kith .*?)"/g, '$1'))
  expect(paths.length).toBeGreaterThan(0)
  expect(await page.$$('.paths li')).toHaveLength(paths.length)
  await text('.label.lit').toContain('k700')
  expect(faults).toEqual([])

  daemon.child.kill('SIGKILL')
  await text('[role=alert]').toContain('The daemon does not answer')
  await text('#link').toBe('Not live')
}, 180_000)
