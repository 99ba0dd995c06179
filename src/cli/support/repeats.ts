// Lines from which commander would drop something without a word. Each is refused before the command runs.
import type { Command, Option } from 'commander'
import { KithError } from '../../base/errors.js'
import { collect } from './cli.js'
import { wordsOf, type KithCommand } from './command.js'

/**
 * Makes a command, and those below it, refuse two values for a flag that takes one. Otherwise the last would
 * win, and `team remove cy --role ops --role dev` would be confirmed while Cy is still in `ops`.
 */
export function refuseRepeatedFlags(command: KithCommand): void {
  for (const option of command.options.filter(({ required, parseArg }) => required && parseArg !== collect)) {
    let first: string | undefined
    command.on(`option:${option.name()}`, (value: string) => {
      if ((first ??= value) === value) return
      const taker = command.parent ? `"${wordsOf(command).join(' ')}"` : 'a command'
      throw new KithError('BAD_USAGE', {
        message: `--${option.name()} was given twice, and ${taker} takes only one`,
        hint: 'give it once, and run the command again for the other if you need both',
      })
    })
  }
  for (const below of command.commands) refuseRepeatedFlags(below)
}

/** The pairs of a flag such as `--map KEY=NAME`, as an object. One key cannot have two values. */
export function pairsOf<T>(flag: string, pairs: readonly (readonly [string, T])[] = []): Record<string, T> {
  const values = new Map(pairs)
  if (pairs.every(([key, value]) => values.get(key) === value)) return Object.fromEntries(values)
  throw new KithError('BAD_USAGE', {
    message: `${flag} was given twice for one key, with different values`,
    hint: 'leave one out',
  })
}

const flagsOf = (command: Command): readonly Option[] => [
  ...command.options,
  ...(command.parent ? flagsOf(command.parent) : []),
]

/**
 * Refuses a flag that has another where its value should be, as when a shell variable is empty. Otherwise
 * `team remove cy --reason --dry-run` would sign, with "--dry-run" as its reason.
 */
export function refuseMissingValues(command: Command, line: readonly string[]): void {
  const flags = flagsOf(command)
  const flagIn = (word: string | undefined): Option | undefined => flags.find(({ long }) => long === word)
  const words = line.includes('--') ? line.slice(0, line.indexOf('--')) : line
  for (const [at, word] of words.entries()) {
    const next = words[at + 1]?.split('=', 1)[0]
    if (!flagIn(word)?.required || !flagIn(next)) continue
    throw new KithError('BAD_USAGE', {
      message: `${word} needs a value, and is followed by the flag ${next ?? ''}`,
      hint: `give it one or leave it out; if that is the value, write ${word}=VALUE`,
    })
  }
}

/** Refuses a line such as `secret run prod/ ./server --json`, whose last flag the program would never get. */
export function refuseTakenFlags(command: Command, line: readonly string[]): void {
  if (command.name() !== 'run' || command.registeredArguments.at(-1)?.name() !== 'command') return
  const words = command.processedArgs.at(-1) as string[]
  if (line.slice(-words.length).every((word, at) => word === words[at])) return
  throw new KithError('BAD_USAGE', {
    message: "some words after the program's name would be taken as Kith's own, and not passed on",
    hint: "put Kith's flags first, then --, and then the program with its arguments",
  })
}

/** A repeated --role, for a request. A daemon of the first release knows only `role`, and refuses `roles`. */
export const roleFields = (roles: string[] = []): { role?: string | undefined; roles?: string[] } =>
  roles.length > 1 ? { roles } : { role: roles[0] }
