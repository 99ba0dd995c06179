// Node takes longer to find and link a thousand modules than most commands take to run. So the command
// is bundled, in parts that load on demand. The library stays as the compiler left it.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { build } from 'rolldown'

/** These load native code or files of their own by path. */
const EXTERNAL = ['level', 'pino', 'prom-client', 'proper-lockfile']

/**
 * Given an import of a CommonJS file, Node first scans it for the names that it exports. For sodium-native that
 * takes longer than loading it, so the bundle requires it instead.
 */
const requiringSodium = {
  name: 'requiring-sodium',
  resolveId: (id) => (id === 'sodium-native' ? '\0sodium' : undefined),
  load: (id) =>
    id === '\0sodium'
      ? `import { createRequire } from 'node:module'
         export default createRequire(import.meta.url)('sodium-native')`
      : undefined,
}

/** The folders of the packages that these files are part of. */
export const packagesOf = (files) => [
  ...new Set(files.flatMap((file) => /^.*\/node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? [])),
]

export function noticeFor(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file))
  const texts = files.map((file) => readFileSync(join(folder, file), 'utf8'))
  return [`${name} ${version} (${license})`, ...texts].join('\n\n')
}

/** Bundles in place the command that has been compiled into `root`/dist. */
export async function bundleCommand(root) {
  const folder = resolve(root, 'dist/cli')
  const main = join(folder, 'main.js')
  const { output } = await build({
    cwd: resolve(root),
    input: main,
    platform: 'node',
    external: EXTERNAL,
    plugins: [requiringSodium],
    output: {
      dir: folder,
      chunkFileNames: 'part-[name].js',
      keepNames: true,
      comments: false,
      // V8 keeps a part's text, and at two bytes a character if a single one needs that.
      charset: 'ascii',
      // What every command loads is one part, and not dozens. main.js stays out of it: it awaits the
      // command, and a part that imported it would wait for ever.
      codeSplitting: { groups: [{ name: 'start', tags: ['$initial'], test: (id) => id !== main }] },
    },
  })
  const modules = output.flatMap(({ moduleIds = [] }) => moduleIds)
  writeFileSync(join(folder, 'LICENSES.txt'), packagesOf(modules).map(noticeFor).sort().join('\n\n\n'))
}
