// The newest types of key and signature, with the programs that know them and with those that do not.
import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { bech32 } from '@scure/base'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ML_DSA_TYPE } from '../../../src/core/stand-ins.js'
import { readSshsig, verifySshsig } from '../../../src/formats/signatures/sshsig.js'
import { inspect } from '../../../src/node/inspect.js'
import { hash, sshsigBy, webauthnSigner, type Assertion } from '../../formats/signers.js'
import { mustRun, run, scratch } from '../../support/cli.js'
import { bothOpenSshs, newestAge, newestOpenSsh, SYSTEM_OPENSSH } from '../../support/openssh.js'
import { acme, textOf } from '../../support/ssh-team.js'
import { newSshKey, startSshd, strictFolder } from '../../support/sshd.js'

const [IN, OUT] = [0, 255]
const newMlDsaKey = (folder: string, name: string) =>
  newSshKey(folder, name, 'mldsa44-ed25519', newestOpenSsh())

test('Kith reads a key of each type that the newest ssh-keygen makes, and its certificate', async () => {
  const [folder, newest] = [scratch(), newestOpenSsh()]
  const authority = await newSshKey(folder, 'authority')
  const types = (await mustRun(newest.ssh, ['-Q', 'key-plain'])).trim().split('\n')
  // The rest need a FIDO token.
  for (const type of types.filter((one) => !one.startsWith('sk-'))) {
    const { publicPath, path, line } = await newSshKey(folder, type, type, newest)
    await mustRun(newest.keygen, ['-q', '-s', authority.path, '-I', 'id', publicPath])
    const fingerprint = (await mustRun(newest.keygen, ['-lf', publicPath])).split(' ')[1]
    for (const file of [publicPath, `${path}-cert.pub`])
      expect(inspect(readFileSync(file)).keys).toMatchObject([{ type: 'ssh', key: line, fingerprint }])
  }
})

test('an ML-DSA key logs in where sshd knows it, and its removal locks nobody out', async () => {
  const [{ ana }, folder] = [await acme(), strictFolder()]
  const [dee, eve] = [await newMlDsaKey(folder, 'dee'), await newSshKey(folder, 'eve')]
  const { warnings } = await ana.team.import(textOf(dee.publicPath) + textOf(eve.publicPath), { role: 'ops' })
  expect(warnings).toEqual([])
  const [keys, revoked] = [join(folder, 'authorized_keys'), join(folder, 'revoked')]
  async function write() {
    writeFileSync(keys, (await ana.export('authorized-keys')).text)
    writeFileSync(revoked, (await ana.export('revoked-keys')).text)
  }
  await write()
  const old = await startSshd({ folder, settings: { RevokedKeys: revoked } })
  const settings = { RevokedKeys: revoked, PubkeyAcceptedAlgorithms: `+${ML_DSA_TYPE}` }
  const newest = await startSshd({ folder, openssh: newestOpenSsh(), settings })
  const codes = async () =>
    [
      await newest.login(dee.path, { keyType: ML_DSA_TYPE }),
      await newest.login(eve.path),
      await old.login(eve.path),
    ].map(({ code }) => code)
  expect(await codes()).toEqual([IN, IN, IN])
  await ana.team.remove('dee')
  await write()
  expect(await codes()).toEqual([OUT, IN, IN])
})

