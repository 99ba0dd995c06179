import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DAY_MS } from '../../src/base/time.js'
import { scratch } from '../support/cli.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { MovableClock } from '../support/swarm.js'

test("a key leaves age's file once the expiry-time of its last grant has passed", async () => {
  const clock = new MovableClock()
  const { ana } = await acme({ clock })
  const [ben, cy, dee] = [publicKey().line, publicKey().line, publicKey().line]
  const expiry = `expiry-time="${new Date(clock.now() + DAY_MS).toISOString().replace(/\D/g, '').slice(0, 14)}Z"`
  await ana.team.import(`${expiry} ${ben} ben\n${expiry} ${cy} cy\n${dee} dee\n`, { role: 'ops' })
  await ana.team.add('cy', { keys: cy, roles: ['dev'] })
  const [ops, all] = [join(scratch(), 'ops'), join(scratch(), 'all')]
  await ana.outputs.add('age', ops, { role: 'ops' })
  await ana.outputs.add('age', all)
  async function readers() {
    await ana.outputs.list()
    return [ops, all].map((path) =>
      textOf(path)
        .match(/(?<=^# )[a-z]+$/gm)
        ?.join(),
    )
  }
  expect(await readers()).toEqual(['ben,cy,dee', 'ben,cy,dee'])
  clock.advance(2 * DAY_MS)
  expect(await readers()).toEqual(['dee', 'cy,dee'])
  await expect(ana.export('age', ['ben'])).rejects.toThrow('ben')
})
