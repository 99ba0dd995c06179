// Which package to bring to a server that has no Kith, and how to install it there.
import { createHash } from 'node:crypto'
import { createReadStream, existsSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { KithError } from '../../base/errors.js'
import { unreadable } from '../../base/files.js'
import { packageFile, packageVersion } from '../../base/package.js'
import { quote } from '../../base/text.js'
import type { Cli } from './cli.js'
import { packOwnInstall } from './own-package.js'
import { lastLines, type ServerShell } from './server-shell.js'

export interface Platform {
  /** As Debian names it, such as `amd64`. */
  readonly architecture: string
  readonly hasDpkg: boolean
}

export interface Package {
  readonly path: string
  readonly sha256: string
  /** It was packed just now, so nobody could check its hash against anything. */
  readonly isOwnCopy: boolean
}

const PACKAGE_NAME = /^kith_[\w.+~-]+_([a-z0-9]+)\.(deb|tar\.gz)$/

/** An earlier release may not open the store. dpkg's own flag for this skips the package, and reports success. */
const REFUSE_DOWNGRADE = [
  'old=$(dpkg-query --show kith 2>/dev/null | cut -f2)',
  'new=$(dpkg-deb --field $folder/package Version)',
  'dpkg --compare-versions "$new" ge "$old" || { echo "it is of $new, and the server has had $old" >&2; exit 1; }',
]

/** The file that the user gave, or else one of this release from the usual folders, or else a copy of this install. */
export async function choosePackage(
  cli: Cli,
  platform: Platform,
  given: string | undefined,
): Promise<Package> {
  const { path, isOwnCopy = false } =
    given === undefined ? await findPackage(cli, platform) : { path: requireFit(given, platform) }
  const hash = createHash('sha256')
  try {
    for await (const piece of createReadStream(path)) hash.update(piece as Buffer)
  } catch (error) {
    throw unreadable(path, error)
  }
  return { path: resolve(path), sha256: hash.digest('hex'), isOwnCopy }
}

/** Only dpkg replaces an install whole, and restarts its services. */
export async function chooseUpgrade(
  cli: Cli,
  platform: Platform & { readonly hasDeb: boolean },
  given: string | undefined,
): Promise<Package> {
  if (!platform.hasDeb) {
    throw new KithError('REFUSED', {
      message: "the server's Kith did not come as a .deb, and --upgrade replaces no other",
      hint: 'upgrade it there by hand, as docs/install.md says',
    })
  }
  const chosen = await choosePackage(cli, platform, given)
  if (chosen.path.endsWith('.deb')) return chosen
  throw new KithError('BAD_FILE', {
    message: "the server's Kith came as a .deb, and a tarball cannot replace that",
    hint: `give kith_VERSION_${platform.architecture}.deb with --package`,
  })
}

/** The present folder is not searched: what is found is run as root, and anyone may have left a file in /tmp. */
async function findPackage(
  cli: Cli,
  { architecture, hasDpkg }: Platform,
): Promise<{ path: string; isOwnCopy?: boolean }> {
  const stem = `kith_${packageVersion()}_${architecture}`
  const names = [...(hasDpkg ? [`${stem}.deb`] : []), `${stem}.tar.gz`]
  const built = names
    .map((name) => fileURLToPath(packageFile(`release/${name}`)))
    .find((path) => existsSync(path))
  if (built !== undefined) return { path: built }
  const folder = await mkdtemp(join(tmpdir(), 'kith-package-'))
  cli.atEnd(() => rm(folder, { recursive: true, force: true }))
  const own = await cli.out.progress('Packing', () => packOwnInstall(folder, { architecture, deb: hasDpkg }))
  if (own !== undefined) return { path: own, isOwnCopy: true }
  throw new KithError('NOT_FOUND', {
    message: `the server has no Kith, and there is no package here for its architecture, ${architecture}`,
    hint: `run "npm run package" in a clone on ${architecture} Linux, and give ${names[0] ?? ''} with --package`,
  })
}

function requireFit(path: string, { architecture, hasDpkg }: Platform): string {
  const [, built, format] = PACKAGE_NAME.exec(basename(path)) ?? []
  const refuse = (message: string): KithError =>
    new KithError('BAD_FILE', {
      message,
      hint: `give kith_VERSION_${architecture}.${hasDpkg ? 'deb' : 'tar.gz'}, as "npm run package" makes it on ${architecture} Linux`,
    })
  if (built === undefined) throw refuse(`${quote(path)} is not named as a package of Kith is`)
  if (built !== architecture)
    throw refuse(`${quote(path)} is for ${built}, and the server is ${architecture}`)
  if (format === 'deb' && !hasDpkg) throw refuse(`the server has no dpkg to install ${quote(path)} with`)
  return path
}

export async function installPackage(shell: ServerShell, { path, sha256 }: Package): Promise<void> {
  const { status, errors } = await shell.runAsRoot(
    [
      'set -e',
      'folder=$(mktemp -d /var/tmp/kith.XXXXXX)',
      'trap "rm -r $folder" EXIT',
      'cat >$folder/package',
      // A connection that breaks looks like the end of the file.
      `echo "${sha256}  $folder/package" | sha256sum -c >/dev/null`,
      'umask 022',
      ...(path.endsWith('.deb')
        ? [...REFUSE_DOWNGRADE, 'dpkg -i $folder/package']
        : ['tar -xzof $folder/package --strip-components=1 --no-overwrite-dir -C /usr/local']),
      'kith --version',
    ],
    createReadStream(path),
  )
  if (status === 0) return
  throw new KithError('IO_FAILED', {
    message: `the package did not install on the server: ${lastLines(errors)}`,
    hint: 'mend that, and run this again; sshd has not been touched',
  })
}
