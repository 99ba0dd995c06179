// One computer in a history: a folder with a home and managed files, and the node that runs on it.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { putRecords, recordsIn } from './stand-ins/database.js'
import { Clock, finish } from './stand-ins/time.js'

/** The letter of the table of managed files, whose keys are their paths. */
const OUTPUTS = 'w'

function filesIn(folder) {
  const entries = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isFile())
  return entries.map(({ name }) => [name, readFileSync(join(folder, name))])
}

function putFiles(folder, files) {
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  for (const [name, bytes] of files) writeFileSync(join(folder, name), bytes, { mode: 0o600 })
}

export class Machine {
  /** The library's face of its node, while that runs. */
  node
  /** What its store holds. */
  records = new Map()
  /** A copy that is put on its disk when that is first needed. */
  #image

  /**
   * @param role What the story says of it: see `Story.addMachine`.
   * @param kith The build that it runs.
   */
  constructor(role, kith, { folder, onError }, image) {
    Object.assign(this, { role, kith, onError, id: role.id, folder: join(folder, role.id) })
    this.home = join(this.folder, 'home')
    this.address = `/ip4/127.0.0.1/tcp/${role.port}`
    this.clock = new Clock(role.offsetMs)
    if (image) this.load(image)
  }

  /** The path of a file outside the home. */
  path(name) {
    this.#unpack()
    return join(this.folder, name)
  }

  read(name) {
    return existsSync(this.path(name)) ? readFileSync(this.path(name), 'utf8') : ''
  }

  async start() {
    if (this.node) return
    this.#unpack()
    const ignore = () => undefined
    const error = (fields, message) => this.onError(this, fields, message)
    const starting = this.kith.createNode({
      home: this.home,
      name: this.role.person,
      passphrase: null,
      clock: this.clock,
      logger: { debug: ignore, info: ignore, warn: ignore, error },
      settings: { ...this.kith.settings, listen: [this.address], sshdConfig: '/dev/null' },
    })
    this.node = await finish(starting)
    this.records = recordsIn(join(this.home, 'store'))
  }

  async stop() {
    if (this.node) await finish(this.node.stop())
    this.node = undefined
    this.clock.pause()
  }

  /** A copy of its whole disk. */
  image() {
    const { folder, home, records } = this
    return this.#image ?? { folder, files: filesIn(folder), home: filesIn(home), records: new Map(records) }
  }

  /** Replaces its disk with a copy, its own or another's. It must not be running. */
  load(image) {
    this.#image = image
    const [from, to] = [OUTPUTS + image.folder, OUTPUTS + this.folder]
    this.records = new Map(
      Array.from(image.records, ([key, value]) => [
        key.startsWith(from) ? to + key.slice(from.length) : key,
        value,
      ]),
    )
  }

  #unpack() {
    if (!this.#image) return
    rmSync(this.folder, { recursive: true, force: true })
    putFiles(this.folder, this.#image.files)
    putFiles(this.home, this.#image.home)
    putRecords(join(this.home, 'store'), this.records)
    this.#image = undefined
  }
}
