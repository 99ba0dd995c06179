// A team whose machines run different releases. Each is a real daemon, driven by its own release's command.
// "old" is the first release, built from this repository's history, and "new" is this checkout.
import { randomInt } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { vi } from 'vitest'
import { buildRelease, FIRST_RELEASE } from '../../scripts/build-release.js'
import { Client } from '../../src/api/client.js'
import { eventually } from '../../src/base/async.js'
import { homeAt } from '../../src/base/home.js'
import { KITH, kithAt } from './cli.js'
import { newSshKey, startSshd, strictFolder } from './sshd.js'

export type Release = 'old' | 'new'

const OLD_BUILD = await buildRelease(FIRST_RELEASE)
const COMMANDS = { old: join(OLD_BUILD, 'dist/cli/main.js'), new: KITH }

/** The kinds of statement that decide who logs in, and that both releases can read. */
const DECIDING = ['charter', 'part', 'grant', 'ban', 'invitation', 'enrolment', 'profile', 'rotate', 'revoke']

/** The flags for a `team remove` that must be confirmed. */
export const WAIT = ['--wait', '60s']

// Each test starts several daemons, and some of them twice.
vi.setConfig({ testTimeout: 300_000 })

/** Waits until `look` gives `wanted`. It looks seldom, since each look is work for a daemon. */
export async function untilEqual(look: () => unknown, wanted: unknown) {
  let seen: unknown
  const isSeen = async () => isDeepStrictEqual((seen = await look()), wanted)
  if (await eventually(isSeen, { timeoutMs: 60_000, everyMs: 100 })) return
  throw new Error(`waited in vain for ${JSON.stringify(wanted)}, and last saw ${JSON.stringify(seen)}`)
}

export class Machine {
  readonly home: string
  #listen: string
  #sshdConfig: string
  #daemon: Awaited<ReturnType<ReturnType<typeof kithAt>['daemon']>> | undefined

  constructor(
    readonly name: string,
    /** Of the command, and of the next daemon to start. */
    public release: Release,
    readonly folder: string,
  ) {
    mkdirSync(folder)
    this.home = join(folder, 'home')
    this.#sshdConfig = join(folder, 'no_sshd_config')
    // With a loopback address of its own, it finds its port still free when it starts again.
    this.#listen = `/ip4/127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}/tcp/0`
  }

  get kith() {
    const env = {
      KITH_LISTEN: this.#listen,
      KITH_SSHD_CONFIG: this.#sshdConfig,
      KITH_SYNC_INTERVAL: '2s',
      // From Node 22, this shortens each start.
      NODE_COMPILE_CACHE: join(OLD_BUILD, '../compile-cache'),
    }
    return kithAt(this.home, { env }, COMMANDS[this.release])
  }

  get isRunning() {
    return this.#daemon !== undefined
  }

  /** Runs a command that must succeed, and gives its JSON. */
  do(...args: string[]) {
    return this.kith.json('--yes', ...args)
  }

  /** Runs a command that may fail. Gives its exit status as `code`, with its JSON or its `error`. */
  async attempt(...args: string[]) {
    const { code, stdout, stderr } = await this.kith.run(['--json', '--yes', ...args])
    return { code, ...JSON.parse(stdout || stderr.trimEnd().split('\n').at(-1)) }
  }

  /** Calls the running daemon directly. It does the same work as for a command, and no process has to start. */
  ask(route, input = {}, parts = {}) {
    if (!this.isRunning) throw new Error(`${this.name} is not running`)
    return new Client(homeAt(this.home), {}).call(route, input, parts)
  }

  async start(...flags: string[]) {
    this.#daemon = await this.kith.daemon(...flags)
    this.#listen = this.#daemon.address.replace(/\/p2p\/.*/, '')
    return this
  }

  async stop() {
    const daemon = this.#daemon
    this.#daemon = undefined
    daemon.child.kill('SIGTERM')
    await daemon.exited
  }

  /** Upgrades or downgrades. */
  async restartOn(release: Release) {
    await this.stop()
    this.release = release
    await this.start()
  }

  /** Starts an sshd that reads this machine's files. Call it before `start`, so that Kith finds its settings. */
  async startSshd() {
    const [keys, revoked] = [join(this.folder, 'authorized_keys'), join(this.folder, 'revoked_keys')]
    writeFileSync(revoked, '')
    // The default key exchange takes most of a login's time.
    const settings = { RevokedKeys: revoked, KexAlgorithms: 'curve25519-sha256' }
    const sshd = await startSshd({ folder: this.folder, settings })
    this.#sshdConfig = sshd.configPath
    return { sshd, keys, revoked }
  }
}

