import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

export const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'
export const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))

/** Not inside the checkout, where tools that walk it would meet a whole system. */
const CACHE = resolve(process.env.MACHINE_CACHE ?? '/var/cache/kith-test-machines')

/** Throws unless this is root, with each of these programs. The values are Debian's packages. */
export function requireTools(tools: Record<string, string>) {
  if (process.getuid?.() !== 0) throw new Error('these tests boot machines, so they must run as root')
  for (const [program, from] of Object.entries(tools))
    if (!PATH.split(':').some((folder) => existsSync(join(folder, program))))
      throw new Error(`these tests need "${program}": install ${from}`)
}

/** A minimal Debian with systemd and sshd, and no Node. It is made once, and never written to. */
export function debianTree(packages: string[] = []): string {
  requireTools({
    debootstrap: 'debootstrap',
    'systemd-nspawn': 'systemd-container',
    ip: 'iproute2',
    nft: 'nftables',
  })
  // The number goes up when make-debian.sh changes what it makes.
  const tree = join(CACHE, ['bookworm-1', ...packages.toSorted()].join('+'))
  if (existsSync(tree)) return tree
  mkdirSync(CACHE, { recursive: true })
  const additions = packages.length > 0 ? [debianTree(), ...packages] : []
  // With mounts of its own, so that none is left behind if it is killed.
  execFileSync(
    'flock',
    [`${tree}.lock`, 'unshare', '--mount', 'sh', here('make-debian.sh'), tree, ...additions],
    {
      env: { ...process.env, PATH },
      maxBuffer: Infinity,
    },
  )
  return tree
}
