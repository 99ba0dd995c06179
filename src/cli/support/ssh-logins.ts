// A node runs ssh where nobody can answer a prompt, and a daemon may have no agent. A command has both, so it
// lends its agent, and where ssh must ask something, it logs in itself and shares that login with the node.
// Root does neither for a server's daemon, which could choose where root logs in, and plant links in its folder.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { mkdir, rm } from 'node:fs/promises'
import { userInfo } from 'node:os'
import { promisify } from 'node:util'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import { isRootInServiceHome } from '../../host/service-home.js'
import { isSshAddress, loginOf, parseSshAddress, type SshAddress } from '../../net/ssh-address.js'
import { CANNOT_LOG_IN, lendAgent, sharedSocketOf, sshArguments, sshFolderOf } from '../../net/ssh.js'
import type { Cli } from './cli.js'
import { hasTerminal } from './prompt.js'

/** Marks the home as one that uses ssh, and lends it the agent. */
export async function prepareForSsh({ home }: Cli): Promise<void> {
  if (isRootInServiceHome(home) || !existsSync(home.identityKey)) return
  await mkdir(sshFolderOf(home), { recursive: true, mode: 0o700 })
  await lendAgent(home)
}

/** Runs `reach`. If ssh has to ask something for that, it lets ssh ask, and runs it again. */
export async function reaching<T>(
  cli: Cli,
  address: string | undefined,
  reach: () => Promise<T>,
): Promise<T> {
  if (address === undefined || !isSshAddress(address)) return reach()
  const parsed = parseSshAddress(address)
  await prepareForSsh(cli)
  try {
    return await reach()
  } catch (error) {
    // The address is good, so it is the daemon that does not know its kind.
    if (codeOf(error) === 'BAD_ADDRESS') {
      throw new KithError('BAD_USAGE', {
        message: 'the daemon is of an earlier release, and cannot connect through ssh',
        hint: 'restart the daemon, and run the command again',
      })
    }
    if (!messageOf(error).includes(CANNOT_LOG_IN) || !hasTerminal() || !(await shareLogin(cli, parsed)))
      throw error
    return reach()
  }
}

/** Makes the preview of a change. If ssh had to ask something to reach a host, it is made again once it has. */
export async function withLogins<T>(
  cli: Cli,
  dryRun: boolean | undefined,
  preview: () => Promise<T>,
): Promise<T> {
  const first = await preview()
  return !dryRun && (await logInWhereAsked(cli)) ? preview() : first
}

/** On a terminal, logs in wherever the node has just failed to. Says whether that worked anywhere. */
export async function logInWhereAsked(cli: Cli): Promise<boolean> {
  if (!hasTerminal() || !existsSync(sshFolderOf(cli.home))) return false
  const stuck = (await cli.client.call('peers', {})).filter(({ error }) => error?.includes(CANNOT_LOG_IN))
  let worked = false
  for (const { addresses } of stuck) {
    const address = addresses.find(isSshAddress)
    if (address !== undefined && (await shareLogin(cli, parseSshAddress(address)))) worked = true
  }
  return worked
}

/**
 * Logs in, with ssh's own prompts if there is a terminal, and says whether it could. When the command ends, the
 * login takes no new use, and lasts only while a daemon's connection runs over it. `more` are options for ssh.
 */
export async function shareLogin(
  cli: Cli,
  address: SshAddress,
  more: readonly string[] = [],
): Promise<boolean> {
  const socket = sharedSocketOf(cli.home, address)
  if (socket === undefined || isRootInServiceHome(cli.home)) return false
  if (await control(socket, 'check')) return true
  await rm(socket, { force: true })
  if (hasTerminal()) cli.out.note(`Logging in to ${loginOf(address)}.`)
  const options = [
    ...more,
    ...['-o', 'ControlMaster=yes', '-S', socket, '-N', '-f'],
    ...['-o', `ControlPersist=${LIMITS.sshIdleMs / 1000}`, '-o', 'ServerAliveInterval=30'],
    ...(hasTerminal()
      ? []
      : ['-o', 'BatchMode=yes', '-o', `ConnectTimeout=${LIMITS.requestTimeoutMs / 1000}`]),
  ]
  cli.atEnd(() => control(socket, 'stop'))
  return succeeds(sshArguments(address, options), hasTerminal() ? 'inherit' : 'ignore')
}

/** Ends a shared login now, with whatever runs over it. */
export async function endLogin({ home }: Cli, address: SshAddress): Promise<void> {
  const socket = sharedSocketOf(home, address)
  if (socket !== undefined) await control(socket, 'exit')
}

const control = (socket: string, request: 'check' | 'stop' | 'exit'): Promise<boolean> =>
  succeeds(['-F', '/dev/null', '-S', socket, '-O', request, 'shared'], 'ignore')

async function succeeds(args: string[], stderr: 'inherit' | 'ignore'): Promise<boolean> {
  const child = spawn('ssh', args, { stdio: ['ignore', 'ignore', stderr] })
  const [status] = (await once(child, 'exit').catch(() => [])) as [number?]
  return status === 0
}

/** The settings that the user's ssh would use for an address, by their names in lower case. It connects to nothing. */
export async function sshSettings(address: SshAddress): Promise<Map<string, string>> {
  const { stdout } = await promisify(execFile)('ssh', sshArguments(address, ['-G'])).catch(
    (error: unknown) => {
      throw new KithError('IO_FAILED', {
        message: `ssh cannot read its settings: ${printable(messageOf(error).trim().split('\n').at(-1) ?? '')}`,
        hint: 'check that OpenSSH\'s ssh is installed, and that "ssh -G HOST" works',
      })
    },
  )
  return new Map([...stdout.matchAll(/^(\S+) (.*)$/gm)].map(([, name = '', value = '']) => [name, value]))
}

/** The user's files in which ssh would look up the host's keys. It adds a new key to the first. */
export async function knownHostsFiles(address: SshAddress): Promise<string[]> {
  const listed = (await sshSettings(address)).get('userknownhostsfile') ?? ''
  // ssh prints them unquoted, so a space divides two paths only where the next could begin.
  return listed.split(/ (?=[/~])/).map((file) => file.replace(/^~(?=\/)/, () => userInfo().homedir))
}
