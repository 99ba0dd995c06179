import { Option } from 'commander'
import { LIMITS } from '../../base/limits.js'
import { MINUTE_MS } from '../../base/time.js'
import { action } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'

export function addPageCommand(program: KithCommand): void {
  program
    .command('ui')
    .description('print a link to a live page of the team, its access, and who trusts whom')
    .example('kith ui')
    .example('kith ui --admin')
    .example('kith ui --stop')
    .addOption(
      new Option('--admin', 'a link that can also approve, reject, request, invite and remove').conflicts(
        'stop',
      ),
    )
    .option('--stop', 'close the page, and end all of its links')
    .action(
      action(async (cli, { stop, admin }: { stop?: boolean; admin?: boolean }) => {
        if (stop) {
          const result = await cli.client.call('ui-stop', {})
          cli.out.result(result, () => (result.stopped ? 'The page is closed.' : 'The page was not open.'))
          return
        }
        const result = await cli.client.call('ui', { admin })
        cli.out.result(result, () => result.url)
        cli.out.note(
          admin
            ? `It can sign as you. Open it on this machine within ${LIMITS.pageLinkMs / MINUTE_MS} minutes; it works once. "kith ui --stop" ends it.`
            : 'Open it in a browser on this machine, and keep it to yourself. "kith ui --stop" ends it.',
        )
      }),
    )
}
