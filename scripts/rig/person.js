import { Client } from '../../dist/api/client.js'
import { homeAt } from '../../dist/base/home.js'

/** One home, and the ways in which a user reaches it. */
export class Person {
  #rig
  #command

  constructor(rig, command, home) {
    this.#rig = rig
    this.#command = command
    this.home = home
    /** Calls the daemon's socket. With no daemon it would open the home in this process. */
    this.api = new Client(homeAt(home), {})
  }

  /** The program and its arguments, for a command on this home. */
  commandFor(...args) {
    const [program, ...rest] = this.#command
    return [program, [...rest, '--home', this.home, ...args]]
  }

  launch(args, options) {
    return this.#rig.launch(...this.commandFor(...args), options)
  }

  /** Must succeed. Gives stdout. */
  text(...args) {
    return this.#rig.run(...this.commandFor(...args))
  }

  async json(...args) {
    return JSON.parse(await this.text('--json', ...args))
  }

  /** Starts the daemon, and resolves when it is ready. */
  async daemon(args = [], options = {}) {
    const daemon = await this.#rig.serve(...this.commandFor('--json', 'daemon', ...args), options)
    const stop = () => {
      daemon.child.kill('SIGTERM')
      return daemon.exited
    }
    return { ...daemon, address: daemon.ready.addresses[0], stop }
  }
}
