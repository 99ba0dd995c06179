// Commits and tags that real git and ssh-keygen made, in repositories that are set up to mislead.
import { execFileSync } from 'node:child_process'
import { appendFileSync, chmodSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { deflateSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { keyText } from '../../src/formats/keys/key-text.js'
import { isTracked, readNamedTag, readRange } from '../../src/git/history.js'
import { lowerLimits } from '../messages/support.js'
import { kithAt, scratch } from '../support/cli.js'
import { acme } from '../support/ssh-team.js'
import { newSshKey } from '../support/sshd.js'
import { MovableClock } from '../support/swarm.js'

const OWN_SETTINGS = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' }
const PERSON = ['-c', 'user.name=someone', '-c', 'user.email=someone@example.org', '-c', 'gpg.format=ssh']

function repository(...flags: string[]) {
  const folder = scratch()
  const git = (args: string[], { env = {}, input = '' } = {}) =>
    execFileSync('git', [...PERSON, ...args], {
      cwd: folder,
      env: { ...process.env, ...OWN_SETTINGS, ...env },
      input: Buffer.from(input, 'latin1'),
      encoding: 'latin1',
      stdio: 'pipe',
    })
  git(['init', '-q', '-b', 'main', ...flags])
  const head = () => git(['rev-parse', 'HEAD']).trim()
  const as = (key) => ['-c', `user.signingkey=${key.path}`]
  function commit(key?, { date = undefined, message = 'change' } = {}) {
    const env = date ? { GIT_COMMITTER_DATE: date, GIT_AUTHOR_DATE: date } : {}
    git([...(key ? as(key) : []), 'commit', '-q', '--allow-empty', '-F', '-', ...(key ? ['-S'] : [])], {
      env,
      input: message,
    })
    return head()
  }
  /** Stores an edited copy of a commit. */
  const rewritten = (id: string, edit: (text: string) => string) =>
    git(['hash-object', '-t', 'commit', '-w', '--literally', '--stdin'], {
      input: edit(git(['cat-file', 'commit', id])),
    }).trim()
  const signers = async (range: string) =>
    (await readRange(folder, range)).commits.map(({ signing }) =>
      signing.signer ? keyText(signing.signer) : signing.fault,
    )
  return { folder, git, as, head, commit, rewritten, signers }
}

const newKey = (name = 'key', type?: string) => newSshKey(scratch(), name, type)

test.each(['sha1', 'sha256'])(
  'in a %s repository, each type of key is found as git finds it',
  async (format) => {
    const { folder, git, as, commit, signers } = repository(`--object-format=${format}`)
    const keys = await Promise.all(['ed25519', 'ecdsa', 'rsa'].map((type) => newKey(type, type)))
    const messages = [
      'caf\xe9\r\n\n gpgsig x',
      `long\n\n${'x'.repeat(200_000)}`,
      'a\n\n-----BEGIN SSH SIGNATURE-----\n',
    ]
    keys.forEach((key, i) => commit(key, { message: messages[i] }))
    expect(await signers('HEAD')).toEqual(keys.map(({ line }) => line).reverse())

    const allowed = join(scratch(), 'allowed')
    writeFileSync(allowed, keys.map(({ line }) => `someone ${line}\n`).join(''))
    expect(git(['-c', `gpg.ssh.allowedSignersFile=${allowed}`, 'log', '--format=%G?'])).toBe('G\nG\nG\n')
    git([...as(keys[1]), 'tag', '-s', '-m', 'first', 'v1'])
    expect(keyText((await readNamedTag(folder, 'v1')).signing.signer)).toBe(keys[1].line)
  },
)

test('a commit that is unsigned, altered, or signed in another way has no signer', async () => {
  const { git, commit, rewritten, signers } = repository()
  const key = await newKey()
  const [unsigned, signed] = [commit(), commit(key)]
  const faultOf = async (edit) => (await signers(`${rewritten(signed, edit)}^!`))[0]
  const SIGNATURE = /^gpgsig .*\n(?: .*\n)+/m
  const asHeader = (armored: string) => `gpgsig ${armored.trimEnd().replaceAll('\n', '\n ')}\n`

  expect(await signers(unsigned)).toEqual(['it is not signed'])
  expect(await faultOf((text) => `${text}more\n`)).toBe('its signature does not match it')
  expect(await faultOf((text) => text.replace(SIGNATURE, '$&$&'))).toBe('its signature does not match it')
  expect(await faultOf((text) => text.replace(' -----END', ' !\n$&'))).toMatch(/damaged/)
  expect(await faultOf((text) => text.replaceAll('SSH SIGNATURE', 'SIGNED MESSAGE'))).toMatch(/X.509/)
  const moved = (text) => text.replace(SIGNATURE, '').replace('\n', () => `\n${SIGNATURE.exec(text)[0]}`)
  expect(await faultOf(moved)).toBe('its signature has been moved')

  const payload = git(['cat-file', 'commit', signed]).replace(SIGNATURE, '')
  const forFile = execFileSync('ssh-keygen', ['-q', '-Y', 'sign', '-n', 'file', '-f', key.path], {
    input: payload,
    encoding: 'utf8',
  })
  expect(await faultOf((text) => text.replace(SIGNATURE, asHeader(forFile)))).toBe(
    'its signature does not match it',
  )

  const env = { GNUPGHOME: scratch() }
  const gnupg = (program, ...args) =>
    execFileSync(program, args, { env: { ...process.env, ...env }, stdio: 'pipe' })
  try {
    gnupg('gpg', '--batch', '--passphrase', '', '--quick-gen-key', 'someone <someone@example.org>', 'ed25519')
    git(['-c', 'gpg.format=openpgp', 'commit', '-qS', '--allow-empty', '-m', 'pgp'], { env })
  } finally {
    gnupg('gpgconf', '--kill', 'gpg-agent')
  }
  expect(await signers('HEAD^!')).toEqual(['it is signed with OpenPGP, which Kith does not check'])
})

test('no replacement, graft, setting or edited object hides an unsigned commit behind a merge', async () => {
  const { folder, git, as, commit, head, signers } = repository()
  const key = await newKey()
  const base = commit(key)
  git(['checkout', '-q', '-b', 'side'])
  const unsigned = commit()
  git(['checkout', '-q', 'main'])
  const signed = commit(key)
  git([...as(key), 'merge', '-qS', '--no-ff', '-m', 'merge', 'side'])
  const expected = [key.line, key.line, 'it is not signed'].sort()
  expect((await signers(`${base}..HEAD`)).sort()).toEqual(expected)

  git(['replace', unsigned, signed])
  writeFileSync(join(folder, '.git/info/grafts'), `${head()} ${signed}\n${base} ${unsigned}\n`)
  const program = join(scratch(), 'program')
  writeFileSync(program, `#!/bin/sh\necho ran >> ${program}\n`, { mode: 0o755 })
  const before = readFileSync(program, 'utf8')
  appendFileSync(
    join(folder, '.git/config'),
    `[gpg "ssh"]\nprogram = ${program}\n[core]\nfsmonitor = ${program}\npager = ${program}\nuseReplaceRefs = true\n[log]\nshowSignature = true\n`,
  )
  expect((await signers(`${base}..HEAD`)).sort()).toEqual(expected)
  await isTracked(folder, 'team.bundle')
  expect(readFileSync(program, 'utf8')).toBe(before)

  const body = Buffer.from(git(['cat-file', 'commit', signed]), 'latin1')
  const stored = join(folder, '.git/objects', unsigned.slice(0, 2), unsigned.slice(2))
  chmodSync(stored, 0o644)
  writeFileSync(stored, deflateSync(Buffer.concat([Buffer.from(`commit ${body.length}\0`), body])))
  await expect(signers(`${base}..HEAD`)).rejects.toMatchObject({ code: 'DAMAGED' })
})

test('a range that is empty, mistyped, ambiguous, cut off or too large is refused', async () => {
  const { folder, git, commit, signers } = repository()
  const key = await newKey()
  const [first] = [commit(key), commit(), commit(key), commit(key)]
  for (const range of ['HEAD..HEAD', `HEAD..${first}`, '^HEAD', 'HEAD^{tree}'])
    await expect(signers(range), range).rejects.toThrow('has no commits')
  for (const range of ['', '..HEAD', '--all', '-1', 'mian..HEAD', 'HEAD~9..HEAD', 'main HEAD', '.git'])
    await expect(signers(range), range).rejects.toThrow('is not a range')
  await expect(signers(`${'0'.repeat(40)}..HEAD`)).rejects.toThrow('lacks a commit')

  const shallow = scratch()
  git(['clone', '-q', '--depth', '2', `file://${folder}`, shallow])
  await expect(readRange(shallow, 'HEAD')).rejects.toThrow('this clone is shallow')
  expect((await readRange(shallow, 'HEAD~..HEAD')).commits).toHaveLength(1)

  git(['update-ref', 'refs/remotes/origin/main', first])
  git(['tag', 'origin/main', 'HEAD~'])
  git(['config', 'core.warnAmbiguousRefs', 'false'])
  await expect(signers('origin/main..HEAD')).rejects.toMatchObject({ code: 'AMBIGUOUS' })
  expect(await signers('refs/remotes/origin/main..HEAD')).toContain('it is not signed')

  lowerLimits({ gitCommits: 3, gitObjectBytes: 100 })
  await expect(signers('HEAD')).rejects.toThrow('more than 3 commits')
  await expect(signers('HEAD^!')).rejects.toThrow('larger than the limit')
})

test('a tag must be signed, and under the name that it was signed with', async () => {
  const { folder, git, as, commit } = repository()
  const key = await newKey()
  commit(key)
  git([...as(key), 'tag', '-s', '-m', 'first', 'v1'])
  git(['tag', '-a', '-m', 'plain', 'plain'])
  git(['tag', 'light'])
  git(['update-ref', 'refs/tags/v2', 'refs/tags/v1'])
  const faultOf = async (name) => (await readNamedTag(folder, name)).signing.fault
  expect(await Promise.all(['refs/tags/v1', 'plain', 'light', 'v2'].map(faultOf))).toEqual([
    undefined,
    'it is not signed',
    'the tag is not signed',
    'it was signed as the tag "v1"',
  ])
  await expect(faultOf('main')).rejects.toThrow('has no tag')
  expect([(await readRange(folder, 'v1')).endsAtTag, (await readRange(folder, 'light')).endsAtTag]).toEqual([
    true,
    false,
  ])
})

test('a bundle that a commit could have replaced is recognised, also through links', async () => {
  const { folder, git } = repository()
  const outside = scratch()
  mkdirSync(join(folder, 'ci'))
  for (const path of [join(folder, 'ci/tracked'), join(folder, 'ci/fetched'), join(outside, 'safe')])
    writeFileSync(path, '')
  symlinkSync(outside, join(folder, 'link'))
  symlinkSync(join(folder, 'ci/tracked'), join(outside, 'back'))
  git(['add', 'ci/tracked', 'link'])
  const paths = ['ci/tracked', 'link/safe', join(outside, 'back'), 'ci/fetched', join(outside, 'safe')]
  expect(await Promise.all(paths.map((path) => isTracked(folder, path)))).toEqual([
    true,
    true,
    true,
    false,
    false,
  ])
  expect(await isTracked(join(folder, 'ci'), 'tracked')).toBe(true)
})

test("a job with no home passes a member's commits, and fails a leaver's new and backdated ones", async () => {
  const clock = new MovableClock()
  const [DAY_MS, { folder, commit }] = [86_400_000, repository()]
  const daysAgo = (days: number) => new Date(Date.now() - days * DAY_MS).toISOString()
  clock.advance(-5 * DAY_MS)
  const { ana } = await acme({ clock })
  const [ben, cy] = await Promise.all([newKey('ben'), newKey('cy')])
  await ana.team.add('ben', { keys: ben.line })
  await ana.team.add('cy', { keys: cy.line })
  await ana.team.remove('cy')
  const bundle = join(scratch(), 'team.bundle')
  writeFileSync(bundle, (await ana.export('bundle')).text)

  const old = commit(cy, { date: daysAgo(8) })
  const witness = commit(ben, { date: daysAgo(7) })
  const [backdated, fresh, latest] = [commit(cy, { date: daysAgo(6) }), commit(cy), commit(ben)]

  const home = join(scratch(), 'absent')
  const team = ['--bundle', bundle, '--team', ana.team.status().id]
  async function verify(...args: string[]) {
    const { code, stdout, stderr } = await kithAt(home, { cwd: folder }).run([
      '--json',
      'git',
      'verify',
      ...args,
    ])
    const verdicts = JSON.parse(stdout || '[]')
    return {
      code,
      stderr,
      verdicts,
      passed: verdicts.filter(({ trusted }) => trusted).map(({ commit }) => commit),
    }
  }
  expect(await verify('HEAD^!', ...team, '--max-age', '6d')).toMatchObject({
    code: 0,
    verdicts: [{ commit: latest, name: 'ben', trusted: true }],
    stderr: expect.stringContaining('is 5 days old: ana wrote it'),
  })
  const strict = await verify('HEAD', ...team)
  expect(strict).toMatchObject({ code: 1, passed: [latest, witness] })
  expect(strict.verdicts.slice(1, 3)).toMatchObject([
    { commit: fresh, name: 'cy' },
    { commit: backdated, name: 'cy' },
  ])
  expect(await verify('HEAD', ...team, '--history')).toMatchObject({
    code: 1,
    passed: [latest, witness, old],
  })
  expect(await verify(old, ...team, '--at', '6d')).toMatchObject({ code: 0, passed: [old] })
  expect(await verify(old, ...team, '--at', '4d')).toMatchObject({ code: 1, passed: [] })
  expect(await verify('HEAD^!', ...team, '--max-age', '2d')).toMatchObject({ code: 2, verdicts: [] })
  expect(await verify('HEAD^!', '--bundle', bundle, '--team', '')).toMatchObject({ code: 2, verdicts: [] })

  clock.advance(6 * DAY_MS)
  writeFileSync(bundle, (await ana.export('bundle')).text)
  expect(await verify('HEAD^!', ...team)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('in the future'),
  })
  expect(() => readFileSync(home)).toThrow('ENOENT')
})
