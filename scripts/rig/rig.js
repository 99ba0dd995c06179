// Real `kith` processes in a scratch folder, for the benchmark and the fault scripts.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { Person } from './person.js'

export const KITH = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
export const LOOPBACK = '/ip4/127.0.0.1/tcp/0'

const BASE_ENV = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('KITH_')))
/** How much of a program's output is kept, from its end. */
const KEPT_CHARACTERS = 2 ** 26

/** Runs `work`, then ends every process that it started and deletes its folder, on Ctrl-C too. */
export async function withRig(work) {
  const rig = new Rig()
  const interrupt = () => void rig.close().then(() => process.exit(130))
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt)
  try {
    return await work(rig)
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt)
    await rig.close()
  }
}

class Rig {
  folder = mkdtempSync(join(tmpdir(), 'kith-rig-'))
  #running = new Set()

  path(...names) {
    return join(this.folder, ...names)
  }

  /** Starts a program. `exited` gives `{ code, signal, stdout, stderr }`. */
  launch(program, args, { input, env, ...rest } = {}) {
    const child = spawn(program, args, { env: { ...BASE_ENV, ...env }, ...rest })
    const output = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr']) {
      child[name]?.setEncoding('utf8').on('data', (text) => {
        output[name] += text
        if (output[name].length > 2 * KEPT_CHARACTERS) output[name] = output[name].slice(-KEPT_CHARACTERS)
      })
    }
    child.stdin?.on('error', () => undefined).end(input)
    const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }))
    const launched = { child, output, exited }
    const forget = () => this.#running.delete(launched)
    this.#running.add(launched)
    exited.then(forget, forget)
    return launched
  }

  /** Runs a program that must succeed, and gives its stdout. */
  async run(program, args, options) {
    const { code, signal, stdout, stderr } = await this.launch(program, args, options).exited
    if (code !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${code ?? signal}: ${stderr}`)
    return stdout
  }

  /** Starts a program, and resolves when it has printed a line of JSON, which becomes `ready`. */
  async serve(program, args, options) {
    const launched = this.launch(program, args, options)
    const lines = createInterface({ input: launched.child.stdout })
    const first = await Promise.race([once(lines, 'line'), launched.exited])
    if (!Array.isArray(first)) throw new Error(`${program} ${args.join(' ')} did not start: ${first.stderr}`)
    return { ...launched, ready: JSON.parse(first[0]) }
  }

  /** The `kith` command and the socket API on a home in this folder, which need not exist yet. */
  personAt(label) {
    return new Person(this, [process.execPath, KITH], this.path(label))
  }

  /** A new identity without a passphrase, that listens on loopback. */
  async newPerson(name, ...flags) {
    const person = this.personAt(name)
    const { key } = await person.json('init', name, '--no-passphrase', '--listen', LOOPBACK, ...flags)
    return Object.assign(person, { name, key })
  }

  async close() {
    for (const { child } of this.#running) child.kill('SIGKILL')
    await Promise.allSettled(Array.from(this.#running, ({ exited }) => exited))
    rmSync(this.folder, { recursive: true, force: true })
  }
}
