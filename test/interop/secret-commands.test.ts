import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { bytesUnder } from '../messages/support.js'
import { KITH, mustRun, newPerson, scratch } from '../support/cli.js'
import { scanMemory } from '../support/memory-scan.js'

async function anaWithSecrets() {
  const ana = await newPerson('ana')
  await ana.text('team', 'create', 'acme', '--recovery-dir', scratch())
  const input = '[[secrets]]\nnames = "prod/*"\nread = "ana"\nwrite = "ana"'
  expect(await ana.run(['access', 'apply', '-', '--yes'], { input })).toMatchObject({ code: 0 })
  return ana
}

test('with no daemon, values go in and out whole, and a slip is refused without repeating the value', async () => {
  const [ana, folder] = [await anaWithSecrets(), scratch()]
  writeFileSync(
    join(folder, 'binary'),
    Buffer.concat([randomBytes(5000), Buffer.from('\0\xff\r\n', 'latin1')]),
  )
  writeFileSync(join(folder, 'pem'), 'first\r\nsecond\r\n')
  const script = `kith() { '${process.execPath}' '${KITH}' --home '${ana.home}' "$@"; }
    kith secret set prod/files/binary --exact <binary && kith secret get prod/files/binary --exact | cmp - binary &&
    kith secret set prod/files/pem <pem && kith secret get prod/files/pem | cmp - pem`
  await mustRun('sh', ['-c', script], { cwd: folder })

  await ana.run(['secret', 'import', '-', '--prefix', 'prod'], { input: 'A=one\nEMPTY=\nLD_PRELOAD=x.so\n' })
  await ana.run(['secret', 'set', 'prod/B'], { input: 'two\r\n' })
  expect(await ana.json('secret', 'get', 'prod/B')).toEqual({ name: 'prod/B', value: 'two' })
  await ana.run(['secret', 'set', 'prod/KEY_STORE'], { input: 'a\0b' })
  const line = 'echo "$A $B [${EMPTY-unset}] ${LD_PRELOAD-none}"; exit 7'
  expect(await ana.run(['secret', 'run', 'prod/', '--', 'sh', '-c', line])).toMatchObject({
    code: 7,
    stdout: 'one two [] none\n',
    stderr: expect.stringMatching(
      /such a name: prod\/files\/binary[^]*what code is run: prod\/LD_PRELOAD[^]*only text: prod\/KEY_STORE/,
    ),
  })

  const slips = [
    [['set', 'prod/A', 'hunter2'], 2, 'can be seen by other users'],
    [['set', 'prod/A=hunter2'], 2, 'not a valid name'],
    [['set', 'prod/A'], 2, 'no value came'],
    [['get', 'prod/EMPTI'], 1, 'prod/EMPTY'],
    [['get', 'prod/files/binary', '--json'], 2, 'is not text'],
    [['import', join(folder, 'missing'), '--prefix', 'prod/'], 2, 'missing'],
    [['run', 'prod/none/', '--', 'true'], 1, 'there is no secret under prod/none/'],
  ] as const
  for (const [words, code, text] of slips) {
    const result = await ana.run(['secret', ...words])
    expect(result, words.join(' ')).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(text) })
    expect(result.stderr).not.toContain('hunter2')
  }
}, 300_000)

test("no value is left in the daemon's memory, log or home", async () => {
  const ana = await anaWithSecrets()
  const daemon = await ana.daemon()
  const [set, imported] = [randomBytes(20).toString('hex'), randomBytes(20).toString('hex')]
  await ana.run(['secret', 'set', 'prod/SET'], { input: set })
  await ana.run(['secret', 'import', '-', '--prefix', 'prod/'], { input: `IN_THE_FILE="${imported}"` })
  expect(await ana.text('secret', 'run', 'prod/', '--', 'printenv', 'SET', 'IN_THE_FILE')).toBe(
    `${set}\n${imported}\n`,
  )
  await ana.text('secret', 'list')

  const needles = { set: Buffer.from(set), imported: Buffer.from(imported), name: Buffer.from('IN_THE_FILE') }
  const { name, ...values } = scanMemory(daemon.child.pid!, needles)
  expect(name).toBeGreaterThan(0)
  expect(values).toEqual({ set: 0, imported: 0 })
  const written = Buffer.concat([await bytesUnder(ana.home), Buffer.from(daemon.output.stderr)])
  expect(Object.values(needles).map((needle) => written.includes(needle))).toEqual([false, false, true])
}, 300_000)
