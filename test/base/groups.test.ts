import { expect, test } from 'vitest'
import { Groups } from '../../src/base/groups.js'

test.each([3, 200])('a group of %i keeps its order through deletions, and is gone when empty', (length) => {
  const groups = new Groups<string, { number: number }>()
  const values = Array.from({ length }, (_, number) => ({ number }))
  for (const value of values) groups.toggle('a', value, true)
  groups.toggle('a', { number: 1 }, false)
  groups.toggle('b', values[0], false)
  groups.toggle('a', values[0], false)
  groups.toggle('a', values[0], true)
  expect([...groups.get('a')]).toEqual([...values.slice(1), values[0]])
  expect([groups.first('a'), [...groups.keys()]]).toEqual([values[1], ['a']])

  for (const value of values) groups.toggle('a', value, false)
  expect([groups.has('a'), groups.first('a'), [...groups.get('a')]]).toEqual([false, undefined, []])
})
