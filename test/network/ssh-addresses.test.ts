import { expect, test } from 'vitest'
import { Turns } from '../../src/base/async.js'
import { addressOf, chosenAddress, dialable } from '../../src/net/address.js'
import { parseSshAddress } from '../../src/net/ssh-address.js'
import { sshArguments } from '../../src/net/ssh.js'
import { swarmOf } from '../support/swarm.js'

test.each([
  [' SSH://Web_1/ ', 'ssh://Web_1', ['--', 'Web_1']],
  [
    'ssh://ana@corp.example@web-1:022/7470',
    'ssh://ana@corp.example@web-1:22',
    ['-l', 'ana@corp.example', '-p', '22', '--', 'web-1'],
  ],
  ['ssh://[2001:db8::1]/127.0.0.1:7471', 'ssh://[2001:db8::1]/7471', ['--', '2001:db8::1']],
  ['ssh://web-1/10.0.0.5:7470', 'ssh://web-1/10.0.0.5:7470', ['--', 'web-1']],
])('%s is filed as %s', (text, filed, last) => {
  expect(chosenAddress(text)).toBe(filed)
  expect(sshArguments(parseSshAddress(filed), []).slice(-last.length)).toEqual(last)
})

test.each([
  '',
  '-V',
  '-x@web',
  'a b',
  '$(id)',
  'a`id`@web',
  '%h',
  'web\n-V',
  'web:0',
  'web:65536',
  'web/-x:1',
  'web/0',
  '[::g]',
  'a'.repeat(400),
])('ssh://%s is refused', (rest) =>
  expect(() => chosenAddress(`ssh://${rest}`)).toThrow(/is not an ssh address/),
)

test("an ssh address on a peer's word is never filed", async () => {
  const address = 'ssh://web-1.invalid'
  expect([addressOf(address), dialable([address], { confined: false, toldLocally: true })]).toEqual([
    undefined,
    [],
  ])
  const swarm = await swarmOf({ nodes: ['ana'] })
  const { online, components } = swarm.runtimeOf('ana')
  await online.dialer.noteHearsay(`12D3KooW${'a'.repeat(44)}`, [address], true)
  expect(components.book.entries()).toEqual([])
})

test('logins take turns, and one that fails gives its turn to the next', async () => {
  const turns = new Turns(2)
  let [now, most] = [0, 0]
  const results = await Promise.allSettled(
    [0, 1, 2, 3, 4].map((n) =>
      turns.run(async () => {
        most = Math.max(most, ++now)
        await new Promise(setImmediate)
        now--
        if (n < 2) throw new Error('refused')
      }),
    ),
  )
  expect([most, results.filter(({ status }) => status === 'fulfilled').length]).toEqual([2, 3])
})
