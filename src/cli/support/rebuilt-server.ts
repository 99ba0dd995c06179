// A rebuilt server has new host keys, and Kith's block in the user's known hosts still has the old ones. ssh would
// refuse the login that is needed to replace them, and the daemon puts back any line that the user deletes.
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { splitBlock } from '../../files/block.js'
import { swapBlocks } from '../../files/named-blocks.js'
import { canonicalPath, readManaged } from '../../files/safe-file.js'
import type { SshAddress } from '../../net/ssh-address.js'
import { sshFolderOf } from '../../net/ssh.js'
import type { Output } from '../../node/index.js'
import type { Cli } from './cli.js'
import { knownHostsFiles } from './ssh-logins.js'

/**
 * Options that have ssh treat the server as one that the team has not met, so that it asks about the key as it
 * would for any new host. The user's own lines still count, and so do the keys that the team has revoked.
 */
export async function withoutTeamHostKeys(cli: Cli, address: SshAddress): Promise<string[]> {
  const folder = await mkdtemp(join(sshFolderOf(cli.home), 'known-'))
  cli.atEnd(() => rm(folder, { recursive: true, force: true }))
  const [files, outputs] = [await knownHostsFiles(address), await cli.client.call('output-list', {})]
  const used = await Promise.all(
    files.map(async (path, index) => {
      const text = await withoutTrustedLines(path, outputs).catch(() => undefined)
      if (text === undefined) return path
      const copy = join(folder, String(index))
      await writeFile(copy, text)
      return copy
    }),
  )
  if (used.every((path, index) => path === files[index])) return []
  const quoted = used.map((path) => `"${path.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`)
  return ['-o', `UserKnownHostsFile=${quoted.join(' ')}`]
}

/** Undefined if the file has no block. */
async function withoutTrustedLines(path: string, outputs: readonly Output[]): Promise<Buffer | undefined> {
  const real = await canonicalPath(path)
  const name = outputs.find((output) => output.path === real)?.block ?? undefined
  const { before, inside, after } = splitBlock(swapBlocks(await readManaged(real), name), path)
  const revoked = inside?.filter((line) => line.startsWith('@revoked ')).map((line) => `${line}\n`)
  return revoked && Buffer.concat([before, Buffer.from(revoked.join('')), after])
}
