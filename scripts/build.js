// Builds into a scratch folder, then brings dist/ into line with it. Tests may be running from dist/, so a
// file there is replaced whole or not at all, and left alone if it has not changed.
import { execFileSync } from 'node:child_process'
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { bundleCommand } from './bundle-command.js'
import { bundlePage } from './bundle-page.js'

const { resolve } = createRequire(import.meta.url)

async function buildIn(root) {
  const dist = join(root, 'dist')
  // "npm run typecheck" checks the types.
  execFileSync(
    process.execPath,
    [resolve('typescript/bin/tsc'), '--noCheck', '--project', '.', '--outDir', dist],
    { stdio: 'inherit' },
  )
  await bundleCommand(root)
  chmodSync(join(dist, 'cli/main.js'), 0o755)
  await bundlePage(join(dist, 'web'))
}

const isSame = (one, other) =>
  existsSync(other) &&
  statSync(one).mode === statSync(other).mode &&
  readFileSync(one).equals(readFileSync(other))

/** Moves in the files that differ, then deletes whatever the build did not make. */
function update(target, built) {
  const names = new Set(readdirSync(built, { recursive: true }))
  for (const name of names) {
    const [from, to] = [join(built, name), join(target, name)]
    if (statSync(from).isDirectory() || isSame(from, to)) continue
    mkdirSync(dirname(to), { recursive: true })
    renameSync(from, to)
  }
  for (const name of readdirSync(target, { recursive: true }))
    if (!names.has(name)) rmSync(join(target, name), { recursive: true, force: true })
}

// Inside the package, so that the bundler finds node_modules and a rename stays on one file system.
const scratch = mkdtempSync('.build-')
try {
  await buildIn(scratch)
  update('dist', join(scratch, 'dist'))
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
