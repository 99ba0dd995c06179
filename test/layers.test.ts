import { ESLint } from 'eslint'
import ts from 'typescript-eslint'
import { expect, test } from 'vitest'

// These rules need no types, and loading them is what makes linting slow.
const eslint = new ESLint({ overrideConfig: ts.configs.disableTypeChecked })

async function refusals(file: string, code: string) {
  const [{ messages, fatalErrorCount }] = await eslint.lintText(`${code}\n`, { filePath: `src/${file}` })
  expect(fatalErrorCount).toBe(0)
  return messages.filter(({ ruleId }) => ruleId?.startsWith('no-restricted'))
}

test.each([
  ['store/x.ts', `import '../modules/identity/index.js'`],
  ['store/x.ts', `export * from '../net/host.js'`],
  ['store/x.ts', `await import('../node/index.js')`],
  ['core/keyring/x.ts', `import type { Signer } from '../../crypto/signature.js'`],
  ['core/x.ts', `import 'node:fs'`],
  ['core/x.ts', `import '../base/clock.js'`],
  ['core/x.ts', 'Date.now()'],
  ['core/x.ts', 'Math.random()'],
])('in %s, ESLint refuses %s', async (file, code) => {
  expect(await refusals(file, code)).toHaveLength(1)
})

test('ESLint lets an import point down', async () => {
  expect(await refusals('core/keyring/x.ts', `import '../../base/limits.js'\nimport '../keys.js'`)).toEqual(
    [],
  )
})
