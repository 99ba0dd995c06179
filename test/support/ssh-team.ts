import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { identityId, sshFormOf } from '../../src/core/keys.js'
import { throwawaySigner } from '../../src/crypto/signature.js'
import { fingerprintOf, keyText } from '../../src/formats/keys/key-text.js'
import type { InviteOptions } from '../../src/modules/teams/join/inviting.js'
import type { MemberOptions, SwarmOptions } from '../../src/sim/swarm.js'
import { scratch } from './cli.js'
import { swarmOf, until } from './swarm.js'

export const textOf = (path: string) => readFileSync(path, 'utf8')

/** An SSH public key that nobody can log in with. */
export function publicKey() {
  const id = sshFormOf(identityId(throwawaySigner(randomBytes(32)).publicKey))
  return { line: keyText(id), fingerprint: fingerprintOf(id) }
}

/** The team acme, with ana as its one admin, on nodes with the default admission. */
export async function acme(options: Partial<SwarmOptions> = {}) {
  const settings = { admission: 'known', ...options.settings } as const
  // What is made first is cleared away last, so no node is still writing in the folder by then.
  const folder = scratch()
  const swarm = await swarmOf({ nodes: ['ana'], topology: 'none', ...options, settings })
  const ana = swarm.node('ana')
  const { recoveryFiles } = await ana.team.create('acme', { recoveryDir: folder })

  async function enrol(name: string, invitation: InviteOptions = {}, member?: MemberOptions) {
    const { token } = await ana.invite(name, invitation)
    const node = await swarm.start(name, member)
    await node.join(token)
    return node
  }

  /** A member that keeps `path` for a role, once ana has its receipt. */
  async function host(name: string, path = join(folder, name), role = 'ops') {
    const node = await enrol(name)
    await node.outputs.add('authorized-keys', path, { role })
    await until(() => ana.team.status().hosts.some((one) => one.name === name && one.current))
    return { node, path }
  }

  /** Seats ben and cy beside ana, at quorum 2. */
  async function twoOfThree() {
    const [ben, cy] = [await enrol('ben'), await enrol('cy')]
    await ana.team.addAdmin('ben')
    await ana.team.addAdmin('cy', { quorum: 2 })
    await until(() => swarm.nodes.every((node) => node.team.status().quorum === 2))
    return { ben, cy }
  }

  return { swarm, ana, folder, spare: recoveryFiles[0], enrol, host, twoOfThree }
}
