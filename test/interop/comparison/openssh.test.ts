// Generated options, lines and host names, judged by Debian's OpenSSH and by the newest release.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { parseHostname } from '../../../src/core/names.js'
import { knownHostMatches, readKeys } from '../../../src/formats/keys/key-file.js'
import { parseOptions } from '../../../src/modules/access/role-input.js'
import { readAuthorizedKeys } from '../../../src/openssh/authorized-keys.js'
import { run } from '../../support/cli.js'
import { bothOpenSshs, type OpenSsh } from '../../support/openssh.js'
import { acme, publicKey, textOf } from '../../support/ssh-team.js'
import { newSshKey, startSshd, strictFolder } from '../../support/sshd.js'
import { until } from '../../support/swarm.js'
import { CLIENTS, fromList, host, hostPatterns, linesForKey, options, some } from './generators.js'

// The default key exchange takes most of a login's time.
const QUICK = { KexAlgorithms: 'curve25519-sha256' }

const onBoth = <T>(ask: (openssh: OpenSsh) => Promise<T>) => Promise.all(bothOpenSshs().map(ask))

function isTaken(text: string) {
  try {
    parseOptions(text)
    return true
  } catch (error) {
    expect(error).toMatchObject({ code: 'BAD_USAGE' })
    return false
  }
}

test('options are taken, typed or in a file, exactly if every sshd can read them', async () => {
  const folder = strictFolder()
  const [key, stranger] = [await newSshKey(folder, 'dee'), publicKey()]
  // No line lets the client in, so one attempt takes sshd through them all, and it logs each that it cannot read.
  const cases = [
    ...['permitlisten="none"', ...some(options, 600)].map((text) => ({ text, key: stranger.line })),
    ...['192.0.2.1,10/8', ...some(fromList, 400)].map((list) => ({
      text: `from="${list},!127.0.0.1"`,
      key: key.line,
    })),
  ]
  const file = cases.map(({ text, key }) => `${text} ${key}\n`).join('')
  writeFileSync(join(folder, 'authorized_keys'), file)
  const refused = await onBoth(async (openssh) => {
    const sshd = await startSshd({ folder, openssh, settings: { ...QUICK, LogLevel: 'DEBUG1' } })
    expect((await sshd.login(key.path)).stderr).toContain('Permission denied')
    await until(() => sshd.log().includes('Failed publickey'))
    const complaints = sshd
      .log()
      .matchAll(/authorized_keys:(\d+): (?:bad key options|invalid from criteria)/g)
    return Array.from(complaints, ([, line]) => Number(line))
  })
  const [voided, { keys }] = [new Set(refused.flat()), readAuthorizedKeys(Buffer.from(file), 'the file')]
  const read = new Set(keys.map(({ line }) => line))
  const disagreeing = cases.filter(
    ({ text }, at) => isTaken(text) === voided.has(at + 1) || read.has(at + 1) === voided.has(at + 1),
  )
  expect(disagreeing.map(({ text }) => text)).toEqual([])
  expect(Math.min(voided.size, read.size)).toBeGreaterThan(150)
})

test('after an import, each client of each key gets what the file gave it', async () => {
  const [{ ana }, folder] = [await acme(), strictFolder()]
  const people = []
  for (const [at, linesFor] of some(linesForKey, 18).entries()) {
    const key = await newSshKey(folder, `key-${at}`, ['ed25519', 'ecdsa', 'ed25519', 'rsa'][at % 4])
    people.push({ ...key, lines: linesFor(key.line) })
  }
  const odd = 'Our keys\nssh-future AAAACnNzaC1mdXR1cmUAAAABeA== fay\n'
  const before = odd + people.map(({ lines }) => lines).join('')
  const { warnings } = await ana.team.import(before, { role: 'ops' })
  const after = (await ana.export('authorized-keys', [], { role: 'ops' })).text
  // Where grants cannot keep the order of two lines, the later one is left out by name. It may then only refuse.
  const narrowed = warnings.flatMap((warning) => {
    const line = /^line (\d+) .* must come first/.exec(warning)?.[1]
    return line ? [before.split('\n')[Number(line) - 1]] : []
  })

  await onBoth(async (openssh) => {
    const path = join(strictFolder(), 'keys')
    const settings = { ...QUICK, AuthorizedKeysFile: path, PermitUserEnvironment: 'yes' }
    const sshd = await startSshd({ folder, openssh, settings })
    async function outcomesWith(text: string) {
      writeFileSync(path, text)
      const outcomes = []
      for (const { path: key, lines } of people)
        for (const from of lines.includes('from=') ? CLIENTS : CLIENTS.slice(0, 1)) {
          const { code, stdout, stderr } = await sshd.login(key, { from, command: 'echo shell $MARK' })
          if (code !== 0) expect(stderr).toContain('Permission denied')
          outcomes.push({ lines, from, gets: code === 0 ? stdout : 'refused' })
        }
      return outcomes
    }
    const [wanted, got] = [await outcomesWith(before), await outcomesWith(after)]
    const isExcused = ({ lines, gets }) => gets === 'refused' && narrowed.some((line) => lines.includes(line))
    expect(got).toEqual(wanted.map((one, at) => (isExcused(got[at]) ? got[at] : one)))
    expect(new Set(got.map(({ gets }) => gets)).size).toBeGreaterThan(3)
  })
})

