// What the programs in a package ask of the system that they land on, read from their ELF headers.
import { execFileSync } from 'node:child_process'
import { existsSync, realpathSync } from 'node:fs'
import { dirname, join } from 'node:path'

/** A mistake in how the package was asked for. It is printed without a stack. */
export class Refusal extends Error {}

/** Node's names for processors, and Debian's. */
const ARCHITECTURES = { x64: 'amd64', arm64: 'arm64' }
/** glibc, libstdc++ and libgcc, which even a minimal system has. */
const EVERYWHERE = /^(lib(c|m|dl|rt|pthread|stdc\+\+|gcc_s)|ld-linux[\w-]*)\.so\.\d+$/
const OFFICIAL_BUILD = 'name a build from nodejs.org with --node FILE'

function readelf(file) {
  try {
    const env = { ...process.env, LC_ALL: 'C' }
    return execFileSync('readelf', ['--wide', '--dynamic', '--version-info', file], {
      encoding: 'utf8',
      env,
      stdio: 'pipe',
      maxBuffer: Infinity,
    })
  } catch (error) {
    throw new Refusal(
      error.code === 'ENOENT'
        ? 'making a package takes "readelf": install binutils'
        : `${file} is not a Linux program: ${OFFICIAL_BUILD}`,
    )
  }
}

/** The oldest glibc on which all these files run, such as "2.28". Refuses one that needs other libraries. */
export function glibcNeededBy(files) {
  const minors = files.flatMap((file) => {
    const header = readelf(file)
    const libraries = Array.from(header.matchAll(/\(NEEDED\).*\[(.*)\]/g), ([, name]) => name)
    const others = libraries.filter((name) => !EVERYWHERE.test(name))
    if (others.length > 0)
      throw new Refusal(`${file} needs ${others.join(', ')}, which a server may lack: ${OFFICIAL_BUILD}`)
    return Array.from(header.matchAll(/Name: GLIBC_2\.(\d+)/g), ([, minor]) => Number(minor))
  })
  return `2.${Math.max(0, ...minors)}`
}

/** The Node at that path, if a package can carry it. */
export function runtimeAt(path) {
  if (!existsSync(path)) throw new Refusal(`there is no file ${path}: ${OFFICIAL_BUILD}`)
  const file = realpathSync(path)
  glibcNeededBy([file])
  const asked = execFileSync(file, ['-p', '[process.arch, process.versions.node].join(" ")'])
  const [cpu, version] = String(asked).trim().split(' ')
  const [major, minor] = version.split('.').map(Number)
  if (!(major === 20 ? minor >= 19 : major === 22 ? minor >= 2 : major > 22))
    throw new Refusal(`Kith does not run on Node ${version}: ${OFFICIAL_BUILD}`)
  if (!ARCHITECTURES[cpu]) throw new Refusal(`packages are made for x64 and arm64, not for ${cpu}`)
  // Where the archives of nodejs.org have it, and where NodeSource's packages do.
  const places = ['../LICENSE', '../share/doc/nodejs/LICENSE', '../share/doc/nodejs/copyright']
  const licence = places.map((place) => join(dirname(file), place)).find(existsSync)
  if (!licence) throw new Refusal(`${file} has no LICENSE in the folder above it: ${OFFICIAL_BUILD}`)
  return { file, version, cpu, architecture: ARCHITECTURES[cpu], licence }
}
