// What other versions of OpenSSH need. The sshd here reads the older forms too, and judges them.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../src/base/time.js'
import { keyId } from '../../src/core/keys.js'
import { sshStrings } from '../../src/core/ssh-wire.js'
import { throwawaySigner } from '../../src/crypto/signature.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { voidingOption } from '../../src/openssh/option-values.js'
import { checkSshd } from '../../src/openssh/sshd.js'
import { mustRun, run, scratch } from '../support/cli.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { MovableClock } from '../support/swarm.js'

const [IN, OUT] = [0, 255]
const roles = ['ops']
const lineOf = (...fields: (string | Uint8Array)[]) =>
  keyText(keyId({ type: 'ssh', bytes: sshStrings(...fields) }))

/** Has Kith find this version of OpenSSH on the machine, and this time zone. */
function pretend(version: string, zone = 'UTC0') {
  const folder = scratch()
  const program = (name: string, text: string) =>
    writeFileSync(join(folder, name), `#!/bin/sh\n${text}\n`, { mode: 0o755 })
  program('sshd', `echo OpenSSH_${version}p1 >&2; exit 1`)
  program('ssh', `[ "$1" = -V ] || exec /usr/bin/ssh "$@"; echo OpenSSH_${version}p1 >&2`)
  program('date', `TZ='${zone}' exec /bin/date "$@"`)
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`)
  onTestFinished(() => void vi.unstubAllEnvs())
}

// At any time of year, one of the first two is on summer time.
test.each(['PST8PDT,M3.2.0,M11.1.0', 'NZST-12NZDT,M9.5.0,M4.1.0', 'IST-5:30'])(
  'for an sshd before 9.1, in the zone %s, an expiry has no Z and still falls on time',
  async (zone) => {
    pretend('8.9', zone)
    const clock = new MovableClock()
    clock.advance(-DAY_MS)
    const [{ swarm, ana, host }, folder] = [await acme({ clock }), strictFolder()]
    const [dee, eve] = [await newSshKey(folder, 'dee'), await newSshKey(folder, 'eve')]
    await ana.team.add('dee', { keys: dee.line, roles, expires: new Date(Date.now() + HOUR_MS / 4) })
    await ana.team.add('eve', { keys: eve.line, roles, expires: new Date(Date.now() - HOUR_MS / 4) })
    const { node, path } = await host('web', join(folder, 'authorized_keys'))
    // An export may be for any machine.
    expect((await node.export('authorized-keys')).text.match(/\dZ"/g)).toHaveLength(2)
    await swarm.stop('web')
    expect(textOf(path).match(/expiry-time="\d{14}"/g)).toHaveLength(2)
    const sshd = await startSshd({ folder, env: { TZ: zone } })
    expect([(await sshd.login(dee.path)).code, (await sshd.login(eve.path)).code]).toEqual([IN, OUT])
  },
)

test('for an ssh-keygen before 9.1, a signer’s expiry has no Z and still falls on time', async () => {
  const env = { TZ: 'IST-5:30' }
  pretend('8.9', env.TZ)
  const [{ ana }, folder] = [await acme(), scratch()]
  const [dee, path, endMs] = [await newSshKey(folder, 'dee'), join(folder, 'signers'), Date.now() + DAY_MS]
  await ana.add('dee', dee.line, { uses: ['sign'], expires: new Date(endMs) })
  await ana.outputs.add('allowed-signers', path)
  expect(textOf(path)).toMatch(/^dee valid-before="\d{14}" /m)
  const signature = join(folder, 'signature')
  writeFileSync(
    signature,
    await mustRun('ssh-keygen', ['-Y', 'sign', '-n', 'git', '-f', dee.path], { input: 'text' }),
  )
  const verifiesAt = async (timeMs: number) => {
    const time = `-Overify-time=${new Date(timeMs).toISOString().replace(/\D/g, '').slice(0, 14)}Z`
    const args = ['-Y', 'verify', '-n', 'git', '-I', 'dee', '-f', path, '-s', signature, time]
    return (await run('ssh-keygen', args, { input: 'text', env })).code === 0
  }
  expect([await verifiesAt(endMs - 60_000), await verifiesAt(endMs + 60_000)]).toEqual([true, false])
})

test.each([
  ['8.1', false],
  ['8.2', true],
])('revoked-keys holds no type of key that would stop OpenSSH %s, or 10', async (version, knowsFido) => {
  pretend(version)
  const [{ ana, enrol }, folder] = [await acme(), strictFolder()]
  const dsa = lineOf('ssh-dss', ...[23, 11, 4, 18].map((number) => Uint8Array.of(number)))
  const fido = lineOf('sk-ssh-ed25519@openssh.com', throwawaySigner().publicKey, 'ssh:')
  const [plain, own] = [publicKey().line, await newSshKey(folder, 'own')]
  await ana.team.add('dee', { keys: [dsa, fido, plain].join('\n'), roles })
  await ana.team.remove('dee')
  const path = join(folder, 'revoked')
  const { warnings } = await (await enrol('web')).outputs.add('revoked-keys', path)
  expect([dsa, fido, plain].map((line) => textOf(path).includes(line))).toEqual([false, knowsFido, true])
  expect(warnings).toHaveLength(knowsFido ? 1 : 2)

  writeFileSync(join(folder, 'authorized_keys'), `${own.line}\n`, { mode: 0o644 })
  const { login, configPath } = await startSshd({ folder, settings: { RevokedKeys: path } })
  expect((await login(own.path)).code).toBe(IN)
  vi.unstubAllEnvs()
  writeFileSync(path, `${dsa}\n`, { flag: 'a' })
  const { reads } = await checkSshd(path, 'revoked-keys', { configPath })
  expect(reads).toBe((await login(own.path)).code === IN ? 'yes' : 'no')
})

const VALUES = {
  environment: ['A_1=b c', 'A=', 'A', '=b', 'A-B=c'],
  'expiry-time': [
    '20370131',
    '203701312359',
    '20370131235959Z',
    '2037-01-31',
    '20371301',
    '2037013123',
    'never',
  ],
  from: [
    ...['127.0.0.0/8', '127.0.0.1/32,!10.0.0.0/8', '127.*,2001:db8::/32,::ffff:10.0.0.0/104,::/0'],
    ...['127.0.0.1/8', '127.0.0.1/33', '127.0.0.1,', '127.0.0.1,2001:db8::1/64', '127.0.0.1,!10.0.0.1/8', ''],
  ],
  permitlisten: ['8080', 'localhost:*', '[::1]:80', 'localhost:', '0'],
  permitopen: ['db:5432', '[::1]:*', 'db/22', 'db', 'db:65536', '::1:22', 'a:1,b:2'],
  tunnel: ['0', 'any', 'tun0'],
}

test.each(Object.entries(VALUES))(
  'a value of %s is refused exactly if sshd would void its line',
  async (name, values) => {
    const folder = strictFolder()
    const key = await newSshKey(folder, 'dee')
    const sshd = await startSshd({ folder, settings: { PermitUserEnvironment: 'yes' } })
    for (const option of values.map((value) => `${name}="${value}"`)) {
      writeFileSync(join(folder, 'authorized_keys'), `${option} ${key.line}\n`, { mode: 0o644 })
      expect([option, (await sshd.login(key.path)).code]).toEqual([
        option,
        voidingOption(`no-pty,${option}`) ? OUT : IN,
      ])
    }
  },
)

test('neither a grant nor a host takes an option that would void its lines', async () => {
  const { ana, folder } = await acme()
  const options = 'from="192.0.2.7/24"'
  const refusal = { code: 'BAD_USAGE', hint: expect.stringContaining('192.0.2.0/24') }
  await expect(ana.team.add('dee', { keys: publicKey().line, options })).rejects.toMatchObject(refusal)
  await expect(ana.outputs.add('authorized-keys', join(folder, 'keys'), { options })).rejects.toMatchObject(
    refusal,
  )
})
