// How the daemon hears from the root service. To connect is the whole question: root reads nothing from the socket.
import { once } from 'node:events'
import { chmodSync, rmSync } from 'node:fs'
import { connect, createServer, type Server } from 'node:net'
import { readBounded } from '../base/files.js'
import { LIMITS } from '../base/limits.js'

/** Gives each caller what `answer` says after the call, as JSON. If that fails, the caller gets nothing. */
export async function serveAnswers(path: string, answer: () => Promise<unknown>): Promise<Server> {
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    const close = (): void => void socket.destroy()
    socket.on('error', close).setTimeout(LIMITS.rootAnswerMs, close)
    answer().then((value) => socket.end(JSON.stringify(value), close), close)
  })
  server.maxConnections = 16
  rmSync(path, { force: true })
  await once(server.listen(path), 'listening')
  chmodSync(path, 0o660)
  return server
}

/** Rejects if the service is not running, or does not answer in time. */
export async function askRoot(path: string): Promise<unknown> {
  const socket = connect(path)
  socket.setTimeout(LIMITS.rootAnswerMs, () => socket.destroy(new Error('it did not answer in time')))
  return JSON.parse((await readBounded(socket, LIMITS.managedFileBytes, 'its answer')).toString())
}
