import { readFileSync } from 'node:fs'
import { mkdir, symlink, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { run, scratch } from '../support/cli.js'
import { swarmOf } from '../support/swarm.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const PAGE = ['library', 'own-network']
  .map((name) => readFileSync(join(ROOT, `docs/${name}.md`), 'utf8'))
  .join('\n')
const EXAMPLES = Array.from(
  PAGE.matchAll(/^## (.+)\n(?:(?!^## )[^])*?^```js\n([^]*?)^```/gm),
  ([, title, code]) => ({
    title,
    code,
  }),
)

test('every example on the library pages is found', () => {
  expect(EXAMPLES).toHaveLength(PAGE.split('```js').length - 1)
})

async function anasDaemon() {
  const swarm = await swarmOf({ nodes: ['ana'] })
  await serveApi({ runtime: swarm.runtimeOf('ana') })
  return { KITH_HOME: swarm.homeOf('ana') }
}

test.each(EXAMPLES)('the example $title prints what it says, and exits by itself', async ({ code }) => {
  const cwd = scratch()
  await mkdir(join(cwd, 'node_modules'))
  await symlink(ROOT, join(cwd, 'node_modules/kithd'))
  await writeFile(join(cwd, 'example.mjs'), code)
  const stdout = Array.from(code.matchAll(/\/\/ → (.*\n)/g), ([, line]) => line).join('')
  const env = code.includes('kithd/client') ? await anasDaemon() : {}
  expect(await run(process.execPath, ['example.mjs'], { cwd, env })).toMatchObject({
    code: 0,
    stdout,
    stderr: '',
  })
})
