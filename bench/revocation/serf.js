import { createSocket } from 'node:dgram'
import { EventEmitter, once } from 'node:events'
import { connect, createServer } from 'node:net'
import { decodeMultiStream, encode } from '@msgpack/msgpack'
import { until } from '../support/until.js'

const HOST = '127.0.0.1'
const TRIES = 3

/** A port that was free for TCP and UDP a moment ago. Serf does not say which it got if given 0. */
async function freePort() {
  const [server, socket] = [createServer().listen(0, HOST), createSocket('udp4')]
  try {
    await once(server, 'listening')
    await once(socket.bind(server.address().port, HOST), 'listening')
    return server.address().port
  } finally {
    await Promise.all([once(server.close(), 'close'), once(socket.close(), 'close')])
  }
}

async function startAgent(rig, name, triesLeft = TRIES) {
  try {
    const [port, rpcPort] = [await freePort(), await freePort()]
    const args = ['agent', `-node=${name}`, `-bind=${HOST}:${port}`, `-rpc-addr=${HOST}:${rpcPort}`]
    const { child, output } = rig.launch('serf', args)
    await until(`${name} to start`, () => {
      if (child.exitCode !== null) throw new Error(`serf did not start: ${output.stdout}${output.stderr}`)
      return output.stdout.includes('Serf agent running')
    })
    return { child, address: `${HOST}:${port}`, rpcPort }
  } catch (error) {
    if (triesLeft > 1) return startAgent(rig, name, triesLeft - 1)
    throw error
  }
}

/** A connection to an agent's RPC port, on which headers and bodies are MessagePack maps in a row. */
class Rpc extends EventEmitter {
  #socket
  #sequence = 0

  static async open(port) {
    const rpc = new Rpc()
    rpc.#socket = connect({ host: HOST, port, noDelay: true })
    // The agent is killed with the connection open. Before that, a loss shows as a call that times out.
    rpc.#read().catch(() => undefined)
    await rpc.call('handshake', { Version: 1 })
    return rpc
  }

  async #read() {
    for await (const map of decodeMultiStream(this.#socket))
      this.emit('Seq' in map ? `header ${map.Seq}` : 'body', map)
  }

  #next(event) {
    return once(this, event, { signal: AbortSignal.timeout(30_000) })
  }

  async call(Command, body) {
    const Seq = this.#sequence++
    this.#socket.write(Buffer.concat([encode({ Command, Seq }), ...(body ? [encode(body)] : [])]))
    const [header] = await this.#next(`header ${Seq}`)
    if (header.Error) throw new Error(`serf refused "${Command}": ${header.Error}`)
  }

  /** For a command whose answer has a body. */
  async ask(command, body) {
    const [[answer]] = await Promise.all([this.#next('body'), this.call(command, body)])
    return answer
  }
}

/** Agents with default settings, each joined to the first. `heard` is told of each event at each. */
export async function serfSwarm(rig, size, heard) {
  const agents = []
  for (let n = 0; n < size; n++) {
    const agent = await startAgent(rig, `agent-${n}`)
    const [rpc, events] = [await Rpc.open(agent.rpcPort), await Rpc.open(agent.rpcPort)]
    await events.call('stream', { Type: 'user' })
    events.on('body', ({ Name }) => heard(Number(Name), n))
    if (n > 0) await rpc.ask('join', { Existing: [agents[0].address], Replay: false })
    agents.push({ ...agent, rpc })
  }
  for (const { rpc } of agents) {
    const alive = async () => (await rpc.ask('members')).Members.filter(({ Status }) => Status === 'alive')
    await until('every agent to know every other', async () => (await alive()).length === size)
  }
  return {
    // Coalescing would hold each event back for a second or more. The payload is a revocation's size.
    prepare: (round, n) => () =>
      agents[n].rpc.call('event', { Name: `${round}`, Payload: Buffer.alloc(120, round), Coalesce: false }),
    stop: () => Promise.all(agents.map(({ child }) => child.kill('SIGKILL') && once(child, 'close'))),
  }
}
