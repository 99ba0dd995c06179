// The `kith secret` commands that handle values. A value is in guarded memory, apart from its moment in transit.
import { isUtf8 } from 'node:buffer'
import { open } from 'node:fs/promises'
import { setTimeout } from 'node:timers/promises'
import { daemonAnswers } from '../../api/client.js'
import { codeOf, KithError } from '../../base/errors.js'
import { tooLarge, unreadable } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { plural, printable, someOf } from '../../base/text.js'
import { parseSecretName, parseSecretPrefix } from '../../core/secret-names.js'
import { withEnvFile } from '../../formats/passwords/env-file.js'
import { GuardedBuffer } from '../../guard/buffer.js'
import { readAll } from '../../guard/read.js'
import { isRootInServiceHome } from '../../host/service-home.js'
import type { Stream } from '../../kernel/operations/operation.js'
import type { SecretsHeading, SecretsWritten } from '../../modules/team-secrets/index.js'
import type { Cli } from '../support/cli.js'
import { hasTerminal } from '../support/prompt.js'
import { isVariableName, isVariableText, runWith, variableValue } from '../support/run-with.js'
import { askTwice } from './vault-access.js'
import { writeSecret } from './vault-entries.js'

const [LF, CR] = [0x0a, 0x0d]

/** These decide what code a program loads. Whoever may write a secret should not get a server's shell by that. */
const LOADS_CODE = /^(LD_|DYLD_)|^(PATH|ENV|BASH_ENV|GCONV_PATH|NODE_OPTIONS)$/

/** Lends a file, or for `-` standard input, which the kernel reads straight into guarded memory. */
async function withInput<T>(path: string, maxBytes: number, use: (bytes: Buffer) => Promise<T>): Promise<T> {
  const file =
    path === '-'
      ? undefined
      : await open(path).catch((error: unknown) => Promise.reject(unreadable(path, error) as Error))
  const guarded = await readAll(file ?? 0, { maxBytes })
    .catch((error: unknown) => {
      if (codeOf(error) === 'EMPTY_SECRET') return undefined
      if (codeOf(error) === 'TOO_LARGE') throw tooLarge(sourceOf(path), maxBytes)
      throw unreadable(path, (error as Error).cause ?? error)
    })
    .finally(() => file?.close())
  return guarded ? guarded.lendAsync(use).finally(() => guarded.wipe()) : use(Buffer.alloc(0))
}

const sourceOf = (path: string): string => (path === '-' ? 'standard input' : printable(path))

function report({ out }: Cli, written: SecretsWritten, lines: () => string | string[]): void {
  if (!out.json) out.warn(written.warnings)
  out.result(written, lines)
}

/** Unlike the vault, a team keeps no earlier value. */
async function announceReplacing(cli: Cli, names: readonly string[]): Promise<void> {
  const wanted = new Set(names)
  // If they cannot be listed, the write says why.
  const present = (await cli.client.call('secret-list', {}).catch(() => [])).filter(({ name }) =>
    wanted.has(name),
  )
  if (present.length === 0) return
  await cli.announce([
    `this sets ${someOf(present.map(({ name }) => name))} again, and keeps no earlier value`,
  ])
}

export async function set(
  cli: Cli,
  text: string,
  flags: { exact?: boolean; hasMoreWords: boolean },
): Promise<void> {
  const name = parseSecretName(text)
  const usage = `run "kith secret set ${name}" on a terminal, or pipe the value to it`
  if (flags.hasMoreWords)
    throw new KithError('BAD_USAGE', {
      message: 'a value on the command line can be seen by other users',
      hint: usage,
    })
  const send = async (value: Buffer): Promise<void> => {
    if (value.length === 0)
      throw new KithError('BAD_USAGE', { message: 'no value came on standard input', hint: usage })
    const written = await cli.unlocking((secret) =>
      cli.client.call('secret-set', { name }, { value, ...secret }),
    )
    report(cli, written, () =>
      written.secrets.map(({ changed, readers }) =>
        changed ? `Set ${name}, for ${someOf(readers)}.` : `${name} has that value already.`,
      ),
    )
  }
  cli.client.reachTeam = true
  await announceReplacing(cli, [name])
  if (hasTerminal()) return send(await askTwice(cli, 'the value'))
  // With stderr redirected nothing can prompt, and reading the terminal would echo the value.
  if (process.stdin.isTTY) return send(Buffer.alloc(0))
  await withInput('-', LIMITS.secretBytes + 2, (bytes) => {
    // A file of several lines keeps its CRLFs, so that `get` gives it back as it was.
    const isOneLine = bytes.indexOf(LF) === bytes.length - 1
    const lineEnd = flags.exact || bytes.at(-1) !== LF ? 0 : isOneLine && bytes.at(-2) === CR ? 2 : 1
    return send(bytes.subarray(0, bytes.length - lineEnd))
  })
}

export async function remove(cli: Cli, text: string): Promise<void> {
  const name = parseSecretName(text)
  await cli.askIfAble(`this removes ${name} for everyone, and its value cannot be brought back`, 'Remove it?')
  cli.client.reachTeam = true
  const written = await cli.unlocking((secret) => cli.client.call('secret-remove', { name }, secret))
  report(cli, written, () => `Removed ${name}. Those who could read it may still know its value.`)
}

