// What `--since` does about the charters that a thief has signed.
import { expect, test } from 'vitest'
import { draftCharter } from '../../../src/modules/teams/admin/chartering.js'
import { grantOf } from '../../../src/modules/teams/admin/granting.js'
import { describeWaiting, waitingIn } from '../../../src/modules/teams/admin/pending.js'
import { previewOf } from '../../../src/modules/teams/admin/preview.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import {
  draftAdminRemoval,
  draftNewAdmin,
  draftNewSpare,
  draftPardon,
  draftSuccession,
} from '../../../src/modules/teams/admin/seats.js'
import { teamWarnings } from '../../../src/modules/teams/admin/status.js'
import { Person, people } from '../../support/people.js'
import { cast, roleFor, Site, spareOf } from './support.js'

const { ana, ben, cy, dee, eve } = cast
const { mal, max } = people('mal', 'max')
const [ana2, next] = [new Person('ana-new'), new Person('next')]
const [BEFORE, AFTER] = [4000, 6000]
const since = new Date(5000)

const signs = (site: Site, signers: Person[], { contents }, atMs = AFTER) =>
  site.hears(signers.flatMap((signer) => contents.map((content) => signer.says(content, atMs))))
const grants = (site: Site, signers: Person[], who: Person, role: string, atMs = AFTER) =>
  signs(site, signers, { contents: [grantOf(site.team, roleFor(who, role))] }, atMs)
const seatNamed = (site: Site, name: string) => site.charter.seats.find((seat) => seat.name === name)
const recovery = (site: Site, options: object = { since }) =>
  draftSuccession({ ...site.team, me: ana2.key }, seatNamed(site, 'ana'), ana2.key, {
    lost: true,
    ...options,
  })

function seats(site: Site, signers: Person[], who: Person, atMs = AFTER) {
  grants(site, signers, who, 'member', atMs)
  signs(site, signers, draftNewAdmin(site.team, who.name, {}), atMs)
}

test.each([
  ['recover', (site: Site) => signs(site, [spareOf(ana)], recovery(site)), 'ana ben'],
  ['admin remove', (site: Site) => signs(site, [ben], draftAdminRemoval(site.team, 'ana', { since })), 'ben'],
  [
    'pardon',
    (site: Site) => {
      signs(site, [spareOf(ana)], recovery(site, {}))
      signs(site, [ana2], draftNewSpare(site.team, seatNamed(site, 'ana'), next.key))
      signs(site, [ben], draftPardon(site.team, 'ana', { since }))
    },
    'ana ben',
  ],
])('%s ends the seats that a thief gave, and undoes their work whatever its date', (_, undo, admins) => {
  const site = Site.founded([ana, ben], 1)
  grants(site, [ana], cy, 'ops', BEFORE)
  seats(site, [ana], mal)
  grants(site, [mal], eve, 'ops', BEFORE)
  seats(site, [mal], max, BEFORE)
  grants(site, [max], dee, 'ops', BEFORE)
  signs(site, [max], draftRemoval({ ...site.team, nowMs: BEFORE }, 'cy', {}), BEFORE)
  expect([site.admins, site.rolesOf(cy)]).toEqual(['ana ben mal max', []])

  undo(site)
  expect(site.admins).toBe(admins)
  expect([mal, max, eve, dee].flatMap((one) => site.rolesOf(one))).toEqual([])
  expect(site.team.roster.bans.onName('cy')).toEqual([])
})

test('a seat stays lost to the thief when its key, or the stolen one, is rotated', () => {
  const site = Site.founded([ana], 1)
  seats(site, [ana], mal)
  grants(site, [ana], eve, 'ops')
  signs(site, [mal], draftSuccession(site.team, seatNamed(site, 'mal'), max.key, { lost: false }))
  signs(site, [ana], draftSuccession(site.team, seatNamed(site, 'ana'), next.key, { lost: false }))
  signs(site, [spareOf(ana)], recovery(site))
  expect([site.charter.seats.map(({ key }) => key), site.rolesOf(eve)]).toEqual([[ana2.key], []])
})

