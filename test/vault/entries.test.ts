import { expect, test } from 'vitest'
import { sshStrings } from '../../src/core/ssh-wire.js'
import { readEntries } from '../../src/vault/entries.js'

function fieldsIn(text: string) {
  const content = Buffer.concat([Buffer.alloc(6), sshStrings('mail', '', '', '', '', text)])
  return readEntries(content, 'the store')[0]!.fields
}

test('fields that are not pairs of texts are refused without being quoted', () => {
  expect(fieldsIn('[["pin","1"]]')).toEqual([{ name: 'pin', value: '1' }])
  for (const text of ['[["pin",hunter2]]', '{}', '[null]', '[["pin",1]]'])
    expect(() => fieldsIn(text)).toThrow(/^the store has an entry with bad fields$/)
})
