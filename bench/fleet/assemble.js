// A team with a fleet of whole nodes, all in this process. Enrolling them one by one would take time by the square of
// their number. So they start unconnected, are handed each other's statements, and only then dial.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { identityId } from '../../dist/core/keys.js'
import { bodyId } from '../../dist/core/kinds/body-id.js'
import { enrolmentBytes } from '../../dist/core/kinds/enrolment.js'
import { FOR_HOSTS } from '../../dist/core/kinds/host-marks.js'
import { isForEveryone } from '../../dist/core/statements/slot.js'
import { DEFAULT_SETTINGS } from '../../dist/kernel/settings/schema.js'
import { newKey, newSigner } from '../../scripts/sample/keys.js'
import { seeded } from '../support/random.js'

const PEOPLE = 20

/**
 * @param kith `startRuntime` and `facadeOf`, of the build to run.
 * @param optionsFor The clock of the node with this number, and the address that it listens on.
 * @param wait Runs a promise to its end, in whatever way time passes here.
 * @param onAssembled Is given the nodes just before they dial.
 */
export async function assembleFleet({ kith, folder, size, optionsFor, wait = (work) => work, onAssembled }) {
  const started = []
  async function start(name, settings = {}) {
    const { clock, listen } = optionsFor(started.length)
    const options = { home: join(folder, name), name, passphrase: null, clock }
    const member = { name, file: join(folder, `${name}.keys`), clock }
    member.keys = () => readFileSync(member.file, 'utf8')
    member.start = async (own = {}) => {
      const all = { listen: [listen], sshdConfig: '/dev/null', ...own }
      member.runtime = await wait(kith.startRuntime({ ...options, settings: all }))
      member.node = kith.facadeOf(member.runtime)
      member.parts = member.runtime.components
    }
    started.push(member)
    await member.start(settings)
    return member
  }
  const keepFile = ({ node, file }) => wait(node.outputs.add('authorized-keys', file, { role: 'ops' }))

  // The admin's laptop dials one host, and accepts no connection.
  const ana = await start('ana', { targetPeers: 0, listen: [] })
  const hosts = []
  for (let n = 0; n < size; n++) hosts.push(await start(`web-${n}`, { targetPeers: 0 }))

  const news = []
  const stopListening = ana.parts.ledger.added.listen(({ statements }) => news.push(...statements))
  const ownStatements = ({ parts: { ledger, nodeKey } }) =>
    ledger.wiresOf(
      [ledger.index.me, identityId(nodeKey.publicKey)].flatMap((key) => ledger.index.issuedBy(key)),
    )
  const collect = async () => {
    const wires = []
    for (const host of hosts) wires.push(...(await ownStatements(host)))
    await wait(ana.parts.ledger.submit(wires, 'sync'))
  }
  /** The laptop has verified them, so the hosts need not. */
  const handOut = async () => {
    const statements = news.splice(0).filter(isForEveryone)
    for (const { parts } of hosts) await wait(parts.ledger.commit(statements, 'sync'))
    return statements.length
  }

  await wait(ana.node.team.create('acme', { recoveryDir: folder }))
  const people = Array.from({ length: PEOPLE }, (_, n) => ({ name: `person-${n}`, ...newKey() }))
  for (const { name, line } of people) await wait(ana.node.team.add(name, { keys: line, roles: ['ops'] }))
  await wait(enrol(ana.parts, hosts))
  await wait(ana.node.outputs.list())
  await collect()
  // Her profile and node statement are from before anything was listening.
  const { ledger } = ana.parts
  const hers = await ledger.wiresOf(
    ledger.index.issuedBy(ledger.index.me).filter(({ content }) => !('team' in content)),
  )
  for (const { parts } of hosts) await wait(parts.ledger.submit(hers, 'sync'))
  await handOut()
  const { charter } = ana.parts.teamState.require()
  for (const host of hosts) {
    await wait(host.parts.teamState.anchorAt(charter.team, bodyId(charter)))
    await keepFile(host)
  }
  do await collect()
  while ((await handOut()) > 0)
  stopListening()

  onAssembled?.(started)
  const random = seeded('fleet')
  for (const { parts, runtime } of hosts) {
    parts.context.settings.targetPeers = DEFAULT_SETTINGS.targetPeers
    for (let n = 0; n < 2 * DEFAULT_SETTINGS.targetPeers; n++)
      await wait(runtime.online.dialer.lookUp(hosts[Math.floor(random() * size)].parts.ledger.index.me))
  }
  await wait(ana.node.connect(hosts[0].node.id().addresses[0]))

  return {
    ana,
    hosts,
    people,
    /** A new server joins by a token, as users do it. */
    async join(name) {
      const { token } = await wait(ana.node.invite(name, { host: true, via: hosts[0].name }))
      const host = await start(name)
      await wait(host.node.join(token))
      await keepFile(host)
      hosts.push(host)
      return host
    },
    /** Removes someone, and checks that all hosts confirm, and that their files have lost the key. */
    async remove({ name, line }, { waitMs }) {
      for (const host of hosts) assert(host.keys().includes(line))
      const { confirmed, reasons } = await wait(ana.node.team.remove(name, { waitMs }))
      assert.deepEqual(reasons, [])
      assert.deepEqual(confirmed.toSorted(), hosts.map((host) => host.name).sort())
      for (const host of hosts) assert(!host.keys().includes(line))
    },
    close: () => wait(Promise.all(started.map(({ runtime }) => runtime.stop()))),
  }
}

/** Signs one token for all of the hosts, and each one's use of it. */
function enrol({ author, ledger, nodeKey, teamState }, hosts) {
  const { charter, me, nowMs } = teamState.require()
  const [secret, at] = [newSigner(), Math.floor(nowMs)]
  const common = { team: charter.team, token: identityId(secret.publicKey) }
  const terms = {
    name: 'web-*',
    roles: ['member'],
    uses: hosts.length,
    expiresAt: at + 86_400_000,
    cites: [FOR_HOSTS],
  }
  const witness = { witness: me, witnessNode: identityId(nodeKey.publicKey) }
  const uses = hosts.map(({ name, parts }) => {
    const key = parts.ledger.index.me
    const proof = secret.sign(enrolmentBytes(common.token, key))
    return author.sign(nodeKey, { type: 'enrolment', ...common, name, key, at, proof })
  })
  const invitation = { type: 'invitation', charter: bodyId(charter), ...common, ...terms, ...witness }
  return author.change((key) => ledger.commit([author.sign(key, invitation), ...uses], 'self'))
}
