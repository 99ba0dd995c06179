import { mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { SETUP_MARK } from './hook-notes.js'
import { PLACES } from './places.js'
import { SYSTEM } from './processes.js'
import { monitorsAmong } from './sshd-processes.js'

/**
 * Marks the SSH connection that this process runs in, if any. It is older than the hook, so its key is unknown. But
 * it is in use as Kith is set up, so it is taken to have come by a key that its account accepts at that time.
 * It never throws: without the mark, the connection counts as anyone's.
 */
export async function markOwnConnection(): Promise<void> {
  try {
    const monitors = new Set(monitorsAmong(SYSTEM.all(), SYSTEM).map((one) => one.process.id))
    let above = SYSTEM.get(process.pid)
    while (above && !monitors.has(above.id)) above = SYSTEM.get(above.parent)
    if (!above) return
    await mkdir(PLACES.notes, { recursive: true, mode: 0o700 })
    await writeFile(join(PLACES.notes, above.id + SETUP_MARK), '', { mode: 0o600 })
  } catch {
    // See above.
  }
}
