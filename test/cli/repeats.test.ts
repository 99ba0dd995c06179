import { expect, test } from 'vitest'
import { buildProgram } from '../../src/cli/program.js'
import { wordsOf } from '../../src/cli/support/command.js'
import { pairsOf } from '../../src/cli/support/repeats.js'

const everyCommand = (command) => [command, ...command.commands.flatMap(everyCommand)]
const isLeaf = (command) => command.commands.length === 0 && !/^(help|__complete)$/.test(command.name())
const flagsOf = (command) => [...command.options, ...(command.parent ? flagsOf(command.parent) : [])]
const COMMANDS = everyCommand(buildProgram())
  .filter(isLeaf)
  .map((command) => [wordsOf(command).slice(1).join(' '), command])

/** Parses a line with the real flags and hooks. Gives what the command would get, or the error. */
function parsed(words: string[]) {
  const program = buildProgram()
  let got
  for (const command of everyCommand(program).filter(isLeaf))
    command.action(() => void (got = { flags: command.optsWithGlobals(), args: command.processedArgs }))
  try {
    program.parse(words, { from: 'user' })
    return got
  } catch (error) {
    return { error }
  }
}

/** The command with every argument that it takes, and every flag that it needs but `except`. */
const lineFor = (command, except?) => [
  ...wordsOf(command).slice(1),
  ...command.options.flatMap((flag) => (flag.mandatory && flag !== except ? [flag.long, '7'] : [])),
  ...command.registeredArguments.map(({ argChoices }) => argChoices?.[0] ?? '7'),
]

test.each(COMMANDS)('"kith %s" drops no flag and no argument', (name, command) => {
  const flags = flagsOf(command).filter(({ long }) => long !== '--version')
  for (const flag of flags.filter(({ long }) => long !== '--store' || name.startsWith('vault '))) {
    expect([flag.optional, flag.variadic], flag.long).toEqual([false, false])
    const line = lineFor(command, flag)
    const depth = name.split(' ').length
    // A flag of the program may stand before the command's name, and the second one after it.
    const withFlags = (first: string[], second: string[]) => {
      const at = command.options.includes(flag) ? depth : 0
      return parsed(line.toSpliced(depth, 0, ...second).toSpliced(at, 0, ...first))
    }
    if (!flag.required) continue
    const [a, b] = flag.argChoices ?? ['11', '12']
    const same = withFlags([flag.long, a], [flag.long, a])
    expect(same.error, flag.long).toBeUndefined()
    const value = same.flags[flag.attributeName()]
    expect(String(value), flag.long).toBe(a)

    const both = withFlags([flag.long, a], [`${flag.long}=${b}`])
    if (Array.isArray(value)) expect(both.flags[flag.attributeName()], flag.long).toEqual([a, b])
    else expect(both.error?.message, flag.long).toContain(`${flag.long} was given twice`)
  }

  const surplus = parsed([...lineFor(command), 'more'])
  if (command.registeredArguments.at(-1)?.variadic) expect(surplus.args.at(-1)).toEqual(['7', 'more'])
  // This one refuses by itself, in words that do not repeat the value.
  else if (name !== 'secret set') expect(surplus.error?.code).toBe('commander.excessArguments')
})

test('a flag with no value may be repeated', () => {
  const { flags } = parsed('--yes team remove cy --dry-run --yes --dry-run'.split(' '))
  expect(flags).toEqual({ yes: true, dryRun: true })
})

test.each([
  ['team remove cy --reason --dry-run', '--reason needs a value'],
  ['team add cy --options --role=ops', '--options needs a value'],
  ['team add --reason --yes cy cy.pub', '--reason needs a value'],
  ['--passphrase-file --yes rotate', '--passphrase-file needs a value'],
  ['vault get mail --user --all', '--user needs a value'],
  ['secret run prod/ ./server --json', 'not passed on'],
  ['secret run prod/ npm start -- --port 80', 'not passed on'],
  ['vault run --env A=db psql --home /srv', 'not passed on'],
  ['inbox --delete 1 --save here', 'cannot be used with'],
])('"kith %s" is refused, since a part of it would be lost', (line, words) => {
  expect(parsed(line.split(' ')).error?.message).toContain(words)
})

test('a value that looks like a flag can still be given', () => {
  expect(parsed('team remove cy --reason=--dry-run'.split(' ')).flags).toEqual({ reason: '--dry-run' })
  expect(parsed('secret run prod/ -- ./server --home --json'.split(' ')).args.at(-1)).toHaveLength(3)
})

test('a flag of pairs takes one value for each key', () => {
  const [ana, ben] = [['laptop', 'ana'] as const, ['laptop', 'ben'] as const]
  expect(pairsOf('--map', [ana, ['desk', 'ben'], ana])).toEqual({ laptop: 'ana', desk: 'ben' })
  expect(() => pairsOf('--map', [ana, ben])).toThrow('--map was given twice')
})
