// The packages, on a Debian that has no Node. whole-path.test.ts has them on a host that is set up.
import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { build } from 'rolldown'
import { beforeAll, describe, expect, test } from 'vitest'
import { packageVersion } from '../../src/base/package.js'
import { until } from '../../src/sim/until.js'
import { scratch } from '../support/cli.js'
import { requireTools } from './support/debian.js'
import { labForFile, type Machine } from './support/lab.js'
import { builtPackages, ROOT } from './support/packages.js'

const lab = labForFile()
const version = packageVersion()
let machine: Machine
let packages: Awaited<ReturnType<typeof builtPackages>>

beforeAll(async () => {
  ;[machine, packages] = await Promise.all([lab.boot('server'), builtPackages()])
  await machine.addUser('ana')
  await machine.copyIn(packages.folder, '/srv')
})

const inSrv = (file: string) => `/srv/${basename(file)}`
const asAna = (script: string) => machine.ok(script, { user: 'ana' })

/** Runs a script while the machine's `getconf` tells of glibc 2.17. */
async function withOldGlibc(script: string) {
  await machine.write('/usr/local/bin/getconf', '#!/bin/sh\necho glibc 2.17\n', { mode: 0o755 })
  return machine.run(script).finally(() => machine.ok('rm /usr/local/bin/getconf'))
}
const TOO_OLD = /needs glibc 2\.\d\d or newer, and this system has glibc 2\.17/

/** Makes a package of the Kith at that prefix, as `host add` does. Gives its path. */
async function packedAgain(prefix: string, deb: boolean) {
  // The command is bundled, so the module is brought in for the test alone.
  const home = `${prefix}/lib/kith`
  const module = `${home}/dist/cli/own-package.js`
  const { output } = await build({
    input: join(ROOT, 'dist/cli/support/own-package.js'),
    platform: 'node',
    write: false,
  })
  await machine.write(module, output[0].code)
  const architecture = (await machine.ok('dpkg --print-architecture')).trim()
  const script = `const { packOwnInstall } = await import('${module}')
    process.stdout.write(await packOwnInstall('.', ${JSON.stringify({ architecture, deb })}))`
  return machine
    .ok([`${home}/bin/node`, '--input-type=module', '-e', script], { user: 'ana' })
    .finally(() => machine.ok(['rm', module]))
}

test('the files have their documented names, and match their checksums', async () => {
  const architecture = (await machine.ok('dpkg --print-architecture')).trim()
  expect(await machine.ok('sha256sum --check SHA256SUMS', { cwd: '/srv' })).toBe(
    `kith_${version}_${architecture}.tar.gz: OK\nkith_${version}_${architecture}.deb: OK\n`,
  )
})

test('a Node that needs other libraries is refused, and so is a file that is no program', () => {
  const out = join(scratch(), 'out')
  const refusalOf = (node: string) =>
    spawnSync(process.execPath, [join(ROOT, 'scripts/package.js'), '--node', node, '--out', out], {
      encoding: 'utf8',
    })
  // Any program that links to OpenSSL will do, as many builds of Node do.
  expect(refusalOf('/usr/bin/ssh')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/needs .*libcrypto.*--node FILE/),
  })
  expect(refusalOf(join(ROOT, 'LICENSE'))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('is not a Linux program'),
  })
  expect(existsSync(out)).toBe(false)
})

