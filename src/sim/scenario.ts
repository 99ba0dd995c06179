import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { packageFile } from '../base/package.js'
import { quote } from '../base/text.js'
import { MINUTE_MS, parseDuration } from '../base/time.js'
import { Document, type Path } from './document.js'
import { folded, nameField, namesField, oneOf, parsedBy, trustField } from './fields.js'

const SHIPPED = fileURLToPath(packageFile('config/scenarios'))

const count = z.int().min(1).max(LIMITS.simNodes)
const title = z.string().max(200).optional()
const trust = trustField.default('none')

const ACTION = z.discriminatedUnion('do', [
  z.strictObject({ do: z.literal('vouch'), title, by: namesField, for: namesField, trust }),
  z.strictObject({ do: z.literal('web'), title, count, trust }),
  z.strictObject({ do: z.literal('lie'), title, by: namesField, for: nameField, name: nameField, trust }),
  z.strictObject({ do: z.literal('puppets'), title, of: nameField, count, name: nameField }),
  z.strictObject({ do: z.literal('slander'), title, by: namesField, about: nameField }),
  z.strictObject({ do: z.literal('withdraw'), title, by: namesField, name: nameField }),
  z.strictObject({ do: z.literal('pin'), title, by: namesField, for: nameField }),
  z.strictObject({ do: z.literal('revoke'), title, by: namesField }),
  z.strictObject({ do: z.literal('partition'), title, side: namesField }),
  z.strictObject({ do: z.literal('heal'), title }),
  z.strictObject({ do: z.literal('churn'), title, count: z.int().min(0) }),
])

const numbered = (total: number): string[] => Array.from({ length: total }, (_, i) => `n${i}`)
const withFoldedVerb = (step: unknown): unknown =>
  typeof step === 'object' && step !== null && 'do' in step ? { ...step, do: folded(step.do) } : step

const SCENARIO = z.strictObject({
  title,
  seed: z.int().default(1),
  nodes: z.preprocess(
    (value) => (count.safeParse(value).success ? numbered(Number(value)) : value),
    z
      .array(nameField, { error: `expected a list of names, or a number up to ${LIMITS.simNodes}` })
      .min(2)
      .max(LIMITS.simNodes),
  ),
  liars: z.union([z.tuple([]), namesField]).default([]),
  topology: oneOf('line', 'ring', 'star', 'mesh', 'random').default('ring'),
  degree: count.default(2),
  observers: namesField.optional(),
  ask: namesField.optional(),
  threshold: z.number().gt(0).max(1).default(1),
  timeout: parsedBy(parseDuration, 'a duration such as "60s"').default(2 * MINUTE_MS),
  steps: z.array(z.preprocess(withFoldedVerb, ACTION)).max(LIMITS.simSteps).default([]),
})

export type Scenario = z.infer<typeof SCENARIO>
export type Step = z.infer<typeof ACTION>

/** The scenarios that come with Kith, each with its path. */
export function shippedScenarios(): Map<string, string> {
  return new Map(readdirSync(SHIPPED).map((file) => [file.replace(/\.toml$/, ''), join(SHIPPED, file)]))
}

export function readScenario(bytes: Uint8Array, source: string): Scenario {
  const document = new Document(bytes, source, 'docs/simulations.md')
  const scenario = document.read(SCENARIO)
  const [fault] = faultsIn(scenario)
  if (fault) throw document.fault(...fault)
  return scenario
}

/** What the shape of the file cannot show. All of it is found before any node starts. */
function* faultsIn(scenario: Scenario): Generator<[Path, string]> {
  const { nodes, liars, observers, ask, topology, degree, steps } = scenario
  function* strangers(path: Path, names: unknown): Generator<[Path, string]> {
    for (const name of [names ?? []].flat() as string[])
      if (!nodes.includes(name)) yield [path, `names ${quote(name)}, which is not in "nodes"`]
  }
  const twice = nodes.find((name, i) => nodes.indexOf(name) !== i)
  if (twice !== undefined) yield [['nodes'], `has ${quote(twice)} twice`]
  for (const [key, names] of Object.entries({ liars, observers, ask })) yield* strangers([key], names)
  const each = topology === 'mesh' ? (nodes.length - 1) / 2 : topology === 'random' ? degree : 1
  if (nodes.length * each > LIMITS.simLinks) yield [['topology'], `makes more than ${LIMITS.simLinks} links`]

  let total = nodes.length
  const revoked = new Set<string>()
  for (const [index, step] of steps.entries()) {
    const at = (key: string): Path => ['steps', index, key]
    for (const [key, names] of Object.entries<unknown>(step)) {
      if (!['by', 'for', 'of', 'about', 'side'].includes(key)) continue
      yield* strangers(at(key), names)
      const gone = [names as string[]].flat().find((name) => revoked.has(name))
      if (gone !== undefined && key !== 'side')
        yield [at(key), `names ${quote(gone)}, whose key is revoked by then`]
    }
    if (step.do === 'revoke') for (const name of step.by) revoked.add(name)
    if (step.do === 'puppets' && (total += step.count) > LIMITS.simNodes)
      yield [at('count'), `makes more than ${LIMITS.simNodes} nodes in all`]
    if (step.do === 'web' && step.count >= nodes.length) yield [at('count'), 'is more than the other nodes']
    if (step.do === 'churn' && step.count >= nodes.length - revoked.size)
      yield [at('count'), 'leaves no node running']
    if (step.do === 'slander' && step.by.includes(step.about)) yield [at('about'), 'is also in "by"']
    if ((step.do === 'lie' || step.do === 'pin') && step.by.includes(step.for))
      yield [at('for'), 'is also in "by"']
  }
}
