import { readFileSync } from 'node:fs'

const { paths, components } = JSON.parse(readFileSync('docs/openapi.json', 'utf8'))

function typeOf(schema) {
  if (schema.$ref) return schema.$ref.split('/').at(-1)
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(' | ')
  if (schema.enum || 'const' in schema)
    return (schema.enum ?? [schema.const]).map((one) => `'${one}'`).join(' | ')
  if (schema.items) return `Array<${typeOf(schema.items)}>`
  if (schema.properties) return `{${fieldsOf(schema).join(', ')}}`
  return schema.additionalProperties ? `Record<string, ${typeOf(schema.additionalProperties)}>` : schema.type
}

const fieldsOf = ({ properties, required = [] }) =>
  Object.entries(properties)
    .map(([name, field]) => `${name}${required.includes(name) ? '' : '?'}: ${typeOf(field)}`)
    .sort()

/**
 * A line for each thing that a route takes or gives, from docs/openapi.json, which has a check of its own.
 * A result that has a name is spelt out here only if the library does not declare it.
 */
export function routes(isDeclared) {
  const calls = Object.entries(paths).flatMap(([path, { post }]) => {
    const [[media, { schema }]] = Object.entries(post.responses[200].content)
    const fields = schema?.properties && fieldsOf(schema)
    return [
      ...fieldsOf(post.requestBody.content['application/json'].schema).map((field) => `takes ${field}`),
      ...Object.keys(post['x-kith-parts'] ?? {}).map((part) => `takes the part ${part}`),
      ...(fields ?? [schema ? typeOf(schema) : `a stream of ${media}`]).map((result) => `gives ${result}`),
    ].map((line) => `${path} ${line}`)
  })
  const results = Object.entries(components.schemas).filter(([name]) => !isDeclared(name))
  return [
    ...calls,
    ...results.flatMap(([name, schema]) => fieldsOf(schema).map((field) => `${name} has ${field}`)),
  ]
}
