// A sample is a tree of plain values and of layers, each of which encodes what is inside it. So a change
// deep inside comes out with the right lengths, checksums and encodings around it.
import { encodeCbor } from '../../dist/core/cbor.js'
import { sshStrings } from '../../dist/core/ssh-wire.js'

export class Layer {
  #value

  /** `wrap` must take any value, since `inner` may have been changed into anything. */
  constructor(inner, wrap) {
    this.inner = inner
    this.wrap = wrap
  }

  get value() {
    return (this.#value ??= this.wrap(valueOf(this.inner)))
  }
}

/** By its prototype, since a changed record may have a field called `constructor`. */
export const isRecord = (node) => Boolean(node) && Object.getPrototypeOf(node) === Object.prototype

export function valueOf(node) {
  if (node instanceof Layer) return node.value
  if (Array.isArray(node)) return node.map(valueOf)
  if (!isRecord(node)) return node
  return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, valueOf(value)]))
}

export const listOf = (value) => (Array.isArray(value) ? value : [value])

export function textOf(value) {
  if (typeof value === 'string') return value
  return value instanceof Uint8Array ? bytesOf(value).toString() : JSON.stringify(value)
}

export function bytesOf(value) {
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length)
  return Array.isArray(value) ? Buffer.concat(value.map(bytesOf)) : Buffer.from(textOf(value))
}

const layer = (wrap) => (inner) => new Layer(inner, wrap)
const variadic =
  (wrap) =>
  (...parts) =>
    new Layer(parts, (value) => wrap(listOf(value)))

export const joinedBy = (separator) => variadic((parts) => parts.map(textOf).join(separator))
export const [text, words, commas] = ['', ' ', ','].map(joinedBy)
export const lines = variadic((parts) => parts.map((part) => `${textOf(part)}\n`).join(''))
export const binary = variadic(bytesOf)
export const ssh = variadic((parts) => sshStrings(...parts.map(bytesOf)))
export const cbor = layer(encodeCbor)
export const json = layer((value) => JSON.stringify(value, null, 1))
export const base64 = layer((value) => bytesOf(value).toString('base64'))
export const wrapped = layer((value) => textOf(value).replace(/.{64}(?=.)/g, '$&\n'))

export function pem(label, body, ...headers) {
  return joinedBy('\n')(
    `-----BEGIN ${label}-----`,
    ...headers,
    wrapped(base64(body)),
    `-----END ${label}-----`,
  )
}

function inlineToml(value) {
  if (Array.isArray(value)) return `[${value.map(inlineToml).join(', ')}]`
  if (isRecord(value)) return `{ ${tomlPairs(value).join(', ')} }`
  return typeof value === 'object' ? JSON.stringify(textOf(value)) : JSON.stringify(value)
}
const tomlPairs = (record) => Object.entries(record).map(([key, value]) => `${key} = ${inlineToml(value)}`)
export const toml = layer((value) => (isRecord(value) ? tomlPairs(value).join('\n') : textOf(value)))

export function uint(length, value) {
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64BE(BigInt(value))
  return bytes.subarray(8 - length)
}
