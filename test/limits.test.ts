// Limits that no story elsewhere happens to reach.
import { expect, test } from 'vitest'
import { LIMITS } from '../src/base/limits.js'
import { trimmedToFit } from '../src/core/team/bans.js'
import { EXCHANGE } from '../src/modules/sync/exchange.js'
import { HELLO } from '../src/modules/sync/hello.js'
import { AddressBook } from '../src/modules/peers/address-book.js'
import { Alarms } from '../src/modules/peers/alarms.js'
import { newSshKey } from './formats/support.js'
import { friends, lowerLimits } from './messages/support.js'
import { storyOf, stranger } from './network/support.js'

test.each([
  ['a hello', HELLO, LIMITS.helloBytes],
  ['a list of peers', EXCHANGE, LIMITS.exchangeBytes],
])('%s is received up to its limit, and no further', async (_, real, limit) => {
  const { swarm, online } = await storyOf({ nodes: ['ana', 'ben'] })
  await swarm.converged()
  const protocol = { ...real, name: '/test/1' }
  await online('ben').host.serve(protocol, {
    answer: (_link, [more]) => Promise.resolve(Buffer.alloc(limit + more)),
    onError: () => undefined,
  })
  const [{ link }] = online('ana').sessions.all()
  expect((await link.request(protocol, Buffer.of(0))).length).toBe(limit)
  await expect(link.request(protocol, Buffer.of(1))).rejects.toThrow('sent more than')
})

test('an inbox that is full as a whole takes nothing from a sender who has room', async () => {
  lowerLimits({ inboxBytes: LIMITS.messageUnitBytes })
  const { ana, texts } = await friends()
  await ana().send('ben', { text: 'one' })
  expect((await ana().send('ben', { text: 'two' })).error).toContain('the inbox is full')
  expect(await texts()).toEqual(['one'])
})

test('in a full address book hearsay displaces only hearsay', async () => {
  const { components } = await storyOf({ nodes: ['ana'] })
  lowerLimits({ addressBookEntries: 2 })
  const book = new AddressBook(components('ana').context)
  const addresses = ['/ip4/127.0.0.1/tcp/1']
  await book.noteMeeting('met', stranger().id, addresses)
  for (const peer of ['heard', 'heard later']) await book.noteHearsay(peer, addresses)
  expect(book.entries().map(([id]) => id)).toEqual(['met', 'heard later'])
  await book.noteMeeting('met later', stranger().id, addresses)
  expect(await book.noteHearsay('heard last', addresses)).toBe(false)
  expect(book.entries().map(([id]) => id)).toEqual(['met', 'met later'])
})

test('the oldest alarm makes room for the newest', async () => {
  const { components } = await storyOf({ nodes: ['ana'] })
  const alarms = new Alarms(components('ana').context)
  const names = Array.from({ length: LIMITS.alarms + 1 }, (_, i) => `n${i}`)
  for (const name of names) alarms.raise(name, stranger().id, 'a changed key')
  expect(alarms.list().map(({ name }) => name)).toEqual(names.slice(1))
})

test("only the start of a ban's lists counts", () => {
  // An Ed25519 blob has 51 bytes, and each key is charged 8 more.
  const fit = Math.floor(LIMITS.banKeyBytes / 59)
  const sshKeys = Array.from({ length: fit + 1 }, newSshKey)
  const keeps = Array.from({ length: LIMITS.banKeeps + 1 }, (_, i) => String(i))
  const ban = { team: '', target: { key: stranger().id }, lost: false, sshKeys, keeps }
  expect(trimmedToFit(ban)).toEqual({ ...ban, sshKeys: sshKeys.slice(0, -1), keeps: keeps.slice(0, -1) })
})
