import { appendFileSync, copyFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'csv-parse/sync'
import { expect, test } from 'vitest'
import { Guide } from '../docs/guide.js'
import { ownAccounts } from '../support/own-accounts.js'
import { textOf } from '../support/ssh-team.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'

const [RULES, PROPOSED, DEE] = Array.from(
  textOf('docs/policy.md').matchAll(/^```toml\n(.*?)^```$/gms),
  ([, text]) => `\n${text}`,
)
const NAMES = ['break-glass', 'ana', 'ben', 'cy', 'dee']
const SERVERS = { 'web-1': { account: 'deploy', holds: 4 }, 'db-1': { account: 'root', holds: 3 } }

test('the guide takes a team from hand-kept files to a policy, through CI and a review', async () => {
  const folder = strictFolder()
  const servers = new Map()
  const guide = new Guide('docs/policy.md', {
    folder,
    servers: Object.keys(SERVERS),
    env: (machine) =>
      servers.has(machine) ? { KITH_SSHD_CONFIG: servers.get(machine).sshd.configPath } : {},
    within: (machine, command) => servers.get(machine)?.within(command, guide.cwd),
  })
  const keys = await Promise.all(NAMES.map((name) => newSshKey(folder, `${name}.key`)))
  const linesOf = (from: number, to: number) =>
    NAMES.map((name, i) => `${keys[i].line} ${name}\n`)
      .slice(from, to)
      .join('')
  await guide.prepare('ana', 'kith init ana', 'kith team create acme --recovery-dir offline', 'kith daemon')
  for (const [name, { account, holds }] of Object.entries(SERVERS)) {
    const etc = join(folder, `${name}-etc`)
    mkdirSync(join(etc, 'keys'), { recursive: true, mode: 0o755 })
    writeFileSync(join(etc, 'keys', account), linesOf(0, holds), { mode: 0o644 })
    writeFileSync(join(guide.cwd, `${name}.keys`), linesOf(1, holds))
    const { within } = ownAccounts(folder, { deploy: 900 }, [{ source: etc, target: '/etc/ssh' }])
    const settings = { AuthorizedKeysFile: '/etc/ssh/keys/%u', KexAlgorithms: 'curve25519-sha256' }
    servers.set(name, { within, account, sshd: await startSshd({ folder, settings, within }) })
    await guide.prepare('ana', `kith invite ${name} --host > token`)
    await guide.prepare(name, `kith daemon --name ${name} --no-passphrase --join-file token`)
  }
  const admitted = () =>
    Promise.all(
      Array.from(servers.values(), async ({ sshd, account }) => {
        const results = await Promise.all(keys.map((key) => sshd.login(key.path, { user: account })))
        return NAMES.filter((_, i) => results[i].code === 0).join(' ')
      }),
    )
  const file = join(guide.cwd, 'policy.toml')

  await guide.runUpTo('ana$ kith access plan')
  appendFileSync(file, RULES)
  await guide.runUpTo('web-1$ kith output add')
  await guide.synced('ana', 'web-1', 'db-1')
  await guide.runUpTo('ana$ kith access list')
  for (const name of servers.keys()) await guide.confirmed('ana', name)
  expect(await admitted()).toEqual(['break-glass ana ben cy', 'break-glass ana ben'])

  await guide.runUpTo('ci$ kith access plan')
  const agreed = textOf(file)
  appendFileSync(file, PROPOSED)
  await guide.runUpTo('ana$ kith access apply')
  expect(existsSync(guide.kithHomeOf('ci'))).toBe(false)

  writeFileSync(file, agreed + DEE)
  mkdirSync(join(guide.cwd, 'keys'))
  copyFileSync(keys[4].publicPath, join(guide.cwd, 'keys/dee.pub'))
  await guide.runUpTo('ana$ kith access apply policy.toml --prune')
  expect(await admitted()).toEqual(['break-glass ana ben cy dee', 'break-glass ana ben'])
  for (const list of ['now.csv', 'quarter.csv']) {
    const rows = parse(textOf(join(guide.cwd, list)), { columns: true })
    expect(rows).toContainEqual(expect.objectContaining({ name: 'ben', host: 'db-1', account: 'root' }))
  }

  copyFileSync(file, join(guide.cwd, 'last-quarter.toml'))
  writeFileSync(file, textOf(file).replace(/\[people\.ben\].*?\n\n/s, ''))
  await guide.runToEnd()
  expect(await admitted()).toEqual(['break-glass ana cy dee', 'break-glass ana'])
}, 300_000)
