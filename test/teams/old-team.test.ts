import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { bodyId } from '../../src/core/kinds/body-id.js'
import { earlierPartsOf } from '../../src/core/team/earlier-checkpoints.js'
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

test('a new host writes its file before any earlier checkpoint has come, and gets those afterwards', async () => {
  const { swarm, enrol, keys, folder } = await oldTeam()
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

test('the present is not enough for a person, nor for a host after a rename', async () => {
  const { swarm, ana, enrol } = await oldTeam()
  const isEnoughFor = (name: string) => {
    const { components, online } = swarm.runtimeOf(name)
    return pullPresent(components.context, { ...components, sessions: online!.sessions }, ana.id().peerId!)
  }
  await enrol('web', { host: true })
  await enrol('ben')
  expect([await isEnoughFor('web'), await isEnoughFor('ben')]).toEqual([true, false])
  await ana.team.rename('person-1', 'bo')
  expect(await isEnoughFor('web')).toBe(false)
})
