import axe from 'axe-core'
import type { Browser } from 'puppeteer-core'
import { expect, onTestFinished } from 'vitest'

export const poll = <T>(read: () => Promise<T> | T) => expect.poll(read, { timeout: 60_000, interval: 100 })

/** Opens a tab. `faults` gathers its errors, a broken content policy included, and any request to elsewhere. */
export async function visit(browser: Browser, url: string, width = 1360) {
  const page = await browser.newPage()
  onTestFinished(() => page.close())
  page.setDefaultTimeout(60_000)
  await page.setViewport({ width, height: 820 })
  const { origin, hash } = new URL(url)
  const faults: string[] = []
  page.on('console', (message) => faults.push(message.text()))
  page.on('pageerror', (error) => faults.push(String(error)))
  page.on('request', (request) => {
    const [address] = request.url().split('#')
    // Firefox has its own font for the marker of a <summary>, which it loads as data.
    const isOwn = address.startsWith('data:') || address.replace(/^blob:/, '').startsWith(`${origin}/`)
    if (!isOwn || (hash.length > 40 && address.includes(hash.slice(-40)))) faults.push(address)
  })
  await page.goto(url)

  const texts = (selector: string) =>
    page.evaluate(
      (all) => Array.from(document.querySelectorAll(all), (one) => one.textContent).join('\n'),
      selector,
    )
  const has = (selector: string) => page.evaluate((one) => document.querySelector(one) !== null, selector)
  const text = (selector: string) => poll(() => texts(selector))
  const drawn = () =>
    page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))))
  const loaded = () =>
    poll(async () => (await has('h1')) && !(await has('.loading, [aria-busy=true]'))).toBe(true)

  async function go(address: string) {
    await page.evaluate((next) => void (location.hash = `#/${next}`), address)
    await drawn()
    await loaded()
  }
  async function click(selector: string) {
    await poll(() => has(selector)).toBe(true)
    await page.click(selector)
  }
  async function press(...keys: string[]) {
    for (const key of keys) await page.keyboard.press(key as 'Enter')
  }
  /** Presses Tab until the focus is on the element. */
  async function tabTo(selector: string) {
    await poll(() => has(selector)).toBe(true)
    const isThere = () => page.evaluate((one) => document.activeElement.matches(one), selector)
    for (let presses = 0; !(await isThere()); presses++) {
      expect(presses, `Tab reaches ${selector}`).toBeLessThan(40)
      await press('Tab')
    }
  }
  /** What axe finds, of any severity. */
  async function violations() {
    if (!(await page.evaluate('Boolean(window.axe)'))) await page.evaluate(axe.source)
    const { violations: found } = (await page.evaluate(
      'axe.run({ preload: false, resultTypes: ["violations"] })',
    )) as axe.AxeResults
    return found.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`)
  }
  return { page, faults, texts, has, text, drawn, loaded, go, click, press, tabTo, violations }
}

export type Tab = Awaited<ReturnType<typeof visit>>
