// scripts/check-install.sh compiles a strict project against the package. This finds the usual cause of a
// failure there, at a fraction of the cost: libp2p's types do not compile without the browser's.
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { preProcessFile } from 'typescript'
import { expect, test } from 'vitest'

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))
const ENTRIES = Object.values<{ types?: string }>(exports).flatMap(({ types }) => types ?? [])

test.each(ENTRIES)("%s asks for Node's types, and reaches no other package's but zod's", (entry) => {
  const [files, foreign] = [new Set([join(entry)]), [] as string[]]
  for (const file of files) {
    for (const { fileName } of preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
      if (fileName.startsWith('.')) files.add(join(dirname(file), fileName.replace(/\.js$/, '.d.ts')))
      else if (!/^(node:|zod$|zod\/)/.test(fileName)) foreign.push(`${file} imports ${fileName}`)
    }
  }
  expect(foreign, 'mark the members that need these with @internal').toEqual([])
  expect(files.size).toBeGreaterThan(5)
  expect(preProcessFile(readFileSync(entry, 'utf8')).typeReferenceDirectives).toMatchObject([
    { fileName: 'node' },
  ])
})
