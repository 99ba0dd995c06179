// Gives the compiler altered copies of the source, in memory, and reads what it says of them. They all go
// into one program, since setting one up takes most of the time.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { receipt } from '../../src/core/kinds/receipt.js'
import { revoke } from '../../src/core/kinds/revoke.js'

const ROOT = fileURLToPath(new URL('../../', import.meta.url))
const pathOf = (name: string) => `${ROOT}src/core/kinds/${name}.ts`
const sourceOf = (name: string) => readFileSync(pathOf(name), 'utf8')
const RULES = '../rules/by-kind'

/** A kind's file, less one property of its definition. */
function without(property: string, source: string) {
  const find = (node: ts.Node): ts.Node | undefined =>
    ts.isCallExpression(node) && node.expression.getText() === 'defineKind'
      ? node.arguments[0].properties.find(({ name }) => name.getText() === property)
      : ts.forEachChild(node, find)
  const { pos, end } = find(ts.createSourceFile('kind.ts', source, ts.ScriptTarget.Latest, true))
  return source.slice(0, pos) + source.slice(end + ','.length)
}

/** Compiles with these files of src/core/kinds replaced or added. Gives a function that tells one file's errors. */
function compile(files: Record<string, string>) {
  const texts = new Map(Object.entries(files).map(([name, text]) => [pathOf(name), text]))
  const { config } = ts.readConfigFile(`${ROOT}tsconfig.json`, ts.sys.readFile)
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ROOT)
  const host = ts.createCompilerHost(options)
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone
  host.fileExists = (path) => texts.has(path) || ts.sys.fileExists(path)
  host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path)
  const program = ts.createProgram([...texts.keys(), pathOf(RULES)], options, host)
  return (name: string) =>
    program
      .getSemanticDiagnostics(program.getSourceFile(pathOf(name)))
      .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))
      .join('\n')
}

// One personal kind and one team kind, which between them have every property.
const OMISSIONS = Object.entries({ revoke, receipt }).flatMap(([name, kind]) =>
  Object.keys(kind).map((property) => [name, property]),
)
const withNewKinds = `${sourceOf('all')}export { motto } from './motto.js'\nexport { notice } from './notice.js'\n`
const withoutWithdrawal = withNewKinds.replace(', vouch as withdrawal', '')

const errorsIn = compile({
  ...Object.fromEntries(
    OMISSIONS.map(([name, property]) => [`${name}-without-${property}`, without(property, sourceOf(name))]),
  ),
  motto: sourceOf('revoke').replace(/revoke\b/g, 'motto'),
  notice: sourceOf('receipt').replaceAll('receipt', 'notice'),
  all: withNewKinds,
  unlisted: withoutWithdrawal,
  'unlisted-table': sourceOf('table').replace('./all.js', './unlisted.js'),
  mislisted: `${withoutWithdrawal}export { node as withdrawal } from './node.js'\n`,
  'mislisted-table': sourceOf('table').replace('./all.js', './mislisted.js'),
})

test('a new kind takes one file and one line in the list', () => {
  for (const name of ['motto', 'notice', 'all', 'content', 'table']) expect(errorsIn(name)).toBe('')
})

test('a new kind fails to compile until it has rules', () => {
  expect(errorsIn(RULES)).toContain("Property 'motto' is missing")
  expect(errorsIn(RULES)).toContain("Property 'notice' is missing")
})

test.each(OMISSIONS)('%s fails to compile without its %s', (name, property) => {
  // Without either of these two, the compiler cannot tell the type of the content, and complains of that instead.
  const error = ['scope', 'body'].includes(property)
    ? '{ readonly type: string; }'
    : `Property '${property}' is missing`
  expect(errorsIn(name)).toBe('')
  expect(errorsIn(`${name}-without-${property}`)).toContain(error)
})

test('a type of content that is not listed, or is listed with the wrong kind, fails to compile', () => {
  expect(errorsIn('unlisted-table')).toContain("Property 'withdrawal' is missing")
  expect(errorsIn('mislisted-table')).toMatch(/withdrawal.* incompatible/)
})
