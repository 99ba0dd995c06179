import { basename, resolve } from 'node:path'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { listOf, plural } from '../../base/text.js'
import type { Binding, OwnKey } from '../../node/index.js'
import { action, collect, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readInput } from '../support/input.js'
import { readKeyArguments, readKeySources, type KeySource } from '../support/key-arguments.js'
import { bindingTable, keyLabel, shortTime, statusText, table, typeLabel } from '../support/layout.js'
import { announceWidening } from '../support/previews.js'
import { warnOfStrays } from '../support/strays.js'

export const USE_HELP =
  'what an SSH key is for: login, sign or host; may be repeated (default: login and sign)'

export function addOwnKeyCommands(program: KithCommand): void {
  const key = program
    .command('key')
    .description('add, list, retire or remove my own SSH and age keys')
    .example('kith key add ~/.ssh/id_ed25519.pub')

  key
    .command('add <key...>')
    .description('list keys as mine, so that they are trusted wherever I am')
    .example('kith key add ~/.ssh/id_ed25519.pub')
    .example('kith key add laptop.pub token.pub --prove')
    .example('kith key add /etc/ssh/ssh_host_ed25519_key.pub --use host')
    .option('--use <use>', USE_HELP, collect)
    .option('--prove', "sign with each SSH key, so that nobody else's listing of it counts")
    .action(action(addKeys))

  key
    .command('list')
    .description('show the keys that I list, and which of them I have proved')
    .example('kith key list')
    .action(
      action(async (cli) => {
        const keys = await cli.client.call('key-list', {})
        cli.out.result(keys, () => (keys.length > 0 ? keyTable(keys) : 'Your profile lists no key.'))
        if (keys.some(({ proved, contestedBy }) => contestedBy !== null && !proved))
          cli.out.note('If you hold a contested key, prove it with "kith key add FILE --prove".')
      }),
    )

  key
    .command('retire <key...>')
    .summary('stop using a key that is still safe; its signatures stay good')
    .description(
      'Stop using a key that is still safe. It no longer logs in or signs, and what it signed before stays good. For a key that may be in other hands, use "kith key remove".',
    )
    .example('kith key retire ~/.ssh/id_rsa.pub')
    .action(
      action(async (cli, words: string[]) => {
        const { bytes, source, pieces } = await readKeyArguments(words)
        cli.client.reachTeam = true
        const result = await cli.unlocking((secret) =>
          cli.client.call('key-retire', { source, pieces }, { keys: bytes, ...secret }),
        )
        if (!cli.out.json) cli.out.warn(result.warnings)
        cli.out.result(
          result,
          () => `Retired ${plural(result.retired.length, 'key')}. Earlier signatures stay good.`,
        )
        cli.out.note('If git signs with it, run "kith git setup" again.')
        await warnOfStrays(cli)
      }),
    )

  key
    .command('remove <key...>')
    .description('drop a key of mine, and void its signatures; give it whole or by fingerprint')
    .example('kith key remove ~/.ssh/id_ed25519.pub')
    .action(
      action(async (cli, words: string[]) => {
        const { bytes, source, pieces } = await readKeyArguments(words)
        await cli.askIfAble(
          'all that was signed with it will stop being trusted; "kith key retire" keeps that good',
        )
        cli.client.reachTeam = true
        const { warnings = [], ...result } = await cli.unlocking((secret) =>
          cli.client.call('key-remove', { source, pieces }, { keys: bytes, ...secret }),
        )
        cli.out.warn(warnings)
        cli.out.result(result, () => `Removed ${plural(result.removed.length, 'key')} from your profile.`)
        await warnOfStrays(cli)
      }),
    )
}

interface AddFlags {
  use?: string[]
  prove?: boolean
}

async function addKeys(cli: Cli, words: string[], flags: AddFlags): Promise<void> {
  const { bindings, proved } = await listAsMine(cli, words, flags)
  cli.out.result(bindings, () => bindingTable(bindings))
  if (flags.prove) cli.out.note(`Proved that you hold ${plural(proved, 'SSH key')}.`)
}

