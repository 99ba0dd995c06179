// What can be read only from the source, since it is in no exported declaration.
import { readdirSync } from 'node:fs'
import ts from 'typescript'
import { Declarations, eachNode } from './declarations.js'

const files = readdirSync('src', { recursive: true })
  .filter((name) => name.endsWith('.ts') && !name.startsWith('web/'))
  .map((name) => `src/${name}`)
const source = new Declarations('src', files)

function nodesWhere(fits) {
  const nodes = []
  for (const file of files)
    eachNode(source.program.getSourceFile(file), (node) => fits(node) && nodes.push(node))
  return nodes
}

const distinct = (texts) => [...new Set(texts)].sort()

/** The names of protocols and gossip topics, and the tags of key derivations: `kith/NAME/VERSION`. */
export const protocolNames = () =>
  distinct(
    nodesWhere((node) => ts.isStringLiteralLike(node) && /^\/?kith\/[\w-]+\/\d+$/.test(node.text)).map(
      ({ text }) => text,
    ),
  )

/** The variables that are read by name. Those of settings are listed with them. */
export const variables = () =>
  distinct(
    nodesWhere((node) => ts.isPropertyAccessExpression(node) && node.name.text.startsWith('KITH_')).map(
      ({ name }) => name.text,
    ),
  )

/** What `watch` and the daemon print as `event`. The declaration of `KithEvent` has the fields. */
export const events = () =>
  distinct(
    nodesWhere((node) => ts.isPropertyAssignment(node) && node.name.text === 'event')
      .map(({ initializer }) => initializer)
      .filter(ts.isStringLiteralLike)
      .map(({ text }) => text),
  )
