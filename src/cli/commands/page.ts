import { action } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'

export function addPageCommand(program: KithCommand): void {
  program
    .command('ui')
    .description('print a link to a live, read-only picture of who trusts whom')
    .example('kith ui')
    .example('kith ui --stop')
    .option('--stop', 'close the page, and end its link')
    .action(
      action(async (cli, { stop }: { stop?: boolean }) => {
        if (stop) {
          const result = await cli.client.call('ui-stop', {})
          cli.out.result(result, () => (result.stopped ? 'The page is closed.' : 'The page was not open.'))
          return
        }
        const result = await cli.client.call('ui', {})
        cli.out.result(result, () => result.url)
        cli.out.note(
          'Open it in a browser on this machine, and keep it to yourself. "kith ui --stop" ends it.',
        )
      }),
    )
}
