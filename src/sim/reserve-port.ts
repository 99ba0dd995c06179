import { once } from 'node:events'
import { connect, createServer, type AddressInfo } from 'node:net'

const HOST = '127.0.0.1'

/**
 * Stops the system from giving a loopback port to someone else, without listening on it: a dial to it is
 * still refused. It does that by making a connection from the port. The function returned frees it.
 */
export async function reservePort(port: number): Promise<() => void> {
  const server = createServer((accepted) => accepted.on('error', () => undefined).unref()).unref()
  await once(server.listen(0, HOST), 'listening')
  const { port: serverPort } = server.address() as AddressInfo
  const socket = connect({ host: HOST, port: serverPort, localAddress: HOST, localPort: port })
  // If the port has gone already, starting the node again is what reports that.
  await once(socket, 'connect').catch(() => undefined)
  socket.on('error', () => undefined).unref()
  return () => {
    socket.destroy()
    server.close()
  }
}
