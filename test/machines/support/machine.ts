import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { createReadStream, readFileSync, statSync } from 'node:fs'
import { until } from '../../../src/sim/until.js'
import { debianTree } from './debian.js'
import type { Lab } from './lab.js'
import { builtPackages, builtProgram } from './packages.js'
import { childOf, started, succeeded, type Input } from './processes.js'

/** Arguments, or a script for `sh -ec`. */
export type Command = string | string[]

export interface CommandOptions {
  /** An account of the machine. Root by default. */
  user?: string
  env?: Record<string, string>
  /** The account's home by default. */
  cwd?: string
  input?: Input
}

export interface BootOptions {
  /** More of Debian's packages. Each set of them is installed once, and kept. */
  packages?: string[]
  /** Files to be there before the first boot, by path. */
  files?: Record<string, Input>
  /** Files or folders of this system for the machine to read, by their paths there. */
  mounts?: Record<string, string>
}

const WRITE = 'mkdir -p "$(dirname "$1")" && cat >"$1" && chmod "$2" "$1" && chown "$3:" "$1"'

const CREATE = `
  name=$1 number=$2 address=$3 tree=$4 id=$5
  mkdir -p /run/machines/$name && cd /run/machines/$name && mkdir changes work root
  mount -t overlay -o "lowerdir=$tree,upperdir=changes,workdir=work" $name root
  echo $id >root/etc/machine-id
  echo $name >root/etc/hostname
  mount --bind /dev root/dev && chroot root ssh-keygen -A && umount root/dev
  ip netns add $name
  ip link add name port$number up master br0 type veth peer name eth0 netns $name
  ip -n $name address add $address/24 dev eth0
  ip -n $name link set lo up
  ip -n $name link set eth0 up`

const BOOT = `
  name=$1 group=/sys/fs/cgroup/$1-$2 && shift 2
  mkdir $group && echo $$ >$group/cgroup.procs
  export SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 SYSTEMD_NSPAWN_LOCK=0
  exec systemd-nspawn --boot --quiet --register=no --keep-unit --console=read-only --machine=$name \\
    --directory=/run/machines/$name/root --network-namespace-path=/run/netns/$name --bind-ro=/run/hosts:/etc/hosts \\
    --resolv-conf=off --timezone=off --link-journal=no --capability=CAP_IPC_LOCK "$@"`

/** Runs inside the machine, as root. `--pdeathsig` ends the command when the test kills its `nsenter`. */
const BECOME = `
  mkdir -p /sys/fs/cgroup/tests && echo $$ >/sys/fs/cgroup/tests/cgroup.procs
  user=$1 folder=$2 && shift 2
  cd "\${folder:-$(getent passwd "$user" | cut -d: -f6)}" 2>/dev/null || { [ -z "$folder" ] && cd /; }
  exec setpriv --reuid "$user" --regid "$(id -g "$user")" --init-groups --reset-env --pdeathsig KILL env "$@"`

/** A booted Debian. Its disk is an overlay in memory, which lasts through reboots. */
export class Machine {
  readonly address: string
  readonly #lab: Lab
  readonly #number: number
  #mountFlags: string[] = []
  #running?: { init: number; exited: Promise<unknown> }

  constructor(
    lab: Lab,
    readonly name: string,
    number: number,
  ) {
    this.#lab = lab
    this.#number = number
    this.address = `192.0.2.${number}`
  }

