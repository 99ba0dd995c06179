import { existsSync, lstatSync } from 'node:fs'
import { codeOf, KithError } from '../../base/errors.js'
import { readBounded, writeAtomically } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes, listOf, plural, printable, quote } from '../../base/text.js'
import { reportWeakPassphrase } from '../../crypto/weak-passphrase.js'
import type { Message } from '../../node/index.js'
import type { Imported, ImportOptions, ImportPreview } from '../../vault/index.js'
import type { Cli } from '../support/cli.js'
import { fileToWrite, readInput } from '../support/input.js'
import { table } from '../support/layout.js'
import type { EntryOptions, StoreOptions } from './vault-access.js'
import {
  library,
  locationOf,
  openIfUnlocked,
  passphraseFrom,
  requireStore,
  storePassphrase,
  withVault,
} from './vault-access.js'
import { describe, writeSecret } from './vault-entries.js'

function report(cli: Cli, result: Imported & { from?: string }): void {
  if (!cli.out.json) cli.out.warn(result.warnings)
  const from = result.from === undefined ? '' : ` from ${result.from}`
  cli.out.result(
    result,
    () => `Imported ${plural(result.imported, 'entry', 'entries')}${from}; skipped ${result.skipped}.`,
  )
}

function reportPreview(cli: Cli, source: string, preview: ImportPreview): void {
  const { manager, mapping, logins, withoutUser, withoutPassword, notLogins, unreadable } = preview
  if (!cli.out.json) cli.out.warn(preview.warnings)
  const rows = mapping.map(({ value, from }) => [value, printable(listOf(from, 'or'))])
  cli.out.result({ dryRun: true, ...preview }, () => [
    ...(manager === null ? [] : [`${source} is laid out as ${manager} writes it.`]),
    ...(rows.length > 0 ? table(['VALUE', 'FROM'], rows) : []),
    `Found ${plural(logins, 'login')} (${withoutUser} with no user, ${withoutPassword} with no password); would skip ${notLogins + unreadable}. Nothing was imported.`,
  ])
}

export async function importFile(
  cli: Cli,
  path: string,
  options: StoreOptions &
    Pick<ImportOptions, 'escapes'> & {
      ghostpassPassphraseFile?: string
      columns?: string[]
      dryRun?: boolean
    },
): Promise<void> {
  const { importInto, previewImport } = await library()
  const { bytes, source } = await readInput(path, LIMITS.vaultImportBytes)
  cli.keep(bytes)
  const file = options.ghostpassPassphraseFile
  const master = file === undefined ? undefined : await cli.newPassphrase(file, '--ghostpass-passphrase-file')
  const reading = { source, columns: options.columns?.join(','), escapes: options.escapes }
  if (options.dryRun) {
    const ghostpassPassphrase =
      master ?? (cli.passphraseFile === undefined ? undefined : await storePassphrase(cli))
    reportPreview(cli, source, await previewImport(bytes, { ...reading, ghostpassPassphrase }))
    return
  }
  const result = await withVault(cli, options, (vault, passphrase) =>
    importInto(vault, bytes, { ...reading, ghostpassPassphrase: master ?? passphrase }),
  )
  report(cli, result)
}

export async function exportAll(
  cli: Cli,
  options: StoreOptions & { format: 'csv' | 'json'; salvage?: boolean },
): Promise<void> {
  const { exportFrom } = await library()
  if (cli.out.json && options.format === 'csv') cli.out.warn(['with --json, --format csv has no effect'])
  const format = cli.out.json ? 'json' : options.format
  const { bytes, warnings } = await withVault(cli, { ...options, alwaysAsk: true }, (vault) =>
    exportFrom(vault, format),
  )
  cli.keep(bytes)
  cli.out.warn(warnings)
  if (!cli.out.json && !process.stdout.isTTY) return writeSecret(bytes)
  const text = bytes.toString()
  cli.out.result(cli.out.json ? JSON.parse(text) : text, () => text.trimEnd().split(/\r?\n/).map(printable))
}

export async function hide(cli: Cli, path: string, options: StoreOptions & { out: string }): Promise<void> {
  const { hideVault } = await library()
  const { out } = options
  const exists = existsSync(fileToWrite(out))
  // The text is renamed into place, which would put a file where a link, pipe or device was.
  if (exists && !lstatSync(out).isFile()) {
    throw new KithError('BAD_USAGE', {
      message: `${quote(out)} is not an ordinary file`,
      hint: 'give --out the name of a file, not of a link, folder, pipe or device',
    })
  }
  // The cover text may have an earlier store hidden in it, so it is read under the larger limit of such a
  // text.
  const cover = await readInput(path, LIMITS.hiddenTextBytes)
  const text = await withVault(cli, options, (vault) => hideVault(vault, cover.bytes, cover))
  if (exists) await cli.confirm(`this replaces the file ${quote(out)}`, 'Replace it?')
  await writeAtomically(out, text, { keepExisting: !exists })
  cli.out.result(
    { store: options.store, out, bytes: text.length },
    () => `Hid the store ${quote(options.store)} in ${quote(out)}, which takes ${formatBytes(text.length)}.`,
  )
}

