import { badKey, type FoundKey, type Place } from './found-key.js'

// From sshd(8) and ssh-keygen(1). Names are matched in any letter case, as OpenSSH does.
const FLAGS = [
  'restrict|cert-authority',
  '(?:no-)?(?:agent-forwarding|port-forwarding|pty|user-rc|x11-forwarding|touch-required|verify-required)',
].join('|')
const LOGIN_SETTINGS = 'command|environment|expiry-time|from|permitlisten|permitopen|principals|tunnel'
const SIGNER_SETTINGS = 'namespaces|valid-after|valid-before'

/** The first quote with no backslash before it ends a value. */
const VALUE = String.raw`"[^"]*(?:(?<=\\)"[^"]*)*(?<!\\)"`

const LOGIN_OPTION = new RegExp(`^(?:(?:${FLAGS})$|(?:${LOGIN_SETTINGS})=${VALUE}$)`, 'i')
const SIGNER_OPTION = new RegExp(`^(?:cert-authority$|(?:${SIGNER_SETTINGS})=)`, 'i')
const ANY_SETTING = new RegExp(`(?:^|[\\s,])(?:${LOGIN_SETTINGS}|${SIGNER_SETTINGS})=`, 'i')
const ANY_MARKER = /^@(?:cert-authority|revoked)\b/

/** What stands before an SSH key on its line. `names` is a bare list that could be hosts, signers or options. */
export type Prefix =
  | { kind: 'none' }
  | { kind: 'options'; options: string }
  | { kind: 'hosts'; list: string; marker?: string }
  | { kind: 'principals'; list: string; options?: string }
  | { kind: 'names'; list: string }

/** The index of the first separator from `start` on that is outside double quotes, or the text's length. */
export function unquotedIndexOf(text: string, separators: string, start: number): number {
  let quoted = false
  for (let at = start; at < text.length; at++) {
    const char = text.charAt(at)
    if (char === '\\' && text[at + 1] === '"') at++
    else if (char === '"') quoted = !quoted
    else if (!quoted && separators.includes(char)) return at
  }
  return text.length
}

export function splitOptions(options: string): string[] {
  const pieces: string[] = []
  for (let start = 0; start <= options.length;) {
    const end = unquotedIndexOf(options, ',', start)
    pieces.push(options.slice(start, end))
    start = end + 1
  }
  return pieces
}

/** The same options without the empty ones, which sshd passes over, as in `no-pty,`. */
export function tidyOptions(options: string): string {
  return splitOptions(options).filter(Boolean).join()
}

export function sshdKnowsOptions(options: string): boolean {
  return splitOptions(options).every((option) => option === '' || LOGIN_OPTION.test(option))
}

/**
 * Whether a line with no key is the front half of a key's line that has been wrapped, such as
 * `from="10.0.0.1"`. To skip it would take the key on the next line without its limits.
 */
export function isStrayPrefix(line: string): boolean {
  if (ANY_SETTING.test(line) || ANY_MARKER.test(line) || line.startsWith('|1|')) return true
  if (/\scert-authority$/i.test(line)) return true
  return splitOptions(line).some((option) => LOGIN_OPTION.test(option.trim()))
}

/** Makes sense of the fields before a key's type. */
export function readPrefix(fields: readonly string[], place: Place): Prefix {
  const [first, second] = fields
  if (first === undefined) return { kind: 'none' }
  const prefix = second === undefined ? oneField(first) : fields.length === 2 && twoFields(first, second)
  if (!prefix) throw strayText(place)
  if ('list' in prefix && /\p{Cc}/u.test(prefix.list)) {
    throw badKey(place, 'has control characters before its key', 'save it again without terminal colours')
  }
  return prefix
}

export function strayText(place: Place): Error {
  return badKey(
    place,
    'has text before its key that is not options, host names or principals',
    'put the key on a line of its own, without quotation marks; options take no spaces outside their quotes',
  )
}

function oneField(field: string): Prefix | undefined {
  if (field.startsWith('|1|') || (/(?:^|,)!?\[/.test(field) && !field.includes('"'))) {
    return { kind: 'hosts', list: field }
  }
  if (field.startsWith('"')) return isPrincipals(field) ? { kind: 'principals', list: field } : undefined
  if (field.includes('=') || isStrayPrefix(field) || tidyOptions(field) === '')
    return { kind: 'options', options: field }
  if (!isNames(field)) return undefined
  return { kind: field.includes('@') ? 'principals' : 'names', list: field }
}

function twoFields(first: string, second: string): Prefix | undefined {
  if (first === '@cert-authority' || first === '@revoked') {
    return { kind: 'hosts', list: second, marker: first.slice(1) }
  }
  const isSignerLine =
    isPrincipals(first) && splitOptions(second).every((option) => SIGNER_OPTION.test(option))
  return isSignerLine ? { kind: 'principals', list: first, options: second } : undefined
}

/** Whether a field could be a list of names, and is not what comes with pasted text: a `>`, a bullet, `1.`, a label such as `Key:`. */
function isNames(field: string): boolean {
  if (/^(?:@|\d+[.)]$)|["<>]|[^:]:$/.test(field)) return false
  return /[\p{L}\p{N}*?]/u.test(field)
}

function isPrincipals(field: string): boolean {
  return /^"[^"]+"$/.test(field) || (isNames(field) && !isStrayPrefix(field))
}

/** What a prefix adds to its key, once bare names have been given a meaning. */
export function detailsOf(prefix: Exclude<Prefix, { kind: 'names' }>): Partial<FoundKey> {
  switch (prefix.kind) {
    case 'none':
      return {}
    case 'options':
      return withOptions(prefix.options)
    case 'hosts':
      return { hosts: splitList(prefix.list), ...(prefix.marker && { marker: prefix.marker }) }
    case 'principals':
      return { principals: splitList(prefix.list), ...(prefix.options && withOptions(prefix.options)) }
  }
}

function withOptions(options: string): Partial<FoundKey> {
  const isAuthority = splitOptions(options).some((option) => option.toLowerCase() === 'cert-authority')
  return { options, ...(isAuthority && { marker: 'cert-authority' }) }
}

function splitList(list: string): string[] {
  return (list.startsWith('"') ? list.slice(1, -1) : list).split(',').filter((item) => item !== '')
}
