// What the root service knows, which it keeps under /run: over a restart of its own, and not over the machine's.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as z from 'zod'
import type { Block, Terms } from './blocks.js'
import type { Ending } from './ending.js'
import { VISIT, type Visit } from './login-log.js'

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
  isInDoubt?: boolean | undefined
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

const texts = z.array(z.string()).readonly()
const TERMS = z.object({
  name: z.string(),
  lines: z.array(z.object({ options: z.string(), expiresAt: z.number().optional() })).readonly(),
  staysOpen: z.boolean(),
})
const TERMS_BY_KEY = z.record(z.string().regex(/^[0-9a-f]{64}$/), TERMS.optional())
const BLOCK = z.object({ keys: TERMS_BY_KEY, spared: texts, staysOpen: z.boolean() })
const CONNECTION = z.object({
  visit: VISIT,
  keys: texts.optional(),
  certified: texts.optional(),
  cameBy: TERMS_BY_KEY,
  candidates: texts.optional(),
  isInDoubt: z.boolean().optional(),
  ending: z.object({ askedAt: z.number(), left: texts, scope: z.string().optional() }).optional(),
})
const SAVED = z.object({
  version: z.literal(VERSION),
  blocks: z.array(z.tuple([z.string(), BLOCK])),
  connections: z.array(z.tuple([z.string().regex(/^\d+-\d+$/), CONNECTION])),
  formers: z.array(z.object({ account: z.string(), keys: TERMS_BY_KEY, processes: texts })),
})

const fileIn = (folder: string): string => join(folder, 'memory.json')

/** Undefined if it is damaged, or of another version. One bad field would make every look at the connections fail. */
export function memoryIn(value: unknown): Memory | undefined {
  const saved = SAVED.safeParse(value).data
  return (
    saved && {
      blocks: new Map(saved.blocks),
      connections: new Map(saved.connections),
      formers: saved.formers,
    }
  )
}

/** If it is lost, the connections that are open count as unrecorded. */
export function loadMemory(folder: string): Memory {
  try {
    const memory = memoryIn(JSON.parse(readFileSync(fileIn(folder), 'utf8')))
    if (memory) return memory
  } catch {
    // There is none after a reboot.
  }
  return { blocks: new Map(), connections: new Map(), formers: [] }
}

export function saveMemory(folder: string, { blocks, connections, formers }: Memory): void {
  const saved: z.input<typeof SAVED> = {
    version: VERSION,
    blocks: [...blocks],
    connections: [...connections],
    formers,
  }
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  writeFileSync(`${fileIn(folder)}.new`, JSON.stringify(saved), { mode: 0o600 })
  renameSync(`${fileIn(folder)}.new`, fileIn(folder))
}
