// Loads the pure tests without Vitest's workers. They keep its `expect`, and get `describe` and `test` from here.
import { readdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { format } from 'node:util'
import { compileFunction } from 'node:vm'
import { build } from 'rolldown'
import { expect } from 'vitest'

const FOLDERS = ['test/access', 'test/core/policy', 'test/core/team', 'test/core/team/rules']
/** The first two generate their cases, which is slow, and would make the score depend on a seed. The last reads a file. */
const LEFT_OUT = /\/(histories|generated|leases)\.test/
const MOST_SIGNED = 20_000

/** Gives a function that evaluates the tests and the source afresh, so that no run sees another's state. */
export async function bundleTests() {
  const files = FOLDERS.flatMap((folder) => readdirSync(folder).map((name) => `${folder}/${name}`)).filter(
    (file) => file.endsWith('.test.ts') && !LEFT_OUT.test(file),
  )
  const virtual = {
    tests: [
      ...files.map((file) => `import ${JSON.stringify(resolve(file))}`),
      `import { Person } from ${JSON.stringify(resolve('test/support/people.ts'))}`,
      'Person.signed = harness.signed',
    ].join('\n'),
    vitest: 'export const { describe, expect, test } = harness',
  }
  const { output } = await build({
    input: 'tests',
    platform: 'node',
    external: (id) => !(id in virtual) && !/^[./]/.test(id),
    treeshake: { moduleSideEffects: (id) => id.endsWith('.test.ts') },
    plugins: [{ resolveId: (id) => (id in virtual ? id : null), load: (id) => virtual[id] }],
    output: { format: 'cjs', codeSplitting: false },
    write: false,
  })
  const [{ code, imports }] = output
  const packages = new Map()
  for (const name of [...imports, 'url']) {
    const exported = await import(name)
    packages.set(name, { ...exported.default, ...exported, __esModule: true })
  }
  const evaluate = compileFunction(code, ['harness', 'require', '__filename'])
  const signed = new Map()
  return () => {
    const tests = []
    if (signed.size > MOST_SIGNED) signed.clear()
    evaluate({ ...harnessFor(tests), signed }, (name) => packages.get(name), resolve('src/base/package.js'))
    return tests
  }
}

function harnessFor(tests) {
  const [groups, counts] = [[], new Map()]
  const describe = (title, body) => {
    groups.push(title)
    body()
    groups.pop()
  }
  const test = (title, run) => {
    const name = [...groups, title].join(' ')
    counts.set(name, (counts.get(name) ?? 0) + 1)
    const id = `${name} ${counts.get(name)}`
    tests.push({ id, name: id, run })
  }
  for (const declare of [describe, test]) {
    declare.each = (rows) => (title, body) => {
      for (const row of rows) {
        const values = Array.isArray(row) ? row : [row]
        declare(format(title, ...values.slice(0, title.split('%').length - 1)), () => body(...values))
      }
    }
  }
  return { describe, expect, test }
}
