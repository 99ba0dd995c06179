import { printable } from '../../base/text.js'
import type { TeamHost } from '../../node/index.js'
import { action } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { hostLines } from '../support/host-lines.js'
import { warnIfOld } from '../support/old-news.js'
import { takeStep, withStepFlags, type StepFlags } from '../support/team-step.js'

const fileText = ({ account, path, role }: TeamHost['files'][number]): string =>
  `${path} lets in the role ${role}${account === null ? '' : ` as ${account}`}`

export function addHostCommands(program: KithCommand): void {
  const host = program
    .command('host')
    .description('see the servers that a removal must reach')
    .example('kith host list')
    .example('kith host retire web-1')

  host
    .command('list')
    .description('list the hosts, their releases, and what keeps any from confirming')
    .example('kith host list')
    .action(
      action(async (cli) => {
        const hosts = await cli.client.call('host-list', {})
        cli.out.result(hosts, () => {
          const details = hosts.flatMap(({ name, files, warnings }) =>
            [...files.map(fileText), ...warnings].map((text) => `${name}: ${printable(text)}`),
          )
          return hosts.length === 0
            ? 'The team has no hosts. Invite one with "kith invite NAME --host".'
            : [...hostLines(hosts), ...(details.length > 0 ? ['', ...details] : [])]
        })
        await warnIfOld(cli)
      }),
    )

  withStepFlags(
    host
      .command('retire <name>')
      .description('take a host off the list, so that no removal waits for it')
      .example('kith host retire web-1'),
  ).action(
    action(async (cli, name: string, flags: StepFlags) => {
      await takeStep(cli, {
        flags,
        call: (step, parts) => cli.client.call('host-retire', { name, ...step }, parts),
      })
    }),
  )

  withStepFlags(
    host
      .command('acknowledge <name> <source...>')
      .summary('let a host confirm despite a source of keys that it cannot see')
      .description(
        'Let a host confirm removals although it cannot see one source of keys, named as "kith host list" prints it. Give "copy" as the source once a copied home is on one machine again.',
      )
      .example('kith host acknowledge web-1 /root/.ssh/authorized_keys')
      .example('kith host acknowledge web-1 copy'),
  ).action(
    action(async (cli, name: string, words: string[], flags: StepFlags) => {
      const input = { name, source: words.join(' ') }
      await takeStep(cli, {
        flags,
        call: (step, parts) => cli.client.call('host-acknowledge', { ...input, ...step }, parts),
      })
    }),
  )
}
