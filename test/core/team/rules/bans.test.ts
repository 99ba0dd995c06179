import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../../../src/base/limits.js'
import { LATEST_TIME_MS } from '../../../../src/base/time.js'
import { retirementOf } from '../../../../src/core/kinds/host-marks.js'
import type { KeptBan } from '../../../../src/core/kinds/part.js'
import { Bans, citesOf, isCopiedIn, trimmedToFit } from '../../../../src/core/team/bans.js'
import { bansToKeep, unsettledBans } from '../../../../src/core/team/kept-bans.js'
import {
  disownedBy,
  endsAccess,
  isPardon,
  pardonOf,
  pardonsSince,
} from '../../../../src/core/team/pardons.js'
import * as removals from '../../../../src/core/team/removals.js'
import { rosterByFirstRelease, rosterKeeping } from '../../../../src/core/team/roster-views.js'
import { ban, Desk, idOf, kept, key, NOW, onName, OTHER_TEAM, role, TEAM, unreadable } from './desk.js'

const [BEN, CY] = [{ key: key('ben') }, { key: key('cy') }]
const REMOVAL = { mark: ['removal', NOW] } as const
const bansOf = (...all) => new Bans(TEAM, all)
const ids = (bans) => bans.map(({ id }) => id)

describe('looking bans up', () => {
  test('each target has its own, in one order, and of two entries for a ban the later stands', () => {
    const targets = [
      BEN,
      CY,
      { ...BEN, role: 'db' },
      { ...BEN, role: 'ops' },
      { invitation: idOf('a') },
      { invitation: idOf('b') },
    ]
    const all = targets.map((target, i) => kept(`ban ${i}`, target))
    const bans = bansOf({ ...all[0], at: 1 }, ...all.toReversed())
    expect([bans.rules, bans.all]).toEqual(['present', all])
    expect(targets.map((target) => bans.on(target))).toEqual(all.map((one) => [one]))
    expect(bansOf(kept('same', BEN), kept('same', CY)).all).toHaveLength(2)
  })

  test('a ban on a name counts if it says that name or cannot be read, and not on the first release', () => {
    const [whole, db] = [kept('whole', onName('ben')), kept('db', onName('ben', 'db'))]
    const bans = bansOf(whole, db, kept('misnamed', onName('ben'), { name: 'cy' }))
    expect([undefined, 'db', 'ops'].map((one) => bans.onName('ben', one))).toEqual([
      [whole],
      [whole, db],
      [whole],
    ])
    expect(bans.onName('cy')).toEqual([])
    expect(bansOf(unreadable(whole)).against(role('ben'))).toHaveLength(1)
    expect(new Bans(TEAM, [whole], 'first-release').onName('ben')).toEqual([])
  })

  test('only an echo spares the same key under another name, and only under the present rules', () => {
    const ends = (purpose, name, rules?) =>
      new Bans(TEAM, [kept('ban', BEN, { mark: [purpose, NOW] })], rules).against(role(name, BEN)).length
    expect([
      ends('echo', 'ben'),
      ends('echo', 'cy'),
      ends('removal', 'cy'),
      ends('echo', 'cy', 'first-release'),
    ]).toEqual([1, 0, 1, 1])
  })
})

describe('citing a ban', () => {
  const [name, itsKey] = [kept('name', onName('ben'), REMOVAL), kept('key', BEN, REMOVAL)]
  const [db, dbKey] = [
    kept('db', onName('ben', 'db'), REMOVAL),
    kept('db key', { ...BEN, role: 'db' }, REMOVAL),
  ]
  const [other, later] = [
    kept('other', CY, { ...REMOVAL, name: 'cy' }),
    kept('later', BEN, { mark: ['removal', NOW + 1] }),
  ]
  const all = [name, itsKey, db, dbKey, other, later, unreadable(kept('unread', BEN))]
  const lifted = (cites, rules?) => all.filter((one) => new Bans(TEAM, all, rules).isCitedIn(cites, one))

  test('lifts those of the same removal and name that are no wider', () => {
    expect(lifted([])).toEqual([])
    expect(lifted([itsKey.id])).toEqual([name, itsKey, db, dbKey])
    expect(lifted([dbKey.id])).toEqual([db, dbKey])
    expect(lifted([all[6].id])).toEqual([all[6]])
    expect(lifted([itsKey.id], 'first-release')).toEqual([itsKey])
  })

  test('lifts them too where the cited ban has not arrived', () => {
    const withoutId = (one) => citesOf([one]).filter((cite) => cite !== one.id)
    expect([lifted(withoutId(name)), lifted(withoutId(db))]).toEqual([
      [name, itsKey, db, dbKey],
      [db, dbKey],
    ])
    expect(citesOf([name, itsKey, all[6]])).toEqual([name.id, ...withoutId(name), itsKey.id, all[6].id])
  })

  test('lifts nothing by way of an unreadable ban whose id passes for a removal', () => {
    const passing = { ...unreadable(kept('unread', CY)), id: TEAM + TEAM }
    expect(bansOf(name, passing).isCitedIn([passing.id], name)).toBe(false)
  })

  test('a copy has the same target, removal and name', () => {
    const isCopy = isCopiedIn([itsKey, all[6]])
    const copies = [
      kept('copy', BEN, REMOVAL),
      all[6],
      name,
      later,
      kept('copy', BEN, { ...REMOVAL, name: 'cy' }),
    ]
    expect(copies.map(isCopy)).toEqual([true, true, false, false, false])
  })
})

