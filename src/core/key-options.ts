import { LIMITS } from '../base/limits.js'
import { printable } from '../base/text.js'

// From sshd(8), less `cert-authority` and `principals`: with those, a line lets in other keys than its own.
const FLAG =
  /^(?:restrict|(?:no-)?(?:agent-forwarding|port-forwarding|pty|user-rc|x11-forwarding|touch-required|verify-required))$/
const SETTINGS = ['command', 'environment', 'expiry-time', 'from', 'permitlisten', 'permitopen', 'tunnel']

/** A repeat of one of these voids the whole line. */
const SINGLE = ['command', 'from']
/** Given by two sources, these add up, so that one source would widen what the other allows. */
const ADDITIVE = ['permitlisten', 'permitopen', 'tunnel']

/** As sshd reads it: inside quotes `\"` is a quote, and any other backslash is itself. */
const OPTION = /([a-z0-9-]+)(="(?:\\"|\\(?!")|[^"\\])*")?(?:,(?!$)|$)/giy

/** The lower-cased names in a list of authorized_keys options. Undefined unless all of it is options that a grant may have. */
export function optionNames(options: string): string[] | undefined {
  const spaced = options.replaceAll('\t', ' ')
  if (options.length > LIMITS.optionsLength || printable(spaced) !== spaced) return undefined
  const names: string[] = []
  let length = 0
  for (const [whole, written = '', value] of options.matchAll(OPTION)) {
    const name = written.toLowerCase()
    if (value === undefined ? !FLAG.test(name) : !SETTINGS.includes(name)) return undefined
    if (SINGLE.includes(name) && names.includes(name)) return undefined
    names.push(name)
    length += whole.length
  }
  return length === options.length ? names : undefined
}

export function areOptions(options: string): boolean {
  return optionNames(options) !== undefined
}

/** The options that decide what a login runs, where the others only limit it. Empty if there are none. */
export function imposedBy(options: string): string {
  return [...options.matchAll(OPTION)]
    .map(([, name = '', value = '']) => name.toLowerCase() + value)
    .filter((option) => /^(command|environment)=/.test(option))
    .join()
}

/** An option that a grant and a host's own settings may not both give, if they both do. */
export function clashBetween(granted: string, local: string): string | undefined {
  const theirs = optionNames(local) ?? []
  return optionNames(granted)?.find(
    (name) => theirs.includes(name) && [...SINGLE, ...ADDITIVE].includes(name),
  )
}
