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
  if (granted === '' || local === '') return undefined
  const theirs = optionNames(local) ?? []
  return optionNames(granted)?.find(
    (name) => theirs.includes(name) && [...SINGLE, ...ADDITIVE].includes(name),
  )
}

/** Each option as it is written. */
const eachOption = (options: string): string[] =>
  [...options.matchAll(OPTION)].map(([, name = '', value = '']) => name.toLowerCase() + value)

const nameOf = (option: string): string => option.split('=', 1)[0] ?? ''

const FEATURES = ['agent-forwarding', 'port-forwarding', 'pty', 'user-rc', 'x11-forwarding']
/** These allow something that a line with no options does not. */
const BEYOND_NONE = ['environment', 'no-touch-required', 'no-verify-required']

/**
 * How much a line holds back from someone whom it lets in. `from` and `expiry-time` count for nothing: where they
 * do not hold, sshd goes on to the next line.
 */
export function strictnessOf(options: string): number {
  const limits = new Set<string>()
  for (const name of eachOption(options).map(nameOf)) {
    if (name === 'restrict') for (const feature of FEATURES) limits.add(`no-${feature}`)
    else if (FEATURES.includes(name)) limits.delete(`no-${name}`)
    else if (![...BEYOND_NONE, 'from', 'expiry-time'].includes(name)) limits.add(name)
  }
  const forwardsNothing = limits.has('no-port-forwarding')
  // A forced command holds back more than all of the rest.
  return limits.size + (forwardsNothing ? 2 : 0) + (limits.has('command') ? 100 : 0)
}

/**
 * Options that allow nothing which either of these forbids. With `no-pty` and `from="10.*"` it is both. With two
 * different commands, or two lists of addresses, there are none that Kith can write, and it is undefined.
 */
export function commonOptions(a: string, b: string): string | undefined {
  if (a === b) return a
  const [ofA, ofB] = [eachOption(a), eachOption(b)]
  const isAmong = (names: readonly string[], option: string): boolean => names.includes(nameOf(option))
  if (a === '' || b === '') return [...ofA, ...ofB].filter((one) => !isAmong(BEYOND_NONE, one)).join()

  const [shared, sharedInB] = [ofA.filter((one) => ofB.includes(one)), ofB.filter((one) => ofA.includes(one))]
  const inBoth = [...SINGLE, ...ADDITIVE].filter((name) =>
    [ofA, ofB].every((some) => some.map(nameOf).includes(name)),
  )
  if (inBoth.some((name) => !shared.map(nameOf).includes(name))) return undefined
  const giving = [...FEATURES, ...BEYOND_NONE]
  const more = [...ofA, ...ofB].filter(
    (one) => !shared.includes(one) && !isAmong([...giving, ...inBoth], one),
  )
  // `restrict,pty` allows a terminal, and `pty,restrict` does not.
  const kept = shared.join() === sharedInB.join() ? shared : shared.filter((one) => !isAmong(giving, one))
  return [...kept, ...more].join()
}

function featuresOf(options: string): Set<string> {
  const features = new Set(FEATURES)
  for (const name of eachOption(options).map(nameOf)) {
    if (name === 'restrict') features.clear()
    else if (FEATURES.includes(name)) features.add(name)
    else features.delete(name.replace(/^no-/, ''))
  }
  return features
}

/** What an option's values list. Only those of `from` are lists themselves. */
const valuesOf = (options: string, name: string): string[] =>
  eachOption(options)
    .filter((option) => nameOf(option) === name)
    .map((option) => option.slice(name.length + 2, -1))
    .flatMap((value) => (name === 'from' ? value.split(',') : value))

/**
 * Whether a line with these options allows all that one with the `old` ones did. Lists are compared as they are
 * written, so `from="10.*"` is not seen to cover `from="10.1.*"`. What only bears on signing in counts for nothing.
 */
export function allowsAllOf(options: string, old: string): boolean {
  if (options === old) return true
  const [features, oldFeatures] = [featuresOf(options), featuresOf(old)]
  const covers = (name: string): boolean => {
    const [values, oldValues] = [valuesOf(options, name), valuesOf(old, name)]
    const shutsOut = (value: string): boolean => name === 'from' && value.startsWith('!')
    return (
      values.length === 0 ||
      (oldValues.length > 0 &&
        oldValues.every((value) => shutsOut(value) || values.includes(value)) &&
        values.every((value) => !shutsOut(value) || oldValues.includes(value)))
    )
  }
  const limits = oldFeatures.has('port-forwarding') ? [...SINGLE, ...ADDITIVE] : SINGLE
  return [...oldFeatures].every((feature) => features.has(feature)) && limits.every(covers)
}
