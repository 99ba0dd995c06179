import { applyPatch } from 'diff'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { diffOf } from '../../src/files/diff.js'

const diff = (old: string, next: string) => diffOf(Buffer.from(old), Buffer.from(next), 'keys')

test('a change is a unified diff, and no change is empty', () => {
  expect(diff('é\nb\n', 'é\nc\n')).toBe('--- keys\n+++ keys\n@@ -1,2 +1,2 @@\n é\n-b\n+c\n')
  expect(diffOf(undefined, Buffer.from('a\n'), 'keys')).toBe('--- /dev/null\n+++ keys\n@@ -0,0 +1,1 @@\n+a\n')
  expect(diff('a\n', 'a\n')).toBe('')
})

test('nothing in a file or its name reaches the terminal raw', () => {
  const shown = diffOf(Buffer.from('\xe9\x9b\n', 'latin1'), Buffer.from('a\tb\x1b[2J\u202e\r\n'), 'a\nb')
  expect(shown).toBe(
    '--- a\\u000ab\n+++ a\\u000ab\n@@ -1,1 +1,1 @@\n-\\xe9\\x9b\n+a\tb\\u001b[2J\\u202e\\u000d\n',
  )
})

test('a change too large to minimise is still shown in full', () => {
  const lines = (word: string) => Array.from({ length: LIMITS.diffEdits }, (_, at) => word + at).join('\n')
  const [old, next] = [lines('old'), `${lines('new')}\n`]
  expect(applyPatch(old, diff(old, next))).toBe(next)
})
