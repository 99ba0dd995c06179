#!/usr/bin/env node
import { CommanderError, type Command } from 'commander'
import { asKithError, codeOf, exitStatusOf, KithError } from '../base/errors.js'
import { onWeakPassphrase } from '../crypto/weak-passphrase.js'
import { onLockFailure, wipeOnExit } from '../guard/process.js'
import { buildProgram } from './program.js'
import { wordsOf } from './support/command.js'
import { Terminal } from './support/terminal.js'

/** An error may quote the argument that caused it, so a private key is refused before any command sees it. */
async function refusePrivateKeys(args: readonly string[]): Promise<void> {
  // Joined, because the shell splits an unquoted "$(cat key)" into words.
  const text = args.join(' ')
  if (!/PRIVATE|SECRET|[\w+/]{32}/i.test(text) && text.length < 200) return
  const { refusePrivateKey, refusePrivateText } = await import('../formats/keys/private-key.js')
  refusePrivateKey(Buffer.from(text), 'an argument')
  refusePrivateText(text, 'an argument')
}

function usageError(error: CommanderError, command: Command): KithError {
  const words = wordsOf(command)
  const [message = '', suggestion] = error.message.replace(/^error: /, '').split('\n')
  return new KithError('BAD_USAGE', {
    message: error.code === 'commander.help' ? `"${words.join(' ')}" needs a command` : message.slice(0, 200),
    hint: `${suggestion ? `${suggestion.replace(/^\(D|\)$/g, (mark) => (mark === ')' ? '' : 'd'))} Otherwise, ` : ''}see "${words.join(' ')} --help"`,
  })
}

async function main(args: string[]): Promise<void> {
  const program = buildProgram()
  // The deepest command that the line has named so far. A usage error points to its help.
  let reached: Command = program
  wipeOnExit()
  onLockFailure((error) => {
    onLockFailure(() => undefined)
    // The daemon's stderr is its log, so it reports memory that cannot be locked by itself.
    if (reached.name() !== 'daemon')
      new Terminal(args.includes('--json')).warn([`${error.message}; ${error.hint}`])
  })
  onWeakPassphrase((warning) => {
    if (reached.name() !== 'daemon') new Terminal(args.includes('--json')).warn([warning])
  })
  const follow = (command: Command): void => {
    command.hook('preSubcommand', (_parent, next) => {
      if (next.name() !== 'help') reached = next
    })
    command.commands.forEach(follow)
  }
  follow(program)
  try {
    await refusePrivateKeys(args)
    // A PEM block given as an argument begins with dashes, and would be taken for a flag without the line
    // end.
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

// A reader that closes the pipe early, as `head` does, is no failure. Any other failure to write is one.
process.stdout.on('error', (error) => {
  if (codeOf(error) !== 'EPIPE') new Terminal(process.argv.includes('--json')).fail(asKithError(error))
  process.exit(codeOf(error) === 'EPIPE' ? undefined : 3)
})

await main(process.argv.slice(2))
