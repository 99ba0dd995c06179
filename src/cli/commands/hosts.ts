import { action, collect } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { hostDetails, hostLines } from '../support/host-lines.js'
import { warnIfOld } from '../support/old-news.js'
import { takeStep, withStepFlags, type StepFlags } from '../support/team-step.js'
import type { SetupFlags } from './host-setup.js'
import type { HostAddFlags } from './host-add.js'

export function addHostCommands(program: KithCommand): void {
  const host = program
    .command('host')
    .description('set up servers, and see those that a removal must reach')
    .example('kith host list')
    .example('kith host retire web-1')

  host
    .command('setup [token...]')
    .summary('as root on a server: join, and have sshd let in whom the policy says')
    .description(
      "Set this server up, as root: run Kith as a service, join with a token (or a file, or -), publish the host keys, and have sshd let in whom the policy says. It removes nobody's access. A second run needs no token, and does only what is left.",
    )
    .example('kith host setup web-1.token')
    .example("kith host setup - --account '!root' --yes")
    .example('kith host setup --adopt')
    .option('--name <name>', "the name to take by a token for a pattern (default: the machine's)")
    .option(
      '--account <pattern>',
      'hand over only these accounts, or with "!" not these; may be repeated',
      collect,
    )
    .option('--keep-connections', 'end no open connection when its access ends')
    .option('--adopt', "delete the lines of accounts' own files whose keys the policy lets in")
    .option('--dry-run', 'show the plan, and change nothing')
    .action(
      action(
        async (cli, words: string[], flags: SetupFlags) =>
          (await import('./host-setup.js')).runSetup(cli, words, flags),
        { staysRoot: true },
      ),
    )

  host
    .command('uninstall')
    .description('undo "host setup", and leave the keys that log in now in plain authorized_keys files')
    .example('kith host uninstall')
    .option('--dry-run', 'show the plan, and change nothing')
    .action(
      action(
        async (cli, flags: { dryRun?: boolean }) =>
          (await import('./host-setup.js')).runUninstall(cli, flags),
        { staysRoot: true },
      ),
    )

  host
    .command('add <server>')
    .summary('set up a server from here, over ssh')
    .description(
      'Set up [USER@]HOST as a host of the team, over my own ssh: bring the package if it is missing, invite the server, and run "kith host setup" there as root.',
    )
    .example('kith host add root@web-1')
    .example('kith host add ana@203.0.113.7 --name web-2')
    .example('kith host add root@web-1 --adopt')
    .option('--name <name>', "the host's name in the team (default: HOST)")
    .option('--replace', 'it is a rebuilt server, which takes back the name')
    .option('--adopt', "delete the lines of its accounts' own files whose keys the policy lets in")
    .option('--upgrade', 'install the .deb even if the server has Kith')
    .option('--package <file>', "the .deb or .tar.gz to install (default: this machine's Kith)")
    .action(
      action(async (cli, server: string, flags: HostAddFlags) =>
        (await import('./host-add.js')).addHost(cli, server, flags),
      ),
    )

  host
    .command('list')
    .description('list the hosts, their releases, and what keeps any from confirming')
    .example('kith host list')
    .action(
      action(async (cli) => {
        const hosts = await cli.client.call('host-list', {})
        cli.out.result(hosts, () => {
          const details = hostDetails(hosts)
          return hosts.length === 0
            ? 'The team has no hosts. Invite one with "kith invite NAME --host".'
            : [...hostLines(hosts), ...(details.length > 0 ? ['', ...details] : [])]
        })
        await warnIfOld(cli)
      }),
    )

  host
    .command('moved')
    .summary("let a host's home run on this machine, after it was moved here")
    .description(
      "Say that this host's home was moved to this machine, and runs nowhere else. Kith otherwise takes it for a copy, as in a machine image, and refuses to start.",
    )
    .example('kith host moved')
    .action(
      action(async (cli) => {
        const changed = await (await import('../../node/machine.js')).acceptMove(cli.home)
        cli.out.result({ changed }, () =>
          changed
            ? 'This home now belongs to this machine. Start its daemon, and delete the home on the old one.'
            : 'Nothing keeps this home from running here.',
        )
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
