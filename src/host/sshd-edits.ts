// The changes to sshd's settings that make it read Kith's files, and those that take them out again. Pure.
//
// sshd runs one AuthorizedKeysCommand for a connection: the first in a Match block that applies, or else the first
// outside any. Where there is none, Kith adds its own. One that is there stays on its line, with two words before it:
//
//   AuthorizedKeysCommand /etc/kith/authorized-keys /var/lib/kith-keys/%u /usr/bin/sss_ssh_authorizedkeys
import { KithError } from '../base/errors.js'
import { BOTH_SOURCES } from '../openssh/accounts.js'
import { settingOn, wordsOf } from '../openssh/config-words.js'
import { isSetTo, type Directive } from '../openssh/sshd-config.js'
import { KEYS_FOLDER, SSHD_CONFIG, SSHD_DROP_IN } from './places.js'
import type { FileChange } from './steps.js'

export interface SshdSettings {
  /** Each file that sshd reads, by the path that names it, with one character for each byte. */
  readonly files: ReadonlyMap<string, string>
  readonly directives: readonly Directive[]
  readonly hasDropInFolder: boolean
}

export interface SshdEdits {
  /** In an order that keeps the settings valid, and every command in use, after each. */
  readonly changes: readonly FileChange[]
  /** The lines that Kith adds. */
  readonly added: readonly string[]
  /** The commands of others that run beside Kith's. */
  readonly shared: readonly Directive[]
  /** Match blocks that switch the command off. They are left alone, so Kith lets nobody in there. */
  readonly closed: readonly Directive[]
}

const KITH_FILE = `${KEYS_FOLDER}/%u`
const PREFIX = `${BOTH_SOURCES} ${KITH_FILE} `
const BEGIN = '# BEGIN lines of "kith host setup". "kith host uninstall" takes them out.'
const END = '# END lines of "kith host setup".'
const ADDITION = /^# BEGIN lines of "kith host setup".*\n(?:.*\n)*?# END lines of "kith host setup".*\n/m
/** The keyword of a line, and what parts it from the value. */
const KEYWORD = /^[ \t\r]*"?authorizedkeyscommand"?[ \t\r]*=?[ \t\r]*/i

const isGlobal = ({ match }: Directive): boolean => match.length === 0
const isOff = ({ words }: Directive): boolean => isSetTo(words, 'none')

/** The commands that can ever run, apart from the one that Kith added. Throws if one has no account to run as. */
function theirCommands({ files, directives }: SshdSettings): { commands: Directive[]; hasUser: boolean } {
  const isAdded = ({ file, line }: Directive): boolean => {
    const text = files.get(file) ?? ''
    const found = ADDITION.exec(text)
    const lineAt = (index: number): number => text.slice(0, index).split('\n').length
    return found !== null && line >= lineAt(found.index) && line < lineAt(found.index + found[0].length)
  }
  const theirs = (keyword: Directive['keyword']): Directive[] =>
    directives.filter((one) => one.keyword === keyword && !isAdded(one))
  const [all, users] = [theirs('authorizedkeyscommand'), theirs('authorizedkeyscommanduser')]
  const commands = all.filter((one) => !isGlobal(one) || one === all.find(isGlobal))
  const hasUser = users.some(isGlobal)
  const lone = commands.find(
    (one) => !isOff(one) && !hasUser && !users.some(({ match }) => match.join() === one.match.join()),
  )
  if (!lone) return { commands, hasUser }
  // Kith's own line for the user would switch such a command on, or off again.
  throw new KithError('BAD_SETTING', {
    message: `the AuthorizedKeysCommand on ${lone.place} has no AuthorizedKeysCommandUser`,
    hint: 'add one beside it, or delete the line',
  })
}

function includesDropIn(main: string): boolean {
  for (const line of main.split('\n')) {
    const { keyword, value = '' } = settingOn(line) ?? {}
    if (keyword === 'match') break
    const patterns = keyword === 'include' ? (wordsOf(value) ?? []) : []
    if (patterns.some((one) => /^(?:\/etc\/ssh\/)?sshd_config\.d\/\*(?:\.conf)?$/.test(one))) return true
  }
  return false
}

export function editsToAdd(settings: SshdSettings): SshdEdits {
  const { commands, hasUser } = theirCommands(settings)
  const shared = commands.filter(
    (one) => !isOff(one) && (one.words[0] === BOTH_SOURCES || !one.words.includes(KITH_FILE)),
  )
  const global = commands.find(isGlobal)
  const added =
    global && !isOff(global)
      ? []
      : [
          `AuthorizedKeysCommand /bin/cat ${KITH_FILE}`,
          ...(hasUser ? [] : ['AuthorizedKeysCommandUser nobody']),
        ]
  // Only the head of the main file is sure to come before a line that says "none".
  const fitsDropIn =
    !global && settings.hasDropInFolder && includesDropIn(settings.files.get(SSHD_CONFIG) ?? '')
  const home = added.length === 0 ? undefined : fitsDropIn ? SSHD_DROP_IN : SSHD_CONFIG
  const addition = [BEGIN, ...added, END, ''].join('\n')

  const edited = (path: string, text: string): string => {
    const isToWrap = (number: number): boolean =>
      shared.some(({ file, line, words }) => file === path && line === number && words[0] !== BOTH_SOURCES)
    const wrapped = text
      .split('\n')
      .map((line, at) => (isToWrap(at + 1) ? line.replace(KEYWORD, (start) => start + PREFIX) : line))
      .join('\n')
    if (path !== home) return wrapped.replace(ADDITION, '')
    return ADDITION.test(wrapped) ? wrapped.replace(ADDITION, () => addition) : addition + wrapped
  }
  const closed = commands.filter((one) => isOff(one) && !isGlobal(one))
  return { changes: changesTo(settings, edited, home), added, shared, closed }
}

export function editsToRemove(settings: SshdSettings): FileChange[] {
  theirCommands(settings)
  const unwrapped = (line: string): string => (KEYWORD.test(line) ? line.replace(PREFIX, '') : line)
  return changesTo(settings, (_, text) => text.replace(ADDITION, '').split('\n').map(unwrapped).join('\n'))
}

/** A file that loses Kith's own lines comes last, when others have taken its place. */
function changesTo(
  { files }: SshdSettings,
  edited: (path: string, text: string) => string,
  home?: string,
): FileChange[] {
  const isLosing = ({ path, was = '' }: FileChange): boolean => path !== home && ADDITION.test(was)
  return Array.from(new Set([...files.keys(), ...(home === undefined ? [] : [home])]), (path): FileChange => {
    const was = files.get(path)
    const text = edited(path, was ?? '')
    return { path, was, text: path === SSHD_DROP_IN && text === '' ? undefined : text }
  })
    .filter(({ was, text }) => was !== text)
    .sort((a, b) => Number(isLosing(a)) - Number(isLosing(b)))
}
