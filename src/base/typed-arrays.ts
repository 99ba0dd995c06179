type NumberArray = Uint8Array | Uint8ClampedArray | Int32Array | Float64Array

/** The same array if it has room for `length` items, or else a larger copy, padded with zeros. */
export function withRoom<A extends NumberArray>(array: A, length: number): A {
  if (array.length >= length) return array
  const Kind = array.constructor as new (length: number) => A
  const larger = new Kind(Math.max(16, Math.ceil(length * 1.5)))
  larger.set(array)
  return larger
}
