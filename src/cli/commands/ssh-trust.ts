// ssh reads ~/.ssh/known_hosts2 unless it is told otherwise, and adds no host to it. So Kith's block goes there,
// and the user's config stays as it is.
import { mkdir, rm } from 'node:fs/promises'
import { userInfo } from 'node:os'
import { dirname, isAbsolute, join } from 'node:path'
import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { linesInside, linesOf, splitBlock, withoutLines } from '../../files/block.js'
import { swapBlocks } from '../../files/named-blocks.js'
import { canonicalPath, readManaged, updateManaged } from '../../files/safe-file.js'
import { parseSshAddress } from '../../net/ssh-address.js'
import type { Output } from '../../node/index.js'
import type { Cli } from '../support/cli.js'
import { knownHostsFiles } from '../support/ssh-logins.js'

/** ssh goes by the account's home, whatever HOME says. */
const usualFile = (): string => join(userInfo().homedir, '.ssh', 'known_hosts2')

export async function trustHosts({ client, out }: Cli): Promise<void> {
  const [team, { running }] = [await client.call('team-status', {}), await client.call('status', {})]
  const path = await fileThatSshReads()
  if (path === undefined) {
    throw new KithError('BAD_SETTING', {
      message: 'your ssh config sets UserKnownHostsFile to no file that Kith could keep',
      hint: 'add ~/.ssh/known_hosts2 to that line, and run this again',
    })
  }
  await mkdir(dirname(path), { recursive: true, mode: 0o700 })
  const kept = await outputAt(await client.call('output-list', {}), [path])
  const added = kept
    ? undefined
    : await client.call('output-add', { format: 'known-hosts', path, role: MEMBER })
  out.result(
    { path, changed: !kept },
    () => `ssh ${kept ? 'already trusts' : 'now trusts'} the hosts of ${team.name}, by ${printable(path)}.`,
  )
  out.warn(added?.warnings ?? (kept?.error ? [kept.error] : []))
  if (!running)
    out.note(
      'No daemon is running, so the file changes only when a command catches up. See "kith service setup".',
    )
}

export async function stopTrustingHosts({ client, out }: Cli): Promise<void> {
  const paths = [usualFile(), (await fileThatSshReads()) ?? []].flat()
  const { path, block: name } = (await outputAt(await client.call('output-list', {}), paths)) ?? {}
  if (path === undefined) {
    out.result({ path: null, changed: false }, () => 'Kith keeps no host keys for your ssh.')
    return
  }
  // Its lines would stay, and be trusted long after a host had left.
  const old = swapBlocks(await readManaged(path), name ?? undefined)
  const block = new Set([...linesInside(old, path)].map(({ text }) => text))
  const { before, after } = splitBlock(old, path)
  const { warnings } = await client.call('output-remove', { path })
  await updateManaged(path, (found = Buffer.alloc(0)) => {
    const file = swapBlocks(found, name ?? undefined)
    const lines = [...linesOf(file)].filter(
      ({ text, start, end }) =>
        block.has(text) && start >= before.length && end <= file.length - after.length,
    )
    return swapBlocks(withoutLines(file, lines), name ?? undefined)
  })
  if ((await readManaged(path))?.length === 0) await rm(path)
  out.result({ path, changed: true }, () => `The team's host keys are out of ${printable(path)}.`)
  out.warn(warnings)
}

async function outputAt(outputs: readonly Output[], paths: readonly string[]): Promise<Output | undefined> {
  const real = await Promise.all(paths.map((path) => canonicalPath(path).catch(() => path)))
  return outputs.find(({ format, path }) => format === 'known-hosts' && [...paths, ...real].includes(path))
}

/** The usual file or, if the config names others for hosts in general, the last of those. */
async function fileThatSshReads(): Promise<string | undefined> {
  const anyHost = 'any-host.invalid'
  const files = await knownHostsFiles(parseSshAddress(`ssh://${anyHost}`))
  if (files.includes(usualFile())) return usualFile()
  return files.findLast((file) => isAbsolute(file) && !/^\/dev\/|%/.test(file) && !file.includes(anyHost))
}
