// The keys by which this machine's sshd is known. ssh learns all of them from the server (UpdateHostKeys),
// so a server should publish all: Kith can revoke only those that it knows.
import { readdir, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import type { KeyId } from '../core/keys.js'
import { isAbsence } from './glob.js'
import { SourceFiles } from './source-files.js'
import { hostKeyPathsIn, NO_SSHD, readConfig } from './sshd-config.js'

/** OpenSSH does not serve a DSA key unless it is told to, though old machines still have one. */
const HOST_KEY_FILE = /^ssh_host_(?!dsa_)\w+_key\.pub$/

/** For a file such as /etc/ssh/ssh_host_ed25519_key.pub, the public host keys of other types beside it. */
export async function siblingHostKeys(path: string): Promise<string[]> {
  if (!HOST_KEY_FILE.test(basename(path))) return []
  const names = await readdir(dirname(path)).catch(() => [])
  const files = new SourceFiles()
  const siblings: string[] = []
  for (const name of names.filter((one) => HOST_KEY_FILE.test(one) && one !== basename(path)).sort()) {
    const sibling = join(dirname(path), name)
    // One of a type that Kith does not know must not keep the others from being published.
    if ((await files.read(sibling)).keys.length === 1) siblings.push(sibling)
  }
  return siblings
}

/** The host keys that sshd's settings name, each with its public file. One with no such file is left out. */
export async function servedHostKeys(configPath: string): Promise<{ key: KeyId; path: string }[]> {
  if (configPath === NO_SSHD || (await stat(configPath).then(() => false, isAbsence))) return []
  const files = new SourceFiles()
  const served: { key: KeyId; path: string }[] = []
  for (const named of new Set(hostKeyPathsIn((await readConfig(configPath)).directives))) {
    // A key that an agent holds is named by its public file.
    const path = named.endsWith('.pub') ? named : `${named}.pub`
    served.push(...(await files.read(path)).keys.map(({ key }) => ({ key, path })))
  }
  return served
}
