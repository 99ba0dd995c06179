import pino from 'pino'
import { startDaemon } from '../api/daemon.js'
import { requireSocketFits } from '../api/socket-path.js'
import type { Logger } from '../base/logger.js'
import { printable } from '../base/text.js'
import { hasIdentity } from '../node/init.js'
import { loadSettings, settingsFromEnv } from '../services/settings/load.js'
import type { Cli } from './cli.js'
import { certificateAdvice, idLines } from './layout.js'
import { initialise, settingsOf, type DaemonFlags } from './setup.js'

export async function runDaemon(cli: Cli, flags: DaemonFlags): Promise<void> {
  const { home, out } = cli
  requireSocketFits(home)
  const settings = { ...settingsFromEnv(process.env), ...settingsOf(flags) }
  const logger = loggerFor((await loadSettings(home.settings, settings)).logLevel, out.json)
  const made =
    flags.name !== undefined && !hasIdentity(home) ? await initialise(cli, flags.name, flags) : undefined
  const passphrase = made
    ? made.passphrase
    : cli.passphraseFile === undefined
      ? undefined
      : await cli.passphrase()

  // Listening from now on means that a signal during a long start still ends in a clean stop.
  const signalled = new Promise<void>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT'] as const) process.once(signal, () => resolve())
  })
  // A reader that goes away after the first line must not take the daemon with it.
  process.stdout.removeAllListeners('error').on('error', () => undefined)
  const { node, closed } = await startDaemon({ home: home.path, settings, passphrase, logger })
  cli.wipeSecrets()

  const [id, { locked, warnings }] = [node.id(), node.status()]
  out.result({ event: 'ready', ...id, locked, revocationFile: made?.revocationFile }, () => [
    ...idLines(id),
    ...(made ? ['', certificateAdvice(made.revocationFile)] : []),
    '',
    `The daemon is running${locked ? ', locked: run "kith unlock" to vouch or sign' : ''}. Press Ctrl-C to stop it.`,
  ])
  if (flags.name !== undefined && flags.name.toLowerCase() !== id.name) {
    warnings.push(`this home already belongs to ${id.name}, so --name has no effect`)
  }
  for (const warning of warnings) logger.warn({}, warning)

  await Promise.race([closed, signalled.then(() => node.stop())])
  await closed
}

/** JSON lines on stderr, or plain lines where a person is reading. */
function loggerFor(level: string, json: boolean): Logger {
  const options = {
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (name: string) => ({ level: name }) },
  }
  const isForPeople = process.stderr.isTTY && !json
  process.stderr.on('error', () => undefined)
  return pino(options, { write: (line) => void process.stderr.write(isForPeople ? plainLine(line) : line) })
}

function plainLine(line: string): string {
  const { time, level, msg, ...rest } = JSON.parse(line) as Record<string, unknown>
  const details = Object.entries(rest).map(([name, value]) => `${name}=${String(value)}`)
  return `${printable([String(time).slice(11, 19), level, msg, ...details].map(String).join(' '))}\n`
}
