// What a search of sshd's settings adds to a journal: the accounts that each file is read for, the keys outside
// Kith's blocks, and the sources that cannot be looked into.
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import type { OutsideKey } from '../../openssh/outside.js'
import type { Findings, LoginFile } from '../access/index.js'
import { closingNotes, lineNotes, readerNotes, type Explainer } from './differences.js'
import { byLineKey, seenLine, wellFormed } from './file-lines.js'
import { happened, type Note, type Place, type Unseen } from './notes.js'
import { placeKey, type Standing } from './standing.js'

/** The reason under which a file stays among the unseen sources, once its output has been removed. */
export const LEFT = 'is no longer kept by Kith, and had keys left in it'

const FOUND: Explainer = {
  gained: () => ({ role: undefined, identity: undefined, causes: [happened('found')] }),
  lost: () => [happened('found')],
  hasNewGrounds: () => false,
}

export interface Search {
  readonly files: readonly Pick<LoginFile, 'path' | 'record'>[]
  readonly findings: readonly Findings[]
  /** Whose a key is, by its hash, if this host knows. */
  readonly nameOf: (key: string) => string | undefined
}

export function searchNotes(standing: Standing, { files, findings, nameOf }: Search, at: number): Note[] {
  const unseen = findings.flatMap((one) => one.unseen)
  const notes: Note[] = []
  const noteReaders = (place: Place, all: ReadonlySet<string | undefined>): void => {
    const named = [...all].slice(0, LIMITS.journalAccounts).map((account) => account && cut(account, 64))
    const accounts = new Set(all.size > named.length ? [...named, undefined] : named)
    notes.push(...readerNotes(place, standing.places.get(placeKey(place)), accounts, at))
  }

  const outside = {
    accounts: new MultiMap<string, string | undefined>(),
    keys: new Map<string, Map<number, OutsideKey>>(),
  }
  let isWhole = true
  for (const { path, record } of files) {
    const found = findings.filter((one) => one.path === path && !one.isStuck).flatMap((one) => one.byAccount)
    const place = { path, isBlock: true }
    const named = (account: string | null): string | undefined => account ?? record.follows?.account
    if (found.length > 0) noteReaders(place, new Set(found.map(({ account }) => named(account))))
    else {
      isWhole = false
      unseen.push({
        source: path,
        reason: 'was held, failing or not searched, so keys outside its block may be missed',
      })
      const declared = record.follows?.account
      if (declared !== undefined && !standing.places.get(placeKey(place))?.readers)
        noteReaders(place, new Set([declared]))
    }
    for (const { account, outside: keys } of found) {
      for (const key of keys) {
        outside.accounts.add(key.file, named(account))
        outside.keys.set(
          key.file,
          (outside.keys.get(key.file) ?? new Map<number, OutsideKey>()).set(key.line, key),
        )
      }
    }
  }

  for (const [path, keys] of outside.keys) {
    const place = { path, isBlock: false }
    const known = standing.places.get(placeKey(place))
    const earlier = isWhole ? [] : (known?.readers?.map(({ account }) => account) ?? [])
    noteReaders(place, new Set([...earlier, ...outside.accounts.get(path)]))
    const lines = byLineKey(
      place,
      Array.from(keys.values(), (key) => seenLine(key, undefined)),
    )
    for (const [key, line] of lines)
      if (!known?.lines.has(key)) lines.set(key, { ...line, name: nameOf(line.key) })
    notes.push(...lineNotes(place, known, lines, FOUND, at))
  }
  // A file that was not searched this time may still have its keys.
  for (const place of isWhole ? standing.places.values() : [])
    if (!place.isBlock && !outside.keys.has(place.path)) notes.push(...closingNotes(place, happened('found')))

  const isFollowed = (path: string): boolean =>
    outside.keys.has(path) || files.some((file) => file.path === path)
  const left = standing.unseen.filter(({ source, reason }) => reason === LEFT && !isFollowed(source))
  return [...notes, ...unseenNotes(standing, [...left, ...unseen])]
}

const cut = (text: string, length: number = LIMITS.reportText): string => wellFormed(text.slice(0, length))

export function unseenNotes(standing: Standing, all: readonly Unseen[]): Note[] {
  const each = new Map(
    all.map(({ source, reason }) => [`${source} ${reason}`, { source: cut(source), reason: cut(reason) }]),
  )
  const sources = [...each]
    .sort(([a], [b]) => compareText(a, b))
    .map(([, one]) => one)
    .slice(0, LIMITS.journalUnseen)
  return JSON.stringify(sources) === JSON.stringify(standing.unseen) ? [] : [{ sort: 'unseen', sources }]
}
