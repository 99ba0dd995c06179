import { open } from 'node:fs/promises'
import { daemonAnswers } from '../../api/client.js'
import { KithError } from '../../base/errors.js'
import { unreadable } from '../../base/files.js'
import { formatBytes, plural, printable, quote } from '../../base/text.js'
import { isWeakPassphraseWarning } from '../../crypto/weak-passphrase.js'
import { SERVICE_HOME } from '../../host/places.js'
import { becomeOwnerOf, isRootInServiceHome } from '../../host/service-home.js'
import type { BackedUp, Check, Restored } from '../../node/index.js'
import { isBackup, realPlaceOf, saveBackup, type Put } from '../../store/backup-draft.js'
import { action, wholeNumber, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { fileToWrite } from '../support/input.js'
import { columns, shortTime, table } from '../support/layout.js'
import { colour } from '../support/terminal.js'

/**
 * Errors that keep a home from opening. The doctor reports these as findings, instead of failing with them.
 */
const UNOPENED = ['DAMAGED', 'IO_FAILED', 'BAD_SETTING', 'NEWER_FORMAT']

export function addUpkeepCommands(program: KithCommand): void {
  program
    .command('log [name]')
    .description('show who signed what and when, newest first')
    .example('kith log ben --limit 20')
    .option('--limit <n>', 'how many statements to show', wholeNumber, 100)
    .option('--all', "strangers' statements too")
    .action(action(log))
  program
    .command('doctor')
    .description('check the set-up; exit 1 if there is an error')
    .example('kith doctor')
    .action(action(doctor))
  program
    .command('backup <file>')
    .description('write the whole home to an encrypted file')
    .example('kith backup ana.backup')
    .action(action(backup, { staysRoot: true }))
  program
    .command('restore <file>')
    .description('make the home again from a backup')
    .example('kith restore ana.backup')
    .action(action(restore, { staysRoot: true }))
  program
    .command('rebuild')
    .description('set a damaged store aside, and keep what is sound in it')
    .example('kith rebuild')
    .action(action(rebuild))
  program
    .command('resume')
    .summary('after a restore or a rebuild, go on without waiting to catch up')
    .description(
      'After a restore or a rebuild, Kith changes no managed file until it has caught up with another node. That wait is called the hold. This ends it now, at the risk of letting in someone who has since been removed.',
    )
    .example('kith resume')
    .action(action(resume))
  program
    .command('clock')
    .description('show the time that expiry goes by')
    .example('kith clock')
    .example('kith clock --accept')
    .option('--accept', 'after a jump, take the system clock as right')
    .action(action(clock))
}

async function log(
  cli: Cli,
  name: string | undefined,
  flags: { limit: number; all?: boolean },
): Promise<void> {
  const entries = await cli.client.call('log', { name, ...flags })
  const rows = entries.map(({ at, signer, key, text, counts }) => [
    shortTime(at),
    signer ?? key,
    counts ? text : colour.dim(text),
  ])
  cli.out.result(entries, () =>
    rows.length > 0 ? table(['TIME CLAIMED', 'SIGNER', 'STATEMENT'], rows) : 'No statement matches.',
  )
  if (entries.length === flags.limit) cli.out.note('There may be older ones; raise --limit to see them.')
}

async function doctor(cli: Cli): Promise<void> {
  const checks = await cli.client.call('doctor', {}).catch((error: unknown): Check[] => {
    if (!(error instanceof KithError) || !UNOPENED.includes(error.code)) throw error
    return [{ check: 'home', status: 'error', message: error.message, hint: error.hint }]
  })
  const paint = { ok: colour.green, warning: colour.yellow, error: colour.red }
  cli.out.result(checks, () =>
    columns(
      checks.flatMap(({ check, status, message, hint }) => [
        [paint[status](status), check, printable(message)],
        ...(hint === null ? [] : [['', '', colour.dim(`next: ${printable(hint)}`)]]),
      ]),
    ),
  )
  if (checks.some(({ status }) => status === 'error')) process.exitCode = 1
}

async function backup(cli: Cli, given: string): Promise<void> {
  const isServers = isRootInServiceHome(cli.home)
  // A missing home is refused before a passphrase is asked for. But root must not open the service's home yet,
  // since it then gives up its rights.
  if (!isServers) await cli.client.call('id', {})
  const file = fileToWrite(given)
  const target = await realPlaceOf(file)
  // It may be another home's, or under another passphrase, and nothing can tell without opening it.
  const replaces = await isBackup(file)
  if (replaces) await cli.askIfAble(`this replaces the earlier backup at ${quote(file)}`)
  if (cli.passphraseFile === undefined) cli.out.note('Choose a passphrase for the backup.')
  const passphrase = await cli.newPassphrase(cli.passphraseFile, '--passphrase-file').catch(forBackup)
  // It brings zod, which most commands need not load.
  const { readBackupLines } = await import('../../store/backup-lines.js')
  const fetchInto = async (put: Put): Promise<BackedUp> => ({
    file,
    ...(await readBackupLines(
      await cli.client.stream('backup-stream', { file: target }, { passphrase }),
      put,
    )),
  })
  const placing = isServers ? (await import('../../host/service-account.js')).placeAsRoot : undefined
  const result = await cli.out.progress('Backing up', () => saveBackup(file, fetchInto, placing))
  cli.out.result(result, () => [
    `Wrote ${printable(result.file)}: ${plural(result.files, 'file')} and ${plural(result.records, 'record')}, in ${formatBytes(result.bytes)}.`,
    ...(replaces ? ['It has replaced the earlier backup of that name.'] : []),
    'It holds your identity key, and cannot be opened without its passphrase.',
  ])
  if (!cli.out.json) cli.out.warn(result.warnings)
}

async function restore(cli: Cli, file: string): Promise<void> {
  const { home, out } = cli
  const isServers = isRootInServiceHome(home)
  const library = await import('../../node/restore.js')
  // Root reads the backup and the passphrase with its own rights, before it becomes the service's account.
  const handle = await open(file).catch((error: unknown) => Promise.reject(unreadable(file, error)))
  cli.atEnd(() => handle.close())
  await requireNoDaemon(cli, 'or restore into another folder with --home DIR')
  const replace = await library.isOccupied(home)
  if (replace) {
    const consequence = `this replaces the home in ${quote(home.path)}, with its keys and secrets; the present one is set aside`
    await cli.confirm(consequence, 'Restore?')
  }
  const passphrase = await cli.passphrase("The backup's passphrase: ").catch(forBackup)
  if (isServers) await (await import('../../host/service-account.js')).makeServiceHomeIfMissing()
  becomeOwnerOf(home)
  const result = await out.progress('Restoring', () =>
    library.restoreFrom({ path: file, handle }, { home: home.path, passphrase, replace }),
  )
  out.result(result, () => restoredLines(result, isServers ? 'kith host setup' : 'kith daemon'))
  // Those about a weak passphrase were shown when it was used.
  if (!out.json) out.warn(result.warnings.filter((warning) => !isWeakPassphraseWarning(warning)))
}

function restoredLines(
  { name, createdAt, previousHome, peerId, announced, held }: Restored,
  starter: string,
): string[] {
  return [
    `Restored ${name} as of ${shortTime(createdAt)}.`,
    ...(previousHome === null ? [] : [`The home as it was is at ${printable(previousHome)}.`]),
    `The node has a new key, with the peer id ${peerId}.`,
    announced
      ? 'Your identity has named it. Peers that hear of it refuse the old node.'
      : 'Peers refuse it until your identity names it: start the daemon, and run "kith unlock".',
    ...(held
      ? [
          `Managed files, key exports and profile edits are held until the daemon has synced. Run "${starter}".`,
        ]
      : []),
  ]
}

async function requireNoDaemon({ home }: Cli, then: string): Promise<void> {
  if (!(await daemonAnswers(home))) return
  // After "kith stop", systemd would start the service again.
  const hint = `stop it with "${home.path === SERVICE_HOME ? 'systemctl stop kith' : 'kith stop'}", ${then}`
  throw new KithError('HOME_IN_USE', { message: `a daemon is running in ${quote(home.path)}`, hint })
}

async function rebuild(cli: Cli): Promise<void> {
  const { home, out } = cli
  await requireNoDaemon(cli, 'then run this again')
  const library = await import('../../node/rebuild.js')
  const result = await out.progress('Rebuilding', () => library.rebuild({ home: home.path }))
  out.result(result, () => [
    `Kept ${plural(result.statements, 'statement')}${result.complete ? ', which is all that the store held' : '; others may be lost'}.`,
    `The store as it was is at ${printable(result.previousStore)}. Delete it when all is well.`,
    ...(result.held
      ? [
          `Lookups, managed files and changes are held until the daemon has synced. Run "${home.path === SERVICE_HOME ? 'systemctl start kith' : 'kith daemon'}".`,
        ]
      : []),
  ])
  if (!out.json) out.warn(result.warnings)
}

async function clock(cli: Cli, { accept = false }: { accept?: boolean }): Promise<void> {
  let status = await cli.client.call('clock', {})
  if (accept && status.warning !== null && status.expiry > status.system) {
    const consequence = `whatever expires between ${shortTime(status.system)} and ${shortTime(status.expiry)} will count again`
    await cli.confirm(consequence, 'Is the system clock right?')
  }
  if (accept) status = await cli.client.call('clock', { accept })
  const { system, expiry, warning } = status
  cli.out.result(status, () =>
    columns([
      ['System clock', system],
      ['Expiry goes by', expiry],
    ]),
  )
  if (!cli.out.json && warning !== null) cli.out.warn([warning])
}

async function resume(cli: Cli): Promise<void> {
  const { held } = await cli.client.call('hold', {})
  if (held) {
    await cli.confirm('this ends the hold before a sync has shown what this node has missed', 'Resume?', [
      'a key that has been removed or revoked since may be written to the managed files and let in again',
      'anyone who has been added since may be left out',
      'a change to your profile or the team may undo a later one',
    ])
    await cli.client.call('resume', {})
  }
  const outputs = held ? await cli.client.call('output-list', {}) : []
  const warnings = outputs.flatMap(({ path, error }) => (error === null ? [] : [`${path}: ${error}`]))
  cli.out.result({ held: false, wasHeld: held, warnings }, () =>
    held ? 'The hold has ended.' : 'Nothing is held.',
  )
  if (!cli.out.json) cli.out.warn(warnings)
}

/**
 * Rewords a passphrase error for a backup: the usual ones speak of the identity key, and offer
 * --no-passphrase.
 */
function forBackup(error: unknown): never {
  if (!(error instanceof KithError)) throw error
  if (error.code === 'PASSPHRASE_NEEDED') {
    throw new KithError(error.code, {
      message: "the backup's passphrase is needed, and there is no terminal to ask for it on",
      hint: 'give it with --passphrase-file FILE',
    })
  }
  if (!error.hint.includes('--no-passphrase')) throw error
  throw new KithError(error.code, { message: error.message, hint: 'run the command again' })
}
