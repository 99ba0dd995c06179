import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { Client } from '../../src/api/client.js'
import { homeAt } from '../../src/base/home.js'
import { until } from '../../src/sim/until.js'
import { failure, fileWith } from '../cli/support.js'
import { KITH, mustRun, newPerson, run } from '../support/cli.js'

test('the daemon keeps files until it stops, and a failed put changes nothing', async () => {
  const ana = await newPerson('ana')
  const daemon = await ana.daemon()
  const client = new Client(homeAt(ana.home), {})
  const listed = async () =>
    (await client.call('box-ls', { path: 'vfs://', recursive: true })).map(({ path, size }) => [path, size])
  const shell = (line: string) => `'${process.execPath}' '${KITH}' --home '${ana.home}' box ${line}`
  const data = randomBytes(3_000_001)

  expect((await ana.run(['box', 'put', 'vfs://a/bin'], { input: data })).code).toBe(0)
  expect(await ana.json('box', 'put', 'vfs://t\x1bxt', fileWith('é\tb\x1b[2J\u009b\n'))).toMatchObject({
    size: 11,
  })
  const out = fileWith('')
  await mustRun('sh', ['-c', shell(`cat vfs://a/bin > '${out}'`)])
  expect(readFileSync(out).equals(data)).toBe(true)
  const { base64, ...rest } = await ana.json('box', 'cat', 'vfs://a/bin')
  expect([rest, base64 === data.toString('base64')]).toEqual([
    { path: 'vfs://a/bin', size: data.length },
    true,
  ])
  expect(await ana.text('box', 'ls')).toMatch(/folder .* vfs:\/\/a\n11 bytes .* vfs:\/\/t\\u001bxt\n$/)

  const onTerminal = (line: string) =>
    run('script', ['-qec', shell(line), '/dev/null'], { env: { NO_COLOR: '1' } })
  expect((await onTerminal("cat 'vfs://t\x1bxt'")).stdout).toBe('é\tb\\u001b[2J\\u009b\r\n')
  expect(await onTerminal('cat vfs://a/bin')).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/^kith: .* is not text/),
  })

  const before = await listed()
  const putting = (path: string) => {
    const child = spawn(process.execPath, [KITH, '--home', ana.home, 'box', 'put', path])
    onTestFinished(() => void child.kill('SIGKILL'))
    child.stdin.on('error', () => undefined).write(data)
    return child
  }
  const killed = putting('vfs://a/bin')
  await until(async () => (await listed()).length > before.length, { timeoutMs: 60_000 })
  killed.kill('SIGKILL')
  await until(async () => (await listed()).length === before.length, { timeoutMs: 60_000 })
  // Refused at once, although its input never ends.
  expect(await once(putting('vfs://a'), 'exit')).toEqual([2, null])
  expect(await failure(ana, ['box', 'put', 'vfs://a/bin', `${out}-missing`])).toMatchObject({ exit: 2 })
  expect(await failure(ana, ['box', 'put', 'vfs:/x'])).toMatchObject({ code: 'BAD_PATH' })
  await expect(client.upload('box-put', { path: out }, [data])).rejects.toMatchObject({ code: 'BAD_PATH' })
  await expect(client.call('box-rm', { path: 'vfs://a' })).rejects.toMatchObject({
    hint: expect.stringContaining('--recursive'),
  })
  await expect.poll(listed, { timeout: 60_000 }).toEqual(before)

  await ana.text('box', 'rm', '-r', 'vfs://a')
  expect(await failure(ana, ['box', 'cat', 'vfs://a/bin'])).toMatchObject({ exit: 1, code: 'NOT_FOUND' })

  daemon.child.kill('SIGTERM')
  expect(await daemon.exited).toMatchObject({ code: 0 })
  for (const command of ['put', 'cat', 'ls', 'rm']) {
    expect(await failure(ana, ['box', command, 'vfs://x'])).toMatchObject({
      code: 'DAEMON_NOT_RUNNING',
      hint: expect.stringContaining('kith daemon'),
    })
  }
})
