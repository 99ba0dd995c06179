// What the root service knows, which it keeps under /run: over a restart of its own, and not over the machine's.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Block, Terms } from './blocks.js'
import type { Ending } from './ending.js'
import type { Visit } from './login-log.js'

const VERSION = 1

export interface Connection {
  visit: Visit
  /** As in a hook's note. Undefined if the hook did not see it. */
  keys?: readonly string[] | undefined
  certified?: readonly string[] | undefined
  /** For each of its keys that a block has let in, the terms on which it did. */
  cameBy: Partial<Record<string, Terms>>
  /** For the connection that ran `host setup`: the keys that its account accepted then. */
  candidates?: readonly string[] | undefined
  isInDoubt?: boolean
  ending?: Ending | undefined
}

/** What some keys had before a block changed, for the logins that were under way then and have yet to be seen. */
export interface Former {
  readonly account: string
  readonly keys: Block['keys']
  /** The ids of sshd's processes that may turn out to be their monitors. */
  readonly processes: readonly string[]
}

export interface Memory {
  /** Each account's last whole block. */
  readonly blocks: Map<string, Block>
  /** By the id of its monitor. */
  readonly connections: Map<string, Connection>
  /** The oldest first. */
  formers: Former[]
}

interface Saved {
  version: number
  blocks: [string, Block][]
  connections: [string, Connection][]
  formers: Former[]
}

const fileIn = (folder: string): string => join(folder, 'memory.json')

/** If it is lost, the connections that are open count as unrecorded. */
export function loadMemory(folder: string): Memory {
  try {
    const { version, blocks, connections, formers } = JSON.parse(
      readFileSync(fileIn(folder), 'utf8'),
    ) as Saved
    if (version === VERSION) return { blocks: new Map(blocks), connections: new Map(connections), formers }
  } catch {
    // There is none after a reboot.
  }
  return { blocks: new Map(), connections: new Map(), formers: [] }
}

export function saveMemory(folder: string, { blocks, connections, formers }: Memory): void {
  const saved: Saved = { version: VERSION, blocks: [...blocks], connections: [...connections], formers }
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  writeFileSync(`${fileIn(folder)}.new`, JSON.stringify(saved), { mode: 0o600 })
  renameSync(`${fileIn(folder)}.new`, fileIn(folder))
}
