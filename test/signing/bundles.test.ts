// A machine with no home judges signers from a bundle and the team's id.
import { readFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import * as teamId from '../../src/core/team/team-id.js'
import { readSeal, writeSeal } from '../../src/formats/exchange/bundle-seal.js'
import { readBundle } from '../../src/formats/exchange/bundle.js'
import { signersFromBundle } from '../../src/node/from-bundle.js'
import { signerOf } from '../support/people.js'
import { acme } from '../support/ssh-team.js'
import { signingKey } from './support.js'

const [bens, cys] = ['ben', 'cy'].map(signingKey)
const bundleOf = async (node) => (await node.export('bundle')).text

async function judge(text: string | Buffer, team: string) {
  const bundle = { bytes: Buffer.from(text), source: 'team.bundle', team }
  const { standings, writer } = await signersFromBundle(bundle, [bens.id, cys.id], undefined)
  return [writer, ...standings.map(({ trusted }) => trusted)]
}

/** Ben is a member, and Cy has been removed. */
async function afterRemoval() {
  const team = await acme()
  const { ana, enrol, swarm } = team
  await (await enrol('ben')).addKey(bens.line)
  await ana.team.add('cy', { keys: cys.line })
  await swarm.converged()
  await ana.team.remove('cy')
  return { ...team, text: await bundleOf(ana), ...ana.team.status() }
}

test('a bundle gives the removals, however it was saved', async () => {
  const { text, id, charter } = await afterRemoval()
  const saved = [
    text,
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
    text.replace(/^/gm, '  '),
  ]
  for (const form of saved) expect(await judge(form, id)).toEqual(['ana', true, false])
  expect(await judge(text, ` ${charter.toUpperCase()}\n`)).toEqual(['ana', true, false])
  await expect(judge(text, 'acme')).rejects.toThrow("--team has the team's name")
})

test('a bundle that has lost any statement, or its end, is refused', async () => {
  const { ana, text, id } = await afterRemoval()
  const blocks = text.split(/(?=-----BEGIN)/)
  for (let i = 0; i < blocks.length - 1; i++) {
    await expect(judge(blocks.toSpliced(i, 1).join(''), id)).rejects.toThrow('has lost or gained a statement')
    await expect(judge(blocks.slice(0, i + 1).join(''), id)).rejects.toThrow('has no seal')
  }
  await expect(judge(text.slice(0, -40), id)).rejects.toThrow('has no seal')
  await expect(judge((await ana.export('bundle', ['ben'])).text, id)).rejects.toThrow('has no seal')
  const flipped = text.replace(/(?<=SEAL-----\n.{60})./, (digit) => (digit === 'A' ? 'B' : 'A'))
  await expect(judge(flipped, id)).rejects.toThrow('is damaged')
})

test("only an admin or an invited server may write it, since a leaver's own node can leave out the removal", async () => {
  const { swarm, enrol, id } = await afterRemoval()
  const web = await enrol('web-1', { host: true })
  await swarm.converged()
  expect(await judge(await bundleOf(web), id)).toEqual(['web-1', true, false])

  const ben = swarm.node('ben')
  await ben.outputs.add('authorized-keys', `${swarm.homeOf('ben')}/keys`, { role: 'member' })
  await swarm.converged()
  await expect(judge(await bundleOf(ben), id)).rejects.toThrow('was not written by an admin of acme')

  const laptop = await swarm.start('laptop', { name: 'ana' })
  await laptop.join((await swarm.node('ana').devices.invite('laptop')).token)
  await expect(judge(await bundleOf(laptop), id)).rejects.toThrow("another of ana's devices than the first")
})

test("another team's bundle is refused, even one that has taken this team's name and id", async () => {
  const { id } = await afterRemoval()
  await expect(judge(await bundleOf((await acme()).ana), id)).rejects.toMatchObject({ code: 'NO_TEAM' })

  vi.spyOn(teamId, 'teamIdOf').mockReturnValueOnce(id)
  const { ana: forger } = await acme()
  await forger.team.add('cy', { keys: cys.line })
  expect(forger.team.status().id).toBe(id)
  await expect(judge(await bundleOf(forger), id)).rejects.toMatchObject({ code: 'NO_TEAM' })
})

test("a team whose id was chosen at random must be named by a charter's id", async () => {
  vi.spyOn(teamId, 'teamIdOf').mockReturnValueOnce('0123456789abcdef0123456789abcdef')
  const { text, id, charter } = await afterRemoval()
  await expect(judge(text, id)).rejects.toThrow('anyone could make a bundle with that id')
  expect(await judge(text, charter)).toEqual(['ana', true, false])
})

/** Ana and Dee are admins, at quorum 1, and are out of touch from here on. */
async function twoAdminsApart() {
  const { swarm, ana, enrol } = await acme()
  await enrol('dee')
  await enrol('web-1', { host: true })
  await ana.team.add('cy', { keys: cys.line })
  await ana.team.addAdmin('dee', { quorum: 1 })
  await swarm.converged()
  const { id } = ana.team.status()
  await swarm.stop('dee')
  await swarm.stop('web-1')
  const asDee = async (step) => {
    await swarm.stop('ana')
    const dee = await swarm.start('dee')
    await step(dee)
    const text = await bundleOf(dee)
    await swarm.stop('dee')
    return { text, ana: await swarm.start('ana') }
  }
  return { swarm, ana, id, asDee }
}

test("a former admin's bundle is refused by the id of a later charter, and one with both sides by the team's id", async () => {
  const { ana: first, id, asDee } = await twoAdminsApart()
  await first.team.removeAdmin('dee')
  const { charter } = first.team.status()
  const { text, ana } = await asDee((dee) => dee.team.removeAdmin('ana'))
  await expect(judge(text, charter)).rejects.toMatchObject({ code: 'NO_TEAM' })
  await ana.import(text)
  await expect(judge(await bundleOf(ana), id)).rejects.toMatchObject({ code: 'AMBIGUOUS' })
  expect(await judge(await bundleOf(ana), charter)).toEqual(['ana', false, true])
})

test('a bundle is refused while its writer keeps a removal that the charter has dropped', async () => {
  const { swarm, id, asDee } = await twoAdminsApart()
  const { ana, text: removal } = await asDee((dee) => dee.team.remove('cy'))
  await ana.team.removeAdmin('dee')
  const charter = await bundleOf(ana)
  await swarm.stop('ana')
  const web = await swarm.start('web-1')
  for (const news of [removal, charter]) await web.import(news)
  await expect(judge(await bundleOf(web), id)).rejects.toThrow('that a change of admins left behind')
})

test('a version 1 seal is read and written again byte for byte, and so is a team id', () => {
  const read = (name) => readFileSync(new URL(`../fixtures/formats/${name}`, import.meta.url))
  const [statements, sealText] = [read('statements-v1/bundle.pem'), read('seal-v1/seal.pem')]
  const whole = Buffer.concat([statements, sealText])
  expect(readBundle(whole, 'it')).toEqual(readBundle(statements, 'it'))
  const seal = readSeal(
    whole,
    readBundle(whole, 'it').blocks.map(({ wire }) => wire),
    'it',
  )
  expect(seal).toMatchObject({ at: 1_800_000_000_000, charter: 'ab'.repeat(32), keptBans: 0 })
  expect(writeSeal(signerOf('node'), seal)).toBe(sealText.toString())

  const seat = { name: 'ana', key: `kith:${'01'.repeat(32)}`, spare: `kith:${'02'.repeat(32)}` }
  expect(teamId.teamIdOf({ name: 'acme', seats: [seat], quorum: 1 })).toBe('195c254ee513566faa2a9cdd29f0f114')
})
