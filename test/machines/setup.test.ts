// One stock Debian server, from its setup to its uninstall. Each test goes on from the one before.
import { beforeAll, expect, test } from 'vitest'
import { until } from '../../src/sim/until.js'
import { Admin, POLICY, setUp, stateOf } from './setup-support.js'
import { labForFile, type Machine } from './support/lab.js'

const lab = labForFile()
const keys: Record<string, string> = {}
const PEOPLE = `
[people.ben]
roles = ["ops"]
keys = ["ben.pub"]

[people.cy]
roles = ["dev"]
keys = ["cy.pub"]
`
const LATER = `
[[allow]]
who = ["dev"]
on = ["*"]
as = ["@self", "backup2"]
`
let ana: Admin, web: Machine, token: string, stock: string

beforeAll(async () => {
  ana = await Admin.boot(lab)
  for (const name of ['ben', 'cy', 'dee', 'eve', 'glass']) keys[name] = await ana.key(name)
  await ana.apply(PEOPLE + POLICY)
  token = await ana.invite('web-*')
  // cloud-init leaves such a file, which only root may read.
  web = await lab.boot('web-1', { files: { '/root/.ssh/authorized_keys': `${keys.glass}\n` } })
  await web.write('/etc/ssh/sshd_config.d/50-cloud.conf', 'PasswordAuthentication no\n', { mode: 0o600 })
  await web.addKith()
  await web.addUser('deploy', { authorizedKeys: [keys.dee, `from="203.0.113.1" ${keys.ben}`] })
  await web.addUser('debian', { authorizedKeys: [keys.eve] })
  stock = await stateOf(web)
})

test('it shows its plan and the keys that it finds, and changes nothing until that is confirmed', async () => {
  const plan = await web.ok('kith host setup - --dry-run', { input: token })
  expect(plan).toMatch(/make the account kith[^]*sshd -t[^]*join the team as web-1/)
  expect(plan).toMatch(/deploy +\/home\/deploy\/.ssh\/authorized_keys:1 +SHA256:\S+ +no +dee/)
  expect(await web.run('kith host setup -', { input: token })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--yes'),
  })
  expect(await web.run('kith host setup --yes')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('needs a token'),
  })
  expect(await web.run('kith host setup - --yes', { input: token, user: 'deploy' })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('sudo'),
  })
  expect(await stateOf(web)).toBe(stock)
})

test('when its last step fails, it undoes all the others', async () => {
  await ana.machine.ok('systemctl stop ana')
  const failed = await web.run('kith host setup - --yes', { input: token })
  await ana.start()
  expect(failed).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/join the team[^]*all that this run did is undone/),
  })
  expect(await stateOf(web)).toBe(stock)
  expect(await ana.loginsAt(web, ['glass:root', 'dee:deploy', 'ben:deploy'])).toEqual([
    'glass:root',
    'dee:deploy',
  ])
})

test("one command gives logins by the policy, and takes nobody's away", async () => {
  expect(await setUp(web, token)).toMatchObject({
    done: true,
    name: 'web-1',
    team: 'acme',
    accounts: ['debian', 'deploy', 'root'],
    warnings: [],
  })
  const kept = ['ben:deploy', 'dee:deploy', 'eve:debian', 'glass:root']
  expect(await ana.loginsAt(web, [...kept, 'ben:root', 'cy:deploy', 'ben:kith'])).toEqual(kept)
  const published = JSON.parse(await web.ok('kith key list --json'))
  expect(published).toEqual(Array(3).fill(expect.objectContaining({ uses: ['host'], proved: true })))
  await until(async () => (await ana.kith('export known-hosts')).stdout.match(/^web-1 /gm)?.length === 3)
  await ana.machine.ok('kith team add web-1 --hostname www.example.org --yes')
  expect((await ana.kith('export known-hosts')).stdout.match(/www.example.org/g)).toHaveLength(3)
})

test('a second run changes nothing, and restarts nothing', async () => {
  const look = async () =>
    (await stateOf(web)) +
    (await web.ok('systemctl show -p MainPID kith kith-root; cat /var/lib/kith/config.toml'))
  const before = await look()
  expect(await setUp(web, token)).toMatchObject({ done: true, changed: false, steps: [] })
  expect((await setUp(web, await ana.invite('db-1'))).warnings).toEqual([
    expect.stringContaining('the token is for db-1, and is not used'),
  ])
  expect(await look()).toBe(before)
})

