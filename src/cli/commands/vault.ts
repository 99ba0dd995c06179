import { Option } from 'commander'
import { ESCAPES } from '../../formats/passwords/escapes.js'
import { action, collect, wholeNumber } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { get, list, remove, search, set, totp } from './vault-entries.js'
import { history, undo } from './vault-history.js'
import { run } from './vault-run.js'
import { changePassphrase, decoy, destroy, init, lock, stores, unlock } from './vault-stores.js'
import { exportAll, hide, importFile, receive, reveal, send } from './vault-transfer.js'

export function addVaultCommands(program: KithCommand): void {
  const vault = program
    .command('vault')
    .description("keep passwords in encrypted stores; the passphrase is the store's")
    .example('kith vault set mail --user ana')
    .example('kith vault get mail')
    .option('--store <name>', 'the store to use', 'main')
  // --store is also a hidden flag of the program, so that it may stand anywhere on the line, as --home may.
  program.addOption(new Option('--store <name>').hideHelp()).hook('preAction', (_program, self) => {
    const given = program.getOptionValue('store') as string | undefined
    if (self.parent === vault) self.setOptionValue('store', given ?? vault.getOptionValue('store'))
    else if (given !== undefined && self.name() !== 'help')
      self.error('--store is a flag of the vault commands alone')
  })
  const command = (usage: string, description: string): KithCommand =>
    vault.command(usage).description(description)
  const entryCommand = (usage: string, description: string): KithCommand =>
    command(usage, description)
      .option('--user <user>', 'the user name')
      .option('--id <id>', 'one of several entries with that service and user, as "vault list" shows it')

  command('init', 'make an empty store')
    .example('kith vault init --store work')
    .option('--room <kib>', 'start large enough for this many KiB of entries', wholeNumber)
    .action(action(init))
  command('stores', 'list the stores').example('kith vault stores').action(action(stores))
  command('unlock', "keep the store's key in the daemon for a while, so that commands do not ask for it")
    .example('kith vault unlock --for 1h')
    .option('--for <duration>', 'lock again after this long', '15m')
    .action(action(unlock))
  command('lock', 'lock every store that is unlocked').example('kith vault lock').action(action(lock))
  command('destroy', 'overwrite and delete a store')
    .example('kith vault destroy --store work')
    .action(action(destroy))
  command('passphrase', 'change the passphrase that you open the store with')
    .example('kith vault passphrase')
    .option('--new-passphrase-file <file>', 'read the new passphrase from a file')
    .action(action(changePassphrase))
  command('decoy', 'set a second passphrase that opens other entries')
    .example('kith vault decoy')
    .option('--decoy-passphrase-file <file>', 'read the second passphrase from a file')
    .action(action(decoy))

  entryCommand('set <service>', 'add or change an entry; the password comes from the terminal or stdin')
    .example('kith vault set mail --user ana')
    .example('kith vault set bank --generate')
    .example('kith vault set mail --field totp')
    .option('--generate', 'make up a random password')
    .addOption(
      new Option('--length <n>', 'generate this many characters, not 24')
        .argParser(wholeNumber)
        .implies({ generate: true }),
    )
    .option('--address <address>', 'where the service is')
    .option('--notes-file <file>', 'read notes from a file')
    .addOption(
      new Option('--field <name>', 'set only this field, such as totp, notes or username').conflicts([
        'address',
        'notesFile',
      ]),
    )
    .action(action(set))
  entryCommand('get <service>', 'print a password')
    .example('kith vault get mail --user ana')
    .option('--all', 'print the whole entry')
    .addOption(new Option('--field <name>', 'print this field, such as username or notes').conflicts('all'))
    .option(
      '--before <change>',
      'as it was before this change, by its number in "vault history"',
      wholeNumber,
    )
    .action(action(get))
  entryCommand('totp <service>', 'print the one-time code for now, from the field totp')
    .example('kith vault totp mail')
    .action(action(totp))
  command('run <command...>', 'run a command with passwords in its environment')
    .example('kith vault run --env PGPASSWORD=db --env PGUSER=db#username -- psql')
    .requiredOption(
      '--env <name=service>',
      'set a variable to a password, or with #FIELD to a field',
      collect,
    )
    .action(action(run))
  command('list', 'list services and users').example('kith vault list').action(action(list))
  command('search <words...>', 'list the entries with these words in their service, user, address or folder')
    .example('kith vault search mail ana')
    .action(action(search))
  entryCommand('remove <service>', 'delete an entry')
    .example('kith vault remove mail')
    .option('--field <name>', 'delete only this field')
    .action(action(remove))
  command('history [service]', 'list the latest changes, newest first')
    .example('kith vault history mail')
    .option('--clear', 'drop the whole history, with its earlier passwords and removed entries')
    .action(action(history))
  command('undo', 'take back the latest change, or the one with this number')
    .argument('[change]', 'its number in "vault history"', wholeNumber)
    .example('kith vault undo')
    .action(action(undo))

  command('import <file>', 'add the logins from a CSV or JSON export, or from a ghostpass store')
    .example('kith vault import bitwarden.csv')
    .example('kith vault import a.csv --columns service,username,password --dry-run')
    .option(
      '--columns <columns>',
      'what is in each column: in order, or as username=HEADING,password=NUMBER',
      collect,
    )
    .addOption(new Option('--escapes <kind>', 'how the values of a CSV file were escaped').choices(ESCAPES))
    .option('--dry-run', 'show where each value would come from, and import nothing')
    .option('--ghostpass-passphrase-file <file>', "the master password, if it is not the store's passphrase")
    .action(action(importFile))
  command('export', 'print every entry, unencrypted')
    .example('kith vault export --format csv > passwords.csv')
    .addOption(new Option('--format <format>', 'the format').choices(['csv', 'json']).default('json'))
    .option('--salvage', 'read these entries although the file is damaged elsewhere')
    .action(action(exportAll))
  command('hide <cover>', 'hide the encrypted store in a copy of a text')
    .example('kith vault hide letter.txt --out letter-2.txt')
    .requiredOption('--out <file>', 'the file to write')
    .action(action(hide))
  command('reveal <file>', 'make a new store of the one hidden in a text')
    .example('kith vault reveal letter-2.txt --store found')
    .action(action(reveal))
  entryCommand('send <service> <name>', 'send one entry to a trusted name')
    .example('kith vault send mail ben')
    .option('--with-fields', 'also send its other fields, such as a TOTP seed or old passwords')
    .action(action(send))
  command('receive [message]', 'move an entry that was sent to you from the inbox into the store')
    .example('kith vault receive')
    .option('--identity-passphrase-file <file>', "the identity key's passphrase, if that is locked")
    .option('--keep', 'leave the message in the inbox')
    .action(action(receive))
}
