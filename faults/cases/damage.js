// A host learns of a revocation and a ban, and then its store is damaged. It refuses to open, and after
// `kith rebuild` trusts neither key at any moment, keeps its identity, and gets everything back from a peer.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createNode } from '../../dist/node/index.js'
import { untilNo } from '../probe/until.js'
import { answerFor, outcomeOf, Team } from '../scene/team.js'
import { diceFor } from '../soak/dice.js'

/** The short form takes the first two. A table exists from the second on. */
const DAMAGES = {
  // LevelDB itself finds nothing wrong with this one.
  'the log ends before the revocation': ({ log, logBytesBefore }) => truncateSync(log, logBytesBefore),
  'noise in a table': ({ table, dice }) => edit(table, (bytes) => scramble(bytes, dice, 64)),
  'a byte changed in the log': ({ log, dice }) => edit(log, (bytes) => scramble(bytes, dice, 1)),
  'a byte changed in a table': ({ table, dice }) => edit(table, (bytes) => scramble(bytes, dice, 1)),
  'a table cut short': ({ table, dice }) => truncateSync(table, dice.below(statSync(table).size)),
  'no log': ({ log }) => rmSync(log),
  'a table missing': ({ table }) => rmSync(table),
  'noise in the manifest': ({ all, dice }) => edit(all(/^MANIFEST/)[0], (bytes) => scramble(bytes, dice, 64)),
  'noise in CURRENT': ({ all, dice }) => edit(all(/^CURRENT$/)[0], (bytes) => scramble(bytes, dice, 4)),
  'no tally, and the log ends early': ({ all, log, logBytesBefore }) => {
    rmSync(all(/^TALLY$/)[0])
    truncateSync(log, logBytesBefore)
  },
  'zeros in every file of LevelDB': ({ all }) =>
    all(/^(?!TALLY|LOCAL)/).forEach((file) => edit(file, (bytes) => bytes.fill(0))),
  'no store at all': ({ folder }) => rmSync(folder, { recursive: true }),
}

export default async function damage({ rig, short, seed, report }) {
  const damages = Object.entries(DAMAGES).slice(0, short ? 2 : undefined)
  const dice = diceFor(seed)
  const team = new Team(rig)
  const { ana, web } = team
  await team.form()
  const identityOf = ({ name, key, peerId }) => ({ name, key, peerId })
  const identity = identityOf(await web.api.call('id', {}))
  const members = damages.map((_, round) => `member-${round}`).concat('lasting')
  for (const name of members) await team.grant(name)
  const contacts = []
  for (const round of damages.keys()) contacts.push(await newContact(rig, web, `contact-${round}`))

  for (const [round, [title, harm]] of damages.entries()) {
    const [member, contact] = [members.shift(), contacts[round]]
    const fallen = [member, contact.name]
    await team.untilAgreed()
    for (const name of fallen) assert.equal(await answerFor(web, name), 'trusted', `${name}, beforehand`)
    const logBytesBefore = statSync(filesOf(web).log).size
    await ana.api.call('revoke', {}, { certificate: contact.certificate })
    await team.ban(member)
    await team.untilLogins(members)
    await team.untilAgreed()
    await team.endHost('SIGTERM')
    const keys = readFileSync(team.file)

    harm({ ...filesOf(web), logBytesBefore, dice })
    const { exit, code, hint, message } = await outcomeOf(web, ['get', contact.name])
    assert.deepEqual([exit, code], [3, 'DAMAGED'], `${title}: ${message}`)
    assert.match(hint, /kith rebuild/)

    const { statements, complete, warnings } = await web.json('rebuild')
    const refusal = complete ? /^(NOT_TRUSTED|UNKNOWN_NAME)$/ : /^HELD$/
    for (const name of fallen) assert.match(await answerFor(web, name), refusal, `${title}: ${name}`)
    await web.api.close()
    assert.deepEqual(readFileSync(team.file), keys, 'the managed file')

    await team.startHost()
    if (warnings.some((warning) => warning.includes('choice of team'))) await followWarnings(team)
    await untilNo(async () => {
      for (const name of fallen) assert.notEqual(await answerFor(web, name), 'trusted', `${title}: ${name}`)
      assert.ok(!team.logins().includes(member), `${title}: ${member} is in the file again`)
      return (await answerFor(web, 'lasting')) !== 'trusted' && 'the host has not caught up'
    })
    await team.untilAgreed()
    assert.deepEqual(team.logins(), members.toSorted())
    assert.deepEqual(identityOf(await web.api.call('id', {})), identity)
    report(`${title}: refused; ${statements} statements kept, ${complete ? 'all' : 'the rest from a peer'}`)
  }
}

/** What is this host's own choice no peer can give back. */
async function followWarnings(team) {
  await team.web.api.call('connect', { address: team.anasAddress })
  await team.enrolHost()
}

async function newContact(rig, web, name) {
  const home = rig.path(name)
  const node = await createNode({ home, name, passphrase: null, offline: true })
  await web.api.call('add', { name }, { keys: Buffer.from(node.id().key) })
  await node.stop()
  const file = readdirSync(home).find((one) => one.startsWith('revocation'))
  return { name, certificate: readFileSync(join(home, file)) }
}

function filesOf({ home }) {
  const folder = join(home, 'store')
  const all = (pattern) =>
    readdirSync(folder)
      .filter((name) => pattern.test(name))
      .map((name) => join(folder, name))
  const [table] = all(/\.ldb$/).sort((a, b) => statSync(b).size - statSync(a).size)
  return { folder, all, table, log: all(/\.log$/)[0] }
}

function edit(file, change) {
  const bytes = readFileSync(file)
  change(bytes)
  writeFileSync(file, bytes)
}

/** Within the first half, which in a table is data: its end has padding that means nothing. */
function scramble(bytes, dice, count) {
  const start = dice.below(bytes.length >> 1)
  for (let at = start; at < Math.min(start + count, bytes.length); at++) bytes[at] ^= 1 + dice.below(255)
}
