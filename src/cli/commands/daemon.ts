import pino from 'pino'
import { startDaemon, type Daemon } from '../../api/daemon.js'
import { joinOnFirstUse } from '../../api/first-join.js'
import { requireSocketFits } from '../../api/socket-path.js'
import { Mutex } from '../../base/async.js'
import { asKithError, codeOf } from '../../base/errors.js'
import { readFileBounded } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import type { Settings } from '../../node/index.js'
import { hasIdentity } from '../../node/init.js'
import { applySettings } from '../../node/reload.js'
import { warningsOf } from '../../node/status.js'
import { loadSettings, settingsFromEnv } from '../../kernel/settings/load.js'
import type { Cli } from '../support/cli.js'
import { certificateAdvice, idLines } from '../support/layout.js'
import { initialise, initialiseFor, settingsOf, type DaemonFlags } from '../support/setup.js'

export async function runDaemon(cli: Cli, flags: DaemonFlags): Promise<void> {
  const { home, out } = cli
  requireSocketFits(home)
  const settings = { ...settingsFromEnv(process.env), ...settingsOf(flags) }
  const logger = loggerFor((await loadSettings(home.settings, settings)).logLevel, out.json)
  const { joinFile, name } = flags
  const readToken = (): Promise<Buffer> => readFileBounded(joinFile ?? '', LIMITS.tokenBytes)
  let made: Awaited<ReturnType<typeof initialise>> | undefined
  if (!hasIdentity(home) && joinFile !== undefined)
    made = await initialiseFor(cli, cli.keep(await readToken()), flags)
  else if (!hasIdentity(home) && name !== undefined) made = await initialise(cli, name, flags)
  const passphrase = made
    ? made.passphrase
    : cli.passphraseFile === undefined
      ? undefined
      : await cli.passphrase()

  // Listen before starting, so that a signal during a long start still ends in a clean stop.
  const signalled = new Promise<void>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT'] as const) process.once(signal, () => resolve())
  })
  // main.ts exits when stdout is closed. The daemon must outlive a reader that wants only its first line.
  process.stdout.removeAllListeners('error').on('error', () => undefined)
  const starting = startDaemon({ home: home.path, settings, passphrase, logger })
  const reloads = new Mutex()
  process.on('SIGHUP', () => void reloads.run(() => reload(starting, settings, logger)))
  const daemon = await starting
  const { node, closed } = daemon
  cli.wipeSecrets()
  void signalled.then(() => node.stop())
  try {
    const { metricsListen } = daemon.runtime.components.context.settings
    const metrics =
      metricsListen === 'off'
        ? undefined
        : await (await import('../../api/monitor.js')).serveMonitor(daemon, metricsListen)
    const { joined } = joinFile === undefined ? {} : await joinOnFirstUse(daemon, readToken)
    announce(cli, daemon, { revocationFile: made?.revocationFile, metrics })
    // A whole status would hold up the first answer, while it works out the digest of every statement.
    const warnings = warningsOf(daemon.runtime)
    if (name !== undefined && name.toLowerCase() !== node.id().name)
      warnings.push(`this home already belongs to ${node.id().name}, so --name has no effect`)
    for (const warning of warnings) logger.warn({}, warning)
    await Promise.all([joined, closed])
  } catch (error) {
    if (codeOf(error) !== 'STOPPED') throw error
  } finally {
    await node.stop()
    await closed
  }
}

/** Bad settings are logged, and the daemon goes on with those that it has. */
async function reload(
  starting: Promise<Daemon>,
  overrides: Partial<Settings>,
  logger: pino.Logger,
): Promise<void> {
  try {
    const { runtime } = await starting
    const next = await loadSettings(runtime.components.home.settings, overrides)
    const { applied, needRestart } = await applySettings(runtime, next)
    logger.level = next.logLevel
    logger.info({ applied }, 'reloaded the settings')
    if (needRestart.length > 0)
      logger.warn({ needRestart }, 'some settings take effect only at the next start')
  } catch (error) {
    const { message, hint } = asKithError(error)
    logger.error({ hint }, `the settings were not reloaded: ${message}`)
  }
}

function announce(
  { out }: Cli,
  { node, runtime }: Daemon,
  { revocationFile, metrics }: Partial<Record<'revocationFile' | 'metrics', string>>,
): void {
  const [id, { locked }] = [node.id(), runtime.components.identity]
  out.result({ event: 'ready', ...id, locked, revocationFile, metrics }, () => [
    ...idLines(id),
    ...(revocationFile === undefined ? [] : ['', certificateAdvice(revocationFile)]),
    '',
    `The daemon is running${locked ? ', locked: run "kith unlock" to vouch or sign' : ''}. Press Ctrl-C to stop it.`,
  ])
}

/** JSON lines on stderr, or plain lines where a person is reading. */
function loggerFor(level: string, json: boolean): pino.Logger {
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
