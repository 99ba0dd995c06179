import { randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { until } from '../../src/sim/until.js'
import { launch, scratch } from '../support/cli.js'
import { scanMemory } from '../support/memory-scan.js'

const PROGRAM = `
  import { pipeline } from 'node:stream/promises'
  import { Box } from '${new URL('../../dist/box/index.js', import.meta.url).href}'
  const [folder, role] = process.argv.slice(1)
  const box = new Box()
  await box.copyFile(folder + '/in', 'vfs://a')
  const bytes = await box.readFile('vfs://a')
  await pipeline([bytes], box.createWriteStream('vfs://b'))
  const file = await box.open('vfs://b', 'r+')
  await file.write(bytes, 64, 128, 64)
  await file.truncate(bytes.length - 64)
  await file.write(bytes, 0, 64, bytes.length - 64)
  await box.copyFile('vfs://b', 'vfs://c')
  await box.copyFile('vfs://c', folder + '/out')
  if (role !== 'control') bytes.fill(0)
  console.log('at rest')
  setTimeout(() => console.log(box, file, bytes.length), 60_000)
`

async function copiesIn(role: string) {
  const [folder, needle] = [scratch(), randomBytes(32)]
  const data = Buffer.alloc(needle.length * 5000, needle)
  writeFileSync(`${folder}/in`, data)
  const { child, output } = launch(process.execPath, ['--input-type=module', '-e', PROGRAM, folder, role])
  await until(() => output.stdout !== '' || child.exitCode !== null, { timeoutMs: 60_000 })
  expect(output).toEqual({ stdout: 'at rest\n', stderr: '' })
  expect(readFileSync(`${folder}/out`).equals(data)).toBe(true)
  return scanMemory(child.pid!, { needle }).needle
}

test('no contents are in memory at rest, unless the caller keeps a copy', async () => {
  expect(await copiesIn('wipes')).toBe(0)
  expect(await copiesIn('control')).toBeGreaterThanOrEqual(5000)
})
