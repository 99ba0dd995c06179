#!/usr/bin/env node
import { CommanderError, type Command } from 'commander'
import { asKithError, codeOf, exitStatusOf, KithError } from '../base/errors.js'
import { onLockFailure, wipeOnExit } from '../guard/process.js'
import { buildProgram } from './program.js'
import { Terminal } from './support/terminal.js'

/** Messages name the argument that they stumble on, so no private key may get as far as a command. */
async function refusePrivateKeys(args: readonly string[]): Promise<void> {
  // Joined, because the shell splits an unquoted "$(cat key)" into words.
  const text = args.join(' ')
  if (!/PRIVATE|SECRET|[\w+/]{32}/i.test(text) && text.length < 200) return
  const { refusePrivateKey, refusePrivateText } = await import('../formats/keys/private-key.js')
  refusePrivateKey(Buffer.from(text), 'an argument')
  refusePrivateText(text, 'an argument')
}

function usageError(error: CommanderError, command: Command): KithError {
  const words: string[] = []
  for (let step: Command | null = command; step; step = step.parent) words.unshift(step.name())
  const [message = '', suggestion] = error.message.replace(/^error: /, '').split('\n')
  return new KithError('BAD_USAGE', {
    message: error.code === 'commander.help' ? `"${words.join(' ')}" needs a command` : message.slice(0, 200),
    hint: `${suggestion ? `${suggestion.replace(/^\(D|\)$/g, (mark) => (mark === ')' ? '' : 'd'))} Otherwise, ` : ''}see "${words.join(' ')} --help"`,
  })
}

async function main(args: string[]): Promise<void> {
  const program = buildProgram()
  let reached = program
  wipeOnExit()
  onLockFailure((error) => {
    onLockFailure(() => undefined)
    // The daemon's stderr is its log, and it says this there and in its status.
    if (reached.name() !== 'daemon')
      new Terminal(args.includes('--json')).warn([`${error.message}; ${error.hint}`])
  })
  const follow = (command: Command): void => {
    command.hook('preSubcommand', (_parent, next) => void (reached = next))
    command.commands.forEach(follow)
  }
  follow(program)
  try {
    await refusePrivateKeys(args)
    // A PEM block given as an argument begins with dashes, and would be taken for a flag.
    const words =
      args.length === 0 ? ['--help'] : args.map((arg) => (/^-{4,5} ?BEGIN/.test(arg) ? `\n${arg}` : arg))
    await program.parseAsync(words, { from: 'user' })
  } catch (cause) {
    if (cause instanceof CommanderError && cause.exitCode === 0) return
    const error = cause instanceof CommanderError ? usageError(cause, reached) : asKithError(cause)
    new Terminal(args.includes('--json')).fail(error)
    process.exitCode = exitStatusOf(error.code)
  }
}

// A reader such as `head` that has seen enough is no failure. Output that cannot be written is one.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') new Terminal(process.argv.includes('--json')).fail(asKithError(error))
  process.exit(codeOf(error) === 'EPIPE' ? undefined : 3)
})

await main(process.argv.slice(2))
