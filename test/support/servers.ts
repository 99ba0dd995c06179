import { join } from 'node:path'
import type { KithNode } from '../../src/node/types.js'
import { newSshKey, startSshd, strictFolder } from './sshd.js'

/** Makes a node a server: it keeps the role ops in a file, which a real sshd reads. */
export async function serveLogins(node: KithNode) {
  const folder = strictFolder()
  const path = join(folder, 'authorized_keys')
  await node.outputs.add('authorized-keys', path, { role: 'ops' })
  // The default key exchange takes most of a login's time.
  const settings = { AuthorizedKeysFile: path, KexAlgorithms: 'curve25519-sha256' }
  const sshd = await startSshd({ folder, settings })
  return {
    path,
    async letsIn(key: { path: string }) {
      const { code, stderr } = await sshd.login(key.path)
      if (code !== 0 && !stderr.includes('Permission denied')) throw new Error(`ssh got no answer: ${stderr}`)
      return code === 0
    },
  }
}

export const sshKey = (name: string) => newSshKey(strictFolder(), name)
