// The first process of the namespaces that the case "login" makes. It mounts a server's folders over the machine's,
// starts one sshd as "kith host setup" would leave it and one without Kith, and times logins to each in turn.
// When it ends, the kernel ends all that it started.
import assert from 'node:assert/strict'
import { execFile, execFileSync, spawn } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { editsToAdd } from '../../dist/host/sshd-edits.js'
import { withHook, withoutHook } from '../../dist/root/pam.js'
import { PLACES } from '../../dist/root/places.js'
import { statusSocket } from '../../dist/root/status.js'
import { until } from '../support/until.js'

assert.equal(process.pid, 1, 'this must run in namespaces of its own: use "npm run bench -- login"')
const { folder, key, keysFile, rounds } = JSON.parse(process.argv[2])
process.env.PATH += ':/usr/sbin:/sbin'

const [ACCOUNT, HOME] = ['deploy', '/run/home']
const PORTS = { hooked: 22, plain: 2222 }
const inPackage = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))
const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' })

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 })
  writeFileSync(path, text, { mode: 0o644 })
  return path
}

function mountServer() {
  run('ip', 'link', 'set', 'lo', 'up')
  for (const path of ['/run', '/var/lib', '/var/log', '/etc/ssh'])
    run('mount', '-n', '-t', 'tmpfs', '-o', 'mode=755', 'none', path)
  const accounts = Object.entries({ root: 0, sshd: 74, nobody: 65534, [ACCOUNT]: 1000 })
  const lineIn = {
    passwd: ([name, id]) => `${name}:x:${id}:${id}::${HOME}:/bin/sh\n`,
    shadow: ([name]) => `${name}:*:::::::\n`,
    group: ([name, id]) => `${name}:x:${id}:\n`,
  }
  for (const [name, line] of Object.entries(lineIn))
    run('mount', '-n', '--bind', write(join(folder, name), accounts.map(line).join('')), `/etc/${name}`)
  for (const path of ['/run/sshd', PLACES.state, PLACES.notes, PLACES.logins])
    mkdirSync(path, { mode: 0o755 })
  run('ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', '/etc/ssh/ssh_host_ed25519_key')
}

async function startSshd(port, configPath, pamPath) {
  const script = 'mount -n --bind "$1" "$2" && exec "$(command -v sshd)" -D -e -f "$3" -p "$4"'
  const sshd = spawn('unshare', ['--mount', 'sh', '-c', script, 'sh', pamPath, PLACES.pam, configPath, port])
  let log = ''
  sshd.stderr.on('data', (text) => (log += text))
  await until('sshd', () => log.includes('Server listening on') || sshd.exitCode !== null)
  assert.equal(sshd.exitCode, null, log)
}

/** Both have this machine's PAM settings for sshd, and OpenSSH's defaults. */
async function startServices() {
  const [keys, pam] = [readFileSync(keysFile, 'utf8'), withoutHook(readFileSync(PLACES.pam, 'utf8'))]
  const common = ['ListenAddress 127.0.0.1', 'UsePAM yes', 'KbdInteractiveAuthentication no']
  const config = (path, lines) => write(path, [...lines, ...common, ''].join('\n'))

  const ownKeys = write(join(HOME, '.ssh/plain_keys'), keys)
  const plainConfig = config('/etc/ssh/plain_config', [`AuthorizedKeysFile ${ownKeys}`, 'PidFile none'])
  await startSshd(PORTS.plain, plainConfig, write(join(folder, 'plain-pam'), pam))

  write(join(PLACES.keys, ACCOUNT), keys)
  const { added } = editsToAdd({ files: new Map(), directives: [], hasDropInFolder: false })
  const hookedPam = write(join(folder, 'hooked-pam'), withHook(pam, inPackage('config/login-hook')))
  await startSshd(PORTS.hooked, config(PLACES.sshdConfig, added), hookedPam)
  run('mount', '-n', '--bind', hookedPam, PLACES.pam)
  spawn(process.execPath, [inPackage('dist/root/main.js')], { stdio: ['ignore', 'ignore', 'inherit'] })
  await until('the root service', () => existsSync(statusSocket(PLACES.logins)))
}

/** From the start of ssh until it has run one command and ended. */
async function logIn(port) {
  const options = ['BatchMode=yes', 'IdentityAgent=none', `UserKnownHostsFile=${join(folder, 'known_hosts')}`]
  const args = ['-F', 'none', '-i', key, '-p', port, ...options.flatMap((option) => ['-o', option])]
  const startMs = performance.now()
  const { stdout } = await promisify(execFile)('ssh', [...args, `${ACCOUNT}@127.0.0.1`, 'echo $USER'])
  const ms = performance.now() - startMs
  assert.equal(stdout, `${ACCOUNT}\n`)
  return ms
}

function loggedWithName() {
  const lines = readdirSync(PLACES.logins)
    .filter((name) => name.endsWith('.log'))
    .flatMap((name) => readFileSync(join(PLACES.logins, name), 'utf8').match(/^.+$/gm) ?? [])
  const logins = lines.map((line) => JSON.parse(line).login).filter(({ name }) => name === 'zoe')
  return new Set(logins.map(({ id }) => id)).size
}

mountServer()
write(join(folder, 'known_hosts'), `* ${readFileSync('/etc/ssh/ssh_host_ed25519_key.pub', 'utf8')}`)
await startServices()
const times = { plain: [], hooked: [] }
for (let round = 0; round < rounds; round++)
  for (const kind of round % 2 === 0 ? ['plain', 'hooked'] : ['hooked', 'plain'])
    times[kind].push(await logIn(PORTS[kind]))
await until("each of Kith's logins to be logged under its name", () => loggedWithName() === rounds)
process.stdout.write(JSON.stringify(times), () => process.exit())
