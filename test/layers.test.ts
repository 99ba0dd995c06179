import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ESLint } from 'eslint'
import { preProcessFile } from 'typescript'
import ts from 'typescript-eslint'
import { expect, test } from 'vitest'

// These rules need no types, and loading them is what makes linting slow.
const eslint = new ESLint({ overrideConfig: ts.configs.disableTypeChecked })

async function refusals(file: string, code: string) {
  const [{ messages, fatalErrorCount }] = await eslint.lintText(`${code}\n`, { filePath: `src/${file}` })
  expect(fatalErrorCount).toBe(0)
  return messages.filter(({ ruleId }) => /no-restricted|type-assertions/.test(ruleId ?? ''))
}

test.each([
  ['store/x.ts', `import '../modules/identity/index.js'`],
  ['store/x.ts', `export * from '../net/host.js'`],
  ['store/x.ts', `await import('../node/index.js')`],
  ['core/keyring/x.ts', `import type { Signer } from '../../crypto/signature.js'`],
  ['store/x.ts', `import 'level'`],
  ['node/x.ts', `import '@libp2p/interface'`],
  ['net/x.ts', `import '@libp2p/utils'`],
  ['net/x.ts', `export const x = {} as { maConn: object }`],
  ['core/x.ts', `import 'node:fs'`],
  ['core/x.ts', `import '../base/clock.js'`],
  ['core/x.ts', 'Date.now()'],
  ['core/x.ts', 'Math.random()'],
  ['modules/ledger/x.ts', `import type { TeamState } from '../membership/index.js'`],
  ['modules/access/x.ts', `await import('../teams/index.js')`],
  ['modules/teams/admin/x.ts', `import '../../ledger/quota.js'`],
  ['modules/teams/x.ts', `import '../../node/runtime.js'`],
  ['node/x.ts', `import type { Quota } from '../modules/ledger/quota.js'`],
  ['modules/ledger/x.ts', `import '../../core/team/roster.js'`],
  ['modules/access/plan/x.ts', `import '../../ledger/index.js'`],
  ['modules/access/plan/x.ts', `import 'node:fs'`],
  ['modules/access/plan/x.ts', 'Date.now()'],
  ['api/page/x.ts', 'runtime.components.ledger.keyring'],
  ['node/library.ts', 'runtime.components.ledger.keyring'],
])('in %s, ESLint refuses %s', async (file, code) => {
  expect(await refusals(file, code)).toHaveLength(1)
})

test('ESLint lets an import point down', async () => {
  expect(await refusals('core/keyring/x.ts', `import '../../base/limits.js'\nimport '../keys.js'`)).toEqual(
    [],
  )
})

test('ESLint lets a module import a lower one through its index', async () => {
  expect(await refusals('modules/teams/admin/x.ts', `import '../../access/index.js'`)).toEqual([])
})

const SOURCES = readdirSync('src', { recursive: true, encoding: 'utf8' })
  .filter((name) => /\.tsx?$/.test(name))
  .map((name) => ({ name, text: readFileSync(join('src', name), 'utf8') }))

/** The folders that import each other in a circle, by way of any number of others. Types count too. */
function foldersInCircles(sources: typeof SOURCES) {
  const imports = Object.fromEntries(sources.map(({ name }) => [dirname(name), new Set<string>()]))
  for (const { name, text } of sources) {
    for (const { fileName } of preProcessFile(text).importedFiles) {
      const [from, to] = [dirname(name), dirname(join(dirname(name), fileName))]
      if (fileName.startsWith('.') && from !== to) imports[from].add(to)
    }
  }
  return Object.keys(imports).filter((folder) => {
    const reached = new Set(imports[folder])
    for (const one of reached) for (const next of imports[one]) reached.add(next)
    return reached.has(folder)
  })
}

test('no folders import each other in a circle', () => {
  expect(foldersInCircles(SOURCES)).toEqual([])
  const upward = { name: 'modules/teams/admin/x.ts', text: `import type { Teams } from '../teams.js'` }
  expect(foldersInCircles([...SOURCES, upward])).toContain('modules/teams/admin')
})

test('no layer or module has a fifth of the source', () => {
  const lines = new Map<string, number>()
  for (const { name, text } of SOURCES) {
    const [folder] = /^(modules\/)?[^/]+/.exec(name)
    lines.set(folder, (lines.get(folder) ?? 0) + text.split('\n').length)
  }
  const total = [...lines.values()].reduce((sum, count) => sum + count)
  expect([...lines].filter(([, count]) => count >= total / 5)).toEqual([])
})

test('every layer and module has its place in the order', async () => {
  const folders = new Set(SOURCES.map(({ name }) => /^(modules\/)?[^/]+/.exec(name)[0]))
  for (const folder of folders) {
    const { rules } = await eslint.calculateConfigForFile(`src/${folder}/x.ts`)
    expect(rules['no-restricted-imports'], folder).toBeDefined()
  }
})