export async function reveal(cli: Cli, path: string, options: StoreOptions): Promise<void> {
  const { revealFromText, revealVault } = await library()
  const { bytes, source } = await readInput(path, LIMITS.hiddenTextBytes)
  // Broken marks are reported before anyone is asked for a passphrase.
  revealFromText(bytes, { source })
  await requireStore(cli, options, false)
  const passphrase = await storePassphrase(cli)
  const vault = await revealVault(bytes, { ...locationOf(cli, options), passphrase, source })
  vault.close()
  cli.out.result({ store: vault.name }, () => `Made the store ${quote(vault.name)} from ${source}.`)
}

export async function send(
  cli: Cli,
  service: string,
  name: string,
  options: EntryOptions & { withFields?: boolean },
): Promise<void> {
  const path = await requireStore(cli, options)
  const { store, user: username, id, withFields } = options
  const unlocked = await openIfUnlocked(cli, options)
  unlocked?.close()
  const passphrase = unlocked ? undefined : await storePassphrase(cli)
  const input = { name, service, username, id, store, withFields }
  const sent = await cli.client.call('vault-send', input, { passphrase })
  for (const warning of sent.warnings ?? []) reportWeakPassphrase(path, warning)
  cli.out.result(sent, () => [
    sent.delivered
      ? `Delivered to ${sent.to}.`
      : `In the outbox for ${sent.to}: ${printable(sent.error ?? 'the daemon will deliver it')}.`,
    ...(sent.fieldsLeftOut > 0
      ? [`Left out ${plural(sent.fieldsLeftOut, 'other field')}, which --with-fields would send.`]
      : []),
  ])
}

function chooseMessage(waiting: readonly Message[], id: string | undefined): Message {
  const found = waiting.filter((message) => id === undefined || message.id === id)
  const [only] = found
  if (!only) {
    throw new KithError('NOT_FOUND', {
      message: `the inbox has no vault entry${id === undefined ? '' : ` with the id ${quote(id, 40)}`}`,
      hint: 'see "kith inbox"',
    })
  }
  if (found.length > 1) {
    const choices = found.slice(0, 10).map((message) => `${message.id} (from ${message.from})`)
    throw new KithError('AMBIGUOUS', {
      message: `the inbox has ${found.length} vault entries`,
      hint: `name the message: ${listOf(choices, 'or')}`,
    })
  }
  if (only.trusted) return only
  throw new KithError('NOT_TRUSTED', {
    message: `that entry is from ${only.from}, which is not a trusted key`,
    hint: `vouch for the sender with "kith add", or drop it with "kith inbox --delete ${only.id}"`,
  })
}

export async function receive(
  cli: Cli,
  id: string | undefined,
  options: StoreOptions & { identityPassphraseFile?: string; keep?: boolean },
): Promise<void> {
  const { SENT_ENTRY_FILE } = await import('../../vault/transfer.js')
  const { receiveInto } = await import('../../vault/receiving.js')
  const result = await withVault(cli, options, async (vault) => {
    let secret = {}
    const inbox = await cli.client.call('inbox', {}).catch(async (error: unknown) => {
      if (codeOf(error) !== 'LOCKED' && codeOf(error) !== 'PASSPHRASE_NEEDED') throw error
      const [file, flag] = [options.identityPassphraseFile, '--identity-passphrase-file']
      secret = {
        passphrase: await passphraseFrom(cli, { file, flag, what: "the identity key's passphrase" }),
      }
      return cli.client.call('inbox', {}, secret)
    })
    const waiting = inbox.filter(({ file }) => file?.name === SENT_ENTRY_FILE)
    // A node that may lack a revocation calls no sender trusted. A lookup then fails with the real reason.
    if (waiting.some(({ trusted }) => !trusted)) await cli.client.call('list', {})
    const message = chooseMessage(waiting, id)
    const stream = await cli.client.stream('inbox-file', { id: message.id }, secret)
    const bytes = cli.keep(
      await readBounded(stream as AsyncIterable<Uint8Array>, LIMITS.envelopeBytes, 'the entry'),
    )
    const imported = await receiveInto(vault, bytes, `the entry from ${message.from}`, (entry, replaced) =>
      cli.announce([
        `the entry from ${message.from} replaces the ${listOf(replaced.map(printable), 'and')} of ${describe(entry)}; "kith vault undo" takes that back`,
      ]),
    )
    if (!options.keep && imported.skipped === imported.known)
      await cli.client.call('inbox-delete', { ids: [message.id] })
    return { ...imported, from: message.from }
  })
  if (result.updated === 0) report(cli, result)
  else cli.out.result(result, () => `Updated 1 entry from ${result.from}.`)
}
