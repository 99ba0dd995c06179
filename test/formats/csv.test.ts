import { parse } from 'csv-parse/sync'
import { expect, test } from 'vitest'
import { csvOf } from '../../src/formats/csv.js'

test('no cell of a table starts a formula, a new cell or a new row', () => {
  const cells = ['=1+1', ' +1', '-1', '@self', '\t=1', '＝1', 'a;=1', 'a","=1', 'a\r\n=1']
  const text = csvOf(
    ['text'],
    cells.map((cell) => [cell]),
  )
  expect(parse(text, { delimiter: [',', ';'] }).flat()).toEqual([
    ...['text', "'=1+1", "'+1", "'-1", "'@self", '\\u0009=1', "'＝1"],
    ...['a;=1', 'a","=1', 'a\\u000d\\u000a=1'],
  ])
})

test('a table has its header even with no rows, and null is an empty cell', () => {
  expect(csvOf(['a', 'b'], [])).toBe('a,b\r\n')
  expect(csvOf(['a', 'b', 'c'], [[null, false, 7]])).toBe('a,b,c\r\n,false,7\r\n')
})
