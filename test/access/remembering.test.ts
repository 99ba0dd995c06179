// A node remembers what it has worked out for each role, key and ban, by the object. So a node that has followed a
// team step by step is compared with one that has read the same statements afresh, and remembers nothing.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { encodeCbor, listHead } from '../../src/core/cbor.js'
import { banSlot, type BanTarget } from '../../src/core/kinds/ban.js'
import { bodyId } from '../../src/core/kinds/body-id.js'
import { FOR_HOSTS } from '../../src/core/kinds/host-marks.js'
import { hashOf } from '../../src/core/kinds/hash.js'
import { endingOfDevice } from '../../src/core/team/devices.js'
import { earlierPartsOf, needsEarlierCheckpoints } from '../../src/core/team/earlier-checkpoints.js'
import { everJoined } from '../../src/core/team/ever-joined.js'
import { rosterByFirstRelease } from '../../src/core/team/roster-views.js'
import type { Team } from '../../src/core/team/team.js'
import { mustVerify } from '../../src/modules/identity/author.js'
import { exportAuthorizedKeys } from '../../src/modules/access/login-lines.js'
import { coverableKeys, type CoveredKey } from '../../src/modules/access/plan/covered-keys.js'
import { coveredByFirstRelease } from '../../src/modules/access/plan/first-release.js'
import { KeyOwners } from '../../src/modules/access/plan/key-owners.js'
import { accessPlan } from '../../src/modules/access/plan/plan.js'
import { refusableKeys, removedKeys } from '../../src/modules/access/plan/removed-keys.js'
import { banOf, banOnName, marked, newMark } from '../../src/modules/teams/admin/ban-drafts.js'
import { differences } from '../../src/modules/teams/admin/differences.js'
import { grantOf } from '../../src/modules/teams/admin/granting.js'
import { teamAfter } from '../../src/modules/teams/admin/preview.js'
import { nodeOf, roleFor, Site, termsFor, useOf } from '../core/team/support.js'
import { people, Person, sshKey } from '../support/people.js'

const LABELS = ['laptop', 'phone', 'deploy']
const ROLES = ['ops', 'db']

function movesOn(site: Site, ana: Person, below: (limit: number) => number) {
  const pick = <T>(some: readonly T[]) => some[below(some.length)]
  const [members, devices] = [Object.values(people('ben', 'cy', 'dee')), Object.values(people('desk', 'pad'))]
  const [witnessNode, charters] = [nodeOf(ana), [site.charter]]
  const anyKey = () => pick([...[...members, ...devices].map(({ key }) => key), ...LABELS.map(sshKey)])
  const someLabels = () => LABELS.filter(() => below(2) === 0)
  const anyRole = () => {
    const terms = {
      options: pick(['', '', 'no-pty', 'command="true"']),
      expiresAt: pick([undefined, site.nowMs + 150]),
    }
    const ofKey = { key: sshKey(pick(LABELS)), name: pick([...members, { name: 'ci' }]).name }
    return below(4) > 0
      ? roleFor(pick(members), pick(ROLES), terms)
      : roleFor(ofKey, pick(ROLES), { ...terms, uses: [pick(['login', 'sign'] as const)] })
  }
  const anyBan = () => {
    const [{ team }, { name }, role] = [site, pick(members), pick([undefined, 'db'])]
    const ban = below(2) === 0 ? banOnName(team, name, role) : banOf(team, { key: anyKey(), role }, name)
    return marked(ban, newMark(team, 'removal'))
  }
  const grant = () => site.grants([ana], anyRole())
  const ban = () => site.signs([ana], { contents: [anyBan()] })
  const list = () => {
    const uses = pick([['login'], ['login', 'sign'], ['host']] as const)
    site.hears([pick([...members, ...devices]).lists(someLabels().map(sshKey).sort(), { uses })])
  }
  const amend = (edit?: Parameters<Site['amended']>[1]) => {
    site.signs([ana], site.amended({}, edit))
    charters.push(site.charter)
  }
  let tokens = 0
  const moves = [
    ...[grant, grant, grant, list, list, list, amend],
    ...[ban, ban],
    () => site.hears([pick(members).proves([pick(LABELS)])]),
    () => site.hears([pick(members).hasDevices([pick(devices)])]),
    () => site.hears([pick(members).removesDevice(pick(devices))]),
    () => site.hears([below(2) === 0 ? pick(members).revokes() : members[0].rotatesTo(members[1])]),
    () => (site.nowMs += 100),
    // A vote under an earlier charter arrives late.
    () => {
      const late = roleFor({ key: pick(devices).key, name: `late-${below(3)}` }, 'ops')
      site.signs([ana], { contents: [{ ...grantOf(site.team, late), charter: bodyId(pick(charters)) }] })
    },
    // A checkpoint carries bans that are unreadable, or whose details are not those of their slot.
    () => {
      const odd = {
        id: '0'.repeat(62) + String(10 + charters.length),
        by: ana.key,
        at: 1,
        slot: anyBan().slot,
      }
      amend(({ bans }) => ({ bans: [...bans, { ...odd, details: pick([undefined, anyBan().details]) }] }))
    },
    () => {
      const token = new Person(`token ${tokens++}`)
      site.invites(
        [ana],
        termsFor(token, ana, { expiresAt: site.nowMs + 1000, cites: pick([[], [FOR_HOSTS]]) }),
      )
      site.hears([witnessNode.says(useOf(token, pick(members), site.nowMs))])
    },
  ]
  const targets: BanTarget[] = [
    ...[...members, ...devices].map(({ key }) => key),
    ...LABELS.map(sshKey),
  ].flatMap((key) => [{ key }, { key, role: 'db' }])
  return {
    targets,
    move: () => pick(moves)(),
    draft: () => (below(2) === 0 ? anyBan() : grantOf(site.team, anyRole())),
  }
}

