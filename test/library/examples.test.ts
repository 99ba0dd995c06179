import { readFileSync } from 'node:fs'
import { mkdir, symlink, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { run, scratch } from '../support/cli.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const PAGE = readFileSync(join(ROOT, 'docs/library.md'), 'utf8')
const EXAMPLES = Array.from(
  PAGE.matchAll(/^## (.+)\n(?:(?!^## )[^])*?^```js\n([^]*?)^```/gm),
  ([, title, code]) => ({
    title,
    code,
  }),
)

test('every example on the library page is found', () => {
  expect(EXAMPLES).toHaveLength(PAGE.split('```js').length - 1)
})

test.each(EXAMPLES)('the example $title prints what it says, and exits by itself', async ({ code }) => {
  const cwd = scratch()
  await mkdir(join(cwd, 'node_modules'))
  await symlink(ROOT, join(cwd, 'node_modules/kithd'))
  await writeFile(join(cwd, 'example.mjs'), code)
  const stdout = Array.from(code.matchAll(/\/\/ → (.*\n)/g), ([, line]) => line).join('')
  expect(await run(process.execPath, ['example.mjs'], { cwd })).toMatchObject({ code: 0, stdout, stderr: '' })
})
