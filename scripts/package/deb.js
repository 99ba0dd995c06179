import { execFileSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { MANIFEST, put, ROOT } from './program.js'
import { Refusal } from './runtime.js'

const read = (path) => readFileSync(join(ROOT, path), 'utf8')

/** Adds Debian's own files to `root`, which holds the tarball's tree as usr/, and packs it. */
export function makeDeb(root, file, { architecture, glibc, fast }) {
  const at = (path) => join(root, path)
  const shell = (script) => execFileSync('sh', ['-ec', script], { cwd: root, encoding: 'utf8' })
  for (const unit of readdirSync(join(ROOT, 'config')).filter((name) =>
    /^kith.*\.(service|socket|path|timer)$/.test(name),
  ))
    put(at(`lib/systemd/system/${unit}`), read(`config/${unit}`))
  renameSync(at('usr/share/zsh/site-functions'), at('usr/share/zsh/vendor-completions'))
  put(
    at('usr/share/doc/kith/copyright'),
    `${read('LICENSE')}\nSee also THIRD-PARTY-LICENSES, beside this file.\n`,
  )
  for (const name of ['THIRD-PARTY-LICENSES', 'docs'])
    symlinkSync(`../../../lib/kith/${name}`, at(`usr/share/doc/kith/${name}`))

  const fields = {
    VERSION: MANIFEST.version.replace('-', '~'),
    ARCH: architecture,
    GLIBC: glibc,
    SIZE: parseInt(shell('du -sk --apparent-size')),
  }
  mkdirSync(at('DEBIAN'))
  put(at('DEBIAN/md5sums'), shell('find lib usr -type f -print0 | sort -z | xargs -0 md5sum'))
  for (const name of readdirSync(join(ROOT, 'packaging/debian'))) {
    const text = read(`packaging/debian/${name}`).replace(/@([A-Z]+)@/g, (_, field) => fields[field])
    put(at(`DEBIAN/${name}`), text, name === 'control' ? 0o644 : 0o755)
  }
  try {
    const compression = fast ? ['-Znone'] : ['-Zxz']
    execFileSync('dpkg-deb', ['--root-owner-group', ...compression, '--build', root, file])
  } catch (error) {
    throw error.code === 'ENOENT' ? new Refusal('making a .deb takes "dpkg-deb": install dpkg') : error
  }
}