test('a signer with an ML-DSA or DSA key stops no ssh-keygen from finding the others', async () => {
  const [{ ana }, folder] = [await acme(), scratch()]
  const signers = {
    abe: await newSshKey(folder, 'abe', 'dsa'),
    ben: await newMlDsaKey(folder, 'ben'),
    cy: await newSshKey(folder, 'cy'),
  }
  for (const [name, { line, path }] of Object.entries(signers)) {
    await ana.add(name, line)
    const { keygen } = name === 'abe' ? SYSTEM_OPENSSH : newestOpenSsh()
    writeFileSync(
      `${path}.sig`,
      await mustRun(keygen, ['-Y', 'sign', '-n', 'file', '-f', path], { input: 'text' }),
    )
  }
  async function found(keygen: string, file: string) {
    const names = []
    for (const { path } of Object.values(signers))
      names.push(
        (await run(keygen, ['-Y', 'find-principals', '-f', file, '-s', `${path}.sig`])).stdout.trim(),
      )
    return names.filter(Boolean)
  }
  const [exported, managed] = [join(folder, 'exported'), join(folder, 'managed')]
  writeFileSync(exported, (await ana.export('allowed-signers')).text)
  expect(await found('ssh-keygen', exported)).toEqual(['abe', 'cy'])
  expect(await found(newestOpenSsh().keygen, exported)).toEqual(['ben', 'cy'])
  const { warnings } = await ana.outputs.add('allowed-signers', managed)
  expect(warnings).toEqual([expect.stringMatching(/^ben's key .* does not know the type ssh-mldsa44/)])
  expect(await found('ssh-keygen', managed)).toEqual(['abe', 'cy'])

  vi.stubEnv('PATH', `${dirname(newestOpenSsh().ssh)}:${process.env.PATH}`)
  onTestFinished(() => void vi.unstubAllEnvs())
  const { ana: later } = await acme()
  for (const [name, { line }] of Object.entries(signers)) await later.add(name, line)
  await later.outputs.add('allowed-signers', `${managed}-later`)
  expect(textOf(`${managed}-later`)).not.toContain('ssh-dss')
  expect(await found(newestOpenSsh().keygen, `${managed}-later`)).toEqual(['ben', 'cy'])
})

test('an ML-DSA signature holds only if both of its halves do', async () => {
  const { path } = await newMlDsaKey(scratch(), 'ben')
  const armored = await mustRun(newestOpenSsh().keygen, ['-Y', 'sign', '-n', 'file', '-f', path], {
    input: 'text',
  })
  const signature = readSshsig(Buffer.from(armored), 'the signature')
  const holds = (text: string, spoiltAt?: number) => {
    const bytes = Buffer.from(signature.signature)
    if (spoiltAt !== undefined) bytes[spoiltAt] ^= 1
    return verifySshsig({ ...signature, signature: bytes }, hash('sha512', text), 'file')
  }
  const inEd25519 = signature.signature.length - 40
  expect([holds('text'), holds('other'), holds('text', 100), holds('text', inEd25519)]).toEqual([
    true,
    false,
    false,
    false,
  ])
})

test.each<[string, Assertion, boolean]>([
  ['a plain one', {}, true],
  ['one with extensions', { flags: 0x81, extensions: Buffer.of(0xa0) }, true],
  ['one with extensions and no flag', { extensions: Buffer.of(0xa0) }, false],
  ['one with that flag alone', { flags: 0x81 }, false],
  ['one that makes a credential', { flags: 0x41 }, false],
  ['one for another challenge', { edit: (json) => json.replace('challenge":"', '$&A') }, false],
  ['one for another origin', { edit: (json) => json.replace('keys.example', '$&.org') }, false],
  ['one of another type', { edit: (json) => json.replace('.get', '.create') }, false],
  [
    'one with a quote in its origin',
    { origin: 'a","b":"c', edit: (json) => json.replaceAll('\\', '') },
    false,
  ],
])('Kith and ssh-keygen agree on a WebAuthn signature: %s', async (_, assertion, isGood) => {
  const [armored, path] = [sshsigBy(webauthnSigner(assertion), 'text'), join(scratch(), 'signature')]
  writeFileSync(path, armored)
  const verdicts = [verifySshsig(readSshsig(armored, path), hash('sha512', 'text'), 'file')]
  for (const { keygen } of bothOpenSshs()) {
    const { code } = await run(keygen, ['-Y', 'check-novalidate', '-n', 'file', '-s', path], {
      input: 'text',
    })
    verdicts.push(code === 0)
  }
  expect(verdicts).toEqual([isGood, isGood, isGood])
})

test('age can use the file of recipients, whatever kinds of key people have', async () => {
  const [{ ana }, folder] = [await acme(), scratch()]
  async function add(name: string, ...flags: string[]) {
    const path = join(folder, name + flags.join(''))
    await mustRun(newestAge('age-keygen'), [...flags, '-o', path])
    await ana.add(name, await mustRun(newestAge('age-keygen'), ['-y', path]))
    return path
  }
  async function readersAmong(age: string, identities: string[], names: string[] = []) {
    const [recipients, sealed] = [join(folder, 'recipients'), join(folder, 'sealed')]
    writeFileSync(recipients, (await ana.export('age', names)).text)
    await mustRun(age, ['-R', recipients, '-o', sealed], { input: 'text' })
    const readers = []
    for (const path of identities)
      if ((await run(newestAge('age'), ['-d', '-i', path, sealed])).stdout === 'text') readers.push(path)
    return readers
  }
  const [ben, cy, dee] = [await add('ben'), await add('cy'), await add('dee', '-pq')]
  await ana.add('cy', bech32.encode('age1yubikey', bech32.toWords(Buffer.alloc(33, 2)), false))
  for (const age of ['age', newestAge('age')])
    expect(await readersAmong(age, [ben, cy, dee])).toEqual([ben, cy])
  expect((await ana.export('age')).warnings.join('\n')).toMatch(
    /cy's key .* age-plugin-yubikey[^]*dee's key .* post-quantum/,
  )
  await expect(ana.export('age', ['ben', 'dee'])).rejects.toThrow('dee has only post-quantum keys')
  expect(await readersAmong(newestAge('age'), [ben, dee], ['dee'])).toEqual([dee])

  const all = [await add('ben', '-pq'), await add('cy', '-pq'), dee]
  expect(await readersAmong(newestAge('age'), [ben, ...all])).toEqual(all)
})
