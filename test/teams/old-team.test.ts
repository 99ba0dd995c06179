import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { bodyId } from '../../src/core/kinds/body-id.js'
import { earlierPartsOf, needsEarlierCheckpoints } from '../../src/core/team/earlier-checkpoints.js'
import { TeamFacts } from '../../src/core/team/facts.js'
import { pullPresent } from '../../src/modules/teams/join/present.js'
import { operationDepsOf } from '../../src/node/operations.js'
import { scratch } from '../support/cli.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'

/** A team of six charters, each with another member. The first of those has been removed since. */
async function oldTeam() {
  const team = await acme()
  const [keys, folder] = [Array.from({ length: 5 }, () => publicKey().line), scratch()]
  for (const [number, line] of keys.entries()) {
    await team.ana.team.add(`person-${number}`, { keys: line })
    await operationDepsOf(team.swarm.runtimeOf('ana')).teams.replaceSpare(join(folder, `spare-${number}`))
  }
  await team.ana.team.remove('person-0')
  return { ...team, keys, folder }
}

/** Ana gives nobody an earlier checkpoint that a new host can do without, until `release` is called. */
function holdingBackThePast(swarm) {
  const { ledger, teamState } = swarm.runtimeOf('ana').components
  const earlier = earlierPartsOf(teamState.require().charter, teamState.facts)
  const isEarlier = (slot: string) => {
    const content = ledger.index.bySlot.get(slot)?.content
    return content?.type === 'part' && earlier.has(bodyId(content))
  }
  let release = () => {}
  const released = new Promise<void>((resolve) => (release = resolve))
  onTestFinished(release)
  const read = ledger.read.bind(ledger)
  vi.spyOn(ledger, 'read').mockImplementation(async (slots) => {
    if (slots.some(isEarlier)) await released
    return read(slots)
  })
  return { earlier, release }
}

test('a new host writes its file before any earlier checkpoint has come, and gets those afterwards', async () => {
  const { swarm, enrol, keys, folder } = await oldTeam()
  const { earlier, release } = holdingBackThePast(swarm)

  const [web, path] = [await enrol('web', { host: true }), join(folder, 'keys')]
  await web.outputs.add('authorized-keys', path)
  const { facts } = swarm.runtimeOf('web').components.teamState
  const held = () => [...earlier].filter((id) => facts.signaturesOf(id).length > 0).length
  const first = textOf(path)
  expect(keys.map((line) => first.includes(line))).toEqual([false, true, true, true, true])
  expect([held(), earlier.size]).toEqual([0, 5])

  release()
  await swarm.converged()
  await web.outputs.list()
  expect([held(), textOf(path)]).toEqual([5, first])
})

test('a new host lets in a renamed member by name, with only the two checkpoints around the rename', async () => {
  const { swarm, ana, enrol, folder } = await oldTeam()
  const [ben, { line }] = [await enrol('ben'), publicKey()]
  await ben.addKey(line)
  await swarm.converged()
  await ana.team.rename('ben', 'bo')
  for (const name of ['later', 'last']) {
    await ana.team.add(name, { keys: publicKey().line })
    await operationDepsOf(swarm.runtimeOf('ana')).teams.replaceSpare(join(folder, name))
  }
  await ana.access.apply(`[[allow]]\nwho = ["bo"]\non = ["*"]\nas = ["root"]\n`)
  await swarm.stop('ben')
  const { earlier } = holdingBackThePast(swarm)

  const [web, path] = [await enrol('web', { host: true }), join(folder, 'keys')]
  await web.outputs.add('authorized-keys', path, { account: 'root' })
  const { facts } = swarm.runtimeOf('web').components.teamState
  expect(textOf(path)).toContain(line)
  expect([...earlier].map((id) => facts.signaturesOf(id).length)).toEqual([0, 0, 0, 0, 0, 0])
})

test('the present is not enough for a person, nor for a host that lacks the checkpoint before a rename', async () => {
  const { swarm, ana, enrol } = await oldTeam()
  const isEnoughFor = (name: string) => {
    const { components, online } = swarm.runtimeOf(name)
    return pullPresent(components.context, { ...components, sessions: online!.sessions }, ana.id().peerId!)
  }
  await enrol('web', { host: true })
  await enrol('ben')
  expect([await isEnoughFor('web'), await isEnoughFor('ben')]).toEqual([true, false])
  await ana.team.rename('person-1', 'bo')
  expect(await isEnoughFor('web')).toBe(true)

  const team = swarm.runtimeOf('web').components.teamState.require()
  const checkpointOf = (charter) => (charter === team.charter ? team.roster.checkpoint : undefined)
  const facts = Object.assign(new TeamFacts(team.facts), { checkpointOf })
  expect(needsEarlierCheckpoints({ ...team, facts })).toBe(true)
})
