// Copies and compares short runs of bytes, four at a time. For so few, that takes a fraction of the time of
// Buffer's methods, and of a loop over single bytes.

export function copyRun(source: DataView, from: number, target: DataView, to: number, length: number): void {
  let i = 0
  for (; i + 4 <= length; i += 4) target.setInt32(to + i, source.getInt32(from + i, true), true)
  for (; i < length; i++) target.setUint8(to + i, source.getUint8(from + i))
}

export function isSameRun(a: DataView, aAt: number, b: DataView, bAt: number, length: number): boolean {
  let i = 0
  for (; i + 4 <= length; i += 4) if (a.getInt32(aAt + i, true) !== b.getInt32(bAt + i, true)) return false
  for (; i < length; i++) if (a.getUint8(aAt + i) !== b.getUint8(bAt + i)) return false
  return true
}
