import { expect, test } from 'vitest'
import { kindOfUid } from '../../src/openssh/account-kinds.js'

test.each([
  [undefined, 1000, 'missing'],
  [0, 0, 'system'],
  [999, 1000, 'system'],
  [1000, 1000, 'personal'],
  [500, 500, 'personal'],
  [61_184, 1000, 'system'],
  [65_534, 1000, 'system'],
  [1_400_000_001, 1000, 'personal'],
  [2 ** 32 - 2, 1000, 'system'],
])('the id %s, where people start at %d, is %s', (uid, first, kind) =>
  expect(kindOfUid(uid, first)).toBe(kind),
)
