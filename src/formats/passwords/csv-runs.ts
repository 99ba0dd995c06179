const [LF, CR, QUOTE] = [0x0a, 0x0d, 0x22]

export interface Run {
  readonly rows: Buffer
  /** In each row. */
  readonly cells: number
  readonly rowCount: number
}

/**
 * Cuts CSV wherever a row has more or fewer cells than the one before. csv-parse copies such a row into a
 * string, even when told to allow it, and a string that holds a password cannot be wiped.
 */
export function* evenRuns(csv: Buffer, delimiter: string): Generator<Run> {
  const separator = delimiter.charCodeAt(0)
  let [runStart, runCells, rowCount, rowStart, cells] = [0, 0, 0, 0, 1]
  let isQuoted = false
  for (let at = 0; at < csv.length; at++) {
    const byte = csv[at]
    if (byte === QUOTE) isQuoted = !isQuoted
    else if (byte === separator && !isQuoted) cells++
    const endsRow = !isQuoted && (byte === LF || (byte === CR && csv[at + 1] !== LF))
    if (!endsRow && at < csv.length - 1) continue
    if (cells !== runCells && rowStart > 0) {
      yield { rows: csv.subarray(runStart, rowStart), cells: runCells, rowCount }
      runStart = rowStart
      rowCount = 0
    }
    rowCount++
    runCells = cells
    rowStart = at + 1
    cells = 1
  }
  yield { rows: csv.subarray(runStart), cells: runCells, rowCount }
}
