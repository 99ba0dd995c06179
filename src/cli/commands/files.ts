import { readFile, stat } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { writeAtomically } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { plural, printable, quote } from '../../base/text.js'
import { action, collect, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { digestsOf, readInput, requireStdinOnce } from '../support/input.js'
import { keyLabel, table } from '../support/layout.js'
import { hasTerminal } from '../support/prompt.js'
import { roleFields } from '../support/repeats.js'
import { colour, toJson } from '../support/terminal.js'

const NAMESPACE_HELP = 'what the signature is for; git uses "git"'
const JSON_FORMATS = ['graph', 'peers', 'reputation']

export function addFileCommands(program: KithCommand): void {
  program
    .command('sign <file>')
    .description("sign a file with my identity, in OpenSSH's format")
    .example('kith sign release.tar.gz')
    .option('--out <sig>', 'where to write the signature, or - for stdout (default: FILE.sig)')
    .option('--namespace <name>', NAMESPACE_HELP, 'file')
    .action(action(sign))

  program
    .command('verify <file> <sig>')
    .description('check a signature, and whether its key is trusted')
    .example('kith verify release.tar.gz release.tar.gz.sig --from ben')
    .option('--from <name>', 'accept only this signer')
    .option('--at <when>', 'I had the signature by this time, so accept a key that was retired since')
    .option('--namespace <name>', NAMESPACE_HELP, 'file')
    .action(
      action(
        async (
          cli,
          file: string,
          sig: string,
          { from, at, namespace }: { from?: string; at?: string; namespace: string },
        ) => {
          requireStdinOnce(file, sig)
          const { bytes: signature, source } = await readInput(sig, LIMITS.signatureFileBytes)
          const result = await cli.client.call(
            'verify',
            { from, at, namespace, source },
            { signature, ...(await digestsOf(file)) },
          )
          const verdict = result.trusted
            ? colour.green('Good signature:')
            : colour.red(result.valid ? 'Not trusted:' : 'Bad signature:')
          cli.out.result(
            result,
            () =>
              `${verdict} ${printable(result.reason)}${result.valid ? ` (${result.fingerprint ?? ''})` : ''}`,
          )
          if (!result.trusted) process.exitCode = 1
        },
      ),
    )

  program
    .command('inspect <file>')
    .description('list the public keys in a file; changes nothing')
    .example('kith inspect ~/.ssh/authorized_keys')
    .action(
      action(async (cli, file: string) => {
        const [{ inspect }, { bytes, source }] = await Promise.all([
          import('../../node/inspect.js'),
          readInput(file, LIMITS.keyFileBytes),
        ])
        const result = inspect(bytes, { source })
        const rows = result.keys.map((one) => {
          const notes = [
            one.marker,
            one.hosts?.join(','),
            one.principals?.join(','),
            one.options,
            one.comment,
          ].filter(Boolean)
          return [
            String(one.line),
            one.type === 'ssh' ? one.key.split(' ', 1).join() : one.type,
            keyLabel(one),
            printable(notes.join(' ')),
          ]
        })
        cli.out.result(result, () => [
          `${source}: ${result.format}, ${plural(rows.length, 'key')}`,
          ...table(['LINE', 'TYPE', 'KEY', 'NOTES'], rows),
        ])
        if (!cli.out.json) cli.out.warn(result.warnings)
      }),
    )

  program
    .command('export <format> [names...]')
    .summary('print keys for sshd, git or age, or what this node knows')
    .description(
      'Print keys for sshd, git or age: authorized-keys, revoked-keys, known-hosts, allowed-signers or age. Or print what this node knows: bundle (its signed statements, for "kith import"), dot, graph, peers or reputation.',
    )
    .example('kith export authorized-keys --role ops')
    .example('kith export bundle > kith.bundle')
    .option('--role <role>', 'only those with this role in the team; may be repeated', collect)
    .action(action(exportAs))

  program
    .command('import <file>')
    .description('take in an exported bundle, peers or reputation, or a SporeDB keyring; never overwrites')
    .example('kith import kith.bundle')
    .action(
      action(async (cli, path: string) => {
        const { bytes, source } = await readInput(path, LIMITS.bundleBytes)
        if (hasTerminal() && (await import('../../formats/exchange/sporedb.js')).looksLikeSporeRing(bytes)) {
          await cli.confirm(
            `${source} is a SporeDB keyring, and its keys will become your own vouches`,
            'Is it yours?',
          )
        }
        const result = await cli.unlocking((secret) =>
          cli.out.progress('Importing', () =>
            cli.client.call('import', { source }, { file: bytes, ...secret }),
          ),
        )
        cli.out.result(
          result,
          () => `Added ${result.added}, already known ${result.known}, rejected ${result.rejected}.`,
        )
        if (!cli.out.json) cli.out.warn(result.warnings)
      }),
    )
}

async function sign(cli: Cli, file: string, options: { out?: string; namespace: string }): Promise<void> {
  const out = options.out ?? (file === '-' ? '-' : `${file}.sig`)
  const { sha512 } = await digestsOf(file)
  if (out !== '-') await requireReplaceable(out)
  const { signature } = await cli.unlocking((secret) =>
    cli.client.call('sign', { namespace: options.namespace }, { sha512, ...secret }),
  )
  if (out !== '-') await writeAtomically(out, signature, { mode: 0o644 })
  cli.out.result({ signature, file: out === '-' ? null : out }, () =>
    out === '-' ? signature.trimEnd() : `Wrote ${printable(out)}.`,
  )
}

/** Lets only a signature or an empty file be overwritten, so that a slip in --out cannot destroy a key. */
async function requireReplaceable(path: string): Promise<void> {
  const existing = await stat(path).catch(() => undefined)
  if (!existing) return
  if (existing.isFile() && existing.size <= LIMITS.signatureFileBytes) {
    if (
      existing.size === 0 ||
      (await readFile(path)).subarray(0, 64).includes('-----BEGIN SSH SIGNATURE-----')
    )
      return
  }
  throw new KithError('ALREADY_EXISTS', {
    message: `${quote(path)} exists, and is not a signature`,
    hint: 'choose another file with --out, or - for stdout',
  })
}

async function exportAs(
  { client, out }: Cli,
  format: string,
  names: string[],
  { role }: { role?: string[] },
): Promise<void> {
  if (format === 'bundle' && role === undefined) {
    // Written as it comes, since all of a large store would not fit in one string.
    const pieces = await client.stream('bundle', { names })
    if (out.json) await out.raw('{"format":"bundle","warnings":[],"text":"')
    for await (const piece of pieces)
      await out.raw(out.json ? toJson(Buffer.from(piece).toString()).slice(1, -1) : piece)
    if (out.json) await out.raw('"}\n')
    return
  }
  const { text, warnings } = await client.call('export', { format, names, ...roleFields(role) })
  if (!out.json) out.warn(warnings)
  await out.raw(
    out.json && !JSON_FORMATS.includes(format.toLowerCase())
      ? `${toJson({ format, text, warnings })}\n`
      : text,
  )
}
