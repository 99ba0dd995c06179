// `Charters` walks forwards and stops early. Here its answers are compared with the rules as they are worded, which
// look at every charter at every step.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import type { KeyId } from '../../../src/core/keys.js'
import { bodyId } from '../../../src/core/kinds/body-id.js'
import type { Charter } from '../../../src/core/kinds/charter.js'
import { Charters } from '../../../src/core/team/charters.js'
import { TeamFacts, type World } from '../../../src/core/team/facts.js'
import { cast, TEAM } from './support.js'

const ADMINS = Object.values(cast).slice(0, 4)
const ids = (charters: readonly Charter[]) => charters.map(bodyId).sort()

function plainRules(signed: ReadonlyMap<Charter, KeyId[]>, revoked: readonly KeyId[]) {
  const known = [...signed.keys()]
  const lines = new Map<Charter, Set<Charter>>()
  const lineOf = (charter: Charter): Set<Charter> => {
    const parents = known.filter(
      (one) =>
        charter.parents.includes(bodyId(one)) && one.team === charter.team && one.number < charter.number,
    )
    const line = lines.get(charter) ?? new Set([charter, ...parents.flatMap((one) => [...lineOf(one)])])
    lines.set(charter, line)
    return line
  }
  const descends = (later: Charter, earlier: Charter) => later !== earlier && lineOf(later).has(earlier)
  const votes = (next: Charter, { seats }: Charter, countRevoked: boolean) =>
    seats.filter(({ key }) => signed.get(next)?.includes(key) && (countRevoked || !revoked.includes(key)))
      .length
  const proposals = (at: Charter) =>
    known.filter(
      (next) =>
        votes(next, at, true) > 0 &&
        descends(next, at) &&
        next.number - at.number <= [...lineOf(next)].filter((one) => !lineOf(at).has(one)).length,
    )
  const ready = (at: Charter, countRevoked = false) =>
    proposals(at).filter((next) => votes(next, at, countRevoked) >= at.quorum)
  const earliest = (some: Charter[]) => some.filter((one) => !some.some((other) => descends(one, other)))
  const advance = (at: Charter, shown: Charter[] = [], onPeersWord = false): Charter => {
    const all = ready(at, onPeersWord)
    const favoured = all.filter((one) => all.some((later) => shown.includes(later) && lineOf(later).has(one)))
    const tips = earliest(favoured.length > 0 ? favoured : ready(at)).map((one) =>
      advance(one, shown, onPeersWord),
    )
    const meets = (tip: Charter) =>
      tips.every((other) => other === tip || (favoured.length > 0 && descends(tip, other)))
    return tips.find(meets) ?? at
  }
  const next = (at: Charter) => earliest(ready(at))
  const reachable = (at: Charter): Charter[] => [
    ...new Set(next(at).flatMap((one) => [one, ...reachable(one)])),
  ]
  const rivals = (at: Charter) =>
    [...lineOf(at)].flatMap((ancestor) =>
      ready(ancestor, true)
        .filter((one) => !lineOf(at).has(one) && one.parents.includes(bodyId(ancestor)))
        .filter((one) => ancestor === at || !descends(one, at))
        .map((one) => advance(one)),
    )
  return { proposals, advance, next, reachable, rivals }
}

/** Mostly a sound line, with forks, healings, leaps, gaps, bad numbers and other teams' charters among it. */
function madeCharters(below: (limit: number) => number) {
  const made: Charter[] = []
  const signed = new Map<Charter, KeyId[]>()
  const someAdmins = () => ADMINS.filter(() => below(3) > 0)
  for (let left = 2 + below(10); left > 0; left--) {
    const pick = () => made[below(3) > 0 ? made.length - 1 : below(made.length)]
    const parents = made.length === 0 ? [] : [...new Set(below(4) > 0 ? [pick()] : [pick(), pick()])]
    const charter: Charter = {
      ...{ type: 'charter', team: below(30) > 0 ? TEAM : '11'.repeat(16), name: `v${left}`, parts: [] },
      number: Math.max(0, ...parents.map(({ number }) => number)) + (below(6) > 0 ? 1 : below(4)),
      parents: parents.map(bodyId),
      seats: someAdmins().map(({ name, key }) => ({ name, key, spare: undefined })),
      quorum: 1 + below(2),
    }
    made.push(charter)
    const signers = someAdmins().map(({ key }) => key)
    if (signers.length > 0) signed.set(charter, signers)
  }
  return signed
}