describe('marks', () => {
  const { citeOfRemoval, dateOf, markOf, removalId, removalOf, withoutMark } = removals

  test.each([
    ['removal', 'r'],
    ['removal-keeping-tokens', 'k'],
    ['echo', 'e'],
    ['copy', 'c'],
    ['changed-vote', 'v'],
  ] as const)('%s is written ahead of the uses to keep, and read back', (purpose, letter) => {
    const marked = kept('ban', BEN, { mark: [purpose, 255.5], keeps: [TEAM] })
    const removal = `0000000000ff${TEAM.slice(0, 20)}`
    expect(marked.details.keeps).toEqual([
      Buffer.from(`kith:removal:1:${letter}`).toString('hex'),
      removal,
      TEAM,
    ])
    expect([markOf(marked), removalOf(marked), dateOf(marked)]).toEqual([{ purpose, removal }, removal, 255])
    expect(withoutMark(marked.details)).toEqual(ban(BEN, { keeps: [TEAM] }).details)
  })

  test('a ban with no whole mark is a removal by itself, of its own date', () => {
    const [tag] = ban(BEN, REMOVAL).details.keeps
    for (const keeps of [[], [tag], [TEAM, TEAM, TEAM]]) {
      const plain = kept('ban', BEN, { keeps })
      expect([markOf(plain), dateOf(plain), withoutMark(plain.details)]).toEqual([
        undefined,
        NOW,
        plain.details,
      ])
    }
    expect(dateOf({ ...kept('ban', BEN), at: 2 ** 52 })).toBe(LATEST_TIME_MS)
    expect(removalId(1, idOf('a'))).not.toBe(removalId(1, idOf('b')))
  })

  test('what cites a removal, and what pardons a key, are the same on every release', () => {
    const pardon = pardonOf(TEAM, key('dee'), idOf('parent'))
    expect([citeOfRemoval(TEAM, 'ben', undefined), pardon.id]).toEqual([
      '4fd51875e195eddf29e47bf676c5acc8f4922456c68efecf196e9bfd28228638',
      '92a2d7d4f1a25f589e9388db494947c7ae0f6a9cd8fd21a0f0dd40d4a4cb4f93',
    ])
    expect(pardon.details).toEqual(ban({ invitation: pardon.id }, { name: 'pardon' }).details)
  })
})

describe('whose bans count', () => {
  test("an admin's and their spare's, if they are for this team or cannot be read", () => {
    const desk = new Desk()
    const counted = [desk.bans('ana', BEN), desk.bans('ana-spare', CY)]
    desk.bans('ana', BEN, { team: OTHER_TEAM })
    desk.bans('eve', BEN)
    desk.says('ana', unreadable(ban(CY)))
    expect(desk.roster.bans.all).toMatchObject([...counted, { details: undefined }])
  })

  test("a member's latest on their own key, whether they were carried, granted or enrolled", () => {
    const desk = new Desk(['ana'], 1, { roles: [role('ben')] })
    desk.grants('ana', role('cy'))
    desk.invites('ana')
    desk.enrols('dee')
    expect(desk.members).toEqual(['ben', 'cy', 'dee'])
    const resignations = ['ben', 'cy', 'dee'].map((name) => {
      const [, first] = [1, 3, 3, 2].map((at) => desk.bans(name, { key: key(name) }, {}, at))
      desk.bans(name, { key: key('ana') }, {}, 9)
      return first
    })
    expect([desk.roster.bans.all, desk.members]).toEqual([resignations, []])
  })

  test('none that a draft undoes', () => {
    const desk = new Desk()
    const [undone, standing] = [BEN, CY].map((target) => desk.bans('ana', target))
    desk.options = { isUndone: ({ id }) => id === undone.id }
    expect(desk.roster.bans.all).toEqual([standing])
  })

  test('a ban is cut down to what fits', () => {
    const sizes = [LIMITS.banKeyBytes - 8 - 9, 1, 1]
    const sshKeys = sizes.map((bytes) => `ssh:${'00'.repeat(bytes)}` as const)
    const cut = trimmedToFit(ban(BEN, { sshKeys, keeps: Array(LIMITS.banKeeps + 1).fill(TEAM) }).details)
    expect([cut.sshKeys.length, cut.keeps.length]).toEqual([2, LIMITS.banKeeps])
  })
})

