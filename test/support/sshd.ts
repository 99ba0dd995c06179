import { once } from 'node:events'
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  writeFileSync,
} from 'node:fs'
import { rm } from 'node:fs/promises'
import { createServer, type AddressInfo } from 'node:net'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { until } from '../../src/sim/until.js'
import { launch, mustRun, run } from './cli.js'
import { SYSTEM_OPENSSH, type OpenSsh } from './openssh.js'

const PORT_TRIES = 5

/** The account that runs the tests, and that they log in as. */
export const ME = userInfo()

export interface LoginOptions {
  user?: string
  command?: string
  /** The path of a known_hosts file. With it, host checking is strict. */
  knownHosts?: string
  /** The name to look up in `knownHosts`. The connection still goes to loopback. */
  host?: string
  /** The loopback address to connect from. */
  from?: string
  /** A type of key that ssh offers only if it is told to. */
  keyType?: string
}

/** A scratch folder that StrictModes accepts, deleted when the test ends. Under root, anyone may enter it. */
export function strictFolder() {
  const folder = realpathSync(mkdtempSync(join(ME.uid === 0 ? '/run' : ME.homedir, '.kith-test-')))
  chmodSync(folder, 0o755)
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }))
  return folder
}

/** `line` is `TYPE BASE64`, with no comment. */
export async function newSshKey(folder: string, name: string, type = 'ed25519', { keygen } = SYSTEM_OPENSSH) {
  const path = join(folder, name)
  const size = type === 'rsa' ? ['-b', '2048'] : []
  await mustRun(keygen, ['-q', '-t', type, ...size, '-N', '', '-C', name, '-f', path])
  const publicPath = `${path}.pub`
  return { path, publicPath, line: readFileSync(publicPath, 'utf8').split(' ', 2).join(' ') }
}

/**
 * The real sshd on loopback, until the test ends. It reads `folder/authorized_keys` unless `settings` say
 * otherwise. Settings are written in order, so those after a `Match` key fall under it.
 */
export async function startSshd({
  folder,
  settings = {},
  env = {},
  within = (command) => command,
  openssh = SYSTEM_OPENSSH,
}: {
  folder: string
  settings?: Record<string, string>
  env?: Record<string, string>
  /** Wraps the command, as for a namespace. */
  within?: (command: string[]) => string[]
  /** The release of sshd, and of the ssh that logs in. */
  openssh?: OpenSsh
}) {
  if (ME.uid === 0) mkdirSync(openssh.emptyFolder, { recursive: true, mode: 0o755 })
  const own = mkdtempSync(join(folder, 'sshd-'))
  chmodSync(own, 0o755)
  const hostKeyPath = settings.HostKey ?? (await newSshKey(own, 'host_key')).path
  const configPath = join(own, 'sshd_config')
  const defaults = {
    ListenAddress: '127.0.0.1',
    HostKey: hostKeyPath,
    PidFile: 'none',
    StrictModes: 'yes',
    AuthorizedKeysFile: `"${join(folder, 'authorized_keys')}"`,
    PermitRootLogin: 'prohibit-password',
    PasswordAuthentication: 'no',
    KbdInteractiveAuthentication: 'no',
    PermitUserRC: 'no',
    DisableForwarding: 'yes',
    LogLevel: 'VERBOSE',
    // From OpenSSH 9.8, a few refused logins shut an address out.
    ...((await knows(openssh.sshd, 'PerSourcePenalties=no', hostKeyPath)) && { PerSourcePenalties: 'no' }),
  }

  for (let tries = 1; ; tries++) {
    const port = await freePort()
    writeFileSync(configPath, configOf(settings, { Port: String(port), ...defaults }), { mode: 0o644 })
    const [program, ...args] = within([openssh.sshd, '-D', '-e', '-f', configPath])
    const { child, output, exited } = launch(program, args, { env })
    await until(() => output.stderr.includes('Server listening on') || child.exitCode !== null, {
      timeoutMs: 60_000,
    })
    if (child.exitCode === null) {
      const login = (privateKeyPath: string, options?: LoginOptions) =>
        logIn(openssh.ssh, port, privateKeyPath, options)
      return { port, configPath, hostKeyPath, login, log: () => output.stderr }
    }
    const { stderr } = await exited
    if (tries === PORT_TRIES || !stderr.includes('Address already in use')) {
      throw new Error(`sshd did not start: ${stderr}`)
    }
  }
}

async function knows(sshd: string, option: string, hostKeyPath: string) {
  if (!existsSync(sshd)) throw new Error(`${sshd} is missing: install openssh-server`)
  return (await run(sshd, ['-t', '-f', '/dev/null', '-h', hostKeyPath, '-o', option])).code === 0
}

/** sshd keeps the first value of a setting, so the defaults go last, but before any Match. */
function configOf(settings: Record<string, string>, defaults: Record<string, string>) {
  const given = Object.entries(settings)
  const firstMatch = given.findIndex(([name]) => /^Match\b/i.test(name))
  const global = given.splice(0, firstMatch < 0 ? given.length : firstMatch)
  const rest = Object.entries(defaults).filter(([name]) => !global.some(([other]) => other === name))
  return [...global, ...rest, ...given].map(([name, value]) => `${name} ${value}\n`).join('')
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

async function logIn(ssh: string, port: number, privateKeyPath: string, options: LoginOptions = {}) {
  const { user = ME.username, command = 'true', knownHosts, host, from, keyType } = options
  const settings = {
    BatchMode: 'yes',
    IdentityAgent: 'none',
    IdentitiesOnly: 'yes',
    PreferredAuthentications: 'publickey',
    GlobalKnownHostsFile: '/dev/null',
    UserKnownHostsFile: `"${knownHosts ?? '/dev/null'}"`,
    StrictHostKeyChecking: knownHosts === undefined ? 'no' : 'yes',
    UpdateHostKeys: 'no',
    CheckHostIP: 'no',
    LogLevel: 'ERROR',
    ...(host !== undefined && { HostKeyAlias: host }),
    ...(from !== undefined && { BindAddress: from }),
    ...(keyType !== undefined && { PubkeyAcceptedAlgorithms: keyType }),
  }
  const flags = Object.entries(settings).flatMap(([name, value]) => ['-o', `${name}=${value}`])
  const target = ['-i', privateKeyPath, '-p', String(port), '-l', user, '127.0.0.1']
  const { code, stdout, stderr } = await run(ssh, ['-F', '/dev/null', ...flags, ...target, command])
  return { code: code as number | null, stdout, stderr }
}
