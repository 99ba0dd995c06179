// The server's end of a connection that ssh carries. It needs no home, so any account can run it.
import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'
import { PassThrough } from 'node:stream'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { parseAddress } from '../../net/address.js'
import { USUAL_NODE } from '../../net/ssh-address.js'
import { PIPE_MARK, PIPE_VERSION } from '../../net/ssh.js'

export async function runPipe(address: string | undefined, { listen }: { listen?: boolean }): Promise<void> {
  if (listen && address !== undefined) {
    throw new KithError('BAD_USAGE', {
      message: '--listen chooses its own port',
      hint: 'leave out the address',
    })
  }
  const input = process.stdin.pipe(new PassThrough())
  try {
    const socket = await (listen ? accept() : dial(address ?? USUAL_NODE))
    if (!socket) return
    input.pipe(socket.setNoDelay()).pipe(process.stdout)
    // Either side may hang up at any moment, and a node does so by a reset.
    await new Promise((resolve) => socket.on('error', resolve).on('close', resolve))
  } finally {
    process.stdin.destroy()
  }
}

async function dial(address: string): Promise<Socket> {
  const { host, port } = parseAddress(address)
  const socket = connect(port, host)
  await once(socket, 'connect').catch((error: unknown) => {
    throw new KithError('UNREACHABLE', {
      message: `no node listens on ${host}:${port} of the server (${codeOf(error) ?? messageOf(error)})`,
      hint: 'start its daemon',
    })
  })
  process.stdout.write(`\n${PIPE_MARK}${PIPE_VERSION}\n`)
  return socket
}

/** The first connection to a new loopback port. Undefined if ssh hangs up before one comes, or none does. */
async function accept(): Promise<Socket | undefined> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  process.stdout.write(`\n${PIPE_MARK}${PIPE_VERSION} ${(server.address() as AddressInfo).port}\n`)
  return new Promise<Socket | undefined>((resolve) => {
    server.once('connection', resolve)
    process.stdin.once('end', () => resolve(undefined))
    setTimeout(() => resolve(undefined), LIMITS.sshIdleMs).unref()
  }).finally(() => server.close())
}
