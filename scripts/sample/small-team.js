// A made-up team of real nodes in this process, whose hosts keep real files in a temporary folder. No sshd
// runs, so the logins, and what each host's root service says of them, are made up too.
import { randomBytes } from 'node:crypto'
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { serveAnswers } from '../../dist/root/answering.js'
import { appendToLog } from '../../dist/root/login-log.js'
import { statusSocket } from '../../dist/root/status.js'
import { LocalSwarm } from '../../dist/sim/swarm.js'
import { until } from '../../dist/sim/until.js'
import { newKey } from './keys.js'

const PATIENTLY = { timeoutMs: 60_000 }
/** These accounts exist on every Debian system. */
export const HOSTS = {
  'web-1': ['root', 'www-data'],
  'web-2': ['root', 'www-data'],
  'db-1': ['root', 'backup'],
  'ci-1': ['root', 'www-data'],
}
const WITH_KITH = { ben: ['ops'], cleo: ['dev'], gus: ['dev'] }
const WITH_KEY_ONLY = { dara: ['dev'], eli: ['dev', 'dba'], farah: ['ops'], ivo: ['dev'] }
const POLICY = `
roles.oncall.request = { by = ["dev", "ops"], approvers = ["ops"], approvals = 1, longest = "4h" }
allow = [
  { who = "ops", on = ["web-*", "ci-*"], as = "root" },
  { who = ["dev", "ops"], on = "web-*", as = "www-data" },
  { who = "dev", on = "ci-*", as = "www-data", options = 'from="10.0.0.0/8"' },
  { who = ["dba", "oncall"], on = "db-*", as = "root" },
  { who = "ops", on = "db-*", as = "backup" },
]`

/** A team in which all is well. Ana is its one admin, and Gus has no login key. */
export async function smallTeam() {
  const swarm = await LocalSwarm.create({ nodes: ['ana'], settings: { admission: 'known' } })
  const [ana, keys] = [swarm.node('ana'), {}]
  const folderOf = (host) => join(dirname(swarm.homeOf('ana')), host)
  const fileOf = (host, account) => join(folderOf(host), account)
  const keyFor = (name) => (keys[name] = newKey()).line
  const settled = () =>
    until(async () => {
      const { logins } = await ana.access.list()
      return ana.hosts.list().every(({ current }) => current) && logins.every(({ confirmed }) => confirmed)
    }, PATIENTLY)
  const open = Object.fromEntries(Object.keys(HOSTS).map((host) => [host, []]))
  const services = []
  async function close() {
    await swarm.close()
    for (const service of services) service.close()
  }
  try {
    chmodSync(dirname(swarm.homeOf('ana')), 0o711)
    await ana.team.create('orchard')
    await ana.addKey(keyFor('ana'))
    await ana.team.add('ana', { roles: ['ops'] })
    for (const [name, roles] of Object.entries(WITH_KITH)) {
      const node = await swarm.start(name)
      await node.join((await ana.invite(name, { roles })).token)
      if (name !== 'gus') await node.addKey(keyFor(name))
    }
    for (const [name, roles] of Object.entries(WITH_KEY_ONLY))
      await ana.team.add(name, { keys: keyFor(name), roles, expires: name === 'dara' ? '3d' : undefined })
    await ana.access.apply(POLICY, { reason: 'Our first policy' })
    for (const [name, accounts] of Object.entries(HOSTS)) {
      const [loginsFolder, sshdConfig] = [join(folderOf(name), 'logins'), join(folderOf(name), 'sshd_config')]
      mkdirSync(loginsFolder, { recursive: true })
      writeFileSync(sshdConfig, `AuthorizedKeysFile ${folderOf(name)}/%u\nStrictModes no\n`)
      const status = { version: 1, hasHook: true, keysFolder: folderOf(name), connections: open[name] }
      services.push(await serveAnswers(statusSocket(loginsFolder), async () => status))
      const node = await swarm.start(name, { settings: { sshdConfig, loginsFolder } })
      await node.join((await ana.invite(name, { host: true })).token)
      for (const account of accounts)
        await node.outputs.add('authorized-keys', fileOf(name, account), { account })
    }
    await settled()
  } catch (error) {
    await close()
    throw error
  }

  /** Puts a line above Kith's block, as someone might by hand. */
  async function addByHand(host, account, line) {
    writeFileSync(fileOf(host, account), `${line}\n${readFileSync(fileOf(host, account), 'utf8')}`)
    await swarm.node(host).outputs.list()
  }

  /** Writes a login to the log that a host's root service would keep. */
  function logIn(name, account, host, more = {}) {
    const visit = {
      id: randomBytes(8).toString('hex'),
      account,
      name,
      key: keys[name].hash,
      startedAt: Date.now(),
    }
    if (!more.endedAt) open[host].push({ id: visit.id, pid: 4000, account, keys: [visit.key], state: 'open' })
    appendToLog(join(folderOf(host), 'logins'), [{ ...visit, from: '10.0.4.17', ...more }], Date.now())
  }
  return { swarm, ana, keys, fileOf, settled, addByHand, logIn, close }
}

/** Gives the team something of everything that the page has to show. `reason` stands in for what people write. */
export async function addTrouble({ swarm, ana, keys, settled, addByHand, logIn }, reason) {
  const [ben, cleo, gus] = ['ben', 'cleo', 'gus'].map((name) => swarm.node(name))
  await ana.team.addAdmin('ben', { quorum: 2 })
  await until(() => ben.team.status().quorum === 2, PATIENTLY)
  await addByHand('web-2', 'root', `${keys.farah.line} ${reason ?? 'farah@laptop'}`)
  await addByHand('db-1', 'root', `${newKey().line} break-glass`)
  logIn('farah', 'root', 'web-2', { endedAt: Date.now() + 1 })
  logIn('cleo', 'www-data', 'web-1', { from: reason ?? '10.0.4.23' })

  const { id } = await cleo.access.request('oncall', { for: '2h', reason: reason ?? 'db-1 is out of disk' })
  await until(() => ben.team.pending().some((item) => item.id === id), PATIENTLY)
  await ben.team.approve(id)
  await until(() => ana.access.requests()[0]?.state === 'approved', PATIENTLY)
  await settled()
  logIn('cleo', 'root', 'db-1')
  await ana.access.logins()
  await swarm.stop('ci-1')
  await ana.team.remove('farah', { reason: reason ?? 'Left the company' })
  await ben.team.add('juno', { keys: newKey().line, roles: ['dev'], reason: reason ?? 'Starts on Monday' })
  await gus.access.request('oncall', { for: '1h', reason: reason ?? 'Restoring last night’s backup' })

  // Two people give the name sam to different keys.
  for (const [name, node] of Object.entries({ ben, cleo, gus }))
    await ana.add(name, node.id().key, { trust: name === 'ben' ? 'high' : 'low' })
  await ben.add('lena', newKey().line)
  for (const node of [cleo, gus]) await node.add('sam', newKey().line)
  await ana.alias('ben', reason ?? 'office desktop')
  await until(
    () => ana.team.pending().length === 2 && ana.show('sam').length === 2 && ana.show('lena').length === 1,
    PATIENTLY,
  )
  await until(() => ana.hosts.list().filter(({ current }) => current).length === 3, PATIENTLY)
}