export async function listAsMine(
  cli: Cli,
  words: string[],
  flags: AddFlags,
): Promise<{ bindings: Binding[]; proved: number }> {
  const given = await readSources(words)
  const sources = [...given, ...(flags.use?.includes('host') ? await otherHostKeys(cli, given) : [])]
  // Every signature is made first, so that a key that cannot be proved leaves the profile as it was.
  const proofs = flags.prove ? await proofsFor(cli, sources) : []
  cli.client.reachTeam = true
  // A key that is being proved keeps its uses.
  for (const { bytes, source } of flags.prove || flags.use ? [] : sources)
    await announceWidening(cli, cli.client.call('key-add-preview', { source }, { keys: bytes }))
  const bindings = new Map<string, Binding>()
  const warnings = new Set<string>()
  for (const [i, { bytes, source }] of sources.entries()) {
    const input = { source, uses: flags.use, proofs: proofs[i] }
    const added = await cli.unlocking((secret) =>
      cli.client.call('key-add', input, { keys: bytes, ...secret }),
    )
    for (const warning of added.warnings) warnings.add(warning)
    for (const binding of added.bindings) bindings.set(binding.key, binding)
  }
  cli.out.warn([...warnings])
  return { bindings: [...bindings.values()], proved: proofs.flat().length }
}

async function readSources(words: readonly string[]): Promise<KeySource[]> {
  const sources = await readKeySources(words)
  if (sources.length === 1) return sources
  const { readKeys } = await import('../../formats/keys/key-file.js')
  // This throws for a file with no usable key, before any other file's keys are added.
  for (const { bytes, source } of sources) readKeys(bytes, source)
  return sources
}

/** ssh learns every host key of a server, so those beside the ones that were given are published too. */
async function otherHostKeys(cli: Cli, given: readonly KeySource[]): Promise<KeySource[]> {
  const { siblingHostKeys } = await import('../../openssh/host-keys.js')
  const paths = given.flatMap(({ path }) => (path === undefined ? [] : resolve(path)))
  const siblings = new Set((await Promise.all(paths.map(siblingHostKeys))).flat())
  const others = [...siblings].filter((path) => !paths.includes(path))
  const names = others.map((path) => basename(path))
  if (others.length > 0) cli.out.note(`Also taking this server's ${listOf(names, 'and')}.`)
  return Promise.all(others.map(async (path) => ({ ...(await readInput(path, LIMITS.keyFileBytes)), path })))
}

/** For each source, the signatures that prove its SSH keys. */
async function proofsFor(cli: Cli, sources: readonly KeySource[]): Promise<string[][]> {
  const { signWithSshKey } = await import('../../openssh/signing.js')
  const proofs: string[][] = []
  for (const { bytes, source, path } of sources) {
    const challenges = await cli.client.call('key-challenges', { source }, { keys: bytes })
    const signatures: string[] = []
    // ssh-keygen reads only the first key of a file, so the keys of a longer one must be in the agent.
    for (const challenge of challenges)
      signatures.push(await signWithSshKey(challenge, challenges.length === 1 ? path : undefined))
    proofs.push(signatures)
  }
  if (proofs.flat().length > 0) return proofs
  throw new KithError('BAD_USAGE', {
    message: 'only SSH keys can be proved, apart from ML-DSA ones, and none was given',
    hint: 'leave out --prove',
  })
}

function keyTable(keys: readonly OwnKey[]): string[] {
  return table(
    ['STATUS', 'PROVED', 'TYPE', 'KEY'],
    keys.map((one) => [
      statusText(one.status),
      one.type !== 'ssh' ? '-' : one.proved ? 'yes' : 'no',
      typeLabel(one),
      [
        keyLabel(one),
        one.contestedBy && `contested by ${one.contestedBy}`,
        one.retiredAt && `since ${shortTime(one.retiredAt)}`,
      ]
        .filter(Boolean)
        .join(', '),
    ]),
  )
}
