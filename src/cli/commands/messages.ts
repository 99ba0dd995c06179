import { mkdir, readFile } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { Option } from 'commander'
import { KithError } from '../../base/errors.js'
import { readBounded, writeAtomically } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes, plural, printable } from '../../base/text.js'
import type { Message, OutgoingMessage } from '../../node/index.js'
import { action, collect, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readInput, requireStdinOnce } from '../support/input.js'
import { shortTime, table } from '../support/layout.js'
import { colour } from '../support/terminal.js'

type Shown = Message & { savedAs?: string }

const recipientOf = ({ to, device }: Pick<OutgoingMessage, 'to' | 'device'>): string =>
  device === undefined ? to : `${to}'s ${device}`

export function addMessageCommands(program: KithCommand): void {
  program
    .command('send <name> [text...]')
    .description('send an encrypted message to a trusted name; without text or a file, it reads stdin')
    .example('kith send ben "the deploy is done"')
    .example('kith send ben --file notes.pdf')
    .option('--file <file>', 'attach a file')
    .action(action(send))

  program
    .command('inbox')
    .description('read the messages received')
    .example('kith inbox --save ~/Downloads')
    .option('--save <dir>', 'write attached files to this folder')
    .option('--clear', 'delete the messages once they have been shown')
    .addOption(
      new Option('--delete <id>', 'delete a message instead of reading any; may be repeated')
        .argParser(collect)
        .conflicts(['save', 'clear']),
    )
    .action(action(inbox))

  program
    .command('outbox')
    .description('list the messages that wait to be delivered')
    .example('kith outbox')
    .option('--cancel <id>', 'drop a message first; may be repeated', collect)
    .action(
      action(async (cli, { cancel }: { cancel?: string[] }) => {
        if (cancel) await cli.client.call('outbox-cancel', { ids: cancel })
        const waiting = await cli.client.call('outbox', {})
        const rows = waiting.map(({ id, sentAt, error, ...copy }) => [
          id,
          recipientOf(copy),
          shortTime(sentAt),
          printable(error ?? ''),
        ])
        cli.out.result(waiting, () =>
          rows.length > 0 ? table(['ID', 'TO', 'SENT', 'WHY IT WAITS'], rows) : 'The outbox is empty.',
        )
      }),
    )
}

async function send(cli: Cli, name: string, words: string[], options: { file?: string }): Promise<void> {
  requireStdinOnce(options.file, words.join())
  const file = options.file === undefined ? undefined : await readInput(options.file, LIMITS.messageBytes)
  const fromStdin = words.join() === '-' || (words.length === 0 && !file)
  if (fromStdin && process.stdin.isTTY) cli.out.note('Type the message, then press Ctrl-D.')
  const text = fromStdin ? (await readInput('-', LIMITS.messageBytes)).bytes : Buffer.from(words.join(' '))
  const fileName = options.file === undefined || options.file === '-' ? undefined : basename(options.file)
  const sent = await cli.client.call('send', { name, fileName }, { text, file: file?.bytes })
  for (const bytes of [text, file?.bytes]) bytes?.fill(0)
  cli.out.result(sent, () =>
    (sent.copies ?? [sent]).map((copy) =>
      copy.delivered
        ? `Delivered to ${recipientOf(copy)}.`
        : `In the outbox for ${recipientOf(copy)}: ${printable(copy.error ?? 'the daemon will deliver it')}.`,
    ),
  )
}

async function inbox(
  cli: Cli,
  options: { save?: string; clear?: boolean; delete?: string[] },
): Promise<void> {
  if (options.delete) {
    const result = await cli.client.call('inbox-delete', { ids: options.delete })
    cli.out.result(result, () => `Deleted ${plural(result.ids.length, 'message')}.`)
    return
  }
  const messages: Shown[] = await cli.unlocking((secret) => cli.client.call('inbox', {}, secret))
  const withFiles = messages.filter(({ file }) => file !== null)
  if (options.clear && options.save === undefined && withFiles.length > 0) {
    throw new KithError('BAD_USAGE', {
      message: `--clear would lose ${plural(withFiles.length, 'attached file')}`,
      hint: 'add --save DIR, or drop those messages with --delete ID',
    })
  }
  if (options.save !== undefined)
    for (const message of withFiles) message.savedAs = await save(cli, message, options.save)
  cli.out.result(messages, () =>
    messages.length > 0 ? messages.flatMap(messageLines).slice(1) : 'The inbox is empty.',
  )
  if (options.clear) await cli.client.call('inbox-delete', { ids: messages.map(({ id }) => id) })
}

/**
 * Saves an attached file, and never overwrites: if another `notes.pdf` is there, this becomes `ID-notes.pdf`.
 */
async function save(cli: Cli, { id, file }: Message, folder: string): Promise<string> {
  const stream = await cli.unlocking((secret) => cli.client.stream('inbox-file', { id }, secret))
  const bytes = await readBounded(stream as AsyncIterable<Uint8Array>, LIMITS.envelopeBytes, 'the file')
  await mkdir(folder, { recursive: true, mode: 0o700 })
  let path = ''
  for (const name of [file?.name ?? id, `${id}-${file?.name.slice(-40) ?? ''}`]) {
    path = join(folder, name)
    const existing = await readFile(path).catch(() => undefined)
    if (existing?.equals(bytes)) return path
    if (!existing) break
  }
  await writeAtomically(path, bytes, { keepExisting: true })
  return path
}

function messageLines({ id, from, trusted, readable, text, sentAt, file, savedAs }: Shown): string[] {
  const sender = trusted ? colour.bold(from) : `${from} ${colour.red('(not trusted)')}`
  const where = savedAs === undefined ? 'save it with --save DIR' : `saved as ${printable(savedAs)}`
  // Each line of the text gets a bar in front, so that a sender cannot fake the "From" line of another
  // message.
  const body = text === '' ? [] : text.trimEnd().split(/\r?\n/)
  return [
    '',
    `From ${sender}, ${shortTime(sentAt)} ${colour.dim(`(${id})`)}`,
    ...body.map((line) => `${colour.dim('│')} ${printable(line.replaceAll('\t', '    '))}`),
    ...(file ? [`File ${printable(file.name)}, ${formatBytes(file.size)}: ${where}`] : []),
    ...(readable ? [] : ['This message was not sealed to your key, and cannot be read.']),
  ]
}
