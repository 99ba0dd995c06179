import type { KithCommand } from '../support/command.js'
import { addLoginCommands } from './access-list.js'
import { addAccessLoginsCommand } from './access-logins.js'
import { addPolicyFileCommands } from './access-plan.js'
import { addRequestCommands } from './access-request.js'
import { addAccessWhoisCommand } from './access-history.js'

/** The functions that declare the commands of the group, in the order of its help. */
const SUBCOMMANDS: readonly ((access: KithCommand) => void)[] = [
  addPolicyFileCommands,
  addLoginCommands,
  addAccessLoginsCommand,
  addAccessWhoisCommand,
  addRequestCommands,
]

export function addAccessCommands(program: KithCommand): void {
  const access = program
    .command('access')
    .description('say and see who logs in where')
    .example('kith access plan policy.toml')
    .example('kith access can cy root@db-1')
  for (const addCommands of SUBCOMMANDS) addCommands(access)
}
