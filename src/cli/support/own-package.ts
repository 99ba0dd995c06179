import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { KithError, messageOf } from '../../base/errors.js'
import { packageFile, packageVersion } from '../../base/package.js'

/** Node's names for processors, and Debian's. */
const ARCHITECTURES: Partial<Record<string, string>> = { x64: 'amd64', arm64: 'arm64' }

/** Puts the installed files and dpkg's record of them together again. Some systems drop man pages. */
const REPACK_DEB = `
  umask 022 && mkdir -p "$1.tree/DEBIAN" && cd "$1.tree"
  dpkg-query --listfiles kith | while read -r path; do
    case $path in */kith/*) [ ! -L "$path" ] || { echo ".$path" && continue; } ;; esac
    [ ! -f "$path" ] || echo ".$path"
  done | tar -cC / --files-from=- | tar -xo
  dpkg-query --status kith | sed '/^Status:/d; /^Config-Version:/d' >DEBIAN/control
  for name in preinst postinst prerm postrm; do
    dpkg-query --control-show kith $name >DEBIAN/$name && chmod 755 DEBIAN/$name
  done
  dpkg-deb --root-owner-group -Zgzip -z3 --build . "$1" && rm -r "$1.tree"`

const REPACK_TARBALL = `
  tar -cf "$1" -I 'gzip -3' --owner=0 --group=0 --numeric-owner --transform=s,^,kith/,S -C "$2" bin/kith lib/kith`

const shell = (script: string, ...args: string[]): Promise<unknown> =>
  promisify(execFile)('sh', ['-ec', script, 'sh', ...args])

/**
 * Makes a package, in `folder`, of the Kith that is running, so that a laptop needs to keep no package file.
 * It is a .deb if that is wanted and this Kith came as one, and otherwise a tarball. Gives nothing if this
 * Kith did not come with its own Node, or is for another processor.
 */
export async function packOwnInstall(
  folder: string,
  wanted: { architecture: string; deb: boolean },
): Promise<string | undefined> {
  const isPackaged = existsSync(packageFile('bin/node'))
  if (!isPackaged || ARCHITECTURES[process.arch] !== wanted.architecture) return undefined
  const prefix = resolve(fileURLToPath(packageFile('../..')))
  const asDeb = wanted.deb && prefix === '/usr' && existsSync('/var/lib/dpkg/info/kith.list')
  const file = resolve(folder, `kith_${packageVersion()}_${wanted.architecture}.${asDeb ? 'deb' : 'tar.gz'}`)
  await shell(asDeb ? REPACK_DEB : REPACK_TARBALL, file, prefix).catch((cause: unknown) => {
    throw new KithError('BAD_USAGE', {
      message: `could not make a package of the Kith in ${prefix}: ${messageOf(cause).trim().split('\n').at(-1) ?? ''}`,
      hint: 'name a package file with --package',
    })
  })
  return file
}
