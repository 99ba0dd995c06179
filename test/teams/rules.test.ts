import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import type { Readable } from '../../src/core/kinds/content.js'
import { signStatement } from '../../src/crypto/statements.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { grantOf } from '../../src/modules/teams/admin/granting.js'
import { banOf } from '../../src/modules/teams/admin/ban-drafts.js'
import type { LocalSwarm } from '../../src/sim/swarm.js'
import { cast, roleFor } from '../core/team/support.js'
import { crowd, ledgerOf } from '../storage/support.js'
import { swarmOf, until } from '../support/swarm.js'

const { dee, eve } = cast
const teamOf = (swarm: LocalSwarm, label: string) => swarm.runtimeOf(label).components.teamState.require()
const statusOf = (swarm: LocalSwarm, label: string) =>
  swarm.runtimeOf(label).components.teamState.team && swarm.node(label).team.status()
const adminsAt = (swarm: LocalSwarm, label: string) =>
  statusOf(swarm, label)
    ?.admins.map(({ name }) => name)
    .join(' ')
const rolesAt = (swarm: LocalSwarm, label: string, name: string) =>
  statusOf(swarm, label)?.members.find((member) => member.name === name)?.roles ?? []

/** Digests agree a moment before a charter is on disk as adopted, so this waits for each write to end too. */
async function synced(swarm: LocalSwarm) {
  await swarm.converged()
  for (const node of swarm.nodes) await ledgerOf(swarm, node.id().name ?? '').exclusively(() => undefined)
}

/** Ana founds the team and invites the rest. Nodes admit only those whom they know. */
async function teamWith(others: string[], admins: string[] = [], quorum = 1) {
  const swarm = await swarmOf({
    nodes: ['ana', ...others],
    topology: 'none',
    settings: { admission: 'known' },
  })
  const ana = swarm.node('ana')
  const { recoveryFiles } = await ana.team.create('acme')
  for (const name of others) await swarm.node(name).join((await ana.invite(name)).token)
  for (const name of admins) await ana.team.addAdmin(name)
  if (quorum > 1) await ana.team.setQuorum(quorum)
  await synced(swarm)
  return { swarm, ana, spare: readFileSync(recoveryFiles[0]) }
}

/** Signs what no command would. */
function signByHand(swarm: LocalSwarm, label: string, contents: Readable[]) {
  const { author, ledger } = swarm.runtimeOf(label).components
  return author.change((key) =>
    ledger.commit(
      contents.map((content) => author.sign(key, content)),
      'self',
    ),
  )
}

test('at quorum 2 a grant waits for a second seat, a ban does not, and a removed admin can do neither', async () => {
  const { swarm, ana, spare } = await teamWith(['ben', 'cy'], ['ben', 'cy'], 2)
  const [ben, cy] = [swarm.node('ben'), swarm.node('cy')]
  expect(await ana.team.add('dee', { keys: keyText(dee.key), roles: ['db', 'prod'] })).toMatchObject({
    done: false,
  })
  await expect(ana.team.approve('dee', { recovery: spare })).rejects.toThrow('share one vote')
  await synced(swarm)
  expect(await ben.team.approve('dee')).toMatchObject({ done: true })
  await synced(swarm)
  await cy.team.remove('dee', { role: 'db' })
  await synced(swarm)
  expect(rolesAt(swarm, 'ana', 'dee')).toEqual(['member', 'prod'])

  await ana.team.removeAdmin('cy')
  await synced(swarm)
  await ben.team.approve('cy')
  await synced(swarm)
  await expect(cy.team.remove('dee')).rejects.toMatchObject({ code: 'NOT_ADMIN' })
  await signByHand(swarm, 'cy', [banOf(teamOf(swarm, 'cy'), { key: dee.key }, 'dee')])
  await synced(swarm)
  expect(rolesAt(swarm, 'ana', 'dee')).toEqual(['member', 'prod'])

  const vote = (expiresAt: number) =>
    signByHand(swarm, 'ana', [grantOf(teamOf(swarm, 'ana'), roleFor(eve, 'prod', { expiresAt }))]).then(() =>
      synced(swarm),
    )
  await vote(4e12)
  const { preview } = await ben.team.approve('eve', { dryRun: true })
  await vote(5e12)
  await expect(ben.team.approve('eve', { expect: preview })).rejects.toMatchObject({ code: 'TEAM_CHANGED' })
})

