// Lays out Kith with its own Node under a prefix: bin/kith, and lib/kith with only what runs.
import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'
import { noticeFor, packagesOf } from '../bundle-command.js'
import { glibcNeededBy } from './runtime.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))

/** The programs load this with `createRequire`, which the search for imports does not follow. */
const REQUIRED = ['node_modules/sodium-native/index.js']

const read = (path) => readFileSync(join(ROOT, path), 'utf8')
const filesIn = (folder, pattern = /./) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name))

export function put(path, content, mode = 0o644) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, content)
  chmodSync(path, mode)
}

/** The programs, and every script that the command names by path to run as a thread or a process. */
function entryPoints() {
  const code = filesIn('dist/cli', /^(main|part-.*)\.js$/).map(read)
  const named = code.join('').matchAll(/packageFile\("(dist\/[^"]+\.js)"\)/g)
  const programs = ['dist/cli/main.js', 'dist/root/main.js']
  return [...new Set([...programs, ...Array.from(named, ([, path]) => path)])]
}

/** Every file that those import, in the checkout and in node_modules. */
async function importedBy(entries) {
  const files = []
  await build({
    cwd: ROOT,
    input: entries,
    platform: 'node',
    treeshake: false,
    write: false,
    logLevel: 'silent',
    plugins: [{ name: 'list', moduleParsed: ({ id }) => void (id.startsWith('/') && files.push(id)) }],
  })
  return files
}

/** A package's native code for this processor and glibc. Packages bring it for a dozen systems. */
function addonsOf(folder, cpu) {
  if (!filesIn(folder, /^prebuilds$/).length) return []
  return filesIn(join(folder, 'prebuilds', `linux-${cpu}`), /(?<!\.musl)\.node$/)
}

/** Gives the oldest glibc that the result runs on. */
export async function layOutProgram(prefix, runtime) {
  const home = join(prefix, 'lib/kith')
  const modules = await importedBy([...entryPoints(), ...REQUIRED])
  const packages = packagesOf(modules).map((folder) => relative(ROOT, folder))
  const addons = packages.flatMap((folder) => addonsOf(folder, runtime.cpu))
  const files = [
    ...modules.map((file) => relative(ROOT, file)),
    ...packages.map((folder) => join(folder, 'package.json')),
    ...addons,
    ...filesIn('docs', /\.md$|^openapi\.json$/),
    ...['dist/web', 'config', 'LICENSE'],
  ]
  for (const file of files) cpSync(join(ROOT, file), join(home, file), { recursive: true, dereference: true })
  const { name, version, license, type } = MANIFEST
  put(join(home, 'package.json'), `${JSON.stringify({ name, version, license, type }, null, 2)}\n`)

  const notices = [
    `Node.js ${runtime.version}\n\n${readFileSync(runtime.licence, 'utf8')}`,
    read('dist/web/LICENSES.txt'),
    ...packages.map((folder) => noticeFor(join(ROOT, folder))).sort(),
    read('dist/cli/LICENSES.txt'),
  ]
  put(join(home, 'THIRD-PARTY-LICENSES'), notices.join('\n\n\n'))

  const glibc = glibcNeededBy([runtime.file, ...addons.map((file) => join(ROOT, file))])
  put(join(home, 'bin/kith'), read('packaging/kith').replace('@GLIBC@', glibc), 0o755)
  cpSync(runtime.file, join(home, 'bin/node'))
  mkdirSync(join(prefix, 'bin'), { recursive: true })
  symlinkSync('../lib/kith/bin/kith', join(prefix, 'bin/kith'))
  return glibc
}
