// What a host that is set up confirms. Real nodes, and the root service's real survey of settings that no sshd runs with.
import { mkdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { checkKeyCommand } from '../../src/modules/upkeep/check-key-command.js'
import { serveAnswers } from '../../src/root/answering.js'
import { LoadedSettings } from '../../src/root/loaded-settings.js'
import { statusSocket } from '../../src/root/status.js'
import { SURVEY_SOCKET, surveysOf } from '../../src/root/surveying.js'
import { ACCOUNT, rootMachine } from '../root/support.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

/** An account that every system has. */
const OTHER = 'daemon'

function sshdOn({ places, at }: ReturnType<typeof rootMachine>) {
  const kith = `AuthorizedKeysCommand /bin/cat ${places.keys}/%u\nAuthorizedKeysCommandUser ${ACCOUNT}`
  const own = `AuthorizedKeysFile ${at('own')}/%u`
  const settings = (...lines: string[]) =>
    writeFileSync(places.sshdConfig, [`HostKey ${at('absent')}`, ...lines, ''].join('\n'))
  let reloads = 0
  const reload = () => {
    writeFileSync(places.sshdPid, '1\n')
    utimesSync(places.sshdPid, 0, ++reloads)
  }
  settings(own, kith)
  return { kith, own, settings, reload }
}

/** The host web, in a team with Ben and Cy. */
async function team(more = {}) {
  const root = rootMachine()
  const { places, at } = root
  const sshd = sshdOn(root)
  mkdirSync(at('own'))
  const loaded = new LoadedSettings(places)
  const servers = [
    await serveAnswers(statusSocket(places.logins), root.status),
    await serveAnswers(join(places.logins, SURVEY_SOCKET), surveysOf(places, loaded)),
  ]
  const stopRoot = () => servers.forEach((one) => one.close())
  onTestFinished(stopRoot)
  const { ana, enrol } = await acme()
  const [ben, cy] = [publicKey(), publicKey()]
  await ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
  await ana.team.add('cy', { keys: cy.line, roles: ['ops', 'dev'] })
  const settings = { loginsFolder: places.logins, keysFolder: places.keys, sshdConfig: places.sshdConfig }
  await enrol('web', { host: true }, { settings: { ...settings, ...more } })
  await until(() => ana.team.status().hosts[0]?.current)
  const remove = (name: string, options = {}) => ana.team.remove(name, { waitMs: 20_000, ...options })
  return { ...sshd, ana, at, ben, cy, loaded, remove, stopRoot }
}

const strayIn = (file: string) => [{ reason: 'stray', text: expect.stringContaining(`line 1 of ${file}`) }]

test("a leaver's key is named in an account that the host leaves out, and nothing else there counts", async () => {
  const { at, ben, cy, remove } = await team({ accounts: [`!${OTHER}`] })
  const file = at(`own/${OTHER}`)
  writeFileSync(file, `${ben.line}\n${cy.line}\ncert-authority ${publicKey().line}\n`)
  expect((await remove('ben')).reasons).toMatchObject(strayIn(file))
  expect(await remove('cy', { role: 'dev' })).toMatchObject({ confirmed: ['web'] })
  rmSync(file)
  expect(await remove('ben')).toMatchObject({ confirmed: ['web'] })
})

test("an account is searched even if sshd does not read Kith's file for it", async () => {
  const { at, ben, own, kith, settings, remove } = await team()
  const file = at(`own/${OTHER}`)
  writeFileSync(file, `${ben.line}\n`)
  for (const lines of [[own, kith, `Match User ${OTHER}`, 'AuthorizedKeysCommand none'], [own]]) {
    settings(...lines)
    expect((await remove('ben')).reasons).toMatchObject(strayIn(file))
  }
  writeFileSync(file, `cert-authority ${publicKey().line}\n`)
  expect((await remove('ben')).reasons).toMatchObject([{ reason: 'unseen-source' }])
  rmSync(file)
  expect(await remove('ben')).toMatchObject({
    confirmed: ['web'],
    notes: expect.arrayContaining([{ name: 'web', text: expect.stringContaining(`nobody in as ${OTHER}`) }]),
  })
})

test('a change of the sources of keys holds a removal back until sshd has reloaded, and no other change does', async () => {
  const { own, kith, settings, reload, loaded, remove } = await team()
  settings(`${own} /etc/ssh/old-keys`, kith)
  reload()
  await loaded.run()
  settings('# mine', 'X11Forwarding no', `${own} /etc/ssh/old-keys`, kith)
  expect(await remove('ben')).toMatchObject({ confirmed: ['web'] })
  settings(own, kith)
  expect((await remove('ben')).reasons).toMatchObject([
    { reason: 'unseen-source', text: expect.stringContaining('reload sshd') },
  ])
  reload()
  expect(await remove('ben')).toMatchObject({ confirmed: ['web'] })
})

test('what sshd has read is remembered over a restart of the root service, in version 1 of its file', async () => {
  const root = rootMachine()
  const { places } = root
  const { reload } = sshdOn(root)
  reload()
  writeFileSync(places.sshdConfig, 'AuthorizedKeysFile /etc/ssh/old-keys\n')
  await new LoadedSettings(places).run()
  const read = (path: string | URL) => JSON.parse(readFileSync(path, 'utf8'))
  expect(read(join(places.state, 'sshd.json'))).toEqual({
    ...read(new URL('../fixtures/formats/survey-v1/sshd.json', import.meta.url)),
    stamp: expect.any(String),
  })
  writeFileSync(places.sshdConfig, '')
  expect(await new LoadedSettings(places).outdatedFrom()).toBe(1000)
  rmSync(places.sshdPid)
  expect(await new LoadedSettings(places).outdatedFrom()).toBeUndefined()
})

test('a host that ends no connections needs its root service too, and that is the only reason given', async () => {
  const { ana, at, stopRoot, remove } = await team({ endConnections: false })
  writeFileSync(at(`own/${ACCOUNT}`), `cert-authority ${publicKey().line}\n`)
  stopRoot()
  await remove('ben', { waitMs: 1 })
  const reasons = () => ana.team.status().hosts[0].problems.map(({ reason }) => reason)
  await until(() => ana.team.status().hosts[0].current && reasons().includes('root-service'))
  expect(reasons()).toEqual(['root-service'])
})

test("the doctor names an AuthorizedKeysCommand that Kith's keeps from running", async () => {
  const root = rootMachine()
  const { kith, settings } = sshdOn(root)
  const theirs = 'AuthorizedKeysCommand /usr/bin/sss_ssh_authorizedkeys'
  const faultsWith = (...lines: string[]) => {
    settings(...lines)
    return checkKeyCommand({ keysFolder: root.places.keys, sshdConfig: root.places.sshdConfig })
  }
  expect(await faultsWith(kith, theirs)).toMatchObject([{ message: expect.stringContaining('line 4 of') }])
  for (const lines of [[kith], [kith, 'AuthorizedKeysCommand none'], [kith, 'Match User git', theirs]])
    expect(await faultsWith(...lines)).toEqual([])
})
