// One booted server, with Debian's own sshd, PAM and logind. Its admin and its users are accounts on it too.
import { beforeAll, expect, test } from 'vitest'
import { until } from '../../src/sim/until.js'
import { labForFile, type Machine } from './support/lab.js'

const lab = labForFile()
const HOOK = '/usr/lib/kith/config/login-hook'
const SSH = 'ssh -F none -o BatchMode=yes -o StrictHostKeyChecking=no -o IdentitiesOnly=yes -o LogLevel=ERROR'
const PEOPLE = ['ben', 'cy', 'dee', 'eve', 'fay', 'gus', 'hal', 'ida', 'jo', 'kim']
const GUESTS = '[roles.guest]\n[[allow]]\nwho = ["guest"]\non = ["*"]\nas = ["deploy"]\n'

let web: Machine
let early: Awaited<ReturnType<typeof shell>>
const keys: Record<string, string> = {}
/** Those whom the policy's file names, each with the rule that they have. */
const rules = new Map(PEOPLE.map((name) => [name, '']))

const ana = (words: string) => web.run(`kith ${words}`, { user: 'ana' })
const json = async (words: string) => JSON.parse((await ana(`--json ${words}`)).stdout)
const remove = (name: string, wait = '60s') => ana(`team remove ${name} --yes --wait ${wait}`)
const eventually = (isDone: () => Promise<unknown>) => until(isDone, { timeoutMs: 60_000 })
const ssh = (name: string, account = 'deploy') => `${SSH} -i /home/ana/${name} ${account}@127.0.0.1`

async function apply(wait = '60s') {
  const tables = [...rules].map(
    ([name, more]) =>
      `[people.${name}]\nroles = ["ops"]\nkeys = ["${keys[name]}"]\n` +
      `[[allow]]\nwho = ["${name}"]\non = ["*"]\nas = ["deploy", "root"]\n${more}\n`,
  )
  await web.write('/home/ana/policy.toml', tables.join('') + GUESTS)
  return ana(`access apply policy.toml --yes --wait ${wait}`)
}

/** The arguments of each `sleep` that runs. */
const sleeping = async () =>
  (await web.ok('for f in /proc/[0-9]*/cmdline; do tr "\\0" " " <$f 2>/dev/null || true; echo; done'))
    .split('\n')
    .flatMap((line) => /^sleep (\d+) $/.exec(line)?.[1] ?? [])
    .map(Number)

let count = 1000
/** A connection, once its command runs. */
async function shell(command: string, before = '') {
  const mark = ++count
  const { child, output, exited } = web.launch(`exec ${command} '${before} echo in; exec sleep ${mark}'`, {
    user: 'ana',
  })
  await until(() => output.stdout.includes('in') || child.exitCode !== null, { timeoutMs: 180_000 })
  expect(child.exitCode, output.stderr).toBeNull()
  return { mark, exited, isOpen: async () => (await sleeping()).includes(mark) }
}

beforeAll(async () => {
  web = await lab.boot('web')
  await web.addKith()
  for (const account of ['ana', 'deploy']) await web.addUser(account)
  for (const name of [...PEOPLE, 'lee', 'glass']) {
    const made = `ssh-keygen -q -t ed25519 -N "" -C ${name} -f ${name} && cat ${name}.pub`
    keys[name] = (await web.ok(made, { user: 'ana' })).trim()
  }
  await web.write('/home/deploy/.ssh/authorized_keys', `${keys.glass}\n`, { owner: 'deploy' })
  early = await shell(ssh('glass'))

  await web.ok(
    'kith init ana --no-passphrase --listen /ip4/127.0.0.1/tcp/7471 && kith team create acme --recovery-dir offline',
    { user: 'ana' },
  )
  web.launch('exec kith daemon', { user: 'ana' })
  await eventually(async () => (await json('status')).running)
  const { token } = await json('invite web --host --yes')
  // The connection that runs the setup stays open throughout, and holds no removal back.
  await web.write('/root/.ssh/authorized_keys', `${keys.glass}\n`)
  await shell(ssh('glass', 'root'), `kith host setup ${token} --yes >&2 || exit;`)
  expect(await apply()).toMatchObject({ code: 0 })
})

