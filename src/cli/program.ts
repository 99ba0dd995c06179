import { readFileSync } from 'node:fs'
import { Command } from 'commander'
import { packageFile } from '../base/package.js'
import { addBoxCommands } from './commands/box.js'
import { addCompletionCommand } from './commands/completion.js'
import { addFileCommands } from './commands/files.js'
import { addIdentityCommands } from './commands/identity.js'
import { addJoiningCommands } from './commands/joining.js'
import { addMessageCommands } from './commands/messages.js'
import { addNameCommands } from './commands/names.js'
import { addNodeCommands } from './commands/node.js'
import { addOutputCommands } from './commands/outputs.js'
import { addPageCommand } from './commands/page.js'
import { addPeerCommands } from './commands/peers.js'
import { addTeamCommands } from './commands/team.js'
import { addTryingCommands } from './commands/trying.js'
import { addUpkeepCommands } from './commands/upkeep.js'
import { addVaultCommands } from './commands/vault.js'

const GROUPS = {
  'Node:': addNodeCommands,
  'Identity:': addIdentityCommands,
  'Names:': addNameCommands,
  'Files:': addFileCommands,
  'Teams:': (program: Command) =>
    [addJoiningCommands, addTeamCommands, addOutputCommands].forEach((add) => add(program)),
  'Peers:': addPeerCommands,
  'Messages:': addMessageCommands,
  'Secrets:': (program: Command) => [addVaultCommands, addBoxCommands].forEach((add) => add(program)),
  'Upkeep:': (program: Command) =>
    [addUpkeepCommands, addPageCommand, addCompletionCommand].forEach((add) => add(program)),
  'Trying it:': addTryingCommands,
}

export function buildProgram(): Command {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as {
    version: string
  }
  const program = new Command('kith')
    .description('A web of trust for SSH, git-signing and age keys.')
    .version(version)
    .option('--home <dir>', 'the folder with the keys, settings and store (or KITH_HOME)')
    .option('--json', 'print JSON')
    .option('--yes', 'confirm without asking')
    .option('--passphrase-file <file>', 'read the passphrase from a file (or KITH_PASSPHRASE_FILE)')
    .configureHelp({ showGlobalOptions: true })
    // Usage errors are reported by the caller, in the same form as any other.
    .configureOutput({ outputError: () => undefined, writeErr: () => undefined })
    .exitOverride()
  for (const [heading, addCommands] of Object.entries(GROUPS)) addCommands(program.commandsGroup(heading))
  return program
}
