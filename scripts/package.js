// Makes the .deb and the tarball from dist/. docs/install.md says how to use them.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { Command } from 'commander'
import { makeDeb } from './package/deb.js'
import { layOutHelp } from './package/help.js'
import { layOutProgram, MANIFEST, ROOT } from './package/program.js'
import { Refusal, runtimeAt } from './package/runtime.js'

const program = new Command('npm run package --')
  .option('--node <file>', 'the Node to ship', process.execPath)
  .option('--out <dir>', 'where to write', join(ROOT, 'release'))
  .option('--fast', 'compress lightly, for trying things out')
  .option('--unpacked', 'write only bin/ and lib/, as plain files')
  .parse()
const options = program.opts()
const out = resolve(options.out)

/** Whatever the modes in the checkout, every account can read the result and only its owner can change it. */
const settleModes = (folder) => execFileSync('chmod', ['-R', 'u=rwX,go=rX', folder])

function makeTarball(prefix, file) {
  const compress = `gzip --no-name -${options.fast ? 1 : 9}`
  const owners = ['--owner=0', '--group=0', '--numeric-owner']
  const top = `--transform=s,^\\.,kith-${MANIFEST.version},S`
  execFileSync('tar', ['-cf', file, '-I', compress, '--sort=name', ...owners, top, '-C', prefix, '.'])
}

async function makeIn(scratch) {
  if (process.platform !== 'linux') throw new Refusal('packages are for Linux, and must be made there')
  const runtime = runtimeAt(options.node)
  const prefix = join(scratch, 'usr')
  const glibc = await layOutProgram(prefix, runtime)
  mkdirSync(out, { recursive: true })
  if (options.unpacked) {
    settleModes(prefix)
    return cpSync(prefix, out, { recursive: true, verbatimSymlinks: true })
  }
  await layOutHelp(prefix)
  settleModes(scratch)

  const names = ['tar.gz', 'deb'].map(
    (ending) => `kith_${MANIFEST.version}_${runtime.architecture}.${ending}`,
  )
  const [tarball, deb] = names.map((name) => join(out, name))
  makeTarball(prefix, tarball)
  makeDeb(scratch, deb, { architecture: runtime.architecture, glibc, fast: options.fast })

  const sumOf = (name) =>
    createHash('sha256')
      .update(readFileSync(join(out, name)))
      .digest('hex')
  writeFileSync(join(out, 'SHA256SUMS'), names.map((name) => `${sumOf(name)}  ${name}\n`).join(''))
  for (const file of [deb, tarball]) console.log(`${file}  ${Math.round(statSync(file).size / 1e6)} MB`)
  console.log(`They carry Node ${runtime.version}, and need glibc ${glibc} or newer.`)
}

process.umask(0o022)
const scratch = mkdtempSync(join(tmpdir(), 'kith-package-'))
try {
  await makeIn(scratch)
} catch (error) {
  if (!(error instanceof Refusal)) throw error
  console.error(`No package was made: ${error.message}.`)
  process.exitCode = 2
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
