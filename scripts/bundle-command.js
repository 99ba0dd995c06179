// Node takes longer to find and link hundreds of modules than most commands take to run. So the command
// is bundled, in parts that load on demand. The library stays as the compiler left it.
import { copyFileSync, readdirSync, rmSync } from 'node:fs'
import { isAbsolute, join } from 'node:path'
import { build } from 'rolldown'

/** Pure JavaScript in many files, which every command on a home loads. */
const INLINED = ['cborg', 'diff', 'smol-toml', 'zod']
const FOLDER = 'dist/cli'

export async function bundleCommand() {
  for (const file of readdirSync(FOLDER)) if (file.startsWith('part-')) rmSync(join(FOLDER, file))
  await build({
    input: join(FOLDER, 'main.js'),
    platform: 'node',
    external: (id) => !id.startsWith('.') && !isAbsolute(id) && !INLINED.includes(id),
    output: { dir: FOLDER, chunkFileNames: 'part-[name].js', keepNames: true },
  })
  for (const name of INLINED)
    copyFileSync(join('node_modules', name, 'LICENSE'), join(FOLDER, `${name}.LICENSE`))
}
