import { once } from 'node:events'
import { rm } from 'node:fs/promises'
import { connect, createServer } from 'node:net'
import { KithError } from '../base/errors.js'

/** A socket, since nothing answers on one whose process was killed. */
const LOCK = '/run/kith-setup.sock'

/** Two runs at once would each undo the other's work. */
export async function oneAtATime<T>(work: () => Promise<T>): Promise<T> {
  const probe = connect(LOCK)
  const isTaken = await once(probe, 'connect').then(
    () => true,
    () => false,
  )
  probe.destroy()
  if (isTaken)
    throw new KithError('HOME_IN_USE', {
      message: 'another setup or uninstall is running',
      hint: 'wait for it to end',
    })
  await rm(LOCK, { force: true })
  const server = createServer((socket) => socket.destroy()).listen(LOCK)
  await once(server, 'listening')
  try {
    return await work()
  } finally {
    server.close()
  }
}
