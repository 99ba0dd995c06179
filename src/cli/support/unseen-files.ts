import { stat } from 'node:fs/promises'
import { codeOf } from '../../base/errors.js'

/** Warns of each file that the daemon has just written, and that is not there for this command. */
export async function unseenFileWarnings(paths: readonly string[]): Promise<string[]> {
  const warnings: string[] = []
  for (const path of paths) {
    if ((await stat(path).then(() => undefined, codeOf)) !== 'ENOENT') continue
    warnings.push(
      `${path} is there only for the daemon, which has a folder of its own at that place, as a service has for /tmp; do this again with another folder`,
    )
  }
  return warnings
}
