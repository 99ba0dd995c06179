import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { chromium, type Browser, type BrowserContextOptions, type Page } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { openPage } from '../../src/api/page/index.js'
import { seedHome } from '../../src/sim/seed.js'
import type { LocalSwarm } from '../../src/sim/swarm.js'
import { kithAt, scratch } from '../support/cli.js'
import { swarmOf } from '../support/swarm.js'

const FLAGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
]

let browser: Browser

beforeAll(async () => {
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim()
  browser = await chromium.launch({ executablePath, args: FLAGS })
})
afterAll(() => browser.close())

/** `faults` gathers what the console reports, a broken content policy included, and stray requests. */
async function visit(url: string, options?: BrowserContextOptions) {
  const page = await browser.newPage({ viewport: { width: 1400, height: 840 }, ...options })
  onTestFinished(() => page.close())
  const { origin, hash } = new URL(url)
  const faults: string[] = []
  page.on('console', (message) => faults.push(message.text()))
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('request', (request) => {
    const [address] = request.url().split('#')
    if (!address.startsWith(`${origin}/`) || address.includes(hash.slice(1))) faults.push(address)
  })
  await page.goto(url)
  return { page, faults }
}

const urlOf = async (swarm: LocalSwarm) =>
  (await openPage({ node: swarm.node('ana'), runtime: swarm.runtimeOf('ana') })).url

const poll = <T>(read: () => Promise<T>) => expect.poll(read, { timeout: 30_000 })
const textOf = (page: Page, selector: string) =>
  poll(async () => (await page.locator(selector).allTextContents()).join('\n'))
const namesOf = (page: Page, selector: string) =>
  poll(() => page.locator(selector).evaluateAll((all) => all.map((one) => one.dataset.name).sort()))

test('the page follows the web, and a click or the keyboard explains a name', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'ben', 'cy', 'dee', 'eve'] })
  const ana = swarm.node('ana')
  const vouch = (issuer: string, name: string, label = name) =>
    swarm.node(issuer).add(name, swarm.node(label).id().key, { trust: 'high' })
  const { page, faults } = await visit(await urlOf(swarm))
  await textOf(page, '#drawn').toContain('Only you so far')
  await textOf(page, '#peers').toContain('calls itself ben')
  expect(page.url()).not.toContain('#')
  expect(await page.locator('#hosts, #members').count()).toBe(0)

  await vouch('ana', 'ben')
  await vouch('ana', 'dee')
  await vouch('ben', 'cy')
  await textOf(page, '.label[data-name=cy]').toBe('cytrusted 1.00')
  await page.click('.label[data-name=cy]')
  await textOf(page, '.reason').toBe(ana.show('cy')[0].reason)
  await textOf(page, '.paths').toBe('you → ben → cy1.00')
  await namesOf(page, '.label.lit').toEqual(['ana', 'ben', 'cy'])

  await vouch('dee', 'cy', 'eve')
  await textOf(page, '.label[data-name=cy] .verdict').toMatch(/^conflict \S+\nconflict \S+$/)
  await textOf(page, '#totals').toContain('1 name in conflict')
  await textOf(page, '.reason').toContain('different keys')

  const markup = '<img src=x><b>bold</b>'
  await ana.alias('ben', markup)
  await textOf(page, '#peers').toContain(markup)
  expect(await page.locator('#peers img, #peers b').count()).toBe(0)

  await page.reload()
  await textOf(page, '#found').toBe('4 names')
  await page.keyboard.type('/e')
  await namesOf(page, '#names li').toEqual(['ben', 'dee', 'eve'])
  for (const key of ['ArrowDown', 'ArrowDown', 'Enter']) await page.keyboard.press(key)
  await textOf(page, '#explanation h2').toBe('dee')
  await page.keyboard.press('Escape')
  await poll(() => page.isHidden('#explanation')).toBe(true)
  const view = () => page.getAttribute('#rings', 'transform')
  const fitted = await view()
  for (const key of ['Tab', 'ArrowLeft']) await page.keyboard.press(key)
  await poll(view).not.toBe(fitted)
  await page.keyboard.press('0')
  await poll(view).toBe(fitted)

  // I am in the middle of the canvas.
  await page.click('#graph')
  await textOf(page, '.reason').toBe('This is your own key.')

  await ana.stop()
  await textOf(page, '#trouble').toContain('The daemon has stopped')
  await textOf(page, '#link').toBe('Not live')
  expect(faults).toEqual([])
})

test('a narrow, dark window shows the team, and a host that falls behind', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'web-1'], topology: 'none' })
  const [ana, host] = swarm.nodes
  await ana.team.create('orchard')
  await host.join((await ana.invite('web-1', { roles: ['host'] })).token)
  await host.outputs.add('authorized-keys', join(swarm.homeOf('web-1'), 'authorized_keys'), {
    role: 'member',
  })
  const viewport = { width: 360, height: 700 }
  const { page, faults } = await visit(await urlOf(swarm), { viewport, colorScheme: 'dark' })
  await textOf(page, '#hosts li').toBe('web-1current')
  await namesOf(page, '#members button').toEqual(['ana', 'web-1'])
  await textOf(page, '#peers .score').toBe(ana.peers()[0].reputation.toFixed(2))

  await page.focus('#hosts button')
  await swarm.stop('web-1')
  const keys = join(scratch(), 'key')
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', keys])
  await ana.team.add('ben', { keys: execFileSync('ssh-keygen', ['-y', '-f', keys]) })
  await textOf(page, '#hosts').toContain('1 of 1 behind')
  // The panel has been drawn again, and the keyboard has kept its place.
  await page.keyboard.press('Enter')
  await textOf(page, '#explanation h2').toBe('web-1')

  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(viewport.width)
  const ground = () => page.evaluate('getComputedStyle(document.body).backgroundColor')
  const dark = await ground()
  await page.emulateMedia({ colorScheme: 'light' })
  expect(await ground()).not.toBe(dark)
  expect(faults).toEqual([])
})

test('a link with the wrong token shows nothing, and says what to do', async () => {
  const { page } = await visit(`${await urlOf(await swarmOf({ nodes: ['ana'] }))}x`)
  await textOf(page, '#trouble').toContain('Run "kith ui" for a new link')
  expect(await page.isHidden('main')).toBe(true)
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
  const { page, faults } = await visit((await kith.json('ui')).url)
  await textOf(page, '#totals').toBe('885 keys · 11,838 vouches')
  await textOf(page, '#drawn').toContain('One vouch is drawn for each key')
  await textOf(page, '#found').toBe('The first 100 of 885 names')

  await page.keyboard.type('/k700\n')
  const [{ reason, paths }] = await kith.json('show', 'k700')
  await textOf(page, '.reason').toBe(reason)
  expect(paths.length).toBeGreaterThan(0)
  expect(await page.locator('.paths li').count()).toBe(paths.length)
  await textOf(page, '.label.lit').toContain('k700')
  expect(faults).toEqual([])

  daemon.child.kill('SIGKILL')
  await textOf(page, '#trouble').toContain('The daemon does not answer')
}, 180_000)