function afresh(site: Site, heard = site.heard): Team {
  const fresh = new Site(site.charter)
  fresh.hears(heard.map(({ wire }) => mustVerify(wire)))
  const charter = fresh.facts.charter(bodyId(site.charter))!
  return Object.assign(fresh, { charter, kept: structuredClone(site.kept), nowMs: site.nowMs }).team
}

function answersOf(team: Team, options: string) {
  return [team.roster, rosterByFirstRelease(team)].map((roster) => {
    const plan = accessPlan({ ...team, roster })
    const file = exportAuthorizedKeys(plan, { options })
    return { ...roster, bans: roster.bans.all, plan: { ...plan }, file, names: [...everJoined(team).names] }
  })
}

/** The two digests, each encoded in one piece. */
function plainDigests(team: Team) {
  const [{ roster, world }, old] = [team, rosterByFirstRelease(team)]
  const start = ({ bans }: typeof roster) => [bodyId(team.charter), bans.all.map(({ id }) => id)]
  const terms = ({ name, role, options, expiresAt }: CoveredKey) => [name, role, options, expiresAt ?? null]
  const row = (one: CoveredKey) => [one.sshKey, one.claim, ...terms(one)]
  const { login, host, sign } = coverableKeys(roster.assignments, new KeyOwners(roster, world), world)
  const refusable = refusableKeys(removedKeys(roster, world))
  const sparing = [...host, ...sign].filter(({ sshKey }) => refusable.includes(sshKey))
  const ended = [...new Set(roster.assignments.map(({ key }) => key))]
    .flatMap((person) => world.devicesOf(person))
    .filter((device) => endingOfDevice(team, device))
  const oldLogins = coveredByFirstRelease(old.assignments, old.bans, world).login
  return [
    hashOf('state/2', [
      ...start(roster),
      login.map(row),
      refusable,
      sparing.map(row),
      ...ended.map(({ key }) => key),
    ]),
    hashOf('state', [...start(old), oldLogins.map((one) => [one.sshKey, ...terms(one)])]),
  ]
}

test('a node that remembers gives the answers of one that starts afresh', () => {
  const seen = new Set<string>()
  const property = fc.property(fc.infiniteStream(fc.noBias(fc.nat())), (dice) => {
    const below = (limit: number) => (dice.next().value as number) % limit
    const ana = new Person('ana')
    const site = Site.founded([ana], 1)
    const { move, draft, targets } = movesOn(site, ana, below)
    for (let step = 1; step <= 24; step++) {
      move()
      const [{ team }, options] = [site, below(2) === 0 ? '' : 'restrict']
      const answers = answersOf(team, options)
      if (step % 4 !== 0) continue

      const fresh = afresh(site)
      expect(answers).toEqual(answersOf(fresh, options))
      expect(answers.map(({ plan }) => plan.digest)).toEqual(plainDigests(fresh))
      const { bans } = team.roster
      expect(targets.map((target) => bans.on(target))).toEqual(
        targets.map((target) => bans.all.filter(({ slot }) => slot === banSlot(team.charter.team, target))),
      )
      for (const role of [...team.roster.assignments, ...team.roster.lapses])
        expect(bans.against(role)).toEqual(
          bans.toBeCitedBy(role).filter((ban) => !bans.isCitedIn(role.cites, ban)),
        )

      // The fresh roster shares no object with the one after the draft, so all of the two are compared.
      const { roster } = teamAfter(team, ana.key, [draft()])
      const [quick, whole] = [team, fresh].map((one) =>
        differences([one.roster, one.world], [roster, team.world], team.nowMs),
      )
      expect(quick).toEqual(whole)

      for (const { claim, basis, device } of answers[0].plan.logins)
        seen
          .add(claim)
          .add(basis)
          .add(device ? 'device' : claim)
      for (const { cause } of team.roster.lapses) seen.add(cause)
      if (bans.all.some(({ details }) => !details)) seen.add('unreadable')
    }
  })
  fc.assert(property, { seed: 5000, numRuns: 30 })
  expect([...seen].sort().join(' ')).toBe(
    'banned checkpoint device grant granted invitation listed moved proved revoked unreadable',
  )
})

test('a node without the earlier checkpoints has the same plan, unless it can tell that it needs them', () => {
  const seen = new Set<boolean>()
  const property = fc.property(fc.infiniteStream(fc.noBias(fc.nat())), (dice) => {
    const ana = new Person('ana')
    const site = Site.founded([ana], 1)
    const { move } = movesOn(site, ana, (limit) => (dice.next().value as number) % limit)
    for (let step = 0; step < 24; step++) move()
    const earlier = earlierPartsOf(site.charter, site.facts)
    const present = afresh(
      site,
      site.heard.filter(({ content }) => content.type !== 'part' || !earlier.has(bodyId(content))),
    )
    if (earlier.size > 0) seen.add(needsEarlierCheckpoints(present))
    if (!needsEarlierCheckpoints(present))
      expect({ ...accessPlan(present) }).toEqual({ ...accessPlan(site.team) })
  })
  fc.assert(property, { seed: 400, numRuns: 30 })
  expect(seen).toContain(false)
})

test.each([0, 23, 24, 255, 256, 65_535, 65_536])(
  'a list of %d items can be encoded piece by piece',
  (length) => {
    expect(Buffer.concat([listHead(length), Buffer.alloc(length)])).toEqual(
      Buffer.from(encodeCbor(Array(length).fill(0))),
    )
  },
)
