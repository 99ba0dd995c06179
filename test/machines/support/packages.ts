import { execFile } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { inject } from 'vitest'
import { here } from './debian.js'

declare module 'vitest' {
  interface ProvidedContext {
    /** A folder that lasts for one run of the suite. */
    builds: string
  }
}

export const ROOT = here('../../../')
/** The Node that goes into packages and images. */
export const NODE = process.env.PACKAGE_NODE ?? process.execPath

/** The folder that the packaging script fills when given these flags. Test files share it. */
async function built(name: string, flags: string[]) {
  const folder = join(inject('builds'), name)
  const once = '[ -e "$0" ] || { "$@" --out "$0.partial" && mv "$0.partial" "$0"; }'
  const make = [process.execPath, join(ROOT, 'scripts/package.js'), '--node', NODE, ...flags]
  await promisify(execFile)('flock', [`${folder}.lock`, 'sh', '-c', once, folder, ...make])
  return folder
}

/** bin/ and lib/ of the current build, as a package holds them. */
export const builtProgram = () => built('program', ['--unpacked'])

/** What `npm run package` makes of the current build. */
export async function builtPackages() {
  const folder = await built('packages', ['--fast'])
  const ending = (end: string) =>
    join(
      folder,
      readdirSync(folder).find((name) => name.endsWith(end))!,
    )
  return { folder, deb: ending('.deb'), tarball: ending('.tar.gz') }
}
