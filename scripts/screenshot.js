// Takes screenshots of a made-up team. It needs a build, and chromium on PATH.
// Usage: node scripts/screenshot.js                        remakes docs/page.png
//        node scripts/screenshot.js FOLDER [small|large]   every view: wide and light, wide and dark, and on a phone
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { openPage } from '../dist/api/page/index.js'
import { launchBrowser } from './sample/browser.js'
import { largeTeam } from './sample/large-team.js'
import { addTrouble, smallTeam } from './sample/small-team.js'

const [folder, size = 'small'] = process.argv.slice(2)
const LOOKS = { light: [1360, 820, 'light'], dark: [1360, 820, 'dark'], phone: [390, 800, 'light'] }

const team = await (size === 'large' ? largeTeam() : smallTeam())
let browser
try {
  if (size !== 'large') await addTrouble(team)
  const { person = 'cleo', host = 'ci-1', leaver = 'farah' } = team
  const { url } = await openPage({ runtime: team.swarm.runtimeOf('ana') }, { admin: true })
  browser = await launchBrowser('chromium')
  const page = await browser.newPage()
  page.on('pageerror', console.error).setDefaultTimeout(120_000)
  await page.goto(url)
  await page.waitForSelector('nav')

  async function look([width, height, scheme]) {
    await page.setViewport({ width, height })
    await page.emulateMediaFeatures([{ name: 'prefers-color-scheme', value: scheme }])
  }
  const drawn = () =>
    page.evaluate('new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))')
  async function open(address, selector = 'h1') {
    await page.evaluate(`location.hash = '#/${address}'`)
    await drawn()
    await page.waitForFunction(
      `document.querySelector('${selector}') && !document.querySelector('.loading, [aria-busy=true]')`,
    )
  }
  async function shoot(name) {
    for (const [label, how] of Object.entries(LOOKS)) {
      await look(how)
      await drawn()
      const fullPage =
        (await page.evaluate('!document.querySelector("dialog") && document.body.scrollHeight')) < 2600 &&
        !(await page.$('dialog'))
      await page.screenshot({ path: join(folder, `${size}-${name}-${label}.png`), fullPage })
    }
  }

  if (folder === undefined) {
    await look(LOOKS.light)
    await open('access')
    await page.screenshot({ path: 'docs/page.png' })
  } else {
    mkdirSync(folder, { recursive: true })
    const views = {
      overview: 'overview',
      access: 'access',
      'access-why': `access?person=${person}&on=web-1`,
      'access-past': 'access?at=1s',
      people: 'people',
      person: `people/${person}`,
      leaver: `people/${leaver}`,
      hosts: 'hosts',
      host: `hosts/${host}`,
      'host-outside': `hosts/${size === 'large' ? 'chat-1' : 'web-2'}`,
      history: 'history',
      web: `web?name=${size === 'large' ? person : 'sam'}`,
    }
    for (const [name, address] of Object.entries(views)) {
      await open(address, name === 'web' ? '.label' : 'h1')
      await shoot(name)
    }
    await open('people')
    await page.click('.heading button')
    await shoot('invite')
    await open(`people/${person}`, '.danger')
    await page.click('.heading button')
    await page.locator('dialog form button').click()
    await page.waitForSelector('#sign')
    await shoot('remove-preview')
    await page.click('#sign')
    await page.waitForSelector('#result')
    await team.report?.()
    await page.waitForFunction(`document.querySelector('#result progress')?.value > 0`)
    await shoot('remove-confirming')
  }
} finally {
  await browser?.close()
  await team.close()
}
