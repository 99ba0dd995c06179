import fc from 'fast-check'
import { expect, test } from 'vitest'
import { says } from '../../../src/core/kinds/content.js'
import { isIdentity, sshFormOf, type KeyId } from '../../../src/core/keys.js'
import { TRUST_LEVELS } from '../../../src/core/trust.js'
import type { Verified } from '../../../src/crypto/statements.js'
import { explain } from '../../../src/modules/names/explain.js'
import { naiveConfidence, SIXTIETHS, type NaiveEdge } from '../../support/naive-flow.js'
import { Person, sshKey } from '../../support/people.js'

const CAST = ['me', 'a', 'b', 'c', 'd', 'e', 'f'].map((name) => new Person(name))
const NAMES = ['x', 'y', 'z']
const PLAIN = [sshKey('one'), sshKey('two'), sshFormOf(CAST[1].key)]
const RUNS = { seed: 7, numRuns: 150 }

const other = fc.constantFrom(...CAST.slice(1))
const anyone = fc.oneof(fc.constant(CAST[0]), other, other, other)
const name = fc.constantFrom(...NAMES)
const sequence = fc.nat(3)
const trust = fc.constantFrom(...TRUST_LEVELS, 'high')
const threshold = fc.constantFrom(1, 0.5, 0.3)
const uses = fc.subarray(['host', 'login', 'sign'] as const, { minLength: 1 })
const expiresAt = fc.constantFrom(undefined, undefined, 2, 5)

function statements(subjects: KeyId[]) {
  const subject = fc.constantFrom(...subjects)
  const terms = fc.record({ name, trust, uses, sequence, expiresAt })
  const listed = fc.subarray(subjects.filter((key) => !isIdentity(key)))
  return fc.oneof(
    {
      weight: 24,
      arbitrary: fc.tuple(anyone, subject, terms).map(([who, key, t]) => who.vouchesFor(key, t)),
    },
    { weight: 4, arbitrary: fc.tuple(anyone, subject, terms).map(([who, key, t]) => who.withdraws(key, t)) },
    { weight: 4, arbitrary: fc.tuple(anyone, listed, terms).map(([who, keys, t]) => who.lists(keys, t)) },
    {
      weight: 2,
      arbitrary: fc.tuple(other, other, sequence).map(([who, next, n]) => who.rotatesTo(next, n)),
    },
    { weight: 1, arbitrary: fc.tuple(other, sequence).map(([who, n]) => who.revokes(n)) },
  )
}
const IDENTITIES = CAST.map(({ key }) => key)
const statement = statements([...IDENTITIES, ...PLAIN])
const many = <T>(one: fc.Arbitrary<T>) => fc.array(one, { minLength: 10, maxLength: 45, size: 'max' })

const answersOf = ({ keyring }: Person) => ({
  ratings: NAMES.map((one) => keyring.rate(one)),
  shown: NAMES.map((one) => explain(keyring, one)),
  inWeb: IDENTITIES.map((key) => keyring.isInWeb(key)),
})

test('the same statements give the same answers and paths, in any order and however often', () => {
  const orders = many(statement).chain((all) =>
    fc.tuple(fc.constant(all), fc.shuffledSubarray([...all, ...all], { minLength: 2 * all.length })),
  )
  fc.assert(
    fc.property(orders, threshold, fc.nat(6), (both, level, nowMs) => {
      const [first, second] = both.map((order) => {
        const me = Object.assign(new Person('me', level), { nowMs })
        me.hears(...order)
        return answersOf(me)
      })
      expect(second).toEqual(first)
    }),
    RUNS,
  )
})

