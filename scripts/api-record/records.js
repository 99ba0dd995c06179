// The type of each table of JSON records, since renaming one of its fields would orphan what is stored.
import { RECORD_SCHEMAS } from '../../dist/store/record-schemas.js'

const quoted = (word) => `'${word}'`
const lines = (open, members, close) =>
  [open, ...members.map((member) => member.replace(/^/gm, '  ')), close].join('\n')

/** Writes zod schemas as TypeScript. One with a title is named where it is used, and declared once. */
class Types {
  #declarations = new Map()

  nameOf(schema) {
    const { title, meant } = schema.meta() ?? {}
    if (meant) return this.nameOf(meant)
    if (!title) return this.#spelt(schema)
    this.#declarations.set(title, this.#declared(title, schema))
    return title
  }

  toString() {
    return [...this.#declarations.keys()]
      .sort()
      .map((title) => this.#declarations.get(title))
      .join('\n\n')
  }

  #declared(title, schema) {
    if (schema.type === 'enum')
      return [`type ${title} =`, ...schema.options.map((word) => `  | ${quoted(word)}`).sort()].join('\n')
    const text = this.#spelt(schema)
    return text.startsWith('{') ? `interface ${title} ${text}` : `type ${title} = ${text};`
  }

  #spelt({ def }, modifier = '') {
    switch (def.type) {
      case 'string':
      case 'number':
      case 'boolean':
        return def.type
      case 'literal':
        return def.values.map((value) => (typeof value === 'string' ? quoted(value) : value)).join(' | ')
      case 'template_literal':
        return `\`${def.parts.map((part) => (part.def ? `\${${this.nameOf(part)}}` : part)).join('')}\``
      case 'optional':
        return `${this.nameOf(def.innerType)} | undefined`
      case 'readonly':
        return this.#spelt(def.innerType, 'readonly ')
      case 'array':
        return `${modifier}${this.nameOf(def.element)}[]`
      case 'record': {
        const type = `Record<${this.nameOf(def.keyType)}, ${this.nameOf(def.valueType)}>`
        return modifier ? `Readonly<${type}>` : type
      }
      case 'tuple': {
        const items = def.items.map((item) => `${item.meta().label}: ${this.nameOf(item)}`)
        return lines(`${modifier}[`, [items.join(',\n')], ']')
      }
      case 'object': {
        const fields = Object.entries(def.shape).map(([name, field]) => {
          const type = this.nameOf(field)
          return `${modifier}${name}${type.endsWith(' | undefined') ? '?' : ''}: ${type};`
        })
        return lines('{', fields, '}')
      }
      default:
        throw new Error(`teach scripts/api-record/records.js to write a zod ${def.type}`)
    }
  }
}

/** A line for each record whose type has a title, and one for all the others. */
function namedRecords(shape, types) {
  const [titled, plain] = [true, false].map((hasTitle) =>
    Object.keys(shape).filter((name) => (shape[name].meta()?.title !== undefined) === hasTitle),
  )
  const anyOf = (texts) => [...new Set(texts)].join(' | ')
  return [plain, ...titled.map((name) => [name])]
    .filter((names) => names.length > 0)
    .map((names) => `${anyOf(names.map(quoted))} => ${anyOf(names.map((name) => types.nameOf(shape[name])))}`)
}

export function storedRecords() {
  const types = new Types()
  const tables = Object.entries(RECORD_SCHEMAS).flatMap(([table, schema]) =>
    (schema.type === 'record'
      ? [`${types.nameOf(schema.keyType)} => ${types.nameOf(schema.valueType)}`]
      : namedRecords(schema.shape, types)
    ).map((line) => `${table}: ${line}`),
  )
  return `${tables.sort().join('\n')}\n\n${types}`
}