  async create({ packages, files = {}, mounts = {} }: BootOptions = {}) {
    this.#mountFlags = Object.entries(mounts).map(([path, source]) => `--bind-ro=${source}:${path}`)
    const facts = [
      this.name,
      String(this.#number),
      this.address,
      debianTree(packages),
      randomBytes(16).toString('hex'),
    ]
    await this.#lab.ok(['sh', '-ec', CREATE, 'sh', ...facts])
    const inside = ['chroot', `/run/machines/${this.name}/root`]
    for (const [path, input] of Object.entries(files))
      await this.#lab.ok([...inside, 'sh', '-ec', WRITE, 'sh', path, '644', 'root'], { input })
  }

  async start() {
    const boot = ['sh', '-ec', BOOT, 'sh', this.name, randomBytes(4).toString('hex'), ...this.#mountFlags]
    const { child, output, exited } = await this.#lab.launch(boot)
    const init = await until(
      () => {
        if (child.exitCode !== null)
          throw new Error(`${this.name} did not boot: ${output.stderr}${output.stdout}`)
        const pid = childOf(childOf(child.pid!))
        return isSystemd(pid) ? pid : undefined
      },
      { timeoutMs: 120_000, what: `systemd on ${this.name}` },
    )
    this.#running = { init, exited }
    await until(
      async () => /running|degraded/.test((await this.run('systemctl is-system-running --wait')).stdout),
      { timeoutMs: 120_000, what: `the end of the boot of ${this.name}` },
    )
  }

  /** Shuts down and boots again. With `powerCut`, every process is killed instead. */
  async reboot({ powerCut = false } = {}) {
    const { init, exited } = this.#booted()
    if (powerCut) process.kill(init, 'SIGKILL')
    else await this.run('systemctl poweroff')
    this.#running = undefined
    await exited
    await this.start()
  }

  /** Starts a program, which runs until it ends, is killed, or the machine goes. */
  launch(command: Command, { user = 'root', env = {}, cwd = '', input }: CommandOptions = {}) {
    const words = typeof command === 'string' ? ['sh', '-ec', command] : command
    const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`)
    const enter = ['nsenter', `--target=${this.#booted().init}`, '--all', '--root', '--wd', '--']
    return started([...enter, 'sh', '-ec', BECOME, 'sh', user, cwd, ...variables, ...words], { input })
  }

  run = (command: Command, options?: CommandOptions) => this.launch(command, options).exited

  /** Must succeed. Gives stdout. */
  ok = async (command: Command, options?: CommandOptions) =>
    succeeded(command, await this.run(command, options))

  read = (path: string) => this.ok(['cat', path])

  async write(path: string, input: Input, { mode = 0o644, owner = 'root' } = {}) {
    await this.ok(['sh', '-ec', WRITE, 'sh', path, mode.toString(8), owner], { input })
  }

  /** Copies a file, or what is in a folder, from outside. It then belongs to root. */
  async copyIn(source: string, path: string) {
    const stats = statSync(source)
    if (!stats.isDirectory()) return this.write(path, createReadStream(source), { mode: stats.mode & 0o777 })
    const input = spawn('tar', ['-cC', source, '.'], { stdio: ['ignore', 'pipe', 'inherit'] }).stdout
    await this.ok(['sh', '-ec', 'mkdir -p "$0" && tar -xoC "$0" --no-overwrite-dir', path], { input })
  }

  /** Makes an account with a key of its own in ~/.ssh/id_ed25519, and gives that key's public line. */
  async addUser(name: string, { sudo = false, authorizedKeys = [] as string[] } = {}) {
    await this.ok(['useradd', '--create-home', '--shell', '/bin/bash', name])
    if (sudo) await this.write(`/etc/sudoers.d/${name}`, `${name} ALL=(ALL) NOPASSWD: ALL\n`, { mode: 0o440 })
    await this.ok('ssh-keygen -q -t ed25519 -N "" -f ~/.ssh/id_ed25519', { user: name })
    const input = authorizedKeys.map((line) => `${line.trim()}\n`).join('')
    if (input) await this.ok('umask 077 && cat >~/.ssh/authorized_keys', { user: name, input })
    return (await this.read(`/home/${name}/.ssh/id_ed25519.pub`)).trim()
  }

  /** From now on, others can open only these TCP ports. With none, it is a laptop behind NAT. */
  async firewall({ ports }: { ports: number[] }) {
    const input = `
      flush ruleset
      table inet firewall {
        chain input {
          type filter hook input priority 0; policy drop;
          iifname lo accept
          ct state established,related accept
          ${ports.map((port) => `tcp dport ${port} accept`).join('\n')}
        }
      }\n`
    await this.#lab.ok(['ip', 'netns', 'exec', this.name, 'nft', '-f', '-'], { input })
  }

  /** Puts the built command and its units where the package would, without waiting for a package. */
  async addKith() {
    await this.copyIn(await builtProgram(), '/usr')
    await this.ok('cp /usr/lib/kith/config/kith*.service /lib/systemd/system/ && systemctl daemon-reload')
  }

  /** Installs a .deb, by way of /var/tmp/kith.deb. By default it is the package of the current build. */
  async installPackage(deb?: string) {
    await this.copyIn(deb ?? (await builtPackages()).deb, '/var/tmp/kith.deb')
    return this.ok('dpkg --install /var/tmp/kith.deb')
  }

  #booted() {
    if (!this.#running) throw new Error(`${this.name} is not running`)
    return this.#running
  }
}

/** Before it becomes systemd, the first process still sees this system's files. */
function isSystemd(pid: number) {
  try {
    return readFileSync(`/proc/${pid}/comm`, 'utf8') === 'systemd\n'
  } catch {
    return false
  }
}
