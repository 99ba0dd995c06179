import { Argument, type Command } from 'commander'
import type { KithCommand } from '../support/command.js'

// Each script asks "kith __complete", so it never goes out of date. If that prints nothing, the shell offers
// files.
const SCRIPTS = {
  bash: `_kith() {
  mapfile -t COMPREPLY < <(kith __complete -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _kith kith`,
  zsh: `#compdef kith
_kith() {
  local -a found
  found=(\${(f)"$(kith __complete -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -- $found; else _files; fi
}
compdef _kith kith`,
  fish: `function _kith
  set -l words (commandline -opc)
  set -l word (commandline -ct)
  kith __complete -- $words[2..] "$word" 2>/dev/null
end
complete -c kith -a '(_kith)'`,
}

/** The values of flags and first arguments that have a fixed set. */
const CHOICES: Partial<Record<string, string>> = {
  '--trust': 'none low medium high ultimate',
  '--use': 'login sign host',
  'kith export':
    'bundle authorized-keys revoked-keys known-hosts allowed-signers age dot graph peers reputation',
  'output add': 'authorized-keys revoked-keys known-hosts allowed-signers age',
  'kith completion': Object.keys(SCRIPTS).join(' '),
}

/** What could stand in place of `word`, which is being typed after the words `before`. */
function candidates(program: Command, before: readonly string[], word: string): string[] {
  const path = [program]
  let [operands, isAfterHelp] = [0, false]
  /** A flag whose value comes next. */
  let awaited: string | undefined
  const optionsOf = (): Command['options'] => path.flatMap(({ options }) => options)
  for (const given of before) {
    const next = path.at(-1)?.commands.find((command) => command.name() === given)
    if (awaited !== undefined) awaited = undefined
    else if (given.startsWith('--'))
      awaited = optionsOf().find(({ long, required }) => long === given && required)?.long
    // The words after "help" name commands of the group that it stands in.
    else if (next?.name() === 'help') isAfterHelp = true
    else if (next) path.push(next)
    else operands++
  }
  const command = path.at(-1) ?? program
  if (awaited !== undefined) return CHOICES[awaited]?.split(' ') ?? []
  if (word.startsWith('-'))
    return [...optionsOf().flatMap(({ long, hidden }) => (hidden ? [] : (long ?? []))), '--help']
  if (operands > 0) return []
  const names = command
    .createHelp()
    .visibleCommands(command)
    .map((one) => one.name())
  if (isAfterHelp)
    return [...names.filter((name) => name !== 'help'), ...(command === program ? ['all'] : [])]
  return CHOICES[`${command.parent?.name() ?? ''} ${command.name()}`]?.split(' ') ?? names
}

export function addCompletionCommand(program: KithCommand): void {
  program
    .command('completion')
    .description('print a completion script for a shell')
    .example('eval "$(kith completion bash)"')
    .addArgument(new Argument('<shell>').choices(Object.keys(SCRIPTS)))
    .action((shell: keyof typeof SCRIPTS) => {
      const script = `${SCRIPTS[shell]}\n`
      process.stdout.write(program.opts().json ? `${JSON.stringify({ script })}\n` : script)
    })

  program
    .command('__complete [words...]', { hidden: true })
    .example('kith __complete -- team rem')
    .action((words: string[]) => {
      const word = words.at(-1) ?? ''
      const found = candidates(program, words.slice(0, -1), word).filter((candidate) =>
        candidate.startsWith(word),
      )
      process.stdout.write(found.map((candidate) => `${candidate}\n`).join(''))
    })
}
