// A host's disk fills up. It says so, trusts nobody meanwhile, still takes removed keys out of a file on
// another disk, spoils no file, and carries on by itself when there is room. See scene/small-disk.js.
import assert from 'node:assert/strict'
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createVault } from '../../dist/vault/index.js'
import { untilNo } from '../probe/until.js'
import { SmallDisk } from '../scene/small-disk.js'
import { answerFor, newSshKey, outcomeOf, Team } from '../scene/team.js'
import { diceFor } from '../soak/dice.js'

const PAGE_BYTES = 4096
/** No second copy of a file this large fits in the pages that come and go on a full disk. */
const LARGE_BYTES = 64 * PAGE_BYTES
const FULL = /disk is full|no space left/i

export default async function disk({ rig, short, seed, report }) {
  const [rounds, dice] = [short ? 1 : 12, diceFor(seed)]
  const small = await SmallDisk.mount(rig)
  const team = new Team(rig, small.personAt('web'))
  const { web } = team
  await team.form()
  const near = small.fromOutside('keys')
  writeFileSync(near, '# not managed..\n'.repeat(LARGE_BYTES / 16))
  await web.api.call('output-add', { format: 'authorized-keys', path: small.inside('keys') })
  const vault = await vaultOn(rig, small)
  const vouched = []
  await team.grant('member-0')

  for (let round = 0; round < rounds; round++) {
    const [leaver, joiner] = [`member-${round}`, `member-${round + 1}`]
    await team.untilLogins([leaver], near)
    await team.untilAgreed()
    small.fill(round === 0 ? 0 : dice.below(8) * PAGE_BYTES)
    assertSaysFull(await vouchUntilRefused(web, vouched), 'a vouch')

    const before = [near, vault.file].map((file) => readFileSync(file))
    await team.ban(leaver)
    await team.untilLogins([])
    await team.grant(joiner)
    assert.equal(await answerFor(web, leaver), 'IO_FAILED', 'a lookup while the disk is full')
    await untilNo(async () => {
      const { errors } = await web.api.call('status', {})
      return errors.filter((error) => FULL.test(error)).length < 2 && `status has the errors [${errors}]`
    })
    assert.equal((await team.ana.api.call('team-status', {})).hosts[0].current, false, "the host's receipt")
    assertSaysFull(await vault.set(), 'a change to the vault')
    assert.deepEqual(
      [near, vault.file].map((file) => readFileSync(file)),
      before,
    )
    const drafts = readdirSync(small.fromOutside('web', 'vault')).filter((name) => name.endsWith('.tmp'))
    assert.deepEqual(drafts, [])

    small.free()
    await Promise.all([team.untilLogins([joiner]), team.untilLogins([joiner], near)])
    await team.untilAgreed()
    // Had this gone into the log after the torn record, LevelDB would drop it at the next start.
    await vouch(web, vouched)
    await team.endHost('SIGKILL')

    small.fill(round === 0 ? 0 : dice.below(2) * PAGE_BYTES)
    const refusal = await outcomeOf(web, ['get', leaver])
    assertSaysFull(refusal, 'opening the home')
    assert.equal(refusal.exit, 3)
    small.free()
    await team.startHost()
    const trusted = new Set((await web.api.call('list', {})).map(({ name }) => name))
    assert.deepEqual(
      [...vouched, joiner].filter((name) => !trusted.has(name)),
      [],
      'names that were lost',
    )
    assert.ok(!trusted.has(leaver), 'the removed member is trusted again')
  }
  assert.equal((await vault.set()).exit, 0, 'a change to the vault, with room')
  report(`the disk was filled ${2 * rounds} times, half of them under a running daemon`)
  report(`every refusal named the cause, and all ${vouched.length} acknowledged vouches were kept`)
}

function assertSaysFull({ code, message, hint }, what) {
  assert.equal(code, 'IO_FAILED', `${what}: ${message}`)
  assert.match(message, FULL, what)
  assert.match(hint, /space/, what)
}

async function vouch({ api }, vouched) {
  const name = `friend-${vouched.length}`
  await api.call('add', { name, local: true }, { keys: Buffer.from(newSshKey()) })
  vouched.push(name)
}

/** The log's last page has some room left. */
async function vouchUntilRefused(person, vouched) {
  try {
    for (let tries = 0; tries < 500; tries++) await vouch(person, vouched)
  } catch (error) {
    return error
  }
  assert.fail('no vouch was refused')
}

async function vaultOn(rig, small) {
  const [folder, passphrase] = [rig.path('vault'), 'correct horse']
  const cheap = { cost: { passes: 1, memoryKiB: 8 }, roomBytes: LARGE_BYTES }
  const made = await createVault({ folder, passphrase: Buffer.from(passphrase), ...cheap })
  made.close()
  cpSync(folder, small.fromOutside('web', 'vault'), { recursive: true })
  writeFileSync(rig.path('passphrase'), passphrase, { mode: 0o600 })
  const args = ['--passphrase-file', rig.path('passphrase'), 'vault', 'set', 'mail']
  return {
    file: small.fromOutside('web', 'vault', 'main.vault'),
    set: () => outcomeOf(small.personAt('web'), args, { input: 'hunter2' }),
  }
}
