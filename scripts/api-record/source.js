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

/** The type of each table of JSON records, since renaming one of its fields would orphan what is stored. */
export function storedRecords() {
  const { checker } = source
  const tables = nodesWhere(
    (node) => ts.isNewExpression(node) && node.expression.getText() === 'Records',
  ).map((node) => {
    const { parent } = node
    const holder = ts.isPropertyAssignment(parent)
      ? checker.getContextualType(parent.parent).getProperty(parent.name.text)
      : checker.getSymbolAtLocation(parent.left ?? parent.name ?? parent)
    const types = node.typeArguments ?? holder?.valueDeclaration.type?.typeArguments
    const table = node.arguments[1].text
    if (!types) throw new Error(`write the types of the table "${table}" out, as new Records<Key, Value>(…)`)
    types.forEach((type) => source.addNamedIn(type))
    return `${table}: ${types.map((type) => type.getText()).join(' => ')}`
  })
  return `${distinct(tables).join('\n')}\n\n${source}`
}
