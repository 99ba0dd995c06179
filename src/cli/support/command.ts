import { Command, type HelpContext } from 'commander'

/** A commander command whose help ends with examples. Every command has at least one. */
export class KithCommand extends Command {
  declare readonly commands: readonly KithCommand[]
  readonly examples: string[] = []

  /** Adds a whole line for a shell, such as `kith get ben`. A test checks that it parses as this command. */
  example(line: string): this {
    this.examples.push(line)
    return this
  }

  override createCommand(name?: string): KithCommand {
    return new KithCommand(name)
  }

  override helpInformation(context?: HelpContext): string {
    const usual = super.helpInformation(context)
    if (this.examples.length === 0) return usual
    const heading = this.examples.length === 1 ? 'Example:' : 'Examples:'
    return [usual, heading, ...this.examples.map((line) => `  ${line}`), ''].join('\n')
  }
}

/** The words that name a command: `['kith', 'team', 'add']`. */
export const wordsOf = (command: Command): string[] => [
  ...(command.parent ? wordsOf(command.parent) : []),
  command.name(),
]
