import { createReadStream } from 'node:fs'
import type { Readable } from 'node:stream'
import { StringDecoder } from 'node:string_decoder'
import { sendPiece, wiping } from '../../api/shared/body.js'
import { daemonAnswers } from '../../api/client.js'
import type { OutputOf } from '../../api/routes.js'
import { KithError } from '../../base/errors.js'
import { unreadable } from '../../base/files.js'
import { formatBytes, printable, quote, someOf } from '../../base/text.js'
import { noDaemonForBox } from '../../box/errors.js'
import { PREFIX, requireVirtual } from '../../box/paths.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { shortTime, table } from '../support/layout.js'
import { toJson } from '../support/terminal.js'

export function addBoxCommands(program: KithCommand): void {
  const box = program
    .command('box')
    .description("keep files in the daemon's memory, encrypted")
    .example('kith box put vfs://keys/deploy deploy.pem')
    .example('kith box cat vfs://keys/deploy')
  box
    .command('put <path> [file]')
    .description('store a file, or stdin, at vfs://PATH, in place of what is there')
    .example('kith box put vfs://keys/deploy deploy.pem')
    .action(action(put))
  box
    .command('cat <path>')
    .description('write the file at vfs://PATH to stdout')
    .example('kith box cat vfs://keys/deploy')
    .action(action(cat))
  box
    .command('ls [path]')
    .description('list vfs://PATH, or the top of the box')
    .example('kith box ls vfs://keys --recursive')
    .option('-r, --recursive', 'list what is in its folders too')
    .action(action(list))
  box
    .command('rm <path>')
    .description('remove vfs://PATH')
    .example('kith box rm vfs://keys/deploy')
    .option('-r, --recursive', 'remove a folder with all that is in it')
    .action(action(remove))
}

/** The box is in the daemon's memory. With no daemon, a file put in it would be lost as the command ends. */
async function requireBox(cli: Cli, path: string): Promise<void> {
  requireVirtual(path)
  if (!(await daemonAnswers(cli.home))) throw noDaemonForBox()
}

/** What is at or under a path. If it cannot be listed, the command itself says why. */
const entriesAt = ({ client }: Cli, path: string, recursive = false): Promise<OutputOf<'box-ls'>> =>
  client.call('box-ls', { path, recursive }).catch(() => [])

async function put(cli: Cli, path: string, file = '-'): Promise<void> {
  await requireBox(cli, path)
  const [old] = await entriesAt(cli, path)
  if (old?.type === 'file' && old.path === path)
    await cli.announce([`this replaces the ${formatBytes(old.size)} at ${printable(path)}`])
  if (file === '-' && process.stdin.isTTY) cli.out.note('Type the contents, then press Ctrl-D.')
  let source: Readable | undefined
  async function* pieces(): AsyncGenerator<Buffer> {
    try {
      yield* wiping((source = file === '-' ? process.stdin : createReadStream(file)))
    } catch (error) {
      throw unreadable(file, error)
    }
  }
  try {
    const stored = await cli.client.upload('box-put', { path }, pieces())
    cli.out.result(
      stored,
      () => `Stored ${formatBytes(stored.size)} at ${printable(path)}, until the daemon stops.`,
    )
  } finally {
    source?.destroy()
  }
}

async function cat(cli: Cli, path: string): Promise<void> {
  await requireBox(cli, path)
  const pieces = wiping((await cli.client.stream('box-cat', { path })) as AsyncIterable<Buffer>)
  const shown = cli.out.json ? asJson(pieces, path) : process.stdout.isTTY ? asText(pieces, path) : pieces
  for await (const piece of shown) await sendPiece(process.stdout, piece)
}

/** `{path, base64, size}`, written as the pieces come. */
async function* asJson(pieces: AsyncIterable<Buffer>, path: string): AsyncGenerator<string> {
  const encoder = new StringDecoder('base64')
  let size = 0
  yield `{"path":${toJson(path)},"base64":"`
  for await (const piece of pieces) {
    size += piece.length
    yield encoder.write(piece)
  }
  yield `${encoder.end()}","size":${size}}\n`
}

/** Text with its controls escaped, but for tabs and line ends. Stops at the first piece that is not text. */
async function* asText(pieces: AsyncIterable<Buffer>, path: string): AsyncGenerator<string> {
  const decoder = new TextDecoder('utf-8', { fatal: true })
  const decode = (piece?: Buffer): string => {
    try {
      if (!piece?.includes(0)) return decoder.decode(piece, { stream: piece !== undefined })
    } catch {
      // Not UTF-8.
    }
    throw new KithError('BAD_USAGE', {
      message: `${quote(path)} is not text, and stdout is a terminal`,
      hint: 'pipe it to a program, or redirect it to a file',
    })
  }
  for await (const piece of pieces)
    yield decode(piece)
      .replaceAll('\r\n', '\n')
      .replace(/[^\t\n]+/g, printable)
  yield decode()
}

async function list(
  cli: Cli,
  given: string | undefined,
  { recursive }: { recursive?: boolean },
): Promise<void> {
  const path = given ?? PREFIX
  await requireBox(cli, path)
  const entries = await cli.client.call('box-ls', { path, recursive })
  const rows = entries.map((entry) => [
    entry.type === 'folder' ? 'folder' : formatBytes(entry.size),
    shortTime(entry.modifiedAt),
    printable(entry.path),
  ])
  cli.out.result(entries, () =>
    rows.length > 0 ? table(['SIZE', 'CHANGED', 'PATH'], rows) : `Nothing is in ${printable(path)}`,
  )
}

async function remove(cli: Cli, path: string, { recursive }: { recursive?: boolean }): Promise<void> {
  await requireBox(cli, path)
  const files = recursive ? (await entriesAt(cli, path, true)).filter(({ type }) => type === 'file') : []
  if (files.length > 1)
    await cli.announce([`this removes ${someOf(files.map((file) => file.path))} for good`])
  cli.out.result(await cli.client.call('box-rm', { path, recursive }), () => `Removed ${printable(path)}`)
}
