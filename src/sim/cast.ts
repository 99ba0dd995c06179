import * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { parsePattern } from '../modules/teams/index.js'
import { Document } from './document.js'
import { nameField, namesField, parsedBy, trustField } from './fields.js'

const PART = z.strictObject({
  name: parsedBy(parsePattern, 'a name, or a pattern such as "web-*"').optional(),
  roles: namesField.optional(),
  uses: z.int().min(1).max(LIMITS.invitationUses).default(1),
  page: z.boolean().default(false),
})

const CAST = z.strictObject({
  team: nameField,
  founder: nameField,
  // Labels become file names.
  nodes: z.record(z.string().regex(/^[a-z0-9][a-z0-9_-]*$/), PART, {
    error: 'expected a table for each node, labelled in lower-case letters, digits, _ and -',
  }),
  vouches: z
    .array(z.strictObject({ by: nameField, for: nameField, trust: trustField.default('none') }))
    .default([]),
})

export type Part = z.infer<typeof PART> & { name: string }

/** A swarm whose nodes are separate processes, each playing one part. */
export interface Cast extends Omit<z.infer<typeof CAST>, 'nodes'> {
  nodes: Map<string, Part>
}

export function readCast(bytes: Uint8Array, source: string): Cast {
  const document = new Document(bytes, source, 'config/swarm.toml')
  const cast = document.read(CAST)
  const nodes = new Map(
    Object.entries(cast.nodes).map(([label, part]) => [label, { ...part, name: part.name ?? label }]),
  )
  const requireSingle = (label: string, ...path: PropertyKey[]): void => {
    const name = nodes.get(label)?.name
    if (name === undefined) throw document.fault(path, `names ${quote(label)}, which is not in "nodes"`)
    if (name.includes('*')) throw document.fault(path, `names ${quote(label)}, which stands for many nodes`)
  }
  requireSingle(cast.founder, 'founder')
  if (nodes.get(cast.founder)?.roles)
    throw document.fault(['nodes', cast.founder, 'roles'], 'would invite the founder')
  for (const [i, vouch] of cast.vouches.entries()) {
    requireSingle(vouch.for, 'vouches', i, 'for')
    if (!nodes.has(vouch.by)) requireSingle(vouch.by, 'vouches', i, 'by')
    if (vouch.by === vouch.for) throw document.fault(['vouches', i, 'for'], 'is the same as "by"')
  }
  return { ...cast, nodes }
}
