/** The items in one piece of a long list. */
const PIECE_ITEMS = 1000

export const isLongList = (result: unknown): result is unknown[] =>
  Array.isArray(result) && result.length > PIECE_ITEMS

/** The JSON of a list, in pieces. For every key of a large web, the whole would be tens of megabytes at once. */
export function* jsonPiecesOf(list: readonly unknown[]): Generator<Buffer> {
  yield Buffer.from('[')
  for (let start = 0; start < list.length; start += PIECE_ITEMS) {
    const items = JSON.stringify(list.slice(start, start + PIECE_ITEMS)).slice(1, -1)
    yield Buffer.from(start === 0 ? items : `,${items}`)
  }
  yield Buffer.from(']')
}
