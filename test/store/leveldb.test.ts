import { readdirSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Store } from '../../src/store/store.js'
import { scratch } from '../support/cli.js'

const lacking = (what: string) => ({
  code: 'INTERNAL',
  message: `the installed classic-level has no ${what}, which Kith needs`,
  hint: expect.stringContaining('install the version of classic-level'),
})

test.each([
  ['Level.repair', Level, 'repair'],
  ['Level.prototype.snapshot', Level.prototype, 'snapshot'],
])('without %s no store opens, and nothing is written', async (what, owner, name) => {
  const before = Object.getOwnPropertyDescriptor(owner, name)
  Object.defineProperty(owner, name, { value: undefined, configurable: true })
  onTestFinished(
    () => void (before ? Object.defineProperty(owner, name, before) : Reflect.deleteProperty(owner, name)),
  )
  const path = scratch()
  await expect(Store.open(path)).rejects.toMatchObject(lacking(what))
  expect(readdirSync(path)).toEqual([])
})

test('a LevelDB that names its files differently is refused, since a rebuild would not find them', async () => {
  const path = scratch()
  const { open } = Level.prototype
  const spy = vi.spyOn(Level.prototype, 'open').mockImplementation(async function (this: Level, options) {
    await open.call(this, options)
    for (const name of readdirSync(path).filter((one) => one.endsWith('.log')))
      renameSync(join(path, name), join(path, name.replace('.log', '.wal')))
  })
  onTestFinished(() => spy.mockRestore())
  await expect(Store.open(path)).rejects.toMatchObject(lacking('log file named NUMBER.log'))
})
