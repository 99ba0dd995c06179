import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { standingFor, type Trust } from '../../../src/core/trust.js'
import { analyze } from '../../../src/node/analyze.js'
import { Person } from '../../support/people.js'

interface Case {
  title: string
  root: string
  vouches: { issuer: string; subject: string; trust: Trust; name: string }[]
  reputation?: Record<string, number>
  pinned?: string[]
  blocked?: string[]
  expected: { name: string; key: string; sixtieths: number; status?: string }[]
}

const CASES: Case[] = JSON.parse(
  readFileSync(new URL('../../fixtures/trust-cases.json', import.meta.url), 'utf8'),
)

describe.each(CASES)('$title', ({ root, vouches, reputation = {}, pinned = [], blocked = [], expected }) => {
  test('in a list given to analyze', () => {
    const list = vouches.map(({ issuer, subject, trust, name }) => [issuer, subject, trust, name].join())
    const rows = analyze(['issuer,subject,trust,name', ...list].join('\n'), {
      root,
      reputation,
      pinned,
      blocked,
    })
    for (const { sixtieths, ...row } of expected)
      expect(rows).toContainEqual(expect.objectContaining({ ...row, confidence: sixtieths / 60 }))
  })

  test('in signed statements', () => {
    const me = new Person(root)
    for (const { issuer, subject, ...terms } of vouches)
      me.hears(new Person(issuer).vouchesFor(new Person(subject), terms))
    for (const [id, score] of Object.entries(reputation))
      if (!pinned.includes(id)) me.rates(new Person(id), standingFor(score))
    for (const id of blocked) me.blocks(new Person(id))
    for (const { name, key, ...rest } of expected)
      expect(me.ratingOf(new Person(key), name)).toMatchObject(rest)
  })
})

test.each([
  [{ root: 'nobody' }, /neither an issuer nor a subject/],
  [{ root: 'me', blocked: ['nobody'] }, /neither an issuer nor a subject/],
  [{ root: 'me', threshold: 0 }, /threshold is out of range/],
  [{ root: 'me', reputation: { a: 1.5 } }, /reputation of "a" is out of range/],
])('analyze refuses %j', (options, message) => {
  expect(() => analyze('me,a,high\n', options)).toThrow(message)
})
