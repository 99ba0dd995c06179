import { execFileSync } from 'node:child_process'
import { chmodSync, copyFileSync, readdirSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { bundleCommand } from './bundle-command.js'

const { resolve } = createRequire(import.meta.url)
// "npm run typecheck" checks the types.
for (const project of ['.', 'src/web'])
  execFileSync(process.execPath, [resolve('typescript/bin/tsc'), '--noCheck', '--project', project], {
    stdio: 'inherit',
  })
await bundleCommand()
chmodSync('dist/cli/main.js', 0o755)

// The page loads nothing from elsewhere, so all that it needs goes into the package.
for (const file of readdirSync('src/web').filter((name) => /\.(html|css|svg)$/.test(name)))
  copyFileSync(join('src/web', file), join('dist/web', file))
const cytoscape = dirname(resolve('cytoscape'))
copyFileSync(join(cytoscape, 'cytoscape.esm.min.mjs'), 'dist/web/cytoscape.js')
copyFileSync(join(cytoscape, '../LICENSE'), 'dist/web/cytoscape.LICENSE')
