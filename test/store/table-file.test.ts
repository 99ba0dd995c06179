import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { sha256 } from '../../src/crypto/signature.js'
import { Salvage } from '../../src/store/salvage.js'
import { Store } from '../../src/store/store.js'
import { isDamagedTable, isTableFile } from '../../src/store/leveldb/table-file.js'
import { scratch } from '../support/cli.js'

/** A store with one table file. Many records make several blocks, and an index that LevelDB compresses. */
async function storeOf(count: number) {
  const folder = scratch()
  const store = await Store.open(folder)
  const keys = Array.from({ length: count }, (_, i) => `${'long key '.repeat(5)}${i}`)
  await store.write(keys.map((key) => ({ table: 'statements', key, value: sha256(Buffer.from(key)) })))
  await store.close()
  await (await Store.open(folder)).close()
  const path = join(folder, fs.readdirSync(folder).find(isTableFile) ?? 'none')
  return { folder, path, file: fs.readFileSync(path) }
}

test('a change to any byte before the footer is found', async () => {
  const { file } = await storeOf(200)
  expect(isDamagedTable(file)).toBe(false)
  const missed = [...file.subarray(0, -48).keys()].filter((at) => {
    const changed = Buffer.from(file)
    changed[at] ^= 1 << (at % 8)
    return !isDamagedTable(changed)
  })
  expect(missed).toEqual([])
})

test('a table that a killed process did not finish is no damage', async () => {
  const { folder, file } = await storeOf(200)
  fs.writeFileSync(join(folder, '000099.ldb'), file.subarray(0, 5000))
  await (await Store.open(folder)).close()
  expect(fs.readdirSync(folder)).not.toContain('000099.ldb')
})

test.each([
  ['a block of records', (size: number) => size >> 2, [1800, 1999]],
  ['the index', (size: number) => size - 100, [0, 0]],
  ['the footer', (size: number) => size - 48, [0, 0]],
])('zeros in %s are refused by name, and the rest is salvaged', async (_title, placeIn, [least, most]) => {
  const { folder, path, file } = await storeOf(2000)
  fs.writeFileSync(path, file.fill(0, placeIn(file.length), placeIn(file.length) + 30))
  await expect(Store.open(folder)).rejects.toThrow(/\d+\.ldb does not match its checksums/)

  const salvage = await Salvage.open(folder, join(scratch(), 'copy'))
  let count = 0
  const isWhole = await salvage.sift('statements', (page) => (count += page.length))
  await salvage.close()
  expect([isWhole, count >= least, count <= most]).toEqual([false, true, true])
})
