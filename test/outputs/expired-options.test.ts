import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DAY_MS } from '../../src/base/time.js'
import { scratch } from '../support/cli.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { MovableClock } from '../support/swarm.js'

const expiryInADay = (clock) =>
  `expiry-time="${new Date(clock.now() + DAY_MS).toISOString().replace(/\D/g, '').slice(0, 14)}Z"`

test("a key leaves age's file once the expiry-time of its last grant has passed", async () => {
  const clock = new MovableClock()
  const { ana } = await acme({ clock })
  const [ben, cy, dee] = [publicKey().line, publicKey().line, publicKey().line]
  const expiry = expiryInADay(clock)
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

test('"team why" says that the policy lets a key in only until its expiry-time', async () => {
  const clock = new MovableClock()
  const { ana, host } = await acme({ clock })
  await host('web-1')
  await ana.team.import(`${expiryInADay(clock)} ${publicKey().line} ben\n`, { role: 'ops' })
  await ana.access.apply('[[allow]]\nwho = ["ops"]\non = ["web-1"]\nas = ["deploy"]\n')
  const said = () => ana.team.why('ben').reasons.filter((text) => text.startsWith('The policy'))
  expect(said()).toEqual(['The policy lets ben log in as deploy on web-1.'])
  clock.advance(2 * DAY_MS)
  expect(said()).toEqual([expect.stringContaining('on no listed host')])
})
