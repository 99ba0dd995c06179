import type { Output } from '../../node/index.js'
import type { Cli } from './cli.js'

/** After a command that takes trust away: names the lines of this machine's files that it could not reach. */
export async function warnOfStrays(cli: Cli): Promise<void> {
  // A daemon of the first release does not send the field.
  const outputs: Partial<Output>[] = await cli.client.call('output-list', {})
  const strays = outputs.flatMap((output) => output.strays ?? [])
  cli.out.warn([...new Set(strays.map(({ message }) => `${message}; delete that line`))])
}
