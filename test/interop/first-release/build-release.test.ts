// scripts/build-release.js, on a small repository of the test's own.
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { buildRelease } from '../../../scripts/build-release.js'
import { mustRun, scratch } from '../../support/cli.js'

const packageOf = (version: string) => JSON.stringify({ name: 'word', version })
const lockOf = (version: string) => JSON.stringify({ packages: { 'node_modules/word': { version } } })

/** Its build writes which commit it is, which version of the package "word" it had, and its process id. */
const buildScript = (label: string) => `
  const { version } = require('word/package.json')
  require('node:fs').writeFileSync('built', JSON.stringify({ label: '${label}', version, pid: process.pid }))`

const builtIn = (folder: string) => JSON.parse(readFileSync(join(folder, 'built'), 'utf8'))

function repository() {
  const clone = scratch()
  const git = (...args: string[]) =>
    mustRun('git', ['-c', 'user.name=Ana', '-c', 'user.email=ana@example.org', ...args], {
      cwd: clone,
      env: { GIT_CONFIG_GLOBAL: '/dev/null' },
    })
  function write(files: Record<string, string>) {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(clone, name)), { recursive: true })
      writeFileSync(join(clone, name), text)
    }
  }
  async function commit(files: Record<string, string>) {
    write(files)
    await git('init')
    await git('add', ...Object.keys(files))
    await git('commit', '-m', 'A step')
    return (await git('rev-parse', 'HEAD')).trim()
  }
  write({
    'node_modules/word/package.json': packageOf('2.0.0'),
    'node_modules/.package-lock.json': lockOf('2.0.0'),
  })
  return { clone, git, commit, options: { clone, cache: scratch() } }
}

test('an earlier commit is built once, whole, even for two callers at once', async () => {
  const { commit, options } = repository()
  const first = await commit({
    'scripts/build.js': buildScript('first'),
    'package-lock.json': lockOf('2.0.0'),
  })
  await commit({ 'scripts/build.js': buildScript('second') })

  const [one, other] = await Promise.all([buildRelease(first, options), buildRelease('HEAD~1', options)])
  const built = builtIn(one)
  expect([other, built]).toMatchObject([one, { label: 'first', version: '2.0.0' }])
  expect(builtIn(await buildRelease(first, options))).toEqual(built)
  expect(readdirSync(options.cache)).toEqual([first])
})

test("a commit gets the packages of its own lockfile, where the clone's are other versions", async () => {
  const { clone, git, commit, options } = repository()
  const folder = scratch()
  writeFileSync(join(folder, 'package.json'), packageOf('1.0.0'))
  await mustRun('npm', ['pack', '--offline'], { cwd: folder })
  cpSync(join(folder, 'word-1.0.0.tgz'), join(clone, 'word.tgz'))
  const dependencies = { word: 'file:word.tgz' }
  const packages = {
    '': { dependencies },
    'node_modules/word': { version: '1.0.0', resolved: 'file:word.tgz' },
  }
  await git('init')
  await git('add', 'word.tgz')
  const id = await commit({
    'scripts/build.js': buildScript('first'),
    'package.json': JSON.stringify({ dependencies }),
    'package-lock.json': JSON.stringify({ lockfileVersion: 3, packages }),
  })
  expect(builtIn(await buildRelease(id, options))).toMatchObject({ version: '1.0.0' })
})

test('a build that fails leaves nothing in the cache', async () => {
  const { commit, options } = repository()
  const id = await commit({ 'scripts/build.js': 'throw new Error("no compiler")' })
  await expect(buildRelease(id, options)).rejects.toThrow('no compiler')
  expect(readdirSync(options.cache)).toEqual([])
})

test('a shallow clone is told how to get its history', async () => {
  const { clone, git, commit, options } = repository()
  const first = await commit({ 'scripts/build.js': buildScript('first') })
  await commit({ 'scripts/build.js': buildScript('second') })
  const shallow = scratch()
  await git('clone', '--depth', '1', `file://${clone}`, shallow)
  await expect(buildRelease(first, { ...options, clone: shallow })).rejects.toThrow('git fetch --unshallow')
})
