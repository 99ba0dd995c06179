// An upgrade finds files like these. A failure here calls for a new version, never for new fixtures.
import { appendFileSync, cpSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { bodiesOf, readNote } from '../../src/modules/journal/notes.js'
import { serveAnswers } from '../../src/root/answering.js'
import { keyHash } from '../../src/root/blocks.js'
import { parseNote } from '../../src/root/hook-notes.js'
import { appendToLog, readLog } from '../../src/root/login-log.js'
import { loadMemory, saveMemory } from '../../src/root/memory.js'
import { askStatus, statusSocket } from '../../src/root/status.js'
import { scratch } from '../support/cli.js'
import { sshKey } from '../support/people.js'
import { rootMachine } from './support.js'

const FOLDER = fileURLToPath(new URL('../fixtures/formats/logins-v1', import.meta.url))
const fixture = (name: string) => readFileSync(join(FOLDER, name))
const key = keyHash(sshKey('ben'))
const visit = { id: '0123456789abcdef', account: 'deploy', name: 'ben', key, from: '192.0.2.7', startedAt: 5 }
const ended = { ...visit, endedAt: 9, wasEnded: true }

async function allIn(folder: string, place = { file: 0, offset: 0 }) {
  const page = await readLog(folder, place)
  return page ? [...page.logins, ...(await allIn(folder, page.place))] : []
}

test("version 1 of the hook's note is read, and no part of one", () => {
  const text = fixture('note.txt').toString()
  expect(parseNote(text)).toEqual({
    account: 'deploy',
    from: '192.0.2.7',
    keys: [key],
    certified: [],
    isKnown: true,
  })
  expect(parseNote(text.slice(0, -1))).toBeUndefined()
})

test("version 1 of the log, and of a journal's note of logins, is read", async () => {
  expect(await allIn(FOLDER)).toEqual([visit, ended, 'lost'])
  const place = { file: 1, offset: 2 }
  const note = {
    sort: 'logins',
    visits: [ended],
    skipped: 3,
    isLost: false,
    isRecording: true,
    place,
    room: -1,
  } as const
  expect(readNote({ sort: 'logins', body: fixture('entry-body.cbor') })).toEqual(note)
  expect(Buffer.concat(bodiesOf(note))).toEqual(fixture('entry-body.cbor'))
})

test("version 1 of the service's memory is read, and gives version 1 of its answer", async () => {
  const { places, restart, spawn, status } = rootMachine()
  cpSync(join(FOLDER, 'memory.json'), join(places.state, 'memory.json'))
  spawn({ pid: 812, id: '812-40377' })
  restart()
  const answer = JSON.parse(fixture('status.json').toString())
  expect(await status()).toEqual({ ...answer, keysFolder: places.keys })
  const server = await serveAnswers(statusSocket(places.logins), async () => answer)
  onTestFinished(() => void server.close())
  expect(await askStatus(places.logins)).toEqual(answer)
})

test("every field of version 1 of the service's memory outlasts a restart", () => {
  const folder = scratch()
  cpSync(join(FOLDER, 'memory-while-ending.json'), join(folder, 'memory.json'))
  saveMemory(folder, loadMemory(folder))
  expect(JSON.parse(readFileSync(join(folder, 'memory.json'), 'utf8'))).toEqual(
    JSON.parse(fixture('memory-while-ending.json').toString()),
  )
})

test.each([
  ['of a later version', { version: 2 }],
  ['without a field', { formers: undefined }],
  ['with a bad connection', { connections: [['812-40377', {}]] }],
])('with a memory %s, the service goes on, and an open connection is unrecorded', async (_, change) => {
  const { places, restart, connect, states } = rootMachine()
  saveMemory(places.state, loadMemory(places.state))
  const saved = { ...JSON.parse(fixture('memory.json').toString()), ...change }
  writeFileSync(join(places.state, 'memory.json'), JSON.stringify(saved))
  connect({ pid: 812, id: '812-40377' })
  restart()
  expect(await states()).toEqual(['unrecorded'])
})

test('a note, a line of the log and an answer of a later version are not taken', async () => {
  expect(parseNote(fixture('note.txt').toString().replace('kith-login 1', 'kith-login 2'))).toBeUndefined()
  const folder = scratch()
  writeFileSync(join(folder, 'logins-1.log'), `${JSON.stringify({ version: 2, login: visit })}\n`)
  expect(await allIn(folder)).toEqual(['lost'])
  const answer = { ...JSON.parse(fixture('status.json').toString()), version: 2 }
  const server = await serveAnswers(statusSocket(folder), async () => answer)
  onTestFinished(() => void server.close())
  expect(await askStatus(folder)).toBeUndefined()
})

test('a service that is missing, fails or hangs gives no answer', async () => {
  const folder = scratch()
  expect(await askStatus(folder)).toBeUndefined()
  const answers = [Promise.reject(new Error('no')), new Promise(() => undefined)]
  answers[0].catch(() => undefined)
  const server = await serveAnswers(statusSocket(folder), () => answers.shift())
  const patience = vi.spyOn(LIMITS, 'rootAnswerMs', 'get').mockReturnValue(20 as never)
  onTestFinished(() => (server.close(), patience.mockRestore()))
  expect([await askStatus(folder), await askStatus(folder)]).toEqual([undefined, undefined])
})

test('the log keeps a few files, and tells a reader of what it has dropped or cut short', async () => {
  const folder = scratch()
  for (let file = 1; file <= LIMITS.loginLogFiles; file++) {
    appendToLog(folder, [visit], 1)
    truncateSync(join(folder, `logins-${file}.log`), LIMITS.loginLogBytes)
  }
  appendToLog(folder, [visit], 1)
  expect(readdirSync(folder)).toHaveLength(LIMITS.loginLogFiles)
  expect(await readLog(folder, { file: 1, offset: 0 })).toEqual({
    logins: ['lost'],
    place: { file: 2, offset: 0 },
  })

  const file = LIMITS.loginLogFiles + 1
  appendFileSync(join(folder, `logins-${file}.log`), '{"version":1,"lo')
  appendToLog(folder, [ended], 1)
  expect(await allIn(folder, { file, offset: 0 })).toEqual([visit, 'lost', ended])
})