describe('the .deb', () => {
  test('is not unpacked where glibc is too old, and says why', async () => {
    expect(await withOldGlibc(`dpkg --install ${inSrv(packages.deb)}`)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(TOO_OLD),
    })
    expect((await machine.run('test -e /usr/lib/kith')).code).toBe(1)
  })

  test('installs with no other package, starts nothing, and changes nothing in /etc', async () => {
    const state = () =>
      machine.ok(
        'find /etc -type f -exec sha256sum {} + -o -print | sort; systemctl list-units --state=active --plain --no-legend "kith*"',
      )
    const before = await state()
    await machine.ok(['apt-get', 'install', '--yes', inSrv(packages.deb)])
    expect(await state()).toBe(before)
    expect(await asAna('kith --version')).toBe(`${version}\n`)
    expect(
      await machine.ok('dpkg --verify kith; find /usr/lib/kith ! -user root -o ! -type l -perm /022'),
    ).toBe('')
    expect(await machine.ok('systemd-analyze verify /lib/systemd/system/kith*.service 2>&1')).toBe('')
  })

  test('holds under 12 MB beside Node, with no sources, types or code for other systems', async () => {
    const size = await machine.ok('du -sb --exclude=bin/node /usr/lib/kith')
    expect(parseInt(size)).toBeLessThan(12e6)
    const files = (await machine.ok('dpkg --listfiles kith')).split('\n')
    expect(files.filter((file) => /\.(ts|map|c|cc|h)$|darwin|win32|android|musl/.test(file))).toEqual([])
  })

  test('holds all that runs: every part loads, and so do the threads, the store and the page', async () => {
    const parts = `for (const name of fs.readdirSync('.').filter((name) => name.startsWith('part-'))) await import('./' + name)
      await events.once(new worker_threads.Worker('../crypto/verify-thread.js', { execArgv: [] }), 'online')
      fs.accessSync('../store/scan-thread.js')
      await import('../store/scan.js')
      process.exit()`
    await machine.ok(['/usr/lib/kith/bin/node', '--input-type=module', '-e', parts], {
      cwd: '/usr/lib/kith/dist/cli',
    })
    await asAna(
      'echo a long passphrase >pass; kith init ana --passphrase-file pass --listen /ip4/127.0.0.1/tcp/0',
    )
    const daemon = machine.launch('exec kith --json daemon --passphrase-file pass', { user: 'ana' })
    await until(() => daemon.output.stdout || daemon.child.exitCode !== null, { timeoutMs: 60_000 })
    expect(daemon.child.exitCode, daemon.output.stderr).toBeNull()
    const { url } = JSON.parse(await asAna('kith ui --json'))
    const get = `console.log((await fetch(new URL('/', process.argv[1]))).status, (await fetch(new URL('/cytoscape.js', process.argv[1]))).status)`
    expect(await machine.ok(['/usr/lib/kith/bin/node', '--input-type=module', '-e', get, url])).toBe(
      '200 200\n',
    )
    daemon.child.kill()
    await daemon.exited
  })

  test('gives the licence of Node, and of each package that it depends on', async () => {
    const { dependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
    const licences = await machine.read('/usr/share/doc/kith/THIRD-PARTY-LICENSES')
    const named = ['Node.js', 'cytoscape', ...Object.entries(dependencies).map((pair) => pair.join(' '))]
    expect(named.filter((name) => !licences.includes(name))).toEqual([])
  })

  test('has a man page with every command and its examples, which groff takes without a warning', async () => {
    requireTools({ groff: 'groff-base' })
    const input = await machine.ok('zcat /usr/share/man/man1/kith.1.gz')
    const { stdout, stderr } = spawnSync('groff', ['-man', '-ww', '-Tutf8', '-P-cbou', '-rLL=200n'], {
      input,
      encoding: 'utf8',
    })
    expect(stderr).toBe('')
    const commands = (await asAna('kith help all')).match(/(?<=^ {2})[a-z][a-z-]*( [a-z][a-z-]*)*/gm)!
    expect(commands.length).toBeGreaterThan(80)
    expect(commands.filter((words) => words !== 'help' && !stdout.includes(`\n   kith ${words}`))).toEqual([])
    expect(stdout).toContain('eval "$(kith completion bash)"')
  })

  test('has completions where bash, zsh and fish look', async () => {
    const tab =
      '. /usr/share/bash-completion/completions/kith; COMP_WORDS=(kith team remo) COMP_CWORD=2; _kith; echo $COMPREPLY'
    expect(await machine.ok(['bash', '-c', tab])).toBe('remove\n')
    expect(await machine.read('/usr/share/zsh/vendor-completions/_kith')).toContain(
      await asAna('kith completion zsh'),
    )
    expect(await machine.read('/usr/share/fish/vendor_completions.d/kith.fish')).toBe(
      await asAna('kith completion fish'),
    )
  })

  test('can be made again from what it installed, and purging leaves nothing', async () => {
    const listing = () => machine.ok('dpkg --listfiles kith | sort; dpkg-query --control-show kith prerm')
    const before = await listing()
    const again = await packedAgain('/usr', true)
    await machine.ok('dpkg --purge kith')
    expect(await machine.ok('find /usr /etc /var/lib -name "*kith*"')).toBe('')
    await machine.ok(['dpkg', '--install', again])
    expect(await listing()).toBe(before)
    await machine.ok('kith --version && dpkg --purge kith')
  })
})

test('the .deb names a command from npm that would hide its own', async () => {
  await machine.write('/usr/local/bin/kith', '#!/bin/sh\necho 0.1.0\n', { mode: 0o755 })
  const install = `dpkg --install ${inSrv(packages.deb)} 2>&1`
  expect(await machine.ok(install)).toContain('/usr/local/bin/kith is another copy of Kith')
  await machine.ok('ln -sf /usr/bin/kith /usr/local/bin/kith')
  expect(await machine.ok(install)).not.toContain('another copy')
  await machine.ok('rm /usr/local/bin/kith && dpkg --purge kith')
})

describe('the tarball', () => {
  const unpack = (file: string, prefix: string) =>
    machine.ok(['sh', '-ec', 'mkdir -p "$1"; tar -xzf "$0" --strip-components=1 -C "$1"', file, prefix])

  test('runs under any prefix, and through a link', async () => {
    await unpack(inSrv(packages.tarball), '/opt/my tools')
    await machine.ok('ln -s "/opt/my tools/bin/kith" /usr/local/bin/kith')
    expect(await asAna('kith id')).toMatch(/^name +ana$/m)
    expect(execFileSync('tar', ['-tzf', packages.tarball], { encoding: 'utf8' })).toContain(
      `kith-${version}/share/man/man1/kith.1.gz\n`,
    )
  })

  test('says in plain words that glibc is too old', async () => {
    expect(await withOldGlibc('kith --version')).toMatchObject({
      code: 3,
      stdout: '',
      stderr: expect.stringMatching(TOO_OLD),
    })
  })

  test('can be made again from what it unpacked', async () => {
    await unpack(await packedAgain('/opt/my tools', true), '/opt/again')
    expect(await asAna('/opt/again/bin/kith --version')).toBe(`${version}\n`)
  })
})
