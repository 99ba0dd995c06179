import type { ParseOptionsResult } from 'commander'
import { packageVersion } from '../base/package.js'
import { addAccessCommands } from './commands/access.js'
import { addBoxCommands } from './commands/box.js'
import { addCompletionCommand } from './commands/completion.js'
import { addDeviceCommands } from './commands/devices.js'
import { addFileCommands } from './commands/files.js'
import { addGitCommands } from './commands/git.js'
import { addHelpCommands, shortHelp } from './commands/help.js'
import { addHostCommands } from './commands/hosts.js'
import { addIdentityCommands } from './commands/identity.js'
import { addJoiningCommands } from './commands/joining.js'
import { addLaptopCommands } from './commands/laptop.js'
import { addMessageCommands } from './commands/messages.js'
import { addNameCommands } from './commands/names.js'
import { addNodeCommands } from './commands/node.js'
import { addOutputCommands } from './commands/outputs.js'
import { addPageCommand } from './commands/page.js'
import { addPeerCommands } from './commands/peers.js'
import { addSecretCommands } from './commands/secret.js'
import { addTeamCommands } from './commands/team.js'
import { addTryingCommands } from './commands/trying.js'
import { addUpkeepCommands } from './commands/upkeep.js'
import { addVaultCommands } from './commands/vault.js'
import { KithCommand } from './support/command.js'
import { refuseMissingValues, refuseRepeatedFlags, refuseTakenFlags } from './support/repeats.js'

/** The headings of `kith help all`, each with the functions that declare its commands. */
const SECTIONS = {
  'This node:': [addNodeCommands, addLaptopCommands],
  'Teams and SSH logins:': [
    addJoiningCommands,
    addTeamCommands,
    addAccessCommands,
    addHostCommands,
    addOutputCommands,
  ],
  'Names and their keys:': [addNameCommands],
  'My identity:': [addIdentityCommands, addDeviceCommands],
  'Files and git:': [addFileCommands, addGitCommands],
  'Peers:': [addPeerCommands],
  'Messages:': [addMessageCommands],
  'Passwords, and files in memory:': [addSecretCommands, addVaultCommands, addBoxCommands],
  'Upkeep:': [addUpkeepCommands, addPageCommand, addCompletionCommand],
  'Trying it:': [addTryingCommands],
}

/** `kith` itself, whose help is one screen rather than a list of every command. */
class Program extends KithCommand {
  /** The line as it was typed, before any flag was taken out of it. */
  line: readonly string[] = []

  override parseOptions(words: string[]): ParseOptionsResult {
    this.line = [...words]
    return super.parseOptions(words)
  }

  override helpInformation(): string {
    return shortHelp(this)
  }
}

export function buildProgram(): KithCommand {
  const program = new Program('kith')
    .example('kith team remove ben --wait 30s')
    .version(packageVersion())
    .option('--home <dir>', 'the folder with the keys, settings and store (or KITH_HOME)')
    .option('--json', 'print JSON')
    .option('--yes', 'confirm without asking')
    .option('--passphrase-file <file>', 'read the passphrase from a file (or KITH_PASSPHRASE_FILE)')
    .configureHelp({ showGlobalOptions: true })
    // main.ts reports usage errors, in the same form as any other.
    .configureOutput({ outputError: () => undefined, writeErr: () => undefined })
    .exitOverride()
  for (const [heading, adders] of Object.entries(SECTIONS))
    for (const addCommands of adders) addCommands(program.commandsGroup(heading))
  refuseRepeatedFlags(program)
  program.hook('preAction', (_program, command) => {
    refuseMissingValues(command, program.line)
    refuseTakenFlags(command, program.line)
  })
  addHelpCommands(program)
  return program
}