export async function importFile(cli: Cli, path: string, prefixText: string): Promise<void> {
  const input = { prefix: parseSecretPrefix(prefixText), source: sourceOf(path) }
  cli.client.reachTeam = true
  const written = await withInput(path, LIMITS.envFileBytes, async (file) => {
    await withEnvFile(file, input.source, ({ variables }) =>
      announceReplacing(
        cli,
        variables.map(({ name }) => input.prefix + name),
      ),
    )
    return cli.unlocking((secret) => cli.client.call('secret-import', input, { file, ...secret }))
  })
  const names = written.secrets.filter(({ changed }) => changed).map(({ name }) => name)
  const same = written.secrets.length - names.length
  report(cli, written, () => [
    ...(names.length > 0 ? [`Set ${someOf(names)}.`] : []),
    ...(same > 0 ? [`${plural(same, 'secret has its value', 'secrets have their values')} already.`] : []),
  ])
}

/** Takes in the answer to a read, and lends each value by its name. */
async function withValues<T>(
  cli: Cli,
  ask: (secret: { passphrase?: Uint8Array }) => Promise<Stream>,
  use: (values: Map<string, Buffer>) => Promise<T> | T,
): Promise<T> {
  cli.client.reachTeam = true
  const line: Buffer[] = []
  let answer: { heading: SecretsHeading; room: GuardedBuffer } | undefined
  try {
    let received = 0
    for await (const piece of (await cli.unlocking(ask)) as AsyncIterable<Buffer>) {
      const start = answer ? 0 : piece.indexOf(LF) + 1 || piece.length
      line.push(Buffer.from(piece.subarray(0, start)))
      if (!answer && piece[start - 1] === LF) {
        const heading = JSON.parse(Buffer.concat(line).toString()) as SecretsHeading
        answer = {
          heading,
          room: new GuardedBuffer(heading.secrets.reduce((sum, { length }) => sum + length, 1)),
        }
      }
      received += answer?.room.copyFrom(piece.subarray(start), received) ?? 0
      piece.fill(0)
    }
    if (answer?.room.length !== received + 1)
      throw new KithError('UNREACHABLE', {
        message: 'the daemon did not finish its answer',
        hint: 'try again',
      })
    const { heading, room } = answer
    cli.out.warn(heading.warnings)
    return await room.lendAsync(async (bytes) => {
      let end = 0
      return use(
        new Map(heading.secrets.map(({ name, length }) => [name, bytes.subarray(end, (end += length))])),
      )
    })
  } finally {
    answer?.room.wipe()
  }
}

export async function get(
  cli: Cli,
  text: string,
  { by, exact }: { by?: string; exact?: boolean },
): Promise<void> {
  const name = parseSecretName(text)
  const print = async (value: Buffer): Promise<void> => {
    if (!cli.out.json && !process.stdout.isTTY) {
      await writeSecret(value)
      return exact ? undefined : cli.out.raw('\n')
    }
    if (!isUtf8(value)) {
      throw new KithError('BAD_USAGE', {
        message: `${name} is not text`,
        hint: `write it to a file with "kith secret get ${name} --exact > FILE"`,
      })
    }
    cli.out.result({ name, value: value.toString() }, () => value.toString().split(/\r?\n/).map(printable))
  }
  await withValues(
    cli,
    (secret) => cli.client.stream('secret-get', { name, by }, secret),
    (values) => Promise.all(Array.from(values.values(), print)),
  )
}

export async function run(cli: Cli, prefixText: string, command: readonly string[]): Promise<void> {
  const prefix = parseSecretPrefix(prefixText)
  // To open the service's home, root would become its owner for good, and so would the command.
  const isRoot = isRootInServiceHome(cli.home)
  const noService = new KithError('DAEMON_NOT_RUNNING', {
    message: "Kith's service is not running, or has not finished starting",
    hint: 'run "systemctl start kith"; in a unit, add After=kith.service and Restart=on-failure',
  })
  if (isRoot && !(await serviceAnswers(cli))) throw noService
  const variables = await withValues(
    cli,
    (secret) => cli.client.stream('secret-get-all', { prefix }, secret),
    (values) => variablesOf(cli, prefix, values),
  )
  if (isRoot && !isRootInServiceHome(cli.home)) throw noService
  await cli.end()
  process.exitCode = await runWith(command, variables)
}

/** At boot, systemd starts the next unit before the daemon listens. */
async function serviceAnswers({ home }: Cli): Promise<boolean> {
  const deadlineMs = performance.now() + LIMITS.secretServiceMs
  while (!(await daemonAnswers(home))) {
    if (performance.now() > deadlineMs) return false
    await setTimeout(100)
  }
  return true
}

function variablesOf({ out }: Cli, prefix: string, values: ReadonlyMap<string, Buffer>): Map<string, string> {
  const variables = new Map<string, string>()
  const [unfit, unsafe, binary]: [string[], string[], string[]] = [[], [], []]
  for (const [name, value] of values) {
    const variable = name.slice(prefix.length)
    if (!isVariableName(variable)) unfit.push(name)
    else if (LOADS_CODE.test(variable)) unsafe.push(name)
    else if (!isVariableText(value)) binary.push(name)
    else variables.set(variable, variableValue(variable, value))
  }
  if (unfit.length > 0) out.warn([`left out, since no variable can have such a name: ${someOf(unfit)}`])
  if (unsafe.length > 0) out.warn([`left out, since they would choose what code is run: ${someOf(unsafe)}`])
  if (binary.length > 0) out.warn([`left out, since a variable holds only text: ${someOf(binary)}`])
  return variables
}
