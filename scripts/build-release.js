// Builds an earlier Kith from this repository's history, for the tests that run it beside the present one.
//
//   node scripts/build-release.js [COMMIT]     prints the folder, which has dist/ and node_modules/
//
// Builds are kept in .releases/, or in the folder that RELEASE_CACHE names.
import { execFile } from 'node:child_process'
import {
  chmodSync,
  copyFileSync,
  existsSync,
  linkSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
} from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

export const FIRST_RELEASE = '01f6d0fd8005628ff391bed8affa0c68185130b7'

const THIS_CLONE = fileURLToPath(new URL('..', import.meta.url))

async function run(cwd, program, ...args) {
  const { stdout } = await promisify(execFile)(program, args, { cwd, maxBuffer: Infinity })
  return stdout.trim()
}

export async function fullIdOf(commit, clone) {
  const git = (...args) => run(clone, 'git', 'rev-parse', ...args)
  const isShallow = await git('--is-shallow-repository').catch((cause) => {
    throw new Error(`cannot build ${commit} without git and a clone's history: ${cause.message}`, { cause })
  })
  return git('--verify', '--end-of-options', `${commit}^{commit}`).catch((cause) => {
    const why =
      isShallow === 'true'
        ? 'this clone is shallow; get its history with "git fetch --unshallow"'
        : 'this clone has no such commit; check it with "git log"'
    throw new Error(`cannot build ${commit}: ${why}`, { cause })
  })
}

const packagesIn = (lockfile) =>
  existsSync(lockfile) ? JSON.parse(readFileSync(lockfile, 'utf8')).packages : {}

/** Hard-links a package's files, or copies them across file systems. Packages within it are left out. */
function linkPackage(from, to) {
  mkdirSync(to, { recursive: true })
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)]
    if (entry.isDirectory()) {
      if (entry.name !== 'node_modules') linkPackage(source, target)
      continue
    }
    try {
      linkSync(source, target)
    } catch {
      copyFileSync(source, target)
    }
  }
}

/** Gives `folder` the packages of its own lockfile. The registry is asked only if the clone lacks one. */
async function install(folder, clone) {
  const installed = packagesIn(join(clone, 'node_modules/.package-lock.json'))
  // An optional package that is not installed is one for another platform.
  const wanted = Object.entries(packagesIn(join(folder, 'package-lock.json'))).filter(
    ([path, { optional }]) => path !== '' && (!optional || path in installed),
  )
  if (wanted.every(([path, { version }]) => installed[path]?.version === version))
    for (const [path] of wanted) linkPackage(join(clone, path), join(folder, path))
  else await run(folder, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund')
}

/**
 * Gives the folder in which `commit` is built, and builds it if the cache lacks it.
 *
 * A build gets its name in one step, when it is complete. So two callers at once both get a whole one, and
 * a build that was interrupted is never used.
 */
export async function buildRelease(
  commit = FIRST_RELEASE,
  { clone = THIS_CLONE, cache = process.env.RELEASE_CACHE || join(clone, '.releases') } = {},
) {
  const id = await fullIdOf(commit, clone)
  const built = resolve(cache, id)
  if (existsSync(built)) return built

  mkdirSync(cache, { recursive: true })
  const scratch = mkdtempSync(resolve(cache, 'building-'))
  try {
    const archive = join(scratch, 'source.tar')
    await run(clone, 'git', 'archive', '--output', archive, id)
    await run(scratch, 'tar', '-xf', archive, '--no-same-owner')
    rmSync(archive)
    await install(scratch, clone)
    await run(scratch, process.execPath, 'scripts/build.js')
    chmodSync(scratch, 0o755)
    renameSync(scratch, built)
  } catch (error) {
    // Another caller may have finished first.
    if (!existsSync(built)) throw error
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
  return built
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  try {
    console.log(await buildRelease(process.argv[2]))
  } catch (error) {
    console.error(error.message)
    process.exitCode = 1
  }
}
