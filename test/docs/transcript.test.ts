import { expect, test } from 'vitest'
import { agrees, examplesOf } from './transcript.js'

test('a block gives each command its machine, its exit status and its output', () => {
  const page = 'Text.\n\n```console\nana$ kith stop\nStopped.\nweb-1$ kith get cy # exits 1\n```\n'
  expect(examplesOf(page)).toMatchObject([
    { machine: 'ana', command: 'kith stop', exitCode: 0, shown: 'Stopped.\n' },
    { machine: 'web-1', exitCode: 1, shown: '' },
  ])
})

test.each([
  ['another key and date', 'cy  SHA256:abc  2031-06-30', 'cy SHA256:x/Y 2027-01-01', true],
  ['lines that the page cuts', 'first\n…\nlast', 'first\na\nb\nlast', true],
  ['another word', 'cy gains the role ops', 'cy loses the role ops', false],
  ['a warning that the page lacks', 'Done.', 'Done.\nwarning: no', false],
  ['output where the page shows none', '', 'Done.', false],
  ['a line missing after a cut', '…\nlast', 'first', false],
])('printing %s', (_, shown, printed, isAccepted) => {
  expect(agrees(shown, printed)).toBe(isAccepted)
})
