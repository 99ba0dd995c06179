// Writes one managed file's block, and notes what stands outside it.
import { swapBlocks } from '../../files/named-blocks.js'
import { updateManaged } from '../../files/safe-file.js'
import { keysOutside } from '../../openssh/outside.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import { removedFrom, withUpdatedBlock, type BlockContent } from './block-content.js'
import type { WrittenLogins } from './key-search.js'
import { straysOutside } from './outside-trust.js'
import { blockNameIn, refuseTakenFile } from './shared-files.js'
import { describeTrust } from './strays.js'
import type { StrayLine } from './views.js'

/** How the last attempt to write one file went. */
export interface Outcome {
  readonly error?: string
  readonly warnings: readonly string[]
  /** For authorized-keys. */
  readonly logins?: WrittenLogins | undefined
  /** For known-hosts, allowed-signers and age. */
  readonly strays?: readonly StrayLine[] | undefined
  /** What was written, and from what. While both stay the same, nothing is parsed again. */
  readonly made?: { readonly file: Buffer; readonly content: BlockContent }
}

export async function writeBlock(
  path: string,
  record: OutputRecord,
  content: BlockContent,
  last: Outcome | undefined,
): Promise<{ outcome: Outcome; changed: boolean; block: string | undefined }> {
  const known = last?.made?.content === content ? last.made.file : undefined
  let file: Buffer = Buffer.alloc(0)
  let { block } = record
  const team = content.teamVersion?.team
  const changed = await updateManaged(path, (found) => {
    if (block === undefined && found && known?.equals(found)) return (file = known)
    refuseTakenFile(found, path, record, team)
    block = blockNameIn(found, path, record, { team })
    const old = swapBlocks(found, block)
    file = old && known?.equals(old) ? known : withUpdatedBlock(old, path, content)
    return swapBlocks(file, block)
  })
  if (last && file === known) return { outcome: last, changed, block }
  const { warnings, trust } = content
  const strays = trust && straysOutside(file, path, trust).map((line) => describeTrust(path, line))
  const logins = loginsIn(file, path, record, content)
  return { outcome: { warnings, logins, strays, made: { file, content } }, changed, block }
}

export function loginsIn(
  file: Buffer,
  path: string,
  record: OutputRecord,
  { plan, logins, isReachedBy }: BlockContent,
): WrittenLogins | undefined {
  if (!plan || !logins) return undefined
  const entitled = new Set(logins.map(({ sshKey }) => sshKey))
  return {
    path,
    entitled,
    removed: removedFrom(record, plan, entitled, isReachedBy),
    outside: keysOutside(file, path),
  }
}