describe('pardons', () => {
  const [first, second] = ['a', 'b'].map((parent) => pardonOf(TEAM, key('dee'), idOf(parent), NOW))
  const others = [kept('ban', BEN), kept('ban', { invitation: idOf('token') }), unreadable(kept('ban', CY))]

  test('are told from bans, and end no access', () => {
    const all = [first, kept('mark', retirementOf(key('web'))), ...others]
    expect(all.map(isPardon)).toEqual([true, false, false, false, false])
    expect(all.map(endsAccess)).toEqual([false, false, true, true, true])
    expect(
      pardonsSince(
        { bans: [first, { ...others[0], id: second.id }] },
        { bans: [first, second, kept('new', CY)] },
      ),
    ).toEqual([second])
  })

  test('disown only what their key signed from the date of the theft', () => {
    const isDisowned = disownedBy({ bans: [first, pardonOf(TEAM, key('cy'), idOf('a')), ...others] })
    expect([isDisowned(key('dee'), NOW), isDisowned(key('dee'), NOW - 1)]).toEqual([true, false])
    expect([isDisowned(key('ana'), NOW), isDisowned(key('cy'), NOW)]).toEqual([false, false])
  })
})

describe('a ban that a charter leaves out', () => {
  /** Dee bans Ben, and loses her seat to a charter that carries these bans. */
  function unseated(carried: (dees: KeptBan) => KeptBan[] = () => []) {
    const desk = new Desk(['ana', 'dee'], 1, { roles: [role('ben'), role('cy')] })
    const dees = desk.bans('dee', BEN, REMOVAL)
    desk.bans('cy', CY)
    const before = desk.roster
    desk.adopts({ roles: [role('ben')], bans: carried(dees) }, ['ana'])
    return { desk, dees, before, toKeep: bansToKeep(before, [], desk.roster) }
  }
  const pardon = pardonOf(TEAM, key('dee'), idOf('parent'))

  test('is kept and unsettled, but a resignation is neither', () => {
    const { desk, dees, toKeep, before } = unseated()
    expect([toKeep, unsettledBans(desk.team), desk.members]).toEqual([[dees], [dees], ['ben']])
    const earlier = kept('earlier', CY)
    expect(bansToKeep(before, [earlier, dees], desk.roster)).toEqual([earlier, dees])
    desk.options = { kept: toKeep }
    expect([desk.roster.keptBans, unsettledBans(desk.team), desk.members]).toEqual([[dees], [dees], []])
    desk.options = { kept: toKeep, isUndone: () => true }
    expect(desk.members).toEqual(['ben'])
  })

  test('is settled by being carried, copied or pardoned', () => {
    const copy = kept('copy', BEN, REMOVAL)
    for (const carried of [(dees) => [dees], () => [pardon], () => [copy]])
      expect(unsettledBans(unseated(carried).desk.team)).toEqual([])
    expect([unseated((dees) => [dees]).toKeep, unseated(() => [pardon]).toKeep]).toEqual([[], []])
    // A node goes on keeping it beside a copy, in case a later charter drops that too.
    const { desk, dees, toKeep } = unseated(() => [copy])
    desk.options = { kept: toKeep }
    expect([toKeep, desk.roster.keptBans]).toEqual([[dees], []])
  })

  test("is not settled by another ban under its id, nor by its signer's other bans", () => {
    const { dees, toKeep } = unseated((one) => [{ ...one, details: ban(BEN).details }])
    expect(toKeep).toEqual([dees])
    const { desk } = unseated(() => [{ ...kept('other', CY), by: key('dee') }])
    expect(unsettledBans(desk.team)).toEqual([dees])
  })

  test('is unsettled if only an earlier checkpoint had it, unless it is a pardon or a resignation', () => {
    const dropped = { ...kept('dropped', BEN), by: key('gone') }
    const desk = new Desk(['ana'], 1, { bans: [dropped, pardon, { ...kept('own', CY), by: CY.key }] })
    const before = desk.roster
    desk.adopts()
    expect([unsettledBans(desk.team), bansToKeep(before, [], desk.roster)]).toEqual([[dropped], [dropped]])
  })

  test("counts in another node's roster only if that node keeps it", () => {
    const { desk, dees } = unseated()
    const late = desk.bans('dee', { key: key('eve') })
    desk.options = { kept: [dees] }
    const { team } = desk
    const keeping = (...some) => ids(rosterKeeping(team, ids(some)).bans.all)
    expect([keeping(), keeping(late), keeping(dees, late), keeping(dees)]).toEqual(
      [[], [late], [dees, late], [dees]].map(ids),
    )
    expect(rosterKeeping(team, [dees.id])).toBe(team.roster)
    expect(rosterKeeping(team, ids([dees, late]))).toBe(rosterKeeping(team, ids([late, dees])))
    expect(rosterByFirstRelease(team)).toMatchObject({ rules: 'first-release', bans: { all: [] } })
    desk.options = { kept: [dees, late] }
    expect(ids(rosterKeeping(desk.team, [dees.id, idOf('unknown')]).bans.all)).toEqual([dees.id])
  })
})
