import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

const fixture = (name: string) => readFileSync(new URL(`../fixtures/keys/${name}`, import.meta.url))
const role = 'ops'

async function withFile(content: string | Buffer) {
  const team = await acme()
  const path = join(team.folder, 'authorized_keys')
  writeFileSync(path, content)
  return {
    ...team,
    path,
    take: () => team.ana.team.import(readFileSync(path), { role }),
    adopt: (more = {}) => team.ana.outputs.add('authorized-keys', path, { role, adopt: true, ...more }),
  }
}

test.each(['01-quoted-options', '02-security-keys', '05-bom-crlf', '10-two-keys-glued'])(
  'taking over %s keeps each key with its options, and a backup',
  async (name) => {
    const original = fixture(`${name}.authorized_keys`)
    const { path, take, adopt } = await withFile(original)
    const access = (text: string) =>
      text
        .split('\n')
        .filter((line) => !line.startsWith('#'))
        .flatMap((line) => /^\s*(.*?)\s*(\S+)\s+(AAAA\S+)/.exec(line)?.slice(1).join(' ') ?? [])
        .sort()
    await take()
    const { backup, losing } = await adopt()
    expect(access(textOf(path))).toEqual(access(original.toString()))
    expect(access(textOf(path).split('# BEGIN KITH')[0])).toEqual([])
    expect(readFileSync(backup!)).toEqual(original)
    expect(losing).toEqual([])
  },
)

test("a certificate authority never becomes a person's key, and its line stays", async () => {
  const [ca, dee] = [publicKey(), publicKey()]
  const line = `Cert-Authority,principals="ops" ${ca.line} ca\n`
  const { ana, path, take, adopt } = await withFile(`${line}${dee.line} dee\n`)
  expect((await take()).warnings).toEqual([expect.stringContaining('certificate authority')])
  await adopt()
  expect(textOf(path).startsWith(`${line}# BEGIN`)).toBe(true)
  expect((await ana.export('authorized-keys')).text).toBe(`${dee.line} dee\n`)
})

test('a key that sshd would not read is not granted', async () => {
  const dee = publicKey()
  const { ana, take } = await withFile(`${dee.line} dee\n${fixture('07-putty-rfc4716.pub')}`)
  expect((await take()).warnings.join()).toContain('lets nobody in today')
  expect((await ana.export('authorized-keys')).text).toBe(`${dee.line} dee\n`)
})

test.each([
  '04-user-cert.pub',
  '07-putty-rfc4716.pub',
  '08-wrapped-by-mail.pub',
  '12-hashed-and-ports.known_hosts',
  '14-rotation.allowed_signers',
  '18-error-page.keys',
])('%s grants nothing', async (name) => {
  const { ana, take } = await withFile(fixture(name))
  await expect(take()).rejects.toHaveProperty('hint')
  expect(ana.team.status().members).toHaveLength(1)
})

test('a key held under another name is refused until it is mapped, and a removed one stays out', async () => {
  const [dee, eve] = [publicKey(), publicKey()]
  const { ana, path, take } = await withFile(`${dee.line} work@laptop\n${eve.line} eve\n`)
  await ana.team.add('dee', { keys: dee.line })
  await ana.team.add('eve', { keys: eve.line })
  await ana.team.remove('eve')
  await expect(take()).rejects.toThrow('held under the name dee')
  await ana.team.import(readFileSync(path), { role, names: { [dee.fingerprint]: 'dee' } })
  expect((await ana.export('authorized-keys', [], { role })).text).toBe(`${dee.line} dee\n`)
})

test('adopting refuses whatever would free a restricted key or void its line', async () => {
  const dee = publicKey()
  const original = `from="192.0.2.7" ${dee.line} dee\n`
  const { ana, path, take, adopt } = await withFile(original)
  await take()
  await ana.team.add('dee', { keys: dee.line, roles: ['dev'] })
  for (const choice of [{ role: 'dev' }, { role: undefined }, { options: 'from="192.0.2.8"' }])
    await expect(adopt(choice)).rejects.toMatchObject({ code: 'OPTIONS_CLASH' })
  expect(textOf(path)).toBe(original)
})

