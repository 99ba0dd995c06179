// Writes docs/openapi.json: requests from each operation's fields, and results from its type.
// With --check it changes nothing, and fails if that file is out of date.
import { readFileSync, writeFileSync } from 'node:fs'
import ts from 'typescript'
import * as z from 'zod'
import { ROUTES } from '../dist/api/routes.js'

const FILE = 'docs/openapi.json'
const ENTRY = 'src/api/routes.ts'

const config = ts.parseJsonConfigFileContent(
  ts.readConfigFile('tsconfig.json', ts.sys.readFile).config,
  ts.sys,
  '.',
)
const program = ts.createProgram(
  [ENTRY, ...config.fileNames.filter((name) => name.endsWith('.d.ts'))],
  config.options,
)
const checker = program.getTypeChecker()
const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(ENTRY)))
const responsesType = checker.getDeclaredTypeOfSymbol(exported.find(({ name }) => name === 'Responses'))
const schemas = {}

const is = (type, flag) => (type.flags & ts.TypeFlags[flag]) !== 0
const typeOf = (owner, name) => checker.getTypeOfSymbol(owner.getProperty(name))

function schemaOf(type) {
  if (is(type, 'Boolean')) return { type: 'boolean' }
  if (type.isUnion()) return unionOf(type.types.filter((member) => !is(member, 'Undefined')))
  if (type.isLiteral()) return { const: type.value }
  if (is(type, 'BooleanLiteral')) return { type: 'boolean' }
  if (is(type, 'StringLike')) return { type: 'string' }
  if (is(type, 'NumberLike')) return { type: 'number' }
  if (is(type, 'Null')) return { type: 'null' }
  if (checker.isArrayType(type)) return { type: 'array', items: schemaOf(checker.getTypeArguments(type)[0]) }
  if (!is(type, 'Object') && !type.isIntersection())
    throw new Error(`no schema for ${checker.typeToString(type)}`)
  if (!type.isClassOrInterface()) return objectOf(type)
  if (!(type.symbol.name in schemas)) {
    // The name is taken first, since a type may refer to itself.
    schemas[type.symbol.name] = undefined
    schemas[type.symbol.name] = objectOf(type)
  }
  return { $ref: `#/components/schemas/${type.symbol.name}` }
}

// Sorted, because the checker's own order follows whatever it happened to see first.
function unionOf(members) {
  const options = [...new Set(members.map((member) => JSON.stringify(schemaOf(member))))]
    .sort()
    .map((text) => JSON.parse(text))
  if (options.length === 1) return options[0]
  return options.every((option) => 'const' in option)
    ? { enum: options.map((option) => option.const) }
    : { anyOf: options }
}

function objectOf(type) {
  const values = type.getStringIndexType()
  if (values) return { type: 'object', additionalProperties: schemaOf(values) }
  const fields = checker.getPropertiesOfType(type).toSorted((a, b) => (a.name < b.name ? -1 : 1))
  const mayLack = (field) => {
    const fieldType = checker.getTypeOfSymbol(field)
    return (fieldType.isUnion() ? fieldType.types : [fieldType]).some((member) => is(member, 'Undefined'))
  }
  const describe = (field) => ({
    ...schemaOf(checker.getTypeOfSymbol(field)),
    description: ts.displayPartsToString(field.getDocumentationComment(checker)) || undefined,
  })
  const present = fields.filter((field) => !is(checker.getTypeOfSymbol(field), 'Undefined'))
  return {
    type: 'object',
    properties: Object.fromEntries(present.map((field) => [field.name, describe(field)])),
    required: fields.filter((field) => !mayLack(field)).map(({ name }) => name),
  }
}

function operationOf(name, { input, parts, operation: { streams, uploads } }) {
  const limits = Object.fromEntries(Array.from(parts, ([part, { mostBytes }]) => [part, mostBytes]))
  const hasParts = Object.keys(limits).length > 0
  const request = { ...z.toJSONSchema(input, { io: 'input', unrepresentable: 'any' }), $schema: undefined }
  const failure = { $ref: '#/components/responses/Failure' }
  return {
    operationId: name,
    ...(hasParts && { parameters: [{ $ref: '#/components/parameters/Parts' }], 'x-kith-parts': limits }),
    requestBody: {
      ...(uploads && { description: 'The JSON on one line, and then the bytes of the file.' }),
      content: {
        'application/json': { schema: request },
        ...((hasParts || uploads) && { 'application/octet-stream': {} }),
      },
    },
    responses: {
      200: {
        description: streams ? 'A stream.' : 'The result.',
        content: streams
          ? { [streams]: {} }
          : { 'application/json': { schema: schemaOf(typeOf(responsesType, name)) } },
      },
      400: failure,
      404: failure,
      500: failure,
    },
  }
}

const strings = (...names) => ({
  type: 'object',
  properties: Object.fromEntries(names.map((name) => [name, { type: 'string' }])),
  required: names,
})
const names = Object.keys(ROUTES).sort()
const paths = Object.fromEntries(
  names.map((name) => [`/v1/${name}`, { post: operationOf(name, ROUTES[name]) }]),
)
const document = {
  openapi: '3.1.0',
  info: {
    title: 'Kith',
    version: '1',
    description: "HTTP on the Unix socket run/api.sock in a node's home.",
  },
  paths,
  components: {
    schemas: Object.fromEntries(Object.entries(schemas).sort(([a], [b]) => (a < b ? -1 : 1))),
    parameters: {
      Parts: {
        name: 'kith-parts',
        in: 'header',
        schema: { type: 'string' },
        description:
          'NAME=LENGTH for each raw part that comes before the JSON in the body, joined by commas. x-kith-parts gives the most bytes of each.',
      },
    },
    responses: {
      Failure: {
        description: '400: bad input. 404: the answer is no. 500: any other failure.',
        content: {
          'application/json': {
            schema: {
              type: 'object',
              properties: { error: strings('code', 'message', 'hint') },
              required: ['error'],
            },
          },
        },
      },
    },
  },
}

const text = `${JSON.stringify(document, null, 1)}\n`
if (!process.argv.includes('--check')) writeFileSync(FILE, text)
else if (readFileSync(FILE, 'utf8') !== text) {
  console.error(`${FILE} is out of date: run "npm run openapi"`)
  process.exitCode = 1
}
