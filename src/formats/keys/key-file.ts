import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural } from '../../base/text.js'
import { keyId, typeOf } from '../../core/keys.js'
import { ownTypeOf } from '../../core/stand-ins.js'
import { isUsableKey } from '../../crypto/points.js'
import { ageAccepts } from './age.js'
import { ASK_FOR_KEY, foreignError, recognizeBinary, recognizeText } from './foreign.js'
import type { FoundKey } from './found-key.js'
import { readKeyBlock } from './key-block.js'
import { hasKeyText, readKeyLine, type KeyLine, type OddLine } from './key-line.js'
import { detailsOf, isStrayPrefix, sshdKnowsOptions, type Prefix } from './key-prefix.js'
import { fingerprintOf } from './key-text.js'
import { refusePrivateKey, refusePrivateText } from './private-key.js'
import { refuseManyLines, refuseOversize } from '../size.js'
import { decodeText } from '../text.js'

export { ageAccepts } from './age.js'
export type { FoundKey } from './found-key.js'
export { knownHostMatches } from './known-hosts.js'

export interface KeyFile {
  /** One of `FORMATS`. */
  format: string
  /** In file order, repeats included. Never empty. */
  keys: FoundKey[]
  warnings: string[]
}

/** A file that mixes several formats is named after the one that comes first here. */
const FORMATS = [
  'allowed_signers',
  'known_hosts',
  'age-recipients',
  'kith',
  'authorized_keys',
  'openssh-certificate',
  'rfc4716',
  'spki',
] as const
type Format = (typeof FORMATS)[number]

const WANTED = 'a list of keys'

interface Entry extends KeyLine {
  /** Present for a block. A line's format follows from what is on it. */
  format?: Format
}

/** A line with no key for Kith. If it says no more than its number, it is prose. */
type Skipped = { line: number } & Partial<OddLine>

/** Reads every public key in a file, or in one argument. No message or warning quotes the input. */
export function readKeys(bytes: Uint8Array, source: string): KeyFile {
  refuseOversize(bytes, LIMITS.keyFileBytes, source, WANTED)
  refusePrivateKey(bytes, source)
  if (isUsableKey({ type: 'spki', bytes })) {
    return { format: 'spki', keys: [{ id: keyId({ type: 'spki', bytes }), line: 1 }], warnings: [] }
  }
  const { entries, skipped } = readEntries(textOf(bytes, source), source)
  if (entries.length === 0)
    throw skipped.find(({ error }) => error)?.error?.() ?? noKeys(source, skipped.length)

  const namesAre = meaningOfNames(entries, source)
  const keys = entries.map(({ key, prefix }) => ({ ...key, ...detailsOf(resolve(prefix, namesAre)) }))
  const formats = new Set(keys.map((key, index) => entries[index]?.format ?? formatOfLine(key)))
  const format = FORMATS.find((known) => formats.has(known)) ?? 'authorized_keys'
  const warnings = [...skippedWarnings(skipped), ...keys.flatMap((key) => warningsFor(key, formats))]
  return { format, keys, warnings }
}

function textOf(bytes: Uint8Array, source: string): string {
  const binary = recognizeBinary(bytes)
  if (binary) throw foreignError(binary, source, WANTED)
  const text = decodeText(bytes, source)
  refuseManyLines(text, LIMITS.keyFileLines, source)
  refusePrivateText(text, source)
  const foreign = recognizeText(text)
  if (foreign) throw foreignError(foreign, source, WANTED)
  return text
}

function readEntries(text: string, source: string): { entries: Entry[]; skipped: Skipped[] } {
  const lines = text.split('\n').map((line) => line.trim())
  const entries: Entry[] = []
  const skipped: Skipped[] = []
  const faults: KithError[] = []
  for (let line = 1; line <= lines.length; line++) {
    const content = lines[line - 1] ?? ''
    if (content === '' || content.startsWith('#')) continue
    const block = readKeyBlock(lines, { source, line })
    if (block) {
      entries.push({ key: block.key, format: block.format, prefix: { kind: 'none' } })
      line = block.lastLine
      continue
    }
    try {
      const entry = readKeyLine(content, lines[line] ?? '', { source, line })
      if (entry && 'key' in entry) entries.push(entry)
      else skipped.push({ line, ...entry })
    } catch (error) {
      if (!(error instanceof KithError)) throw error
      faults.push(error)
      if (limitsOtherLines(content) || faults.length > LIMITS.skippedLinesNamed) throw faults[0] ?? error
      skipped.push({ line, holds: 'a key that is damaged or badly written' })
    }
  }
  // A damaged line among keys that someone has sent means a bad copy. In OpenSSH's own files, it is passed over.
  const [fault] = faults
  if (fault && !isOpenSshsFile(entries, source)) throw fault
  return { entries, skipped }
}