test('a lost admin key is replaced from its spare, and nobody else loses access on the way', async () => {
  const { swarm, ana, spare } = await teamWith(['host'])
  await ana.team.add('dee', { keys: keyText(dee.key), roles: ['prod'] })
  await synced(swarm)
  await swarm.stop('ana')
  const seen = new Set<string>()
  ledgerOf(swarm, 'host').changed.listen(() => {
    seen.add([...swarm.runtimeOf('host').components.teamState.membership.members.values()].join(' '))
  })
  const fresh = await swarm.start('fresh', { name: 'ana' })
  const change = await fresh.team.recover(spare, { connect: swarm.node('host').id().addresses })
  expect(change.effects.filter(({ name }) => name !== 'ana')).toEqual([])
  await until(() => statusOf(swarm, 'host')?.admins[0].key === fresh.id().key)
  expect([...seen]).toEqual(['ana dee host'])
  await fresh.team.remove('dee')
  await until(() => rolesAt(swarm, 'host', 'dee').length === 0)
})

test('a thief bans every member, and the charter that undoes it still reaches a host', async () => {
  const { swarm, ana } = await teamWith(['ben', 'cy', 'host'], ['ben', 'cy'], 2)
  const team = teamOf(swarm, 'cy')
  await signByHand(
    swarm,
    'cy',
    team.roster.assignments.map(({ key, name }) => banOf(team, { key }, name)),
  )
  const bans = await ledgerOf(swarm, 'cy').wiresOf(ledgerOf(swarm, 'cy').index.issuedBy(team.me))
  await swarm.stop('cy')
  for (const label of ['ana', 'ben', 'host']) await ledgerOf(swarm, label).submit(bans, 'import')
  expect(statusOf(swarm, 'host')?.members.flatMap(({ roles }) => roles)).toEqual([])
  await swarm.stop('host')

  await ana.team.removeAdmin('cy', { undoBans: true })
  await until(() => swarm.node('ben').team.pending().length > 0)
  await swarm.node('ben').team.approve('cy')
  await until(() => adminsAt(swarm, 'ana') === 'ana ben')
  await swarm.start('host')
  await until(() => adminsAt(swarm, 'host') === 'ana ben')
  expect(['ana', 'ben', 'host'].map((name) => rolesAt(swarm, 'host', name))).toEqual([
    ['member'],
    ['member'],
    ['member'],
  ])
})

test('a host that is refused by the team still learns of its own removal', async () => {
  const { swarm, ana } = await teamWith(['host'])
  await swarm.stop('host')
  await ana.team.remove('host')
  await swarm.start('host')
  await until(() => rolesAt(swarm, 'host', 'host').length === 0)
  await expect(swarm.connect('host', 'ana')).rejects.toMatchObject({ code: 'REFUSED' })
})

/** Ana and Ben each remove the other while apart. The host is away. */
async function split() {
  const { swarm } = await teamWith(['ben', 'host'], ['ben'])
  for (const label of ['host', 'ana']) await swarm.stop(label)
  await swarm.node('ben').team.removeAdmin('ana')
  await swarm.stop('ben')
  const ana = await swarm.start('ana')
  await ana.team.removeAdmin('ben')
  const ben = await swarm.start('ben')
  await synced(swarm)
  expect([adminsAt(swarm, 'ana'), adminsAt(swarm, 'ben')]).toEqual(['ana', 'ben'])
  return { swarm, ana, ben }
}

test("a rival raises an alarm, a host that was away follows its peer's branch, and heal ends the split", async () => {
  const { swarm, ana, ben } = await split()
  await until(() =>
    swarm
      .runtimeOf('ana')
      .components.alarms.list()
      .some(({ message }) => message.includes('rival charter')),
  )
  await swarm.start('host')
  await synced(swarm)
  expect(adminsAt(swarm, 'host')).toBe('ana')
  await ana.team.heal()
  await synced(swarm)
  expect(adminsAt(swarm, 'ben')).toBe('ben')
  expect(await ben.team.approve('rival')).toMatchObject({ needsConfirmation: true, done: true })
  await synced(swarm)
  expect(new Set(swarm.nodes.map((node) => node.team.status().charter)).size).toBe(1)
  expect(adminsAt(swarm, 'ben')).toBe('ana')
})

test('at a fork, a choice of branch counts although an earlier commit in the same write made none', async () => {
  const { swarm, ana, ben } = await split()
  const [anas, bens] = [await ana.export('bundle'), await ben.export('bundle')]
  const branch = new Set([ben.team.status().charter])
  for (const label of ['ana', 'ben']) await swarm.stop(label)
  await (await swarm.start('host')).import(anas.text + bens.text)
  expect(swarm.node('host').team.status().admins).toHaveLength(2)

  const { ledger, teamState } = swarm.runtimeOf('host').components
  await Promise.all(
    [new Set(), branch].map((shown) => ledger.commit([], 'hello', teamState.preferring(shown))),
  )
  expect(adminsAt(swarm, 'host')).toBe('ben')
})

