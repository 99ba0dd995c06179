// The guides that need nothing but Node. Those that need sshd, git or age are in test/interop.
import { appendFileSync, mkdirSync, readdirSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'csv-parse/sync'
import { expect, test, vi } from 'vitest'
import { publicKey, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'
import { Guide } from '../docs/guide.js'

vi.setConfig({ testTimeout: 300_000 })

/** Ana runs the team acme, and has been sent cy.pub. */
async function acme(page: string) {
  const guide = new Guide(page, { servers: ['web-1'] })
  const cy = publicKey()
  writeFileSync(join(guide.cwd, 'cy.pub'), `${cy.line} cy\n`)
  await guide.prepare('ana', 'kith init ana', 'kith team create acme --recovery-dir offline', 'kith daemon')
  return { guide, cy }
}

/** As `acme`, and web-1 keeps a file for the role ops, with a break-glass key in it. */
async function acmeWithHost(page: string) {
  const { guide, cy } = await acme(page)
  const path = join(guide.homeOf('web-1'), '.ssh/authorized_keys')
  writeFileSync(path, `${publicKey().line} break-glass\n`, { mode: 0o600 })
  await guide.prepare('ana', 'kith invite web-1 > token')
  await guide.prepare('web-1', 'kith daemon --name web-1 --no-passphrase --join-file token')
  await guide.synced('ana', 'web-1')
  await guide.prepare('web-1', `kith output add authorized-keys ${path} --role ops`)
  await guide.confirmed('ana', 'web-1')
  return { guide, holdsCy: () => textOf(path).includes(cy.line) }
}

test('the guide for admins seats two, replaces a lost key and removes one', async () => {
  const { guide } = await acme('docs/admins.md')
  for (const name of ['dee', 'eve']) {
    await guide.prepare('ana', `kith invite ${name} --role ops > token`)
    await guide.prepare(name, 'kith join token', 'kith daemon')
  }
  const keys = ['fay', 'gus', 'hal@laptop'].map((name) => `${publicKey().line} ${name}\n`)
  writeFileSync(join(guide.cwd, 'web-2.keys'), keys.join(''))
  guide.words.ANA_ADDRESS = await guide.addressOf('ana')
  /** Each admin has heard the others before she acts. */
  async function takeTurns(admins: string[], ...turns: string[]) {
    for (const turn of turns) {
      await guide.runUpTo(turn)
      await guide.synced(...admins)
    }
  }

  await takeTurns(
    ['ana', 'dee', 'eve'],
    'ana$ kith team admin add dee',
    'dee$ kith team spare',
    'ana$ kith team pending',
    'eve$ kith team pending',
    'eve$ kith team reject',
    'ana$ kith team approve hal',
    'dee-new$ kith init',
  )
  await guide.prepare('dee', 'kith stop')
  await guide.runUpTo('ana$ kith team approve dee')
  await guide.answers<object>('ana', 'team-pending', (waiting) => JSON.stringify(waiting).includes('"dee"'))
  await takeTurns(['ana', 'eve'], 'dee-new$ kith daemon')
  await takeTurns(['ana', 'dee-new'], 'dee-new$ kith team approve eve', 'ana$ kith team remove eve')
  await guide.runToEnd()
})

test('the guide to backups restores a laptop and rebuilds a host', async () => {
  const { guide, holdsCy } = await acmeWithHost('docs/backups.md')
  await guide.runUpTo('ana$ kith daemon')
  await guide.runUpTo('ana$ kith team add')
  await guide.answers<{ held: boolean }>('ana', 'hold', ({ held }) => !held)
  await guide.runUpTo('web-1$ kith status')
  await until(holdsCy)

  await guide.prepare('web-1', 'kith stop')
  const store = join(guide.kithHomeOf('web-1'), 'store')
  for (const name of readdirSync(store).filter((one) => one.endsWith('.log')))
    truncateSync(join(store, name), statSync(join(store, name)).size >> 1)
  // A real host keeps its port, so Ana's daemon would redial it. This one gets a new port.
  const setting = `connect = ["${await guide.addressOf('ana')}"]\n`
  appendFileSync(join(guide.kithHomeOf('web-1'), 'config.toml'), setting)
  await guide.runUpTo('web-1$ kith output list')
  await guide.answers<{ held: boolean }>('web-1', 'hold', ({ held }) => !held)
  await guide.confirmed('web-1', 'web-1')
  await guide.runToEnd()
  expect(holdsCy()).toBe(true)
})

test('the guide to the journal looks back at someone who has left', async () => {
  const { guide, holdsCy } = await acmeWithHost('docs/journal.md')
  await guide.runUpTo('ana$ kith team remove')
  await until(holdsCy)
  await guide.ask('web-1', 'output-list')
  guide.words.THAT_TIME = new Date().toISOString()
  await guide.runToEnd()
  expect(parse(textOf(join(guide.cwd, 'review.csv')), { columns: true })).toMatchObject([
    { name: 'cy', outside: 'false', endedBy: 'removed by ana ("contract ended")' },
    { name: '', outside: 'true', until: '' },
  ])

  const rows = JSON.parse(await guide.prepare('ana', 'kith access list cy --at THAT_TIME --json'))
  expect(rows).toMatchObject([{ name: 'cy', host: 'web-1', account: null, expiresAt: null }])
  const whois = (text: string) => guide.prepare('ana', `kith access whois ${text} --json; echo $?`)
  expect(await whois(`256 ${rows[0].fingerprint} cy@laptop '(ED25519)'`)).toMatch(/^\[\{"name":"cy".*\n0\n$/)
  expect(await whois(publicKey().fingerprint)).toBe('[]\n1\n')
})

test('the guide to running a server checks on one', async () => {
  const { guide, holdsCy } = await acmeWithHost('docs/running.md')
  await guide.prepare('ana', 'kith team add cy cy.pub --role ops')
  await until(holdsCy)
  await guide.confirmed('ana', 'web-1')
  await guide.runToEnd()
})

test('the guide to secrets sends messages, keeps passwords and fills the box', async () => {
  const guide = new Guide('docs/secrets.md')
  const files = {
    'notes.pdf': '%PDF-1.7\n',
    'password.txt': 'tangerine-42\n',
    'passphrase.txt': textOf(join(guide.folder, 'passphrase')),
    'deploy.pem': 'a private key\n',
    'bitwarden.csv':
      'folder,favorite,type,name,notes,fields,reprompt,login_uri,login_username,login_password,login_totp\n' +
      ',,login,forum,,,0,https://forum.example.org,ana,plum-7,\n',
  }
  for (const [name, text] of Object.entries(files)) writeFileSync(join(guide.cwd, name), text)
  mkdirSync(join(guide.homeOf('ben'), 'Downloads'))
  await guide.prepare('ana', 'kith init ana', 'kith daemon', 'kith invite ben > token')
  await guide.prepare('ben', 'kith join token', 'kith daemon')
  await guide.answers<{ peers: number }>('ana', 'status', ({ peers }) => peers === 1)
  await guide.answers<{ peers: number }>('ben', 'status', ({ peers }) => peers === 1)
  await guide.synced('ana', 'ben')
  await guide.runToEnd()
  expect(textOf(join(guide.homeOf('ben'), 'Downloads/notes.pdf'))).toBe(files['notes.pdf'])
})

test('the guide to the vault unlocks, searches, gives codes, runs a command and undoes a change', async () => {
  const guide = new Guide('docs/passwords.md')
  const logins = 'name,username,password,notes\nGitHub,ana,fig-3,old\ngitlab,ben,oak-5,\ndb,app,plum-7,\n'
  writeFileSync(join(guide.cwd, 'logins.csv'), logins)
  writeFileSync(join(guide.cwd, 'seed.txt'), 'otpauth://totp/ana?secret=MFRGGZDFMZTWQ2LK\n')
  await guide.prepare('ana', 'kith daemon --name ana', 'kith vault init', 'kith vault import logins.csv')
  await guide.runToEnd()
})

test('the guide to the page opens and closes it', async () => {
  const guide = new Guide('docs/page.md')
  await guide.prepare('ana', 'kith daemon --name ana')
  await guide.runToEnd()
})

test('the guide to simulations plays a partition', () => new Guide('docs/simulations.md').runToEnd())
