import assert from 'node:assert/strict'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { untilNo } from '../probe/until.js'
import { newSshKey, startAs } from '../scene/team.js'
import { killOnChange } from './aim.js'

/** Lines of the user's own, which make a write long enough to be interrupted. */
const OWN_LINES = '# not managed\n'.repeat(10_000)
const KEY = /ssh-ed25519 \S+/g
/** How each kind of change is made and undone, and the file that shows it. A vouch of 200 keys spans two blocks of the log. */
const KINDS = {
  vouch: { add: 'add', remove: 'remove', format: 'allowed-signers', keyCounts: [1, 1, 1, 1, 1, 200] },
  grant: { add: 'team-add', remove: 'team-remove', format: 'authorized-keys', keyCounts: [1] },
}

/** A daemon that is killed while it is given vouches, grants and their removals. */
export class DaemonVictim {
  acknowledged = 0
  /** By name: `{ kind, keys, isIn }`. Without `isIn`, its last change was never answered. */
  #names = new Map()
  #person
  #dice
  #running

  constructor(rig, dice) {
    this.#person = rig.personAt('ana')
    this.#dice = dice
    this.store = join(this.#person.home, 'store')
    this.outputs = rig.path('outputs')
  }

  async create() {
    const { api } = this.#person
    this.#running = await startAs('ana', this.#person)
    await api.call('team-create', { name: 'ops' })
    mkdirSync(this.outputs)
    for (const [kind, { format }] of Object.entries(KINDS)) {
      const path = join(this.outputs, kind)
      writeFileSync(path, OWN_LINES)
      await api.call('output-add', { format, path })
    }
  }

  /** Each of these three gives whether the kill left a write unfinished. */
  async killInStore(aim) {
    await this.#killAtWork({ ...aim, folder: this.store, pattern: /\.log$/ })
    return [...this.#names.values()].some(({ isIn }) => isIn === undefined)
  }

  async killInOutputs(aim) {
    await this.#killAtWork({ ...aim, folder: this.outputs, pattern: /./ })
    return draftsIn(this.outputs).length > 0
  }

  /** While LevelDB turns the last log into a table. */
  async killInRecovery(aim) {
    assert.equal(this.#running, undefined)
    const logs = () => readdirSync(this.store).filter((name) => name.endsWith('.log'))
    const [oldLog] = logs()
    const starting = this.#person.launch(['--json', 'daemon'])
    // It is over in a few milliseconds, so the aim starts at its first step, the renaming of LOG.
    const pattern = /^LOG|\.ldb$|^MANIFEST/
    await killOnChange(starting, { ...aim, count: 1 + (aim.count % 6), folder: this.store, pattern })
    return logs().includes(oldLog)
  }

  async conclude() {
    await this.#restart()
    for (const kind of Object.keys(KINDS)) await this.#change(kind, true)
    await this.#running.stop()
    const drafts = [this.outputs, this.store, this.#person.home].flatMap(draftsIn)
    assert.deepEqual(drafts, [], 'drafts that outlast the next write')
  }

  async #killAtWork(aim) {
    if (!this.#running) await this.#restart()
    const { child } = this.#running
    const keepChanging = async (kind) => {
      while (!child.killed) await this.#change(kind).catch((error) => child.killed || Promise.reject(error))
    }
    const killed = killOnChange(this.#running, aim).then(() => this.#requireWholeFiles())
    await Promise.all([killed, ...['vouch', 'vouch', 'grant'].map(keepChanging)])
    // A call that came too late for the daemon has opened the home in this process.
    await this.#person.api.close()
    this.#running = undefined
  }

  async #change(kind, isAdding = this.#dice.below(2) === 0) {
    const { add, remove, keyCounts } = KINDS[kind]
    const present = [...this.#names].filter(([, one]) => one.kind === kind && one.isIn)
    const old = isAdding ? undefined : this.#dice.pick(present)
    const [name, record] = old ?? [
      `${kind}-${this.#names.size}`,
      { kind, keys: Array.from({ length: this.#dice.pick(keyCounts) }, newSshKey) },
    ]
    this.#names.set(name, Object.assign(record, { isIn: undefined }))
    await this.#person.api.call(
      old ? remove : add,
      { name },
      old ? {} : { keys: Buffer.from(record.keys.join('\n')) },
    )
    record.isIn = !old
    this.acknowledged++
  }

  #requireWholeFiles() {
    for (const kind of Object.keys(KINDS)) {
      const text = readFileSync(join(this.outputs, kind), 'utf8')
      assert.ok(text.startsWith(OWN_LINES), `the ${kind} file has lost lines of the user's own`)
      assert.match(text.slice(OWN_LINES.length), /^\n?# BEGIN .*\n(.+\n)*# END .*\n$/i, `the ${kind} file`)
    }
  }

  /** What was acknowledged holds, and what was not is there either whole or not at all. */
  async #restart() {
    this.#running = await startAs('ana', this.#person)
    const counts = new Map()
    for (const { name } of await this.#person.api.call('list', {}))
      counts.set(name, (counts.get(name) ?? 0) + 1)
    for (const [name, record] of this.#names) {
      record.isIn ??= counts.has(name)
      assert.equal(counts.get(name) ?? 0, record.isIn ? record.keys.length : 0, `the keys of ${name}`)
    }
    for (const kind of Object.keys(KINDS)) await untilNo(() => this.#faultInFile(kind))
  }

  #faultInFile(kind) {
    const written = new Set(readFileSync(join(this.outputs, kind), 'utf8').match(KEY))
    const wrong = [...this.#names].find(
      ([, one]) => one.kind === kind && one.keys.some((key) => written.has(key) !== one.isIn),
    )
    return wrong && `the ${kind} file is wrong about ${wrong[0]}`
  }
}

const draftsIn = (folder) => readdirSync(folder).filter((name) => name.endsWith('.tmp'))