function chartersOver(
  signed: ReadonlyMap<Charter, KeyId[]>,
  revoked: readonly KeyId[],
  facts = new TeamFacts(),
) {
  for (const [content, signers] of signed)
    for (const [at, issuer] of signers.entries())
      facts.set(
        { id: bodyId(content) + issuer, issuer, sequence: 1, content: at === 0 ? content : { ...content } },
        true,
      )
  return new Charters(facts, { isRevoked: (key: KeyId) => revoked.includes(key) } as World)
}

test('every answer about charters is what the plain rules give', () => {
  const seen = new Set<string>()
  const property = fc.property(fc.infiniteStream(fc.noBias(fc.nat())), (dice) => {
    const below = (limit: number) => (dice.next().value as number) % limit
    const signed = madeCharters(below)
    const revoked = ADMINS.filter(() => below(5) === 0).map(({ key }) => key)
    const [plain, charters] = [plainRules(signed, revoked), chartersOver(signed, revoked)]
    const shown = [...signed.keys()].filter(() => below(2) === 0)
    for (const at of signed.keys()) {
      const tips = [plain.advance(at), plain.advance(at, shown), plain.advance(at, shown, true)]
      const shownIds = new Set(ids(shown))
      expect({
        tips: [
          charters.advance(at),
          charters.advance(at, shownIds),
          charters.advance(at, shownIds, true),
        ].map(bodyId),
        isFork: charters.isFork(at),
        lists: [charters.proposalsAfter(at), charters.reachableFrom(at), charters.rivalsOf(at)].map(ids),
      }).toEqual({
        tips: tips.map(bodyId),
        isFork: plain.next(at).length > 1,
        lists: [plain.proposals(at), plain.reachable(at), [...new Set(plain.rivals(at))]].map(ids),
      })
      if (plain.next(at).length > 1) seen.add(tips[0] === at ? 'waits at a fork' : 'branches meet')
      if (tips[1] !== tips[0]) seen.add('follows a peer')
      if (tips[2] !== tips[1]) seen.add('counts a revoked signer')
      if (plain.rivals(at).length > 0) seen.add('has a rival')
    }
  })
  fc.assert(property, { seed: 400, numRuns: 1000 })
  expect(seen.size).toBe(5)
})

test('ten times as many charters take about ten times as many look-ups', () => {
  const lookUpsFor = (length: number) => {
    const { name, key } = ADMINS[0]
    const body = {
      type: 'charter',
      team: TEAM,
      name: 'acme',
      seats: [{ name, key, spare: undefined }],
      quorum: 1,
    } as const
    const line: Charter[] = []
    for (let number = 1; number <= length; number++)
      line.push({ ...body, number, parents: line.slice(-1).map(bodyId), parts: [] })
    let lookUps = 0
    const facts = new (class extends TeamFacts {
      override charter(id: string) {
        lookUps++
        return super.charter(id)
      }
    })()
    const charters = chartersOver(new Map(line.map((charter) => [charter, [key]])), [], facts)
    for (const shown of [undefined, new Set(ids(line))])
      expect(charters.advance(line[0], shown, true)).toBe(line[length - 1])
    expect(charters.rivalsOf(line[length - 1])).toEqual([])
    return lookUps
  }
  expect(lookUpsFor(400) / lookUpsFor(40)).toBeLessThan(11)
})