test('a join moves a node to another branch only when it is told to', async () => {
  const { swarm, ana, ben } = await split()
  const { token } = await ana.invite('ben')
  await expect(ben.join(token)).rejects.toMatchObject({ code: 'CONFIRMATION_NEEDED' })
  await ben.join(token, { reanchor: true })
  expect(adminsAt(swarm, 'ben')).toBe('ana')
})

test("grants give names, an admin's vouches give none, and a banned key carries no confidence", async () => {
  const { swarm, ana } = await teamWith(['ben', 'cy'])
  const [ben, cy] = [swarm.node('ben'), swarm.node('cy')]
  await ana.add('dee', keyText(dee.key))
  await ben.add('eve', keyText(eve.key))
  await synced(swarm)
  expect([cy.get('ben').map(({ key }) => key), cy.get('dee')]).toEqual([[ben.id().key], []])
  await cy.add('ben', ben.id().key, { trust: 'high' })
  expect(cy.get('eve')).toHaveLength(1)
  await ana.team.remove('ben')
  await until(() => cy.get('ben').length === 0)
  expect(cy.get('eve')).toEqual([])
})

test("the team's statements come in and stay, through a flood of a tiny store", async () => {
  const { swarm, ana } = await teamWith([])
  const host = await swarm.start('host', { settings: { maxStatements: 100, maxPending: 10 } })
  await host.join((await ana.invite('host')).token)
  const roles = Array.from({ length: 120 }, (_, i) => `role${i}`)
  await ana.team.add('dee', { keys: keyText(dee.key), roles })
  await ana.team.remove('dee', { role: 'role0' })
  await until(
    () => host.team.why('dee').roles.length === 120 && teamOf(swarm, 'host').roster.bans.all.length > 0,
  )
  const before = host.team.status().members
  const ledger = ledgerOf(swarm, 'host')
  const forged = grantOf(teamOf(swarm, 'host'), roleFor(eve, 'prod'))
  const flood = crowd('stranger', 100).map(({ signer }) => signStatement(signer, forged, 1))
  expect(await ledger.submit(flood, 'gossip')).toContain('no-room')
  await ledger.review()
  await swarm.stop('ana')
  await swarm.stop('host')
  expect((await swarm.start('host')).team.status().members).toEqual(before)
})

test("a member's roles stay with the old key until an admin approves the rotation", async () => {
  const { swarm, ana } = await teamWith(['ben'])
  const keys = () =>
    ana.team
      .status()
      .members.find(({ name }) => name === 'ben')
      ?.grants.map(({ key }) => key)
  const { key, previous, warnings } = await swarm.node('ben').rotate()
  const waits = expect.stringContaining('until admins run "kith team approve ben"')
  expect(warnings).toContainEqual(waits)
  expect(swarm.node('ben').team.status().warnings).toContainEqual(waits)
  await until(() => ana.team.pending().some(({ kind }) => kind === 'rotation'))
  expect(keys()).toEqual([previous])
  await ana.team.approve('ben')
  expect(keys()).toEqual([key])
  await swarm.converged()
  expect(swarm.node('ben').team.status().warnings).not.toContainEqual(waits)
})

test("an admin's rotation moves the seat, and a new spare ends the old one", async () => {
  const { swarm, ana, spare } = await teamWith(['host'])
  const { key, warnings = [] } = await ana.rotate()
  expect(warnings.join()).not.toContain('team approve')
  await until(() => statusOf(swarm, 'host')?.admins[0].key === key)
  await ana.team.spare(join(swarm.homeOf('ana'), 'next-spare.key'))
  await expect(ana.team.remove('host', { recovery: spare })).rejects.toMatchObject({ code: 'NOT_ADMIN' })
  await ana.team.add('dee', { keys: keyText(dee.key) })
  await until(() => rolesAt(swarm, 'host', 'dee').length > 0)
  expect(ana.team.ifRevoked()).toMatchObject({
    isAdmin: true,
    effects: expect.arrayContaining([expect.objectContaining({ effect: 'loses', name: 'dee' })]),
  })
})

test('a member or an admin can leave, but not the last admin', async () => {
  const { swarm, ana } = await teamWith(['ben', 'cy', 'host'], ['ben'])
  await swarm.node('cy').team.leave()
  await until(() => rolesAt(swarm, 'ana', 'cy').length === 0)
  await swarm.node('ben').team.leave()
  await until(() => adminsAt(swarm, 'host') === 'ana' && rolesAt(swarm, 'host', 'ben').length === 0)
  await expect(ana.team.leave()).rejects.toMatchObject({ code: 'IS_ADMIN' })
})