test('a dry run shows the diff and who gets an expiry, and leaves no trace', async () => {
  const dee = publicKey()
  const { ana, folder, path, adopt } = await withFile(`${dee.line} dee\n`)
  await ana.team.add('dee', { keys: dee.line, roles: [role], expires: '30d' })
  const before = readdirSync(folder)
  const { diff, losing } = await adopt({ dryRun: true })
  expect(diff).toContain(`\n-${dee.line} dee\n`)
  expect(losing).toEqual([expect.stringMatching(/^dee's key .* expiry/)])
  expect([textOf(path), readdirSync(folder), await ana.outputs.list()]).toEqual([
    `${dee.line} dee\n`,
    before,
    [],
  ])
})

test('a file that was handed back holds only its keys, and can be adopted again', async () => {
  const { ana, path, adopt } = await withFile('')
  await ana.team.add('dee', { keys: publicKey().line, roles: [role], expires: '30d', options: 'no-pty' })
  await adopt()
  const kept = textOf(path)
  await ana.outputs.remove(path)
  expect(textOf(path)).toBe((await ana.export('authorized-keys')).text)
  expect((await adopt()).losing).toEqual([])
  expect(textOf(path)).toBe(kept)
})

test("an import warns when a comment splits someone in two, and a merge gives them their key's logins", async () => {
  const key = publicKey()
  const { ana, take } = await withFile(`${key.line} Ana@laptop\n`)
  const command = '"kith team rename ana@laptop ana --merge"'
  expect((await take()).warnings).toEqual([expect.stringContaining(command)])
  await ana.addKey(key.line)
  expect(ana.team.why('ana').reasons.join()).toContain(command)
  await expect(ana.team.add('ana', { keys: key.line })).rejects.toMatchObject({
    hint: expect.stringContaining(command),
  })

  await ana.team.rename('ana@laptop', 'ana', { merge: true })
  expect((await ana.export('authorized-keys', [], { role })).text).toBe(`${key.line} ana\n`)
  const { effects, warnings } = await ana.team.import(`${key.line} Ana@laptop\n`, { role: 'dba' })
  expect([effects.map(({ name }) => name), warnings]).toEqual([['ana'], []])
})

test('a comment names all its keys in a map, and a fingerprint comes before it', async () => {
  const [one, two, three] = [publicKey(), publicKey(), publicKey()]
  const { ana } = await acme()
  const file = [one, two, three].map(({ line }) => `${line} Root@box\n`).join('')
  const names = { 'root@box': 'ben', [three.fingerprint]: 'cy' }
  const { effects } = await ana.team.import(file, { role, names })
  expect(effects.map(({ name }) => name).sort()).toEqual(['ben', 'ben', 'cy'])
  await expect(ana.team.import(file, { role, names: { 'ben@box': 'ben' } })).rejects.toThrow(
    'has the comment',
  )
})

test('no key is merged into a name that its holder chose', async () => {
  const { ana, swarm, take } = await withFile(`${publicKey().line} dev-root@laptop\n`)
  await take()
  const { token } = await ana.invite('dev-*')
  await (await swarm.start('dev-root')).join(token)
  await expect(ana.team.rename('dev-root@laptop', 'dev-root', { merge: true })).rejects.toThrow(
    'chose that name',
  )
})

test("a merge says that a granted key does not get the roles of its owner's identity", async () => {
  const key = publicKey()
  const { ana, enrol, take } = await withFile(`${key.line} dee@laptop\n`)
  await take()
  await (await enrol('dee', { roles: ['dev'] })).addKey(key.line)
  await until(() => ana.team.why('dee').reasons.join().includes('--merge'))
  const command = '"kith team add dee KEY --role dev"'
  const { warnings } = await ana.team.rename('dee@laptop', 'dee', { merge: true })
  expect(warnings).toEqual([expect.stringContaining(command)])
  expect(ana.team.why('dee').reasons.join()).toContain(command)
  const asDev = async () => (await ana.export('authorized-keys', [], { role: 'dev' })).text
  expect(await asDev()).toBe('')
  await ana.team.add('dee', { keys: key.line, roles: ['dev'] })
  expect(await asDev()).toBe(`${key.line} dee\n`)
})
