// Reads an authorized_keys file as sshd does: line by line, passing over each that it cannot use. Kith's reader of
// pasted keys is kinder to a single key, and stricter with a file, so it only explains the lines that sshd skips.
import { codeOf, messageOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { plural } from '../base/text.js'
import { keyOf, type KeyId } from '../core/keys.js'
import { ownTypeOf } from '../core/stand-ins.js'
import { isUsableKey } from '../crypto/points.js'
import { readKeyBlock } from '../formats/keys/key-block.js'
import { hasKeyText, readKeyLine } from '../formats/keys/key-line.js'
import {
  isStrayPrefix,
  splitOptions,
  sshdKnowsOptions,
  tidyOptions,
  unquotedIndexOf,
} from '../formats/keys/key-prefix.js'
import { typeNamed } from '../formats/keys/loose-blob.js'
import { refusePrivateKey, refusePrivateText } from '../formats/keys/private-key.js'
import { refuseOversize } from '../formats/size.js'
import { decodeText, refuseNotText } from '../formats/text.js'
import { asBytes } from './config-words.js'
import { voidingOption } from './option-values.js'
import { leadingKey } from './sshd-key.js'

/** A line whose key and options sshd can read. */
export interface AuthorizedKey {
  readonly id: KeyId
  readonly line: number
  /** As written, less any empty ones. A byte that is not UTF-8 becomes U+FFFD. */
  readonly options: string
  readonly comment: string
  /** The line before has options and no key, so this may be the second half of a line that was wrapped. */
  readonly followsOptions: boolean
}

export interface AuthorizedKeysFile {
  readonly keys: AuthorizedKey[]
  readonly warnings: string[]
}

const MARK = asBytes('\ufeff')
const NOT_READ =
  'sshd does not read a key written that way, so it lets nobody in today; "kith team add" takes it'

export function readAuthorizedKeys(bytes: Buffer, source: string): AuthorizedKeysFile {
  refuseOversize(bytes, LIMITS.keyFileBytes, source, 'a list of keys')
  refusePrivateKey(bytes, source)
  refuseNotText(bytes, source)
  const raw = bytes.toString('latin1')
  refusePrivateText(raw, source)
  const endsLinesInCr = /\r./s.test(raw.trimEnd()) && !raw.trimEnd().includes('\n')
  const asItIs = readLines(endsLinesInCr ? raw.replaceAll('\r', '\n') : raw, source)
  if (asItIs.keys.length > 0 && endsLinesInCr)
    asItIs.warnings.unshift(
      `${source} ends its lines in CR alone; if sshd's copy does too, it sees one line, and the others let nobody in today`,
    )
  if (asItIs.keys.length > 0 || !bytes.includes(0)) return asItIs

  const text = decodeText(bytes, source)
  refusePrivateText(text, source)
  const { keys, warnings } = readLines(asBytes(text), source)
  const warning = `${source} is UTF-16, which sshd cannot read; if sshd's copy is too, it lets nobody in today`
  return { keys, warnings: [warning, ...warnings] }
}

/** `text` has one character a byte. */
function readLines(text: string, source: string): AuthorizedKeysFile {
  const lines = text.split('\n')
  const [keys, warnings]: [AuthorizedKey[], string[]] = [[], []]
  let [skipped, followsOptions] = [0, false]
  let readable: string[] | undefined
  for (let line = 1; line <= lines.length; line++) {
    const written = lines[line - 1] ?? ''
    const hasMark = written.startsWith(MARK)
    // For sshd, a zero byte ends a line.
    const content = written.slice(hasMark ? MARK.length : 0).replace(/^[ \t]+|\0.*/gs, '')
    if (content.trim() === '' || content.startsWith('#')) continue
    const found = keyIn(content)
    const fault = found && whyVoid(found)
    if (found && fault === undefined) {
      keys.push({ ...found, line, followsOptions })
      if (hasMark)
        warnings.push(
          `line ${line} of ${source} begins with a byte-order mark; if sshd's copy does too, it lets nobody in today`,
        )
      if (hasKeyText(found.comment))
        warnings.push(
          `line ${line} hides a second key in its comment, where it does not count; give it a line of its own`,
        )
    } else if (++skipped <= LIMITS.skippedLinesNamed) {
      readable ??= lines.map((one) => utf8Of(one).trim())
      const { reason, lastLine = line } = fault ? { reason: fault } : whyNoKey(readable, line, source)
      warnings.push(`line ${line} of ${source} was left out: ${reason}`)
      line = lastLine
    }
    followsOptions = !found && !hasKeyText(content) && isStrayPrefix(content.trim())
  }
  const more = skipped - LIMITS.skippedLinesNamed
  if (more > 0) warnings.push(`left out ${plural(more, 'more line')} that sshd does not read`)
  return { keys, warnings }
}

const utf8Of = (bytes: string): string => Buffer.from(bytes, 'latin1').toString()

type Found = Pick<AuthorizedKey, 'id' | 'options' | 'comment'>

function keyIn(content: string): Found | undefined {
  const end = leadingKey(content) ? 0 : unquotedIndexOf(content, ' \t', 0)
  const rest = content.slice(end).replace(/^[ \t]+/, '')
  const id = leadingKey(rest)
  const [whole = '', type = '', data = ''] = /^([^ \t]+)[ \t]+([^ \t]+)/.exec(rest) ?? []
  const base64 = data.replace(/[\r\v\f]/g, '')
  // `leadingKey` errs on the side of seeing a key. sshd wants its type's exact name, and base64 with its padding.
  if (!id || !typeNamed(type) || Buffer.from(base64, 'base64').toString('base64') !== base64) return undefined
  const comment = rest.slice(whole.length)
  return {
    id,
    options: tidyOptions(utf8Of(content.slice(0, end))),
    comment: (utf8Of(comment).includes('\ufffd') ? comment : utf8Of(comment)).trim(),
  }
}

function whyVoid({ id, options }: Found): string | undefined {
  if (!isUsableKey(keyOf(id))) return 'it holds a key that is too weak to use'
  if (!sshdKnowsOptions(options))
    return 'it has a name or an unknown or malformed option before its key, so sshd ignores the line'
  const repeated = ['command', 'from'].find(
    (name) => splitOptions(options).filter((one) => one.toLowerCase().startsWith(`${name}=`)).length > 1,
  )
  if (repeated) return `it has the option ${repeated} twice, so sshd ignores the line`
  const fault = voidingOption(options)
  return (
    fault &&
    `sshd cannot read its ${fault.option.split('=', 1).join().toLowerCase()} option, and so ignores the line; give ${fault.form}`
  )
}

/** `lines` are trimmed. A key in a block has several, of which `lastLine` is the last. */
function whyNoKey(
  lines: readonly string[],
  line: number,
  source: string,
): { reason: string; lastLine?: number } {
  try {
    const block = readKeyBlock(lines, { source, line })
    if (block) return { reason: NOT_READ, lastLine: block.lastLine }
    const content = lines[line - 1] ?? ''
    if (content.includes('\0')) return { reason: 'it is UTF-16 or binary, which sshd cannot read' }
    const read = readKeyLine(content, lines[line] ?? '', { source, line })
    if (read === undefined) return { reason: 'it is not a key' }
    if (!('key' in read)) return { reason: `it holds ${read.holds}` }
    if (read.key.certificate)
      return { reason: 'it is a certificate, and its limits would not carry over to the key' }
    if (read.prefix.kind === 'hosts' || read.prefix.kind === 'principals')
      return { reason: 'it is a line for known_hosts or allowed_signers' }
    return { reason: ownTypeOf(read.key.id) === 'ssh' ? NOT_READ : 'it is not an SSH key' }
  } catch (error) {
    if (codeOf(error) === undefined) throw error
    return {
      reason: `sshd finds no key there (${messageOf(error).replace(`line ${line} of ${source}`, 'it')})`,
    }
  }
}
