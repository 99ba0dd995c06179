import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { ask } from '../support/api.js'
import { KITH, launch, LOOPBACK, scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'
import { agrees, examplesOf, steady, type Example } from './transcript.js'

/** With RECORD_GUIDES=1, output that differs is written into the page, and is no failure. */
const RECORDING = process.env.RECORD_GUIDES === '1'
const PATIENCE = { timeoutMs: 60_000 }

interface GuideOptions {
  folder?: string
  /** More variables for a machine's commands. */
  env?: (machine: string) => Record<string, string>
  /** Machines whose identity has no passphrase. */
  servers?: string[]
  /** Wraps a machine's commands, as for a namespace. */
  within?: (machine: string, command: string[]) => string[] | undefined
}

/**
 * Follows a page of the manual with real processes, and checks that each command prints what the page shows.
 * Each machine has a home of its own. They share a working folder, in place of copying files.
 */
export class Guide {
  readonly folder: string
  readonly cwd: string
  /** What the reader would type in place of a word such as BEN_KEY. */
  readonly words: Record<string, string> = {}
  readonly #path: string
  readonly #options: GuideOptions
  readonly #daemons = new Map<string, ReturnType<typeof launch>>()
  #next = 0

  constructor(page: string, options: GuideOptions = {}) {
    this.#path = fileURLToPath(new URL(`../../${page}`, import.meta.url))
    this.#options = options
    this.folder = options.folder ?? scratch()
    this.cwd = join(this.folder, 'work')
    mkdirSync(this.cwd)
    // --yes and the passphrase file stand in for a person at the terminal.
    mkdirSync(join(this.folder, 'bin'))
    const shim = `#!/bin/sh\nexec '${process.execPath}' '${KITH}' --yes "$@"\n`
    writeFileSync(join(this.folder, 'bin/kith'), shim, { mode: 0o755 })
    writeFileSync(join(this.folder, 'passphrase'), 'correct horse battery staple\n', { mode: 0o600 })
  }

  /** The machine's `~`. */
  homeOf(machine: string) {
    mkdirSync(join(this.folder, machine, '.ssh'), { recursive: true, mode: 0o700 })
    return join(this.folder, machine)
  }

  kithHomeOf(machine: string) {
    return join(this.homeOf(machine), '.local/share/kith')
  }

  /** Asks the machine's daemon over its socket. */
  ask(machine: string, route: string, body?: object) {
    return ask(this.kithHomeOf(machine), route, body)
  }

  /** Runs commands that the page takes for granted. Gives what the last one printed. */
  async prepare(machine: string, ...commands: string[]) {
    let printed = ''
    for (const command of commands) printed = await this.#run({ machine, command, exitCode: 0 })
    return printed
  }

  /** Runs the page's commands, and stops before the next one that starts with `start`. */
  async runUpTo(start: string) {
    const end = this.#examples().findIndex(
      ({ machine, command }, i) => i >= this.#next && `${machine}$ ${command}`.startsWith(start),
    )
    if (end < 0) throw new Error(`no command that is left starts with "${start}"`)
    return this.#runBefore(end)
  }

  runToEnd() {
    return this.#runBefore(this.#examples().length)
  }

  /** Waits until the machines hold the same statements. */
  async synced(...machines: string[]) {
    const digests = () => Promise.all(machines.map(async (one) => (await this.ask(one, 'status')).digest))
    await until(async () => new Set(await digests()).size === 1, PATIENCE)
  }

  /** Waits until the machine's daemon gives an answer that passes the check. */
  async answers<T>(machine: string, route: string, check: (answer: T) => boolean) {
    await until(async () => check(await this.ask(machine, route)), PATIENCE)
  }

  /** Waits until the admin has the host's receipt for the team's present state. */
  async confirmed(admin: string, host: string) {
    await until(async () => {
      const { hosts }: { hosts: { name: string; current: boolean }[] } = await this.ask(admin, 'team-status')
      return hosts.some(({ name, current }) => name === host && current)
    }, PATIENCE)
  }

  /** What the doctor finds wrong, once the machine's revocation certificate has gone offline, as every guide says. */
  async faultsOn(machine: string) {
    await this.prepare(machine, `rm -f '${this.kithHomeOf(machine)}'/revocation-*.pem`)
    const checks: { status: string }[] = await this.ask(machine, 'doctor')
    return checks.filter(({ status }) => status !== 'ok')
  }

  /** The HOST:PORT of the machine's daemon. */
  async addressOf(machine: string) {
    const { addresses } = await this.ask(machine, 'id')
    return `127.0.0.1:${/\/tcp\/(\d+)/.exec(addresses[0])![1]}`
  }

  #examples() {
    return examplesOf(readFileSync(this.#path, 'utf8'))
  }

  async #runBefore(end: number) {
    let all = ''
    while (this.#next < end) {
      const example = this.#examples()[this.#next++]
      const printed = await this.#run(example)
      all += printed
      if (agrees(example.shown, printed)) continue
      if (RECORDING) this.#record(example, printed)
      else expect(steady(printed), example.command).toBe(steady(example.shown))
    }
    return all
  }

  #record({ offset, shown }: Example, printed: string) {
    const page = readFileSync(this.#path, 'utf8')
    const lines = printed.replace(/(?<=[^\n])$/, '\n')
    writeFileSync(this.#path, page.slice(0, offset) + lines + page.slice(offset + shown.length))
  }

  async #run({ machine, command, exitCode }: Pick<Example, 'machine' | 'command' | 'exitCode'>) {
    const typed = command.replace(/\b[A-Z]+_[A-Z]+\b/g, (word) => this.words[word] ?? word)
    const printed = command.startsWith('kith daemon')
      ? await this.#startDaemon(machine, typed)
      : await this.#runToExit(machine, typed, exitCode)
    if (command === 'kith stop') await this.#daemons.get(machine)?.exited
    return printed.replaceAll(this.cwd, this.homeOf(machine)).replaceAll(this.folder, '/home')
  }

  async #runToExit(machine: string, command: string, exitCode: number) {
    const { code, stdout } = await this.#launch(machine, `exec 2>&1; ${command}`).exited
    expect(code, `${command}\n${stdout}`).toBe(exitCode)
    return stdout
  }

  /** Gives its stdout. The page leaves out the log, which goes to stderr. */
  async #startDaemon(machine: string, command: string) {
    const daemon = this.#launch(machine, `exec ${command}`)
    this.#daemons.set(machine, daemon)
    const { child, output } = daemon
    await until(() => output.stdout.includes('daemon is running') || child.exitCode !== null, PATIENCE)
    expect(child.exitCode, output.stderr).toBeNull()
    return output.stdout
  }

  #launch(machine: string, script: string) {
    const command = ['sh', '-c', script]
    const [program, ...args] = this.#options.within?.(machine, command) ?? command
    return launch(program, args, this.#optionsOn(machine))
  }

  #optionsOn(machine: string) {
    const home = this.homeOf(machine)
    const isServer = this.#options.servers?.includes(machine)
    return {
      cwd: this.cwd,
      env: {
        PATH: `${join(this.folder, 'bin')}${delimiter}${process.env.PATH}`,
        HOME: home,
        XDG_DATA_HOME: join(home, '.local/share'),
        XDG_CONFIG_HOME: join(home, '.config'),
        NO_COLOR: '1',
        KITH_LISTEN: LOOPBACK,
        KITH_SSHD_CONFIG: join(this.folder, 'no-sshd_config'),
        ...(!isServer && { KITH_PASSPHRASE_FILE: join(this.folder, 'passphrase') }),
        ...this.#options.env?.(machine),
      },
    }
  }
}
