import assert from 'node:assert/strict'
import { once } from 'node:events'
import { Agent, request } from 'node:http'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { frameBody, PARTS_HEADER } from '../../dist/api/shared/body.js'
import { homeAt } from '../../dist/base/home.js'
import { identityId } from '../../dist/core/keys.js'
import { nextSequence } from '../../dist/core/statements/slot.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { signStatement } from '../../dist/crypto/statements.js'
import { writeBlock } from '../../dist/formats/exchange/bundle.js'
import { keyText } from '../../dist/formats/keys/key-text.js'
import { DEFAULT_SETTINGS } from '../../dist/kernel/settings/schema.js'
import { LOOPBACK } from '../../scripts/rig/rig.js'
import { until } from '../support/until.js'

/** One daemon, and a connection to its socket that stays open between calls. */
async function startNode(rig, name) {
  const person = rig.personAt(name)
  const daemon = await person.daemon(['--name', name, '--no-passphrase', '--listen', LOOPBACK])
  const options = { socketPath: homeAt(person.home).socket, method: 'POST' }
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })

  async function post(route, input, parts, through) {
    const { header, chunks } = frameBody(input, parts)
    const call = request({
      ...options,
      agent: through,
      path: `/v1/${route}`,
      headers: { [PARTS_HEADER]: header },
    })
    const [response] = await once(call.end(Buffer.concat(chunks)), 'response')
    if (response.statusCode !== 200) throw new Error(`${name} refused "${route}": ${await text(response)}`)
    return response
  }
  return {
    ...daemon,
    name,
    key: daemon.ready.key,
    api: person.api,
    callOnOpenConnection: async (route, parts = {}) => text(await post(route, {}, parts, agent)),
    watch: async () =>
      createInterface({ input: await post('watch', {}, {}, false) }).on('error', () => undefined),
  }
}

function newVictim(round) {
  const signer = throwawaySigner()
  const wire = signStatement(signer, { type: 'revoke' }, nextSequence(Date.now()))
  const certificate = Buffer.from(writeBlock(wire, 'KITH REVOCATION CERTIFICATE'))
  return { name: `victim-${round}`, key: keyText(identityId(signer.publicKey)), certificate }
}

const vouch = ({ api }, { name, key }) => api.call('add', { name, trust: 'high' }, { keys: Buffer.from(key) })

async function requireStatus(nodes, victims, status) {
  for (const { api, name } of nodes) {
    for (const victim of victims) {
      const [binding] = await api.call('show', { name: victim.name })
      assert.equal(binding.status, status, `${name} holds ${victim.name} ${binding.status}, not ${status}`)
    }
  }
}

/**
 * Daemons with default settings. Each is given the address of the first, which introduces everyone, and
 * finds its other peers by itself. `heard` is told of each revocation at each.
 */
export async function kithSwarm(rig, size, rounds, heard) {
  const nodes = []
  for (let n = 0; n < size; n++) nodes.push(await startNode(rig, `node-${n}`))
  const [first, ...others] = nodes
  const victims = Array.from({ length: rounds }, (_, round) => newVictim(round))
  for (const someone of [...others, ...victims]) await vouch(first, someone)
  for (const node of others) {
    await vouch(node, first)
    await node.api.call('connect', { address: first.address })
  }
  const enoughPeers = Math.min(DEFAULT_SETTINGS.targetPeers, size - 1)
  const statuses = () => Promise.all(nodes.map(({ api }) => api.call('status', {})))
  await until('the daemons to find their peers and agree', async () =>
    (await statuses()).every(({ peers, digest }, _, all) => peers >= enoughPeers && digest === all[0].digest),
  )
  await requireStatus(nodes, victims, 'trusted')

  for (const [n, node] of nodes.entries()) {
    const lines = await node.watch()
    lines.on('line', (line) => {
      const { event, status, key } = JSON.parse(line)
      if (event === 'binding' && status === 'revoked')
        heard(
          victims.findIndex((victim) => victim.key === key),
          n,
        )
    })
  }
  return {
    nodes,
    peers: (await statuses()).map(({ peers }) => peers),
    prepare: async (round, n) => {
      await nodes[n].callOnOpenConnection('id')
      return () => nodes[n].callOnOpenConnection('revoke', { certificate: victims[round].certificate })
    },
    stop: async () => {
      await requireStatus(nodes, victims, 'revoked')
      await Promise.all(nodes.map((node) => node.stop()))
    },
  }
}
