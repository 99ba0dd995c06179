import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { afterAll, onTestFinished } from 'vitest'
import { here, PATH } from './debian.js'
import { Machine, type BootOptions } from './machine.js'
import { childOf, started, succeeded } from './processes.js'

export type { Machine }

/**
 * A place for machines and containers, with processes, mounts and a network of its own. Its bridge has no
 * route out, and its disks are in memory, under /run.
 */
export class Lab {
  readonly #machines: Machine[] = []
  #holder?: ReturnType<typeof hold>

  /** Starts a program in the lab, beside the machines. It sees this system's files, so it is for tools only. */
  async launch(command: string[], options?: Parameters<typeof started>[1]) {
    const pid = await (this.#holder ??= hold()).first
    return started(['nsenter', `--target=${pid}`, '--all', '--', ...command], options)
  }

  ok = async (command: string[], options?: Parameters<typeof started>[1]) =>
    succeeded(command, await (await this.launch(command, options)).exited)

  /** A new machine, once it has finished booting. The lab's machines find each other by name. */
  async boot(name: string, options?: BootOptions) {
    const machine = new Machine(this, name, this.#machines.length + 1)
    this.#machines.push(machine)
    await machine.create(options)
    const lines = this.#machines.map((one) => `${one.address} ${one.name}\n`)
    const hosts = `127.0.0.1 localhost\n::1 localhost\n${lines.join('')}`
    await this.ok(['sh', '-c', 'cat >/run/hosts'], { input: hosts })
    await machine.start()
    return machine
  }

  async close() {
    await this.#holder?.release()
    this.#holder = undefined
    this.#machines.length = 0
  }
}

function hold() {
  // Detached, so that Ctrl-C leaves it to tidy up.
  const holder = spawn('sh', [here('hold-lab.sh'), `kith-lab-${randomBytes(4).toString('hex')}`], {
    detached: true,
    env: { PATH },
  })
  let stderr = ''
  holder.stderr.on('data', (text) => (stderr += text))
  const closed = once(holder, 'close')
  const failed = closed.then(() => Promise.reject(new Error(`the lab could not be made: ${stderr}`)))
  return {
    first: Promise.race([once(holder.stdout, 'data'), failed]).then(() => childOf(childOf(holder.pid!))),
    async release() {
      holder.stdin.end()
      await closed
    },
  }
}

/** A lab that goes away after the last test of the file, or of the `describe` block. */
export function labForFile() {
  const lab = new Lab()
  afterAll(() => lab.close())
  return lab
}

/** A lab that goes away when the test ends. */
export function labForTest() {
  const lab = new Lab()
  onTestFinished(() => lab.close())
  return lab
}