/** Whether skipping a line could free a key on another: it is a revocation, or the front half of a wrapped line. */
const limitsOtherLines = (line: string): boolean =>
  line.startsWith('@revoked') || (isStrayPrefix(line) && !hasKeyText(line) && !line.startsWith('|1|'))

const isOpenSshsFile = (entries: readonly Entry[], source: string): boolean =>
  entries.length > 0 &&
  (/(?:authorized.keys|known.hosts|signers)[^/]{0,20}$/i.test(source) ||
    entries.every(({ prefix }) => prefix.kind !== 'none' && prefix.kind !== 'options'))

type Meaning = 'hosts' | 'principals' | 'options'

/** In the line `backup KEY`, `backup` could be a host, a signer or a mistyped option. The other lines decide, then the file's name. */
function meaningOfNames(entries: readonly Entry[], source: string): Meaning {
  const kinds = new Set(entries.map(({ prefix }) => prefix.kind))
  if (kinds.has('hosts')) return 'hosts'
  if (kinds.has('principals')) return 'principals'
  if (kinds.has('options') || kinds.has('none')) return 'options'
  if (/signers[^/]{0,20}$/i.test(source)) return 'principals'
  return /authorized.keys[^/]{0,20}$/i.test(source) ? 'options' : 'hosts'
}

function resolve(prefix: Prefix, namesAre: Meaning): Exclude<Prefix, { kind: 'names' }> {
  if (prefix.kind !== 'names') return prefix
  if (namesAre !== 'options') return { kind: namesAre, list: prefix.list }
  // No option has a dot or a colon outside quotes.
  return /[.:]/.test(prefix.list)
    ? { kind: 'hosts', list: prefix.list }
    : { kind: 'options', options: prefix.list }
}

function formatOfLine(key: FoundKey): Format {
  if (key.principals) return 'allowed_signers'
  if (key.hosts) return 'known_hosts'
  if (ownTypeOf(key.id) === 'age') return 'age-recipients'
  if (typeOf(key.id) === 'kith') return 'kith'
  return key.certificate ? 'openssh-certificate' : 'authorized_keys'
}

function skippedWarnings(skipped: readonly Skipped[]): string[] {
  const warnings = [...skipped.filter(({ holds }) => holds), ...skipped.filter(({ holds }) => !holds)]
    .slice(0, LIMITS.skippedLinesNamed)
    .map(({ line, holds }) => `line ${line} ${holds ? `holds ${holds}` : 'is not a key'}, and was skipped`)
  const more = skipped.length - warnings.length
  return more > 0 ? [...warnings, `skipped ${plural(more, 'more line')} with no key`] : warnings
}

function warningsFor(key: FoundKey, formats: ReadonlySet<Format>): string[] {
  const warnings: string[] = []
  if (key.comment !== undefined && hasKeyText(key.comment)) {
    warnings.push('hides a second key in its comment, where it does not count; give it a line of its own')
  }
  if (key.certificate) {
    warnings.push(
      'is a certificate: only the key inside it was read, and its principals, dates and other limits do not carry over',
    )
  }
  if (key.options !== undefined && !key.principals && !sshdKnowsOptions(key.options)) {
    warnings.push('has an unknown or malformed option, so sshd would ignore the whole line')
  }
  if ((key.hosts ?? key.principals) && formats.has('authorized_keys')) {
    warnings.push('has names before its key, unlike other lines; sshd would not take it as a login key')
  }
  if (formats.has('age-recipients') && !ageAccepts(key.id)) {
    warnings.push(
      `is a key that age cannot encrypt to (${fingerprintOf(key.id)}), so its owner could not decrypt`,
    )
  }
  return warnings.map((warning) => `line ${key.line} ${warning}`)
}

function noKeys(source: string, skippedLines: number): KithError {
  return new KithError('BAD_KEY', {
    message:
      skippedLines === 0
        ? `${source} holds no keys: it is empty, or all comments`
        : `${source} is not a public key or ${WANTED}`,
    hint: `check that it is the right file and that its download worked, or ${ASK_FOR_KEY}`,
  })
}
