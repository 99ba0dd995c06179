import type { Command } from 'commander'
import { wordsOf, type KithCommand } from '../support/command.js'

/** What `kith` and `kith --help` print. It must fit 24 lines of 80 columns. */
export function shortHelp({ examples }: KithCommand): string {
  return `Kith keeps a team's SSH logins current on every host, with no central server.

Usage: kith COMMAND [--home DIR] [--json] [--yes] [--passphrase-file FILE]

Set up:
  init NAME               make my identity on this machine
  team create NAME        make a team, with me as its admin
  host add SERVER         set up a server, over my own ssh
  daemon                  stay in sync with the team's other machines
Let people and hosts in, and take them out:
  team add NAME KEY       let in the owner of an SSH key, who needs no Kith
  invite NAME             make a token that lets a person or a host join
  join TOKEN              join a team with that token
  key add KEY             list an SSH key as mine
  team remove NAME        end someone's access on every host
  access apply FILE       say who logs in where, in one policy file
Check:
  team status             show who has which role, and which hosts are behind
  doctor                  check the set-up on this machine

${examples.map((line) => `Example: ${line}`).join('\n')}

"kith help COMMAND" explains one command, with examples. "kith help all" lists
them all: vouching for keys, signing, messages, passwords, backups and more.
`
}

const visibleIn = (group: Command): Command[] =>
  group
    .createHelp()
    .visibleCommands(group)
    .filter((command) => command.name() !== 'help')

/** The commands that do something: `team admin` stands for `team admin add` and `team admin remove`. */
const leavesOf = (command: Command): Command[] =>
  command.commands.length === 0 ? [command] : visibleIn(command).flatMap(leavesOf)

function usageOf(command: Command): string {
  const operands = command.registeredArguments.map((argument) => {
    const name = `${argument.name()}${argument.variadic ? '...' : ''}`
    return argument.required ? `<${name}>` : `[${name}]`
  })
  return [...wordsOf(command).slice(1), ...operands].join(' ')
}

/** What `kith help all` prints: every command under its heading, and the flags that they all take. */
function fullHelp(program: Command): string {
  const help = program.createHelp()
  help.prepareContext({ helpWidth: process.stdout.isTTY ? process.stdout.columns : undefined })
  const sections = new Map<string, [term: string, text: string][]>()
  for (const command of visibleIn(program)) {
    const rows = sections.get(command.helpGroup()) ?? []
    for (const leaf of leavesOf(command)) rows.push([usageOf(leaf), help.subcommandDescription(leaf)])
    sections.set(command.helpGroup(), rows)
  }
  sections.set(
    'Flags of every command:',
    help.visibleOptions(program).map((option) => [option.flags, option.description]),
  )
  const width = Math.max(...[...sections.values()].flat().map(([term]) => term.length))
  const lists = [...sections].flatMap(([heading, rows]) => [
    heading,
    ...rows.map(([term, text]) => help.formatItem(term, width, text, help)),
    '',
  ])
  return [
    'Usage: kith COMMAND [FLAGS]',
    '',
    ...lists,
    '"kith help COMMAND" explains one command, with examples.',
    '',
  ].join('\n')
}

/** Follows words for as long as they name commands, so that `team add ben` leads to `team add`. */
function commandNamed(from: Command, [word, ...rest]: readonly string[]): Command {
  const next = from.commands.find((command) => command.name() === word)
  return next ? commandNamed(next, rest) : from
}

function printHelp(group: Command, words: readonly string[]): void {
  const [first] = words
  const command = commandNamed(group, words)
  if (first === 'all' && !group.parent) process.stdout.write(fullHelp(group))
  else if (first === undefined || command !== group) command.outputHelp()
  // Parsing the unknown word as a command throws the usual error, with its "did you mean".
  else group.parse([first], { from: 'user' })
}

/** Gives a group, and each group in it, a `help` command. Commander's own looks only one level down. */
export function addHelpCommands(group: KithCommand): void {
  const [first] = visibleIn(group)
  if (!first) return
  for (const command of group.commands) addHelpCommands(command)
  const help = group
    .helpCommand(false)
    .command('help [command...]')
    .description('explain a command, with examples')
    .example([...wordsOf(group), 'help', first.name()].join(' '))
    .allowUnknownOption()
    .action((words: string[]) =>
      printHelp(
        group,
        words.filter((word) => !word.startsWith('-')),
      ),
    )
  if (!group.parent) help.example('kith help team admin add').example('kith help all')
}
