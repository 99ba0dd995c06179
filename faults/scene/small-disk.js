import { closeSync, ftruncateSync, mkdirSync, openSync, rmSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { Person } from '../../scripts/rig/person.js'
import { KITH } from '../../scripts/rig/rig.js'

const DISK_BYTES = 8 * 2 ** 20

/**
 * A tmpfs in a mount namespace that ends with the rig. It needs util-linux, and either root or user
 * namespaces. Its files have one path within the namespace, and another from here.
 */
export class SmallDisk {
  #rig
  #pid
  #asUser = process.getuid() !== 0

  static async mount(rig) {
    const disk = Object.assign(new SmallDisk(), { folder: rig.path('small') })
    mkdirSync(disk.folder)
    const script = `mount -n -t tmpfs -o size=${DISK_BYTES},mode=700 tmpfs "$0" && echo {} && exec sleep 3600`
    const flags = disk.#asUser ? ['--map-root-user', '--mount'] : ['--mount']
    disk.#pid = (await rig.serve('unshare', [...flags, 'sh', '-c', script, disk.folder])).child.pid
    disk.#rig = rig
    return disk
  }

  inside(...names) {
    return join(this.folder, ...names)
  }

  fromOutside(...names) {
    return `/proc/${this.#pid}/root${this.inside(...names)}`
  }

  /** A home on this disk. Its commands run in the namespace. */
  personAt(label) {
    const flags = this.#asUser ? ['--user', '--preserve-credentials', '--mount'] : ['--mount']
    const command = ['nsenter', '--target', String(this.#pid), ...flags, process.execPath, KITH]
    const { api } = new Person(this.#rig, command, this.fromOutside(label))
    return Object.assign(new Person(this.#rig, command, this.inside(label)), { api })
  }

  /** Writes until the system says ENOSPC, and then gives back `spareBytes`. */
  fill(spareBytes = 0) {
    const file = openSync(this.fromOutside('filler'), 'w')
    let written = 0
    try {
      while (written <= DISK_BYTES) written += writeSync(file, Buffer.alloc(2 ** 16))
      throw new Error('the small disk took more than its size')
    } catch (error) {
      if (error.code !== 'ENOSPC') throw error
      ftruncateSync(file, written - spareBytes)
    } finally {
      closeSync(file)
    }
  }

  free() {
    rmSync(this.fromOutside('filler'))
  }
}