test('cached answers equal a fresh computation after every change', () => {
  const standing = fc.constantFrom(0, 25, 48, 60)
  const change = fc.oneof(
    { weight: 12, arbitrary: fc.record({ hear: statement }) },
    fc.record({ evict: fc.nat() }),
    fc.record({ nowMs: fc.nat(6) }),
    fc.record({ block: fc.tuple(other, fc.boolean()) }),
    fc.record({ rate: fc.tuple(other, standing, fc.option(standing, { nil: undefined, freq: 2 })) }),
  )
  fc.assert(
    fc.property(many(change), threshold, (changes, level) => {
      const me = new Person('me', level)
      const settings: ((who: Person) => void)[] = []
      let before = { answers: answersOf(me).ratings, revision: me.keyring.revision }
      for (const step of changes) {
        const held = [...me.index.bySlot.entries()]
        if ('hear' in step) me.hears(step.hear)
        else if ('nowMs' in step) me.nowMs = step.nowMs
        else if ('evict' in step)
          held
            .slice(step.evict % held.length)
            .slice(0, 1)
            .forEach(({ key }) => me.index.put(key, undefined))
        else {
          settings.push((who) => ('block' in step ? who.blocks(...step.block) : who.rates(...step.rate)))
          settings.at(-1)!(me)
        }
        const fresh = Object.assign(new Person('me', level), { nowMs: me.nowMs })
        for (const set of settings) set(fresh)
        for (const one of me.index.bySlot.entries()) fresh.index.put(one.key, one)
        const { revision } = me.keyring
        const answers = answersOf(me)
        expect(answers).toEqual(answersOf(fresh))
        if (revision === before.revision) expect(answers.ratings).toEqual(before.answers)
        before = { answers: answers.ratings, revision }
      }
    }),
    { ...RUNS, numRuns: 100 },
  )
})

test('puppets give a false binding no more than the trust that honest keys extend to them', () => {
  const [honest, dishonest] = [CAST.slice(0, 4), CAST.slice(4)]
  const puppets = [...dishonest, ...['p', 'q', 'r', 's'].map((label) => new Person(label))]
  const edge = (from: Person[], to: Person[], level: typeof trust) =>
    fc.tuple(fc.constantFrom(...from), fc.constantFrom(...to), level)
  const lie = fc.oneof(
    {
      weight: 15,
      arbitrary: edge(puppets, [...puppets, ...honest], trust).map(([a, b, t]) =>
        a.vouchesFor(b, { trust: t }),
      ),
    },
    edge(puppets, puppets, trust).map(([a, b]) => a.rotatesTo(b)),
  )
  const extended = fc.array(edge(honest, dishonest, fc.constantFrom('none', 'low', 'low', 'medium')), {
    maxLength: 3,
  })
  let reached = 0
  fc.assert(
    fc.property(many(edge(honest, honest, trust)), extended, many(lie), (among, toLiars, lies) => {
      const me = new Person('me')
      for (const [a, b, level] of [...among, ...toLiars]) me.hears(a.vouchesFor(b, { trust: level }))
      me.hears(...lies, ...puppets.map((puppet) => puppet.vouchesFor(PLAIN[0], { name: 'bank' })))
      const bound = toLiars.reduce((sum, [, , level]) => sum + SIXTIETHS[level], 0)
      const sixtieths = me.ratingOf(PLAIN[0], 'bank')?.sixtieths ?? 0
      expect(sixtieths).toBeLessThanOrEqual(bound)
      if (sixtieths > 0 && sixtieths === bound) reached++
    }),
    RUNS,
  )
  expect(reached).toBeGreaterThan(0)
})

