/** The items in one piece of a long list. */
const PIECE_ITEMS = 1000

/** An answer that is a list, whose items are made only as they are sent. `sources` must not change meanwhile. */
export class LazyList<Item> {
  private constructor(
    readonly length: number,
    readonly slice: (start: number, end: number) => Item[],
  ) {}

  static of<Source, Item>(sources: readonly Source[], itemFor: (source: Source) => Item): LazyList<Item> {
    return new LazyList(sources.length, (start, end) => sources.slice(start, end).map((one) => itemFor(one)))
  }
}

type List = readonly unknown[] | LazyList<unknown>

/** An answer as its client has it. */
export type Whole<Answer> = Answer extends LazyList<infer Item> ? Item[] : Answer

export const wholeOf = (answer: unknown): unknown =>
  answer instanceof LazyList ? answer.slice(0, answer.length) : answer

export const isLongList = (answer: unknown): answer is List =>
  (Array.isArray(answer) || answer instanceof LazyList) && answer.length > PIECE_ITEMS

/** The JSON of a list, in pieces. For every key of a large web, the whole would be tens of megabytes at once. */
export function* jsonPiecesOf(list: List): Generator<Buffer> {
  yield Buffer.from('[')
  for (let start = 0; start < list.length; start += PIECE_ITEMS) {
    const items = JSON.stringify(list.slice(start, start + PIECE_ITEMS)).slice(1, -1)
    yield Buffer.from(start === 0 ? items : `,${items}`)
  }
  yield Buffer.from(']')
}