/** Out of the file, and out of the team. */
function leaves(name: string, wait?: string) {
  rules.delete(name)
  return remove(name, wait)
}

const fingerprintOf = async (name: string) =>
  (await web.ok(`ssh-keygen -lf /home/ana/${name}.pub`)).split(' ')[1]

test('a connection from before the hook is named, and holds a removal back until it is closed', async () => {
  const { code, stdout } = await leaves('kim')
  expect(stdout).toMatch(
    /Not confirmed: web has a connection as deploy \(process \d+\) from before its login hook/,
  )
  expect([code, await early.isOpen()]).toEqual([1, true])
  expect(await json('access logins --open')).toMatchObject([
    { name: null, account: 'deploy', fingerprint: null },
    { name: null, account: 'root', from: null },
  ])

  await web.ok(/"(kill \d+)"/.exec(stdout)![1])
  await early.exited
  expect(await remove('kim')).toMatchObject({ code: 0 })
})

test("a removal ends the leaver's shells, tunnels, shared connections and commands, and nobody else's", async () => {
  await web.ok('echo deploy:throwaway | chpasswd')
  await web.write('/home/ana/password', '#!/bin/sh\necho throwaway\n', { mode: 0o755 })
  const byPassword =
    'env SSH_ASKPASS=/home/ana/password SSH_ASKPASS_REQUIRE=force ssh -F none -o PubkeyAuthentication=no deploy@127.0.0.1'
  const others = await Promise.all([ssh('cy'), ssh('glass'), byPassword].map((one) => shell(one)))
  const detached =
    'nohup sleep 1001001 >/dev/null 2>&1 & (trap "" TERM HUP; setsid sleep 1001002 >/dev/null 2>&1 &);'
  const shared = `${ssh('ben')} -S /home/ana/master`
  const bens = await Promise.all([
    shell(`${shared} -M`, detached),
    shell(`${ssh('ben')} -tt`),
    shell(ssh('ben', 'root')),
  ])
  bens.push(await shell(`${shared} -o ProxyCommand=false`))
  const tunnels = ['deploy', 'root'].map((account, at) =>
    web.launch(`exec ${ssh('ben', account)} -N -L 127.0.0.1:${2200 + at}:127.0.0.1:22`, { user: 'ana' }),
  )
  await eventually(async () => (await json('access logins ben --open')).length === 5)
  expect(await sleeping()).toEqual(expect.arrayContaining([1001001, 1001002]))

  const { code, stdout } = await leaves('ben')
  // No waiting: confirmed means that they have gone.
  expect((await sleeping()).filter((mark) => mark >= others[0].mark).sort()).toEqual(
    others.map(({ mark }) => mark).sort(),
  )
  expect([code, stdout]).toEqual([0, expect.stringContaining('Confirmed by web.')])
  expect(stdout).not.toContain('stay open')
  await Promise.all([...bens, ...tunnels].map(({ exited }) => exited))

  const ended = {
    name: 'ben',
    host: 'web',
    from: '127.0.0.1',
    endedAt: expect.any(String),
    endedByKith: true,
  }
  expect(await json('access logins ben')).toMatchObject(
    Array(5).fill({ ...ended, fingerprint: await fingerprintOf('ben') }),
  )
  expect(
    (await json('access logins --open')).map(({ name, fingerprint }) => `${name} ${fingerprint}`).sort(),
  ).toEqual([
    `cy ${await fingerprintOf('cy')}`,
    `null ${await fingerprintOf('glass')}`,
    'null null',
    'null null',
  ])
})

test("a user's own PAM environment cannot pass their connection off as another's", async () => {
  const [type, data] = keys.cy.split(' ')
  await web.write(
    '/home/deploy/.pam_environment',
    `SSH_AUTH_INFO_0=publickey ${type} ${data}\nWAS_READ=yes\n`,
    {
      owner: 'deploy',
    },
  )
  const dee = await shell(ssh('dee'), 'test "$WAS_READ" || exit;')
  await web.ok('rm /home/deploy/.pam_environment')
  rules.set('dee', 'options = "no-port-forwarding"')
  expect(await apply()).toMatchObject({ code: 0 })
  expect(await dee.isOpen()).toBe(false)
})

