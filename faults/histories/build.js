// Bundles Kith's library from source, with stand-ins for all that lies outside the process: the network, the
// time, LevelDB, chance and other programs. The product needs no seam for that, so any commit can be played.
import { execFileSync } from 'node:child_process'
import { mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'rolldown'
import { fullIdOf } from '../../scripts/build-release.js'
import { IDLE_JOBS, SHORTCUTS } from './stand-ins/shortcuts.js'

const CLONE = fileURLToPath(new URL('../..', import.meta.url))
/** What the product reads from its own package. */
const BESIDE_SOURCE = ['package.json', 'config']

const standIn = (name) => new URL(`stand-ins/${name}.js`, import.meta.url).href

/** Files of the product that are replaced whole. Only a rebuild needs what is left undefined. */
const FILES = {
  // An entry that reaches a node's insides. No such file exists.
  'node/insides.ts': `
    export { facadeOf } from './library.js'
    export { startRuntime } from './runtime.js'`,
  'net/host.ts': `
    import { KithError } from '../base/errors.js'
    import { hostThrowing } from '${standIn('network')}'
    export const Host = hostThrowing(KithError)`,
  'store/database.ts': `
    import { TABLES } from './tables.js'
    import { databaseWith } from '${standIn('database')}'
    export const Database = databaseWith(TABLES)
    export const levelAt = undefined`,
  // Every machine of a history is on this one computer, so none has an id.
  'node/machine.ts': `
    export const refuseCopiedHome = () => undefined
    export const machineRecorder = () => async () => undefined`,
  'files/safe-folder.ts': `export * from '${standIn('folders')}'`,
  'store/local-copy.ts': `
    export { LocalCopy } from '${standIn('database')}'
    export const readLocalCopy = undefined`,
}

/** What the product's imports lead to. Guarded memory and the box, which no history uses, keep the real ones. */
const IMPORTS = {
  'node:child_process': 'programs',
  'node:worker_threads': 'programs',
  'node:crypto': 'chance',
  'node:fs': 'files',
  'node:fs/promises': 'file-promises',
  'node:timers/promises': 'timer-promises',
  'sodium-native': 'sodium',
}

const NATIVE = ['level', 'sodium-native']

/** Wraps those of a file's functions that shortcuts.js names. One that a build lacks is only slower there. */
function withShortcuts(code, file) {
  if (file === 'kernel/scheduler.ts')
    return code.replace('this.#jobs.add(job)', `if (${JSON.stringify(IDLE_JOBS)}.includes(name)) return\n$&`)
  if (!(file in SHORTCUTS)) return null
  const wrap = (text, name) =>
    text.replace(
      `export function ${name}(`,
      `export const ${name} = remembering('${file}', '${name}', ${name}Afresh)\nfunction ${name}Afresh(`,
    )
  return `import { remembering } from '${standIn('shortcuts')}'\n${Object.keys(SHORTCUTS[file]).reduce(wrap, code)}`
}

function withStandIns(source) {
  return {
    name: 'stand-ins',
    resolveId(id, importer = '') {
      if (id.endsWith('node/insides.ts')) return id
      if (id.startsWith('file:')) return { id, external: true }
      const isProduct = importer.startsWith(source) && !/^.(guard|box)\//.test(importer.slice(source.length))
      if (isProduct && id in IMPORTS) return { id: standIn(IMPORTS[id]), external: true }
      return NATIVE.includes(id) ? { id, external: true } : null
    },
    load: (id) => FILES[id.slice(source.length + 1)],
    transform: (code, id) => withShortcuts(code, id.slice(source.length + 1)),
  }
}

async function unpack(commit, folder) {
  const id = await fullIdOf(commit, CLONE)
  const archive = join(folder, 'source.tar')
  execFileSync('git', ['archive', '--output', archive, id, 'src', ...BESIDE_SOURCE], { cwd: CLONE })
  execFileSync('tar', ['-xf', archive, '--no-same-owner'], { cwd: folder })
  return join(folder, 'src')
}

/** Bundles a commit, or else the working tree, in a new folder. Gives the path of the file to import. */
export async function buildInto(folder, commit, entry = 'node/index.ts') {
  mkdirSync(folder, { recursive: true })
  symlinkSync(join(CLONE, 'node_modules'), join(folder, 'node_modules'))
  if (!commit) for (const name of BESIDE_SOURCE) symlinkSync(join(CLONE, name), join(folder, name))
  const source = commit ? await unpack(commit, folder) : join(CLONE, 'src')
  // Two folders down, where the product expects to be when it looks for those files.
  const file = join(folder, 'dist/node/index.js')
  const timers = ['setTimeout', 'clearTimeout', 'performance'].map((name) => [name, [standIn('time'), name]])
  await build({
    input: join(source, entry),
    platform: 'node',
    tsconfig: false,
    plugins: [withStandIns(source)],
    transform: {
      inject: { ...Object.fromEntries(timers), 'Math.random': [standIn('chance'), 'random'] },
    },
    checks: { pluginTimings: false },
    output: { file, codeSplitting: false },
  })
  return file
}
