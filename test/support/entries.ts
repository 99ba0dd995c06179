// Compiled and run outside the checkout, against an installed copy: see scripts/check-install.sh.
import { equal } from 'node:assert/strict'
import { createNode, type KithNode } from 'kithd'
import { Box } from 'kithd/box'
import { createClient, type KithClient } from 'kithd/client'
import { GuardedBuffer } from 'kithd/guard'
import { createSwarm } from 'kithd/testing'
import { vaultExists } from 'kithd/vault'

const swarm = await createSwarm({ nodes: ['ana', 'ben'] })
const ana: KithNode = swarm.node('ana')
await ana.add('ben', swarm.node('ben').id().key)
equal(ana.get('ben')[0]?.status, 'trusted')
await swarm.close()

const box = new Box()
await box.writeFile('vfs://note', 'kept')
equal(await box.readFile('vfs://note', 'utf8'), 'kept')
box.close()

{
  using buffer = GuardedBuffer.random(32)
  equal(buffer.length, 32)
}

const teamOf = async (client: KithClient): Promise<string[]> => (await client.team.status()).warnings
equal(await createClient({ home: 'nowhere' }).then(teamOf, (error: unknown) => error instanceof Error), true)

equal(await vaultExists({ folder: 'nowhere' }), false)

// @ts-expect-error A node needs a home. If the types were missing, this would not be an error.
equal(await createNode({}).catch((error: unknown) => error instanceof Error), true)