test('a seat that had its quorum without the thief stays, as does a colleague’s own new key', () => {
  const site = Site.founded([ana, ben, cy], 2)
  grants(site, [ben, cy], dee, 'member')
  const seating = draftNewAdmin(site.team, 'dee', {})
  signs(site, [ana, ben, cy], seating)
  signs(site, [ana, ben], draftSuccession(site.team, seatNamed(site, 'ben'), next.key, { lost: false }))
  seats(site, [ana, cy], mal)
  signs(site, [cy, dee], draftAdminRemoval(site.team, 'ana', { since }))
  expect([site.admins, seatNamed(site, 'ben').key]).toEqual(['ben cy dee', next.key])
})

test('a backdated seat is named, with a command that ends it and its work', () => {
  const site = Site.founded([ana], 1)
  seats(site, [ana], mal, BEFORE)
  grants(site, [mal], eve, 'ops', 3000)
  const draft = recovery(site)
  const [, date] = /"kith team admin remove mal --since (\S+)"/.exec(draft.warnings.join('\n'))
  signs(site, [spareOf(ana)], draft)
  expect([site.admins, site.rolesOf(eve)]).toEqual(['ana mal', ['ops']])
  signs(site, [ana2], draftAdminRemoval(site.team, 'mal', { since: date }))
  expect([site.admins, site.rolesOf(eve)]).toEqual(['ana', []])
})

test('a spare that the thief set ends, and an unseated colleague and a changed quorum are named', () => {
  const site = Site.founded([ana, ben, cy, dee], 2)
  signs(site, [ana, dee], draftCharter(site.team, { quorum: 1 }))
  signs(site, [ana], draftAdminRemoval(site.team, 'cy', {}))
  signs(site, [ana], draftNewSpare(site.team, seatNamed(site, 'ben'), mal.key))
  const draft = recovery(site)
  expect(draft.warnings.join('\n')).toMatch(
    /ben's spare was set[^]*"kith team admin add cy"[^]*"kith team quorum 2"/,
  )
  signs(site, [spareOf(ana)], draft)
  expect([site.admins, seatNamed(site, 'ben').spare]).toEqual(['ana ben dee', undefined])
})

test('the quorum falls to the seats that are left', () => {
  const site = Site.founded([ana, ben], 2)
  seats(site, [ana, ben], mal)
  signs(site, [ben, spareOf(ana)], draftAdminRemoval(site.team, 'ana', { since }))
  expect([site.admins, site.charter.quorum]).toEqual(['ben', 1])
})

test('the spare that signs a recovery stays, although it was made after the date given', () => {
  const site = Site.founded([ana], 1)
  signs(site, [ana], draftNewSpare(site.team, seatNamed(site, 'ana'), next.key))
  signs(site, [next], recovery(site))
  expect(site.charter.seats).toEqual([{ name: 'ana', key: ana2.key, spare: next.key }])
})

test('those who approve are told that the thief stays a member', () => {
  const site = Site.founded([ana, ben, cy], 2)
  seats(site, [ana, ben], mal)
  const draft = draftAdminRemoval(site.team, 'ana', { since })
  const stays = [expect.stringMatching(/^ana stays a member, so a thief .*"kith team remove ana --wait 60s"/)]
  expect(previewOf(site.team, ben.key, draft.contents).warnings).toEqual(expect.arrayContaining(stays))
  signs(site, [ben], draft)
  expect(describeWaiting(site.team, waitingIn(site.team)[0]).warnings).toEqual(expect.arrayContaining(stays))
})

test('an admin with no role is warned of, and is not said to stay a member', () => {
  const site = Site.founded([ana], 1)
  signs(
    site,
    [ana],
    draftCharter(site.team, {
      seats: [...site.charter.seats, { name: 'mal', key: mal.key, spare: undefined }],
    }),
  )
  expect(teamWarnings(site.team).join('\n')).toContain("mal has no role, but has an admin's seat")
  expect(draftAdminRemoval(site.team, 'mal', {}).warnings.join('\n')).not.toContain('stays a member')
})

test('a name that a recovery has left with nothing can be removed, and an unknown one cannot', () => {
  const site = Site.founded([ana], 1)
  grants(site, [ana], mal, 'ops')
  signs(site, [spareOf(ana)], recovery(site))
  signs(site, [ana2], draftRemoval(site.team, 'mal', {}))
  const { bans } = site.team.roster
  expect([bans.onName('mal').length, bans.on({ key: mal.key }).length]).toEqual([1, 1])
  expect(() => draftRemoval(site.team, 'max', {})).toThrow('"max" has no role in the team')
})