test('ssh finds a host under each name that it was given', async () => {
  const [{ ana }, folder] = [await acme(), strictFolder()]
  const hosts = [{ name: '2001:db8::2', port: '2222', typed: '[2001:db8::2]:2222' }, ...some(host, 24)]
  const [key, knownHosts] = [await newSshKey(folder, 'host'), join(folder, 'known_hosts')]
  await ana.team.add('web', { keys: key.line, uses: ['host'], hostnames: hosts.map(({ typed }) => typed) })
  const { text, warnings } = await ana.export('known-hosts')
  expect(warnings).toEqual([])
  writeFileSync(knownHosts, text)

  await onBoth(async (openssh) => {
    const { configPath } = await startSshd({ folder, openssh, settings: { ...QUICK, HostKey: key.path } })
    // Whatever the name, ssh talks through a pipe to an sshd of its own, and opens no socket.
    const flags = Object.entries({
      ProxyCommand: `${openssh.sshd} -i -f ${configPath} -E /dev/null`,
      UserKnownHostsFile: knownHosts,
      GlobalKnownHostsFile: '/dev/null',
      StrictHostKeyChecking: 'yes',
      PubkeyAuthentication: 'no',
      BatchMode: 'yes',
    }).map(([name, value]) => `-o${name}=${value}`)
    const isKnown = async (name: string, port: string) => {
      const { stderr } = await run(openssh.ssh, ['-F', '/dev/null', ...flags, '-p', port, name])
      expect(stderr).toMatch(/Permission denied|Host key verification failed/)
      return stderr.includes('Permission denied')
    }
    for (const { name, port, typed } of hosts)
      expect([typed, await isKnown(name, port)]).toEqual([typed, true])
    expect(await isKnown('2001:db8::2:2222', '22')).toBe(false)
  })
})

test('a line of known_hosts is for a host exactly if ssh-keygen finds it, hashed or not', async () => {
  const [folder, { line }] = [strictFolder(), publicKey()]
  const names = { db: 'db', 'db:22': 'db', 'db:2222': '[db]:2222', '::1': '::1', '[::1]:2222': '[::1]:2222' }
  const [path, hashed] = [join(folder, 'known_hosts'), join(folder, 'hashed')]
  writeFileSync(
    hashed,
    Object.values(names)
      .map((name) => `${name} ${line}\n`)
      .join(''),
  )
  expect((await run('ssh-keygen', ['-H', '-f', hashed])).code).toBe(0)
  writeFileSync(
    path,
    textOf(hashed) +
      some(hostPatterns, 100)
        .map((list) => `${list} ${line}\n`)
        .join(''),
  )
  const { keys } = readKeys(Buffer.from(textOf(path)), 'known_hosts')
  await onBoth(async ({ keygen }) => {
    for (const [typed, lookedUp] of Object.entries(names)) {
      const { stdout } = await run(keygen, ['-F', lookedUp, '-f', path])
      const found = Array.from(stdout.matchAll(/found: line (\d+)/g), ([, number]) => Number(number))
      const matching = keys.filter((key) => knownHostMatches(key, parseHostname(typed)))
      expect([typed, matching.map((key) => key.line)]).toEqual([typed, found])
    }
  })
})
