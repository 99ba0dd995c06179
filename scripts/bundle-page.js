// The page loads nothing from elsewhere, so all that it needs goes into the package.
import { copyFileSync, readdirSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { build } from 'rolldown'
import { noticeFor, packagesOf } from './bundle-command.js'

const { resolve } = createRequire(import.meta.url)

export async function bundlePage(folder) {
  // Only the web of trust needs Cytoscape, which is large, and comes bundled already.
  const { output } = await build({
    input: 'src/web/main.tsx',
    platform: 'browser',
    tsconfig: 'src/web/tsconfig.json',
    external: ['cytoscape'],
    output: {
      dir: folder,
      chunkFileNames: 'part-[name].js',
      paths: { cytoscape: './cytoscape.js' },
      comments: false,
    },
  })
  const cytoscape = dirname(resolve('cytoscape'))
  copyFileSync(join(cytoscape, 'cytoscape.esm.min.mjs'), join(folder, 'cytoscape.js'))
  for (const file of readdirSync('src/web').filter((name) => /\.(html|css|svg)$/.test(name)))
    copyFileSync(join('src/web', file), join(folder, file))
  const packages = packagesOf([cytoscape, ...output.flatMap(({ moduleIds = [] }) => moduleIds)])
  writeFileSync(join(folder, 'LICENSES.txt'), packages.map(noticeFor).sort().join('\n\n\n'))
}
