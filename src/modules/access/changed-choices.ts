// Adding a file again replaces all of its flags. This says what that would let in, or leave out.
import { listOf, plural, quote, someOf } from '../../base/text.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { splitBlock } from '../../files/block.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import { rolesOf } from './block-content.js'
import { roleFlags } from './output-record.js'
import type { OutputChange } from './views.js'

interface Rewrite {
  readonly path: string
  readonly before: Buffer | undefined
  readonly after: Buffer
}

const choiceOf = (record: OutputRecord): string =>
  JSON.stringify([rolesOf(record), record.options ?? '', record.follows?.account])

export function changedChoices(
  kept: OutputRecord | undefined,
  record: OutputRecord,
  rewrite: Rewrite,
): Pick<OutputChange, 'widening' | 'gaining' | 'warnings'> {
  if (!kept || choiceOf(kept) === choiceOf(record)) return { widening: [], gaining: [], warnings: [] }
  const [had, has, path] = [rolesOf(kept) ?? [], rolesOf(record), rewrite.path]
  const widening: string[] = []
  if (had.length > 0 && !has && record.format !== 'authorized-keys')
    widening.push(`${path} is kept with ${roleFlags(had)}, and without that it has everyone who is trusted`)
  if (kept.options && record.options === undefined && !record.follows)
    widening.push(
      `${path} is kept with --options ${quote(kept.options)}, and without that its keys lose those limits`,
    )
  const dropped = had.filter((role) => has && role !== MEMBER && !has.includes(role) && !has.includes(MEMBER))
  const warnings =
    dropped.length > 0
      ? [
          `${path} is no longer kept for ${listOf(dropped, 'or')}; for several roles, give --role for each at once`,
        ]
      : []
  return { widening, gaining: newcomers(record, rewrite), warnings }
}

/** Names those whose keys the block did not have. */
function newcomers({ format }: OutputRecord, { path, before, after }: Rewrite): string[] {
  const keyIn = (line: string): string | undefined =>
    /^[#@]/.test(line) ? undefined : /(?:^|\s)(AAAA\S+|age1\S+)/.exec(line)?.[1]
  const known = new Set((splitBlock(before, path).inside ?? []).map(keyIn))
  const names: string[] = []
  // A recipient's name is in a comment above it, and a login's is at the end of its line.
  let comment = ''
  for (const line of splitBlock(after, path).inside ?? []) {
    const [key, words] = [keyIn(line), line.split(' ')]
    if (line.startsWith('# ')) comment = words[1] ?? ''
    if (key === undefined || known.has(key)) continue
    known.add(key)
    names.push((format === 'age' ? comment : words.at(format === 'authorized-keys' ? -1 : 0)) ?? '')
  }
  return names.length > 0
    ? [`${path} gains ${plural(names.length, 'key')}, of ${someOf([...new Set(names)])}`]
    : []
}
