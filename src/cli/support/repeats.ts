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
      throw new KithError('BAD_USAGE', {
        message: `--${option.name()} was given twice, and "${wordsOf(command).join(' ')}" takes only one`,
        hint: 'give it once, and run the command again for the other if you need both',
      })
    })
  }
  for (const below of command.commands) refuseRepeatedFlags(below)
}
