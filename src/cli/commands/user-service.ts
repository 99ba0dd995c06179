// Keeps a person's own daemon running, by a unit for `systemd --user`.
import { execFile } from 'node:child_process'
import { mkdir, readFile, rm } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, isAbsolute, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { daemonAnswers } from '../../api/client.js'
import { requireSocketFits } from '../../api/socket-path.js'
import { eventually } from '../../base/async.js'
import { codeOf, KithError } from '../../base/errors.js'
import { unreadable, writeAtomically } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { packageFile } from '../../base/package.js'
import { printable, quote } from '../../base/text.js'
import type { Cli } from '../support/cli.js'
import { lastLines } from '../support/server-shell.js'

const UNIT = 'kith.service'
const HEADING = '# Written by "kith service setup". Change it with "systemctl --user edit kith".'

export async function setUpService(cli: Cli): Promise<void> {
  const { home, client, out } = cli
  requireSocketFits(home)
  const { hasPassphrase } = await client.call('status', {})
  await client.close()
  await requireUserManager()
  const [path, text] = [unitPath(), unitFor(cli)]
  const before = await ownUnit(path)
  const wasActive = (await property('MainPID')) !== '0'
  if (before !== undefined && !before.includes(homeWords(cli)))
    await cli.confirm(`the service runs another home, and will run ${quote(home.path)} instead`, 'Go on?')
  if (!wasActive && (await daemonAnswers(home))) {
    throw new KithError('HOME_IN_USE', {
      message: 'a daemon that was started by hand is running',
      hint: 'stop it with "kith stop", and run this again',
    })
  }

  const changed = before !== text || !wasActive || (await property('UnitFileState')) !== 'enabled'
  if (changed) {
    try {
      await install(path, text)
      await untilItAnswers(cli)
    } catch (error) {
      await (before === undefined ? remove(path) : install(path, before)).catch(() => undefined)
      throw error
    }
  }
  out.result(
    { unit: path, changed },
    () => `The daemon ${changed ? 'now' : 'already'} runs whenever you are logged in, by ${printable(path)}.`,
  )
  if (changed && hasPassphrase && cli.passphraseFile === undefined)
    out.note(
      'It starts locked, and keeps in sync all the same. A command that signs asks for your passphrase.',
    )
}

export async function uninstallService({ out }: Cli): Promise<void> {
  const path = unitPath()
  const changed = (await ownUnit(path)) !== undefined
  if (changed) await requireUserManager()
  if (changed) await remove(path)
  out.result({ unit: path, changed }, () =>
    changed ? 'The service is stopped, and its unit is deleted.' : 'There is no such service.',
  )
}

function unitPath(): string {
  const config = process.env.XDG_CONFIG_HOME
  return join(config && isAbsolute(config) ? config : join(homedir(), '.config'), 'systemd', 'user', UNIT)
}

/** One word of a unit's command line. JSON's escapes are systemd's too, which also expands `%` and `$`. */
const word = (text: string): string => JSON.stringify(text).replace(/[%$]/g, '$&$&')

const homeWords = ({ home }: Cli): string => `--home ${word(home.path)} `

function unitFor(cli: Cli): string {
  const program = [process.execPath, fileURLToPath(packageFile('dist/cli/main.js'))].map(word).join(' ')
  const { passphraseFile } = cli
  const unlocking = passphraseFile === undefined ? '' : `--passphrase-file ${word(resolve(passphraseFile))} `
  return `${HEADING}

[Unit]
Description=Kith daemon

[Service]
ExecStart=${program} ${homeWords(cli)}${unlocking}daemon
ExecReload=/bin/sh -c 'kill -HUP $MAINPID'
Restart=on-failure
RestartSec=5
# Bad settings or a missing identity will not mend themselves.
RestartPreventExitStatus=2
UMask=0077
LimitCORE=0

[Install]
WantedBy=default.target
`
}

/** The unit's text, if there is one. Throws if someone else wrote it. */
async function ownUnit(path: string): Promise<string | undefined> {
  const text = await readFile(path, 'utf8').catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw unreadable(path, error)
    return undefined
  })
  if (text === undefined || text.startsWith(HEADING)) return text
  throw new KithError('ALREADY_EXISTS', {
    message: `Kith did not write ${quote(path)}, and leaves it alone`,
    hint: 'move it away, or go on using it with "systemctl --user"',
  })
}

async function install(path: string, text: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true })
  await writeAtomically(path, text, { mode: 0o644 })
  await systemctl('daemon-reload')
  await systemctl('enable', UNIT)
  await systemctl('restart', UNIT)
}

async function remove(path: string): Promise<void> {
  await systemctl('disable', '--now', UNIT)
  await rm(path)
  await systemctl('daemon-reload')
}

async function untilItAnswers({ home }: Cli): Promise<void> {
  const isSettled = async (): Promise<boolean> =>
    (await daemonAnswers(home)) || (await property('MainPID')) === '0'
  await eventually(isSettled, { timeoutMs: 2 * LIMITS.requestTimeoutMs, everyMs: 200 })
  if (await daemonAnswers(home)) return
  throw new KithError('DAEMON_NOT_RUNNING', {
    message: 'the daemon did not start as a service, so the service is as it was before',
    hint: 'run "kith daemon" to see why',
  })
}

async function requireUserManager(): Promise<void> {
  await systemctl('show-environment').catch((error: unknown) => {
    throw new KithError('REFUSED', {
      message: `Kith sets up a service only with "systemd --user", which does not answer here`,
      hint: 'on Linux, run this in a login session of your own, not under su or sudo; elsewhere, have your system start "kith daemon" at login, or do without a daemon and run "kith sync"',
      cause: error,
    })
  })
}

const property = (name: string): Promise<string> => systemctl('show', '--value', '--property', name, UNIT)

function systemctl(...args: string[]): Promise<string> {
  return new Promise((done, fail) => {
    execFile('systemctl', ['--user', ...args], (error, stdout, stderr) => {
      if (!error) return done(stdout.trim())
      const message = `"systemctl --user ${args.join(' ')}" failed: ${lastLines(stderr)}`
      fail(new KithError('IO_FAILED', { message, hint: 'see "systemctl --user status kith"' }))
    })
  })
}