test('the doctor finds nothing on the server, and an admin gets sure answers about it', async () => {
  const doctor = JSON.parse(await web.ok('kith doctor --json'))
  const faults = doctor.filter(({ status }) => status !== 'ok')
  expect(faults).toEqual([])
  await until(async () => (await ana.json('host list'))[0]?.current)
  const can = async (words: string) => JSON.parse((await ana.kith(`--json access can ${words}`)).stdout)
  expect(await can('ben deploy@web-1')).toMatchObject({ allowed: true, certain: true })
  for (const account of ['root', 'www-data', 'nosuch'])
    expect(await can(`ben ${account}@web-1`)).toMatchObject({ allowed: false, certain: true })
  const listed = await ana.kith('access list')
  expect(listed).toMatchObject({
    stderr: expect.not.stringContaining('warning'),
    stdout: expect.stringContaining('/home/debian/.ssh/authorized_keys'),
  })
})

test('accounts that the policy names later, or that are made later, need no second run', async () => {
  await ana.apply(PEOPLE + POLICY + LATER)
  await web.ok('useradd -m cy && useradd -m backup2')
  await ana.untilIn(web, 'cy:cy')
  expect(await ana.loginsAt(web, ['cy:backup2', 'ben:cy', 'ben:backup2'])).toEqual(['cy:backup2'])
})

test("a host's own setting narrows the policy", async () => {
  expect((await setUp(web, undefined, "--account '!backup2'")).accounts).not.toContain('backup2')
  expect(await ana.loginsAt(web, ['cy:backup2', 'cy:cy'])).toEqual(['cy:cy'])
  expect((await setUp(web, undefined, '--keep-connections --dry-run')).steps[0]).toContain(
    'every account but backup2 and end no connections',
  )
})

test('keys that were found are imported, and their old lines then go', async () => {
  await ana.machine.ok(
    'ssh -i glass root@web-1 cat /home/deploy/.ssh/authorized_keys | grep dee >deploy.keys',
  )
  await ana.machine.ok('kith team import deploy.keys --role ops --yes')
  await until(async () => (await web.read('/var/lib/kith-keys/deploy')).includes(' dee\n'))
  const { keys: left } = await setUp(web, undefined, '--adopt')
  // Ben's old line is narrower than the policy's, and so is left for a person to judge.
  expect(left.map(({ comment }) => comment).sort()).toEqual(['ben', 'eve', 'glass'])
  expect(await web.ok('cat /home/deploy/.ssh/authorized_keys.before-kith-*')).toContain(keys.dee)
  expect(await ana.loginsAt(web, ['dee:deploy'])).toEqual(['dee:deploy'])
  expect(await ana.kith('team remove dee --yes --wait 60s')).toMatchObject({ code: 0 })
  expect(await ana.loginsAt(web, ['dee:deploy'])).toEqual([])
})

test("a leaver's key is named in the file of an account that the policy never mentions", async () => {
  await web.addUser('old', { authorizedKeys: [keys.cy] })
  const { code, stdout, stderr } = await ana.kith('team remove cy --yes --wait 60s')
  expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('/home/old/.ssh/authorized_keys')])
})

test('a source of keys that has left the settings holds a removal back, until sshd has reloaded', async () => {
  const dropIn = '/etc/ssh/sshd_config.d/old.conf'
  const remove = () => ana.kith('team remove dee --yes --wait 60s')
  await web.write('/srv/deploy-keys', `${keys.dee}\n`)
  await web.write(dropIn, 'Match User deploy\nAuthorizedKeysFile /srv/deploy-keys\n')
  await web.ok('systemctl restart ssh')
  expect(await remove()).toMatchObject({ code: 1, stdout: expect.stringContaining('deploy-keys') })
  await web.ok(`rm ${dropIn}`)
  expect(await remove()).toMatchObject({ code: 1, stdout: expect.stringContaining('reload sshd') })
  expect(await ana.loginsAt(web, ['dee:deploy'])).toEqual(['dee:deploy'])
  await web.ok('systemctl restart ssh')
  expect([(await remove()).code, await ana.loginsAt(web, ['dee:deploy'])]).toEqual([0, []])
})

test("root's commands leave no file of root's in the daemon's home, whether or not that runs", async () => {
  for (const words of ['connect ssh://localhost', 'daemon'])
    expect((await web.run(`kith ${words}`, { env: { SSH_AUTH_SOCK: '/root/agent' } })).code).not.toBe(0)
  await web.ok('systemctl stop kith')
  expect(JSON.parse(await web.ok('kith id --json')).name).toBe('web-1')
  expect(await web.ok('find /var/lib/kith /var/lib/kith-keys ! -user kith')).toBe('')
})

