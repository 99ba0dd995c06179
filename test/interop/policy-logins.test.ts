import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { allow, person } from '../policy-file/support.js'
import { ask } from '../support/api.js'
import { KITH, launch, LOOPBACK } from '../support/cli.js'
import { ownAccounts } from '../support/own-accounts.js'
import { acme } from '../support/ssh-team.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const HOSTS = ['web-1', 'web-2', 'db-1']
const ACCOUNTS = ['root', 'deploy', 'ben', 'cy']
const PEOPLE = ['ana', 'ben', 'cy', 'deploy']
const WAIT = { waitMs: 60_000 }

test('on three sshds, each person logs in as each account exactly when "access can" says so', async () => {
  const [{ ana, enrol, swarm }, folder] = [await acme(), strictFolder()]
  const keys = new Map(
    await Promise.all(PEOPLE.map(async (name) => [name, await newSshKey(folder, name)] as const)),
  )
  const lineOf = (name: string) => keys.get(name)!.line
  await ana.addKey(lineOf('ana'))
  const ben = await enrol('ben')
  await ben.addKey(lineOf('ben'))

  // The account deploy is the system's, so @self does not let in the person of that name. web-2 has no account cy,
  // and keeps deploy for a role. db-1 keeps the account ben to itself, and has Cy's key by hand in root's file.
  async function startHost(name: string) {
    const [home, files] = [join(folder, `${name}-home`), join(folder, name)]
    mkdirSync(files, { mode: 0o755 })
    const { within } = ownAccounts(folder, { deploy: 900, ben: 2001, ...(name !== 'web-2' && { cy: 2002 }) })
    const settings = { AuthorizedKeysFile: join(files, '%u'), KexAlgorithms: 'curve25519-sha256' }
    const sshd = await startSshd({ folder, settings, within })
    const token = join(folder, `${name}.token`)
    writeFileSync(token, (await ana.invite(name, { host: true })).token, { mode: 0o600 })
    const flags = ['--home', home, '--name', name, '--no-passphrase', '--join-file', token]
    const [program, ...args] = within([process.execPath, KITH, 'daemon', ...flags])
    const { output } = launch(program, args, {
      env: { KITH_LISTEN: LOOPBACK, KITH_SSHD_CONFIG: sshd.configPath },
    })
    await until(() => output.stdout.includes('daemon is running'), { timeoutMs: 60_000 })
    await until(async () => (await ask(home, 'team-status')).name === 'acme', { timeoutMs: 60_000 })
    if (name === 'db-1') writeFileSync(join(files, 'root'), `${lineOf('cy')}\n`, { mode: 0o644 })
    for (const account of ACCOUNTS.filter((one) => `${one}@${name}` !== 'ben@db-1')) {
      const follows = `${account}@${name}` === 'deploy@web-2' ? { role: 'dev' } : { account }
      writeFileSync(join(files, account), '', { mode: 0o644, flag: 'a' })
      await ask(home, 'output-add', { format: 'authorized-keys', path: join(files, account), ...follows })
    }
    return sshd
  }
  const sshds = await Promise.all(HOSTS.map(startHost))

  /** Tries every pair on every host, and gives those that got in. */
  async function logins() {
    await until(async () => (await ana.access.list()).logins.every(({ confirmed }) => confirmed), {
      timeoutMs: 60_000,
    })
    const admitted = []
    for (const [i, host] of HOSTS.entries()) {
      for (const account of ACCOUNTS) {
        const codes = await Promise.all(
          PEOPLE.map(async (name) => (await sshds[i].login(keys.get(name)!.path, { user: account })).code),
        )
        const names = PEOPLE.filter((_, j) => codes[j] === 0)
        for (const name of PEOPLE) {
          const { allowed, reasons } = await ana.access.can(name, `${account}@${host}`)
          expect(allowed, `${name} as ${account}@${host}: ${reasons.join('; ')}`).toBe(names.includes(name))
        }
        if (names.length > 0) admitted.push(`${account}@${host}: ${names.join(' ')}`)
      }
    }
    return admitted
  }

  const people = (bensRole: string) =>
    person('ana', ['ops']) +
    person('ben', [bensRole]) +
    person('cy', ['dev'], [lineOf('cy')]) +
    person('deploy', ['ci'], [lineOf('deploy')])
  const first = `${people('ops')}[hosts]\nprod = ["web-1", "db-*"]\n${allow('ops', 'prod', ['root', 'deploy'])}${allow('member', '*', '@self')}`
  await ana.access.apply(first, WAIT)
  expect(await logins()).toEqual([
    ...['root@web-1: ana ben', 'deploy@web-1: ana ben', 'ben@web-1: ben', 'cy@web-1: cy'],
    ...['deploy@web-2: cy', 'ben@web-2: ben'],
    ...['root@db-1: ana ben cy', 'deploy@db-1: ana ben', 'cy@db-1: cy'],
  ])

  await ana.access.apply(
    people('dev') + allow('ops', '*', 'root') + allow('ci', 'web-*', 'deploy') + allow('ben', '*', '@self'),
    WAIT,
  )
  const second = [
    ...['root@web-1: ana', 'deploy@web-1: deploy', 'ben@web-1: ben'],
    ...['root@web-2: ana', 'deploy@web-2: ben cy', 'ben@web-2: ben'],
    'root@db-1: ana cy',
  ]
  expect(await logins()).toEqual(second)

  // Ana signed all of it, and hands the team to Ben.
  await ana.team.addAdmin('ben')
  await swarm.converged()
  await ben.team.removeAdmin('ana')
  await until(() => ana.team.status().admins.length === 1)
  expect(await logins()).toEqual(second)
}, 240_000)
