// The samples in test/fixtures/formats, taken apart so that any value inside them can be changed.
import { readdirSync, readFileSync } from 'node:fs'
import { decodeCbor, encodeCbor } from '../../dist/core/cbor.js'
import { cbor, json, lines, words } from './layers.js'

const FOLDER = new URL('../../test/fixtures/formats/', import.meta.url)

export const bytesAt = (path) => readFileSync(new URL(path, FOLDER))
export const valueAt = (path) => JSON.parse(bytesAt(path))
export const jsonAt = (path) => json(valueAt(path))
export const cborAt = (path) => layersIn(bytesAt(path))
export const linesAt = (path) =>
  lines(
    ...`${bytesAt(path)}`
      .split('\n')
      .slice(0, -1)
      .map((line) => words(...line.split(' '))),
  )

export const pathsIn = (folder, ending) =>
  readdirSync(new URL(folder, FOLDER)).flatMap((name) => (name.endsWith(ending) ? [`${folder}/${name}`] : []))

/** Bytes that hold a list or a map in CBOR become a layer, at any depth. Other bytes stay as they are. */
export function layersIn(bytes) {
  const value = decodeCbor(bytes)
  const isNested =
    (Array.isArray(value) || value instanceof Map) && Buffer.compare(encodeCbor(value), bytes) === 0
  return isNested ? cbor(treeOf(value)) : bytes
}

function treeOf(value) {
  if (value instanceof Uint8Array) return layersIn(value)
  if (value instanceof Map) return Object.fromEntries(Array.from(value, ([key, item]) => [key, treeOf(item)]))
  return Array.isArray(value) ? value.map(treeOf) : value
}
