import { action } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'

export function addLaptopCommands(program: KithCommand): void {
  const service = program
    .command('service')
    .description('keep my daemon running, as a user service of systemd')
    .example('kith service setup')
  service
    .command('setup')
    .description('start my daemon now and at every login, with systemd')
    .example('kith service setup')
    .action(action(async (cli) => (await import('./user-service.js')).setUpService(cli)))
  service
    .command('uninstall')
    .description('stop that service, and delete its unit')
    .example('kith service uninstall')
    .action(action(async (cli) => (await import('./user-service.js')).uninstallService(cli)))

  const ssh = program
    .command('ssh')
    .description("make my ssh trust the team's hosts")
    .example('kith ssh setup')
  ssh
    .command('setup')
    .description("keep the team's host keys where my ssh reads them")
    .example('kith ssh setup')
    .action(action(async (cli) => (await import('./ssh-trust.js')).trustHosts(cli)))
  ssh
    .command('uninstall')
    .description('take those host keys out again')
    .example('kith ssh uninstall')
    .action(action(async (cli) => (await import('./ssh-trust.js')).stopTrustingHosts(cli)))
}