test('a rule can leave its connections open, and the removal says so', async () => {
  rules.set('eve', 'end_connections = false')
  expect(await apply()).toMatchObject({ code: 0 })
  const eve = await shell(ssh('eve'))
  const { code, stdout } = await leaves('eve')
  expect(stdout).toMatch(
    /Note on web: a connection as deploy \(process \d+\) has lost its access, and is left open/,
  )
  expect([code, await eve.isOpen()]).toEqual([0, true])
})

test("a connection stays while a line in the account's own file lets its key in, and ends with that line", async () => {
  const fay = await shell(ssh('fay'))
  await web.ok(`echo '${keys.fay}' >>/home/deploy/.ssh/authorized_keys`)
  expect([(await leaves('fay')).code, await fay.isOpen()]).toEqual([1, true])
  await web.ok(`sed -i '/ fay$/d' /home/deploy/.ssh/authorized_keys`)
  expect([(await remove('fay')).code, await fay.isOpen()]).toEqual([0, false])
})

test('with the root service stopped nothing is confirmed, and once it is back it ends what it missed', async () => {
  await web.ok('systemctl stop kith-root')
  const gus = await shell(ssh('gus'))
  expect(await leaves('gus', '1ms')).toMatchObject({ code: 1 })
  await eventually(async () => {
    const [{ current, problems }] = await json('host list')
    return current && problems.some(({ reason }) => reason === 'root-service')
  })
  expect(await gus.isOpen()).toBe(true)
  await web.ok('systemctl start kith-root')
  expect([(await remove('gus')).code, await gus.isOpen()]).toEqual([0, false])
})

test('with the daemon dead, a missing file ends nothing, an expired line does, and logins are recorded', async () => {
  const file = '/var/lib/kith-keys/deploy'
  await web.ok('systemctl stop kith')
  const [hal, ida] = await Promise.all([shell(ssh('hal')), shell(ssh('ida'))])
  /** Returns once the service has looked at the file as it is. */
  const look = () =>
    web.ok(['/usr/lib/kith/bin/node', '-e', 'net.connect("/var/lib/kith-logins/socket").resume()'])
  await web.ok(`mv ${file} /root/keys`)
  await look()
  await web.ok(`head -n 2 /root/keys >${file}`)
  await look()
  expect([await hal.isOpen(), await ida.isOpen()]).toEqual([true, true])

  await web.ok(
    `sed "/ hal$/s/^/expiry-time=\\"$(date -ud '2 seconds' +%Y%m%d%H%M%SZ)\\" /" /root/keys >${file}`,
  )
  await hal.exited
  expect(await ida.isOpen()).toBe(true)
  await web.ok(`mv /root/keys ${file} && systemctl start kith`)
  await eventually(async () => (await json('access logins hal'))[0]?.endedByKith)
})

test('a grant that runs out ends its connection, with no command from anyone', async () => {
  expect(await ana('team add lee lee.pub --role guest --expires 10s --yes')).toMatchObject({ code: 0 })
  await eventually(async () => (await web.read('/var/lib/kith-keys/deploy')).includes(' lee\n'))
  const [lee, cy] = await Promise.all([shell(ssh('lee')), shell(ssh('cy'))])
  await lee.exited
  await eventually(async () => (await json('access logins lee'))[0]?.endedByKith)
  expect([await lee.isOpen(), await cy.isOpen()]).toEqual([false, true])
})

test('a host can turn it off, and says so', async () => {
  await web.ok("sed -i '1i end_connections = false' /var/lib/kith/config.toml && systemctl reload kith")
  await eventually(async () => !(await json('host list'))[0].endsConnections)
  const jo = await shell(ssh('jo'))
  const { code, stdout } = await leaves('jo')
  expect(stdout).toContain('SSH connections that are open now stay open')
  expect([code, await jo.isOpen()]).toEqual([0, true])
})

test('logins go on in silence if the hook cannot write, or is gone', async () => {
  const login = () => web.run(`${ssh('cy')} echo in`, { user: 'ana' })
  await web.ok('systemctl stop kith-root && rm -r /run/kith-logins && touch /run/kith-logins')
  expect(await login()).toMatchObject({ code: 0, stdout: 'in\n', stderr: '' })
  await web.ok(['rm', HOOK])
  expect(await login()).toMatchObject({ code: 0, stdout: 'in\n', stderr: '' })
})
