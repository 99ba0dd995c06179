// Compares the lines that keys have outside a block with those that the block would give them. sshd takes the first
// line that fits a client, so what a line allows depends on the lines above it.
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import type { KeyId } from '../../core/keys.js'
import { keyText } from '../../formats/keys/key-text.js'
import { hasExpired, type OutsideKey } from '../../openssh/outside.js'
import { afterEarlierLines, rivalsOf, type EarlierLine } from '../../openssh/repeated-lines.js'

/** A line of the block. It can stand for an old line that has any of the `accepted` options. */
interface BlockLine {
  readonly key: KeyId
  readonly written: string
  readonly accepted: readonly string[]
}

export interface Comparison {
  /** Keys with which some client could do more by the block than by the old lines. */
  readonly widenedKeys: ReadonlySet<KeyId>
  readonly unusedLines: ReadonlySet<number>
  /** The options of each old line, as the block would have to give them. */
  readonly meaningByLine: ReadonlyMap<number, string>
  /** Old lines that can go, although the block has no line with their options. */
  readonly alsoAccepted: readonly OutsideKey[]
}

/** `text` is the block's. */
export function compareLines(
  outside: readonly OutsideKey[],
  block: readonly BlockLine[],
  text: string,
  nowMs: number,
): Comparison {
  const places = new Map(text.split('\n').map((line, at) => [line.slice(0, line.lastIndexOf(' ')), at]))
  const placeOf = ({ key, written }: BlockLine): number | undefined =>
    places.get(written === '' ? keyText(key) : `${written} ${keyText(key)}`)
  const [widenedKeys, unusedLines, alsoAccepted] = [new Set<KeyId>(), new Set<number>(), [] as OutsideKey[]]
  const meaningByLine = new Map(outside.map(({ line, options }) => [line, options]))
  const [oldByKey, blockByKey] = [new MultiMap<KeyId, OutsideKey>(), new MultiMap<KeyId, BlockLine>()]
  for (const one of outside) oldByKey.add(one.key, one)
  for (const one of block) blockByKey.add(one.key, one)
  for (const key of blockByKey.keys()) {
    if (!oldByKey.has(key)) continue
    const [old, lines] = [[...oldByKey.get(key)], [...blockByKey.get(key)]]
    const { isWidened, unused, reworded } = compareKey(old, lines, placeOf, nowMs)
    if (isWidened) widenedKeys.add(key)
    for (const { line } of unused) unusedLines.add(line)
    for (const [{ line }, options] of reworded) meaningByLine.set(line, options)
    for (const one of [...unused, ...reworded.keys()]) alsoAccepted.push(one)
  }
  return { widenedKeys, unusedLines, meaningByLine, alsoAccepted }
}

interface KeyComparison {
  readonly isWidened: boolean
  /** Old lines by which nobody logs in: they have expired, or sshd never gets to them. */
  readonly unused: ReadonlySet<OutsideKey>
  /** Old lines that the block has with the clients of earlier lines shut out, and those options. */
  readonly reworded: ReadonlyMap<OutsideKey, string>
}

function compareKey(
  old: readonly OutsideKey[],
  block: readonly BlockLine[],
  placeInBlock: (line: BlockLine) => number | undefined,
  nowMs: number,
): KeyComparison {
  const placeOf = (options: string | undefined): number | undefined => {
    const found = block.find(({ accepted }) => options !== undefined && accepted.includes(options))
    return found && placeInBlock(found)
  }
  const [unused, reworded] = [new Set<OutsideKey>(), new Map<OutsideKey, string>()]
  const [allowed, earlier] = [new Set<string>(), [] as EarlierLine[]]
  const placeByLine = new Map<number, number | undefined>()
  const firstWith = new Map<string, OutsideKey>()
  for (const one of old) {
    const { line, options } = one
    if (hasExpired(options, nowMs)) {
      unused.add(one)
      allowed.add(options)
      continue
    }
    const twin = firstWith.get(options)
    if (twin) {
      const meant = reworded.get(twin)
      if (meant !== undefined) reworded.set(one, meant)
      if (unused.has(twin)) unused.add(one)
      continue
    }
    if (earlier.length >= LIMITS.importedLinesOfKey) break

    const place = placeOf(options)
    const isAhead = (rival: EarlierLine): boolean => (placeByLine.get(rival.line) ?? Infinity) < (place ?? 0)
    const repeat = afterEarlierLines(options, earlier, nowMs)
    if (rivalsOf(options, earlier, nowMs).every(isAhead)) allowed.add(options)
    if ('reason' in repeat) {
      if (repeat.isUnreached) unused.add(one)
    } else if (repeat.yieldsTo.length > 0 && placeOf(repeat.options) !== undefined) {
      allowed.add(repeat.options)
      reworded.set(one, repeat.options)
    }
    placeByLine.set(line, placeOf(reworded.get(one)) ?? place)
    firstWith.set(options, one)
    earlier.push({ line, options, granted: undefined })
  }
  const isNew = ({ accepted }: BlockLine): boolean => !accepted.some((options) => allowed.has(options))
  return { isWidened: !allowed.has('') && block.some(isNew), unused, reworded }
}
