import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { until } from '../../src/sim/until.js'

export const KITH = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
export const LOOPBACK = '/ip4/127.0.0.1/tcp/0'

/** The caller's own Kith settings must not leak into a test. */
const BASE_ENV = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('KITH_')))

export interface RunOptions {
  input?: string | Uint8Array
  env?: Record<string, string>
  cwd?: string
  uid?: number
  gid?: number
}

/** A folder that is deleted when the test ends. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'kith-test-'))
  // A node that outlives the folder may be writing a file there.
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }))
  return folder
}

/** The command, where that user can read it. A checkout in root's home is closed to others, so it is copied. */
export function kithReadableBy(uid: number) {
  if (process.getuid?.() !== 0 || spawnSync('test', ['-r', KITH], { uid, gid: uid }).status === 0) return KITH
  const folder = scratch()
  execFileSync('cp', ['-RH', 'package.json', 'config', 'dist', 'node_modules', folder], {
    cwd: join(KITH, '../../..'),
  })
  execFileSync('chmod', ['-R', 'a+rX', folder])
  return join(folder, 'dist/cli/main.js')
}

/** Starts a program, which is killed if it still runs when the test ends. */
export function launch(program: string, args: string[], { input, env, ...rest }: RunOptions = {}) {
  const child = spawn(program, args, { env: { ...BASE_ENV, ...env }, ...rest })
  const output = { stdout: '', stderr: '' }
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text))
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text))
  child.stdin.on('error', () => undefined).end(input)
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }))
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await exited.catch(() => undefined)
  })
  return { child, output, exited }
}

export const run = (program: string, args: string[], options?: RunOptions) =>
  launch(program, args, options).exited

/** Runs a program that must succeed, and gives its stdout. */
export async function mustRun(program: string, args: string[], options?: RunOptions) {
  const { code, stdout, stderr } = await run(program, args, options)
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} exited with ${code}: ${stderr}`)
  return stdout
}

/** The real `kith` command, on one home. `command` is the path of another build's. */
export function kithAt(home: string, defaults: RunOptions = {}, command?: string) {
  const kith = command ?? (defaults.uid === undefined ? KITH : kithReadableBy(defaults.uid))
  const argsFor = (args: string[]) => [kith, '--home', home, ...args]
  return {
    home,
    run: (args: string[], options?: RunOptions) =>
      run(process.execPath, argsFor(args), { ...defaults, ...options }),
    /** Must succeed. Gives stdout. */
    text: (...args: string[]) => mustRun(process.execPath, argsFor(args), defaults),
    /** Must succeed. Gives what `--json` prints. */
    json: async (...args: string[]) =>
      JSON.parse(await mustRun(process.execPath, argsFor(['--json', ...args]), defaults)),
    launch: (...args: string[]) => launch(process.execPath, argsFor(args), defaults),
    /** Starts the daemon, and resolves when it is ready. */
    async daemon(...args: string[]) {
      const daemon = launch(process.execPath, argsFor(['--json', 'daemon', ...args]), defaults)
      await until(() => daemon.output.stdout.includes('\n') || daemon.child.exitCode !== null, {
        timeoutMs: 60_000,
      })
      if (!daemon.output.stdout) throw new Error(`the daemon did not start: ${(await daemon.exited).stderr}`)
      const ready = JSON.parse(daemon.output.stdout.split('\n')[0])
      return { ...daemon, ready, address: ready.addresses[0] as string }
    },
  }
}

/** A new identity without a passphrase, in a scratch home, that listens on loopback. */
export async function newPerson(name: string, ...flags: string[]) {
  const kith = kithAt(join(scratch(), 'home'))
  const id = await kith.json('init', name, '--no-passphrase', '--listen', LOOPBACK, ...flags)
  return { ...kith, name, key: id.key as string, revocationFile: id.revocationFile as string }
}
