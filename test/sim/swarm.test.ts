import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { expect, test } from 'vitest'
import { swarmOf, until } from '../support/swarm.js'

/** Whether Linux lists an established connection from this loopback port. It gives no such port to others. */
const isInUse = (port: number) =>
  new RegExp(`^ *\\d+: 0100007F:0*${port.toString(16)} \\S+ 01 `, 'im').test(
    readFileSync('/proc/net/tcp', 'utf8'),
  )

test("a stopped node's port refuses dials, but is kept until the node starts again or the swarm closes", async () => {
  const swarm = await swarmOf({ nodes: ['ana'] })
  const { addresses } = swarm.node('ana').id()
  const port = Number(/tcp\/(\d+)/.exec(addresses[0])[1])
  await swarm.stop('ana')
  expect(isInUse(port)).toBe(true)
  await expect(once(connect(port, '127.0.0.1'), 'connect')).rejects.toMatchObject({ code: 'ECONNREFUSED' })

  expect((await swarm.start('ana')).id().addresses).toEqual(addresses)
  await swarm.close()
  await until(() => !isInUse(port))
})
