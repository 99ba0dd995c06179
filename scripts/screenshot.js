// Remakes docs/page.png from a made-up team on real nodes. It needs a build, and chromium on PATH.
// Usage: node scripts/screenshot.js [FILE [light|dark [WIDTH]]]
import { execFileSync } from 'node:child_process'
import { generateKeyPairSync } from 'node:crypto'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import { openPage } from '../dist/api/page/index.js'
import { LocalSwarm } from '../dist/sim/swarm.js'
import { until } from '../dist/sim/until.js'

const [path = 'docs/page.png', colorScheme = 'light', width = '1400'] = process.argv.slice(2)

const MEMBERS = { ben: ['ops'], cleo: ['dev', 'ops'], dara: ['dev'], 'web-1': ['host'], 'db-1': ['host'] }
const OTHERS = ['eli', 'farah', 'gus', 'hana', 'ivo', 'juno', 'kai', 'lena', 'milo', 'noor', 'sam', 'sam2']
const VOUCHES = `ana ben medium, ana cleo high, ana dara high, ben eli low, ben farah low, ben gus high,
  cleo hana high, cleo ivo medium, cleo sam low, dara juno high, dara sam2 low, gus lena low, hana lena low,
  ivo kai low, juno milo low, juno noor low`

function sshKey() {
  const { x } = generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' })
  const blob = Buffer.concat([Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20'), Buffer.from(x, 'base64url')])
  return `ssh-ed25519 ${blob.toString('base64')}`
}

async function play(swarm) {
  const ana = swarm.node('ana')
  const currentHosts = () =>
    ana.team
      .status()
      .hosts.flatMap(({ name, current }) => (current ? [name] : []))
      .join()
  await ana.team.create('orchard')
  for (const [name, roles] of Object.entries(MEMBERS)) {
    const node = await swarm.start(name)
    await node.join((await ana.invite(name, { roles })).token)
    if (roles.includes('host'))
      await node.outputs.add('authorized-keys', join(swarm.homeOf(name), 'authorized_keys'), { role: 'ops' })
  }
  for (const label of OTHERS) {
    await swarm.start(label, { name: label.replace(/\d$/, '') })
    await swarm.connect(label, 'ben')
  }
  for (const vouch of VOUCHES.split(',')) {
    const [issuer, subject, trust] = vouch.trim().split(' ')
    const { name, key } = swarm.node(subject).id()
    await swarm.node(issuer).add(name, key, { trust })
  }
  await swarm.node('farah').revoke()
  await until(() => ana.show('farah')[0]?.status === 'revoked' && ana.show('sam').length === 2)
  await until(() => currentHosts() === 'db-1,web-1')
  await swarm.stop('db-1')
  await swarm.node('cleo').addKey(sshKey())
  await until(() => currentHosts() === 'web-1')
  await ana.alias('ben', 'office desktop')
}

const swarm = await LocalSwarm.create({ nodes: ['ana'] })
let browser
try {
  await play(swarm)
  const { url } = await openPage({ node: swarm.node('ana'), runtime: swarm.runtimeOf('ana') })
  browser = await chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: ['background-networking', 'component-update', 'sync', 'quic']
      .map((feature) => `--disable-${feature}`)
      .concat('--no-first-run', '--disable-lcd-text'),
  })
  const viewport = { width: Number(width), height: 840 }
  const page = await browser.newPage({ viewport, colorScheme })
  await page.goto(url)
  await page.click('#names [data-name=lena]')
  await page.waitForSelector('.label.lit')
  await page.mouse.move(0, 0)
  await page.locator('#names').evaluate((list) => list.scrollTo(0, 0))
  await page.screenshot({ path, fullPage: true })
} finally {
  await browser?.close()
  await swarm.close()
}