/** The team acme. Its one admin is ana, on this release. With `passphrase`, she can lock her key. */
export async function mixedTeam(release: Release, { passphrase = '' } = {}) {
  const folder = strictFolder()
  const machines: Machine[] = []
  const sshKeys = new Map<string, Awaited<ReturnType<typeof newSshKey>>>()

  function machine(name: string, itsRelease: Release) {
    machines.push(new Machine(name, itsRelease, join(folder, `${machines.length}-${name}`)))
    return machines.at(-1)
  }

  /** The file of the public SSH key with this label, which is made when it is first asked for. */
  async function key(label: string) {
    if (!sshKeys.has(label)) sshKeys.set(label, await newSshKey(folder, `${label}.key`))
    return sshKeys.get(label).publicPath
  }

  /** Waits until these machines, or all that run, hold the same statements about who logs in. */
  function settled(...some: Machine[]) {
    const among = some.length > 0 ? some : machines.filter(({ isRunning }) => isRunning)
    return untilEqual(async () => {
      const logs = await Promise.all(among.map((one) => one.ask('log', { all: true, limit: 1000 })))
      const all = logs.flat().filter(({ kind }) => DECIDING.includes(kind))
      return among.flatMap(({ name }, place) =>
        all
          .filter(({ id }) => !logs[place].some((held) => held.id === id))
          .map(({ signer, text }) => `${name} lacks: ${signer} ${text}`),
      )
    }, [])
  }

  const passphraseFile = join(folder, 'passphrase')
  writeFileSync(passphraseFile, passphrase)
  const protection = passphrase ? ['--passphrase-file', passphraseFile] : ['--no-passphrase']
  const ana = await machine('ana', release).start('--name', 'ana', ...protection)
  await ana.ask('team-create', { name: 'acme' })

  /** A token of ana's. */
  async function invite(name: string, options = {}): Promise<string> {
    return (await ana.ask('invite', { name, ...options })).token
  }

  /** Joins as a server does: the daemon makes an identity, and uses the token. */
  async function startWith(one: Machine, token: string) {
    const file = join(one.folder, 'token')
    writeFileSync(file, token)
    return one.start('--name', one.name, '--no-passphrase', '--join-file', file)
  }

  /** Someone who has Kith, with a running daemon. */
  async function member(name: string, itsRelease: Release, token?: string) {
    return startWith(machine(name, itsRelease), token ?? (await invite(name)))
  }

  /** A member whom ana seats, at quorum 1. */
  async function admin(name: string, itsRelease: Release) {
    const one = await member(name, itsRelease)
    await ana.ask('team-admin-add', { name })
    await settled()
    return one
  }

  /** A server whose real sshd lets in the role ops, and refuses the team's revoked keys. */
  async function host(name: string, itsRelease: Release, token?: string) {
    const one = machine(name, itsRelease)
    const { sshd, keys, revoked } = await one.startSshd()
    await startWith(one, token ?? (await invite(name, ana.release === 'new' ? { host: true } : {})))
    await one.ask('output-add', { format: 'authorized-keys', path: keys, role: 'ops' })
    await one.ask('output-add', { format: 'revoked-keys', path: revoked })
    if (ana.isRunning) await untilEqual(async () => (await currentHosts(ana)).includes(name), true)

    /** Those of these keys that sshd lets in, once the host has written all that it knows. */
    async function letsIn(...labels: string[]) {
      if (one.isRunning) await one.ask('output-list')
      const allowed: string[] = []
      for (const label of labels) {
        const { code, stderr } = await sshd.login(sshKeys.get(label).path)
        if (code === 0) allowed.push(label)
        else if (!stderr.includes('Permission denied'))
          throw new Error(`ssh did not get an answer: ${stderr}`)
      }
      return allowed
    }
    return Object.assign(one, { keys, revoked, letsIn })
  }

  /** Gives the role ops to the SSH key with this label, which is the name by default. */
  async function grant(by: Machine, name: string, label = name, terms = {}) {
    return by.ask('team-add', { name, roles: ['ops'], ...terms }, { keys: readFileSync(await key(label)) })
  }

  /** Lists the SSH key with this label in a member's profile. */
  async function listKey(one: Machine, label = one.name) {
    return one.ask('key-add', {}, { keys: readFileSync(await key(label)) })
  }

  return { ana, folder, passphraseFile, machine, key, settled, invite, member, admin, host, grant, listKey }
}

/** The names of the hosts that have told this machine that they have written its state of the team. */
export async function currentHosts(machine: Machine): Promise<string[]> {
  const { hosts } = await machine.ask('team-status')
  return hosts.filter(({ current }) => current).map(({ name }) => name)
}