/** The rules for identities, from scratch and without an index. Gives `status sixtieths` by `name key`. */
function model(
  all: Verified[],
  blocked: KeyId[],
  standing: (key: string) => number,
  nowMs: number,
  needed: number,
) {
  const me = CAST[0].key
  const held = [...new Set(all.map(({ key }) => key))].map(
    (slot) =>
      all
        .filter(({ key }) => key === slot)
        .sort((a, b) => b.sequence - a.sequence || (a.id < b.id ? -1 : 1))[0],
  )
  const successors = (key: KeyId) =>
    held.flatMap((one) => (one.issuer === key && says(one, 'rotate') ? [one.content.successor] : []))
  const barOf = (key: KeyId) => {
    if (held.some((one) => one.issuer === key && says(one, 'revoke'))) return 'revoked'
    return blocked.includes(key) ? 'blocked' : successors(key).length > 0 ? 'retired' : undefined
  }
  const words = held.flatMap(({ issuer, content }) => {
    if (content.type !== 'vouch' && content.type !== 'withdrawal') return []
    const line = [content.key]
    for (const key of line) {
      const [next, fork] = successors(key)
      if (barOf(key) === 'retired' && !fork && !line.includes(next)) line.push(next)
    }
    return line.map((subject, steps) => ({
      issuer,
      subject,
      steps,
      content,
      topic: issuer + content.name + subject,
    }))
  })
  const live = words.flatMap(
    ({ issuer, subject, steps, content, topic }): (NaiveEdge & { name: string })[] =>
      content.type === 'vouch' &&
      (content.expiresAt ?? Infinity) > nowMs &&
      issuer !== subject &&
      !barOf(issuer) &&
      !words.some((word) => word.topic === topic && word.steps < steps)
        ? [{ issuer, subject, trust: content.trust, name: content.name }]
        : [],
  )
  const web = { me, edges: live.filter(({ subject }) => !barOf(subject as KeyId)), standing }
  const answers: Record<string, string> = {}
  for (const one of NAMES) {
    const rivals = IDENTITIES.flatMap((key) => {
      const vouchers = live
        .filter((edge) => edge.name === one && edge.subject === key)
        .map(({ issuer }) => issuer)
      const claims = held.some(
        (fact) => fact.issuer === key && says(fact, 'profile') && fact.content.name === one,
      )
      if (claims && key === me) vouchers.push(me)
      if (vouchers.length === 0 && !claims) return []
      if (barOf(key)) answers[`${one} ${key}`] = `${barOf(key)} 0`
      return barOf(key)
        ? []
        : [{ key, mine: vouchers.includes(me), flow: naiveConfidence(web, vouchers, key) }]
    })
    const mine = rivals.filter((rival) => rival.mine)
    const top = Math.max(needed, ...rivals.map(({ flow }) => flow))
    const best = mine.length > 0 ? mine : rivals.filter(({ flow }) => flow === top)
    for (const rival of rivals) {
      const winning = mine.length === 0 && best.length > 1 ? 'conflict' : 'trusted'
      const losing = best.length > 0 ? 'outranked' : rival.flow > 0 ? 'partial' : 'unverified'
      answers[`${one} ${rival.key}`] = `${best.includes(rival) ? winning : losing} ${rival.flow}`
    }
  }
  return answers
}

test('the keyring gives identities the confidence and status that a naive model does', () => {
  const seen = new Set<string>()
  const standings = fc.array(fc.constantFrom(0, 25, 60, 60, 60), { minLength: 7, maxLength: 7 })
  const blocks = fc.array(other, { maxLength: 1 })
  fc.assert(
    fc.property(
      many(statements(IDENTITIES)),
      blocks,
      standings,
      fc.nat(6),
      threshold,
      (all, blocked, levels, nowMs, level) => {
        const me = Object.assign(new Person('me', level), { nowMs })
        me.hears(...all)
        for (const one of blocked) me.blocks(one)
        CAST.slice(1).forEach((one, i) => me.rates(one, levels[i + 1]))
        const standing = (key: string) => levels[IDENTITIES.indexOf(key as KeyId)]
        const ratings = NAMES.flatMap((one) => me.keyring.rate(one))
        for (const { status } of ratings) seen.add(status)
        expect(
          Object.fromEntries(ratings.map((r) => [`${r.name} ${r.key}`, `${r.status} ${r.sixtieths}`])),
        ).toEqual(
          model(
            all,
            blocked.map(({ key }) => key),
            standing,
            nowMs,
            Math.round(level * 60),
          ),
        )
      },
    ),
    { ...RUNS, numRuns: 400 },
  )
  expect(seen.size).toBe(8)
})