test('root backs up and restores as the manual says, with files that the service cannot see', async () => {
  const secret = '--passphrase-file /root/secret'
  await web.write('/root/secret', 'correct horse\n', { mode: 0o600 })
  const { key } = JSON.parse(await web.ok('kith id --json'))
  // The service is stopped for the first of these, and has a /tmp of its own for the second.
  await web.ok(`kith backup /root/stopped.backup ${secret}`)
  await setUp(web)
  await web.ok(`kith backup /tmp/running.backup ${secret}`)
  expect(await web.ok('stat -c "%U %a" /root/stopped.backup* /tmp/running.backup*')).toBe(
    'root 600\nroot 600\n',
  )
  const followsTheTeam = async (peerId: string, name: string) => {
    expect(await setUp(web)).toMatchObject({ name: 'web-1', key })
    expect(JSON.parse(await web.ok('kith id --json'))).toMatchObject({ peerId })
    expect(await web.ok('find /var/lib/kith /var/lib/kith-keys ! -user kith')).toBe('')
    await ana.key(name)
    await ana.json(`team add ${name} ${name}.pub --role ops --yes`)
    await ana.untilIn(web, `${name}:deploy`)
    await ana.json(`team remove ${name} --wait 60s --yes`)
  }

  const restore = `kith restore /tmp/running.backup ${secret} --yes --json`
  expect((await web.run(restore)).stderr).toContain('systemctl stop kith')
  const over = JSON.parse(await web.ok(`systemctl stop kith && ${restore}`))
  await web.ok(`test -f ${over.previousHome}/identity.key`)
  expect(await ana.loginsAt(web, ['ben:deploy'])).toEqual(['ben:deploy'])
  await followsTheTeam(over.peerId, 'fay')

  await web.ok(`
    kith host uninstall --yes && rm -r /var/lib/kith /home/deploy/.ssh && userdel kith
    kith --home /var/lib/kith restore /root/stopped.backup ${secret} --json >/root/restored`)
  await followsTheTeam(JSON.parse(await web.read('/root/restored')).peerId, 'gil')
})

test('uninstalling leaves plain files that let in the same people, and a setup brings it back', async () => {
  await web.ok('rm -rf /home/deploy/.ssh')
  await web.ok('kith host uninstall --yes')
  const system = (state: string) =>
    state.split('\n').filter((line) => !/ (passwd|group)$|^\/var\/lib\/kith$/.test(line))
  expect(system(await stateOf(web))).toEqual(system(stock))
  expect(await web.read('/home/deploy/.ssh/authorized_keys')).toBe(`${keys.ben}\n`)
  expect(await ana.loginsAt(web, ['ben:deploy', 'glass:root', 'dee:deploy'])).toEqual([
    'ben:deploy',
    'glass:root',
  ])
  expect(JSON.parse(await web.ok('kith host uninstall --yes --json'))).toMatchObject({ changed: false })
  expect(await setUp(web)).toMatchObject({
    name: 'web-1',
    keys: expect.arrayContaining([expect.objectContaining({ comment: 'ben', inTeam: true })]),
  })
})

test('a machine from an image of this one does not start as it, and joins as itself with a token', async () => {
  const { key } = JSON.parse(await web.ok('kith id --json'))
  await web.ok('systemd-id128 new >/etc/machine-id')
  await web.reboot()
  await until(async () => (await web.ok('journalctl -u kith')).includes('kith host moved'), {
    timeoutMs: 60_000,
  })
  expect(await web.run('kith host setup --yes --json')).toMatchObject({
    stderr: expect.stringContaining('COPIED_HOME'),
  })
  expect(await ana.loginsAt(web, ['ben:deploy'])).toEqual(['ben:deploy'])

  const joined = await setUp(web, await ana.invite('web-2'))
  expect(joined).toMatchObject({ name: 'web-2', key: expect.not.stringContaining(key) })
  expect(await ana.json('host list')).toMatchObject([{ key }, { key: joined.key }])
})

test('an uninstall keeps the revocation certificate, and names any other file that it deletes', async () => {
  const certificate = await web.ok('cat /etc/kith/revocation-*.pem')
  await web.write('/etc/kith/notes.txt', 'rack 4\n')
  expect(JSON.parse(await web.ok('kith host uninstall --yes --json')).warnings).toEqual([
    expect.stringContaining('/etc/kith/notes.txt is deleted too'),
  ])
  expect(await web.ok('cat /var/lib/kith/revocation-*.pem')).toBe(certificate)
  // The first release would not start with these settings.
  expect(await web.read('/var/lib/kith/config.toml')).not.toMatch(/^(keys|logins)_folder/m)
  await setUp(web)
  expect(await web.ok('cat /etc/kith/revocation-*.pem')).toBe(certificate)
  expect(await web.ok('find /var/lib/kith -name "revocation-*"')).toBe('')
})
