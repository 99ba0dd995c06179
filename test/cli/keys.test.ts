import { generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { newPerson } from '../support/cli.js'
import { failure, fileWith, fixture, sshKey } from './support.js'

test('keys go in as arguments, files and standard input, and come out as bindings', async () => {
  const ana = await newPerson('ana')
  await ana.daemon()
  const key = sshKey()
  expect(await ana.json('add', 'ben', ...key.split(' '), '--use', 'sign')).toEqual([
    {
      name: 'ben',
      key,
      type: 'ssh',
      fingerprint: expect.stringMatching(/^SHA256:/),
      confidence: 1,
      status: 'trusted',
      uses: ['sign'],
    },
  ])
  for (const [i, name] of [
    '05-bom-crlf.authorized_keys',
    '07-putty-rfc4716.pub',
    '01-quoted-options.authorized_keys',
  ].entries()) {
    const { keys } = await ana.json('inspect', fixture(name))
    const { stdout } = await ana.run(['--json', 'add', `user${i}`, '-'], {
      input: readFileSync(fixture(name)),
    })
    const fingerprints = (list: { fingerprint: string }[]) => new Set(list.map((one) => one.fingerprint))
    expect(keys.length).toBeGreaterThan(0)
    expect(fingerprints(JSON.parse(stdout))).toEqual(fingerprints(keys))
  }
  expect(await failure(ana, ['add', 'cy', fixture('18-error-page.keys')])).toMatchObject({ exit: 2 })

  const spki = generateKeyPairSync('rsa', { modulusLength: 2048 }).publicKey.export({
    type: 'spki',
    format: 'pem',
  }) as string
  const inspected = await ana.json('inspect', fileWith(spki.replaceAll('PUBLIC KEY', 'RSA PUBLIC KEY')))
  expect(inspected).toMatchObject({ format: expect.any(String), keys: [{ type: 'spki', line: 1 }] })
  expect(await ana.json('add', 'service', spki)).toMatchObject([
    { type: 'spki', fingerprint: inspected.keys[0].fingerprint },
  ])

  const [mine] = await ana.json('key', 'add', sshKey())
  expect(await ana.json('get', 'ana')).toContainEqual(mine)
  await ana.json('key', 'remove', mine.fingerprint)
  await ana.json('remove', 'ben', key)
  const listed = (await ana.json('list')).map((one: { key: string }) => one.key)
  expect(listed).toContain(ana.key)
  expect(listed).not.toContain(key)
  expect(listed).not.toContain(mine.key)
})

test('a private key is refused wherever it is given, and never echoed', async () => {
  const ana = await newPerson('ana')
  const pem = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' }) as string
  const body = pem.split('\n')[1]
  const attempts = [
    ['add', 'ben', fileWith(pem)],
    ['add', 'ben', '-'],
    ['add', 'ben', pem],
    ['add', 'ben', ...pem.trim().split(/\s/)],
    ['add', 'ben', join(ana.home, 'identity.key')],
    ['inspect', body],
    ['inspect', 'send', pem],
    ['send', pem],
    ['block', body],
    ['import', fileWith(pem)],
    ['revoke', '--certificate', '-'],
    ['verify', fileWith('text'), '-'],
    ['analyze', '-', '--root', 'ana'],
  ]
  for (const args of attempts) {
    const refusal = await failure(ana, args, { input: pem })
    expect(refusal, args[0]).toMatchObject({ exit: 2, code: 'PRIVATE_KEY', stdout: '' })
    expect(refusal.stderr).not.toContain(body.slice(22, 34))
  }
})

test('control characters in a file, its name or an argument never reach the terminal', async () => {
  const ana = await newPerson('ana')
  const nasty = '\x1b[2J\x9b\u202e'
  const keys = fileWith(`command="${nasty}" ${sshKey()} ${nasty}\n`, `keys${nasty}`)
  const attempts = [
    ['inspect', keys],
    ['inspect', keys, '--json'],
    ['add', 'ben', keys],
    ['get', nasty],
    [nasty],
    ['import', keys],
    ['sign', keys],
  ]
  for (const args of attempts) {
    const { stdout, stderr } = await ana.run(args)
    expect(stdout + stderr).toContain('\\u001b')
    expect((stdout + stderr).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u)
  }
})

test('commands given at once with no daemon take turns, and a daemon then gives the same answers', async () => {
  const ana = await newPerson('ana')
  const file = fileWith('a release')
  await Promise.all([
    ...['ben', 'cy', 'dee'].map((name) => ana.json('add', name, sshKey())),
    ana.json('sign', file),
  ])
  const answers = () =>
    Promise.all([
      ana.json('list'),
      ana.json('verify', file, `${file}.sig`),
      ana.json('sign', file, '--out', '-'),
    ])
  const [alone, status] = [await answers(), await ana.json('status')]
  expect(alone[0]).toHaveLength(4)
  expect(alone[1]).toMatchObject({ valid: true, trusted: true, name: 'ana' })
  expect(status).toMatchObject({
    running: false,
    locked: false,
    peers: 0,
    statements: 5,
    pending: 0,
    lastSync: null,
  })
  expect(await failure(ana, ['watch'])).toMatchObject({ exit: 3, code: 'DAEMON_NOT_RUNNING' })

  await ana.daemon()
  expect(await answers()).toEqual(alone)
  expect((await ana.run(['verify', file, `${file}.sig`, '--from', 'ben'])).code).toBe(1)
  expect((await ana.run(['verify', '-', `${file}.sig`], { input: 'a forgery' })).code).toBe(1)
  expect(await failure(ana, ['sign', file, '--out', file])).toMatchObject({ code: 'ALREADY_EXISTS' })
})
