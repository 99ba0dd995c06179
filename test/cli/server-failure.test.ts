import { expect, test } from 'vitest'
import { splitFailure } from '../../src/cli/support/server-failure.js'

test.each([
  [
    '[1/2] one\n\nwarning: two\nkith: it failed\nnext: mend it\n',
    ['[1/2] one', 'warning: two'],
    'it failed; next: mend it',
  ],
  ['a\nb\nc\nsh: kith: not found\n', ['a'], 'b; c; sh: kith: not found'],
  ['', [], 'it gave no reason'],
])("each line of a server's failure is shown once: %j", (errors, before, reason) => {
  expect(splitFailure(errors)).toEqual({ before, reason })
})
