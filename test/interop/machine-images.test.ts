// A host's home on another machine. KITH_MACHINE_ID stands for each machine's id.
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { homeAt } from '../../src/base/home.js'
import { isCopiedHome, machineOf } from '../../src/node/machine.js'
import { restore } from '../../src/node/restore.js'
import { kithAt, LOOPBACK, scratch } from '../support/cli.js'
import { acme } from '../support/ssh-team.js'
import { PASSPHRASE } from '../upkeep/support.js'

const [FIRST, SECOND] = ['a1'.repeat(16), 'b2'.repeat(16)]

function moveTo(machine: string) {
  vi.stubEnv('KITH_MACHINE_ID', machine)
  onTestFinished(() => void vi.unstubAllEnvs())
}

test("an image of a host's home refuses to start, until it is said to have moved", async () => {
  moveTo(FIRST)
  const { swarm, enrol } = await acme()
  await enrol('web-1', { host: true })
  await swarm.stop('web-1')
  const image = join(scratch(), 'home')
  cpSync(swarm.homeOf('web-1'), image, { recursive: true })
  expect(readFileSync(homeAt(image).machine, 'utf8')).not.toContain(FIRST)
  await swarm.start('web-1')

  const kith = kithAt(image, {
    env: { KITH_MACHINE_ID: SECOND, KITH_SSHD_CONFIG: join(image, 'none'), KITH_LISTEN: LOOPBACK },
  })
  expect(await kith.run(['daemon'])).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/on another machine.*join with a new token.*kith host moved/s),
  })
  await swarm.stop('web-1')
  expect(await kith.json('host', 'moved')).toEqual({ changed: true })
  expect(await kith.json('id')).toMatchObject({ name: 'web-1' })
  expect(await isCopiedHome(homeAt(image))).toBe(true)
})

test("a restored host, and a person's home, run on another machine", async () => {
  moveTo(FIRST)
  const { swarm, host } = await acme()
  const [file, home] = [join(scratch(), 'backup'), homeAt(join(scratch(), 'home'))]
  await (await host('web-1')).node.backup(file, PASSPHRASE)
  for (const label of ['ana', 'web-1']) await swarm.stop(label)

  moveTo(SECOND)
  await swarm.start('ana')
  await expect(swarm.start('web-1')).rejects.toMatchObject({ code: 'COPIED_HOME' })
  await restore({ home: home.path, file, passphrase: PASSPHRASE })
  expect([existsSync(home.machine), await isCopiedHome(home)]).toEqual([true, false])
  // A backup by the first release would bring the old node's record along.
  cpSync(homeAt(swarm.homeOf('web-1')).machine, home.machine)
  expect(await isCopiedHome(home)).toBe(false)
})

test.each([
  ['a server', [], [], { id: FIRST, isLasting: true }],
  ['a server with its home on another disk', [], ['HOME'], { id: FIRST, isLasting: true }],
  ['a read-only system', [], ['/etc/machine-id'], { id: FIRST, isLasting: false }],
  ['a container with its home in its image', ['.dockerenv'], [], { id: FIRST, isLasting: true }],
  ['a container with its home on a volume', ['run/.containerenv'], ['HOME'], undefined],
  [
    'a container whose systemd mounts the home on itself',
    ['run/systemd/container'],
    ['SELF'],
    { id: FIRST, isLasting: true },
  ],
])('what counts as the machine on %s', async (_, signs, mounts, machine) => {
  const [root, home] = [scratch(), homeAt(scratch())]
  const places = { HOME: `/ ${home.path}`, SELF: `${home.path} ${home.path}` }
  const table = ['/', ...mounts].map((point) => `1 0 0:1 ${places[point] ?? `/ ${point}`} rw\n`).join('')
  const files = [
    ['etc/machine-id', `${FIRST}\n`],
    ['proc/self/mountinfo', table],
    ...signs.map((one) => [one, '']),
  ]
  for (const [name, text] of files) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), text)
  }
  expect(await machineOf(home, {}, root)).toEqual(machine)
  writeFileSync(join(root, 'etc/machine-id'), 'uninitialized\n')
  expect(await machineOf(home, {}, root)).toBeUndefined()
})

test('version 1 of the record of a machine is read', async () => {
  const home = homeAt(scratch())
  cpSync(new URL('../fixtures/formats/machine-v1', import.meta.url), home.path, { recursive: true })
  moveTo(FIRST)
  expect(await isCopiedHome(home)).toBe(false)
  moveTo(SECOND)
  expect(await isCopiedHome(home)).toBe(true)
})
