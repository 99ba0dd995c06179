// What "host add" asks a server before it changes anything. The answers are the server's own word.
import * as z from 'zod'
import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import { addressOf } from '../../net/address.js'
import { USUAL_NODE } from '../../net/ssh-address.js'
import type { Platform } from './server-package.js'
import type { ServerShell } from './server-shell.js'

export interface ServerFacts extends Platform {
  readonly isRoot: boolean
  readonly hasKith: boolean
  /** The Kith on its PATH came as a .deb. */
  readonly hasDeb: boolean
}

/** The node that `host setup` keeps on a server. */
export interface ServerNode {
  readonly key: string
  /** The id of its team. */
  readonly team: string | undefined
  /** Where it listens, seen from the server. */
  readonly listens: string
}

const ARCHITECTURES = new Map(Object.entries({ x86_64: 'amd64', aarch64: 'arm64' }))

const ID = z.object({ key: z.string(), addresses: z.array(z.string()) })
const TEAM = z.object({ id: z.string() })

/** Throws unless `host setup` could run there. */
export async function surveyServer(shell: ServerShell, label: string): Promise<ServerFacts> {
  const { output } = await shell.run([
    'echo uid $(id -u)',
    'echo system $(uname -s)',
    'echo machine $(dpkg --print-architecture 2>/dev/null || uname -m)',
    'echo dpkg $(command -v dpkg)',
    'echo kith $(command -v kith)',
    'echo deb $(dpkg-query --search /usr/bin/kith 2>/dev/null)',
    'echo current $(kith host setup --help 2>&1 | grep -c -e --dry-run)',
    'echo installed $(ls -d /etc/kith 2>/dev/null)',
    'echo systemd $(ls -d /run/systemd/system 2>/dev/null)',
  ])
  const fact = (name: string): string => new RegExp(`^${name} (.*)$`, 'm').exec(output)?.[1] ?? ''
  const refuse = (why: string, hint: string): KithError =>
    new KithError('REFUSED', { message: `${label} ${why}`, hint })
  const machine = fact('machine').replace(/\W/g, '').slice(0, 20)
  if (fact('system') !== 'Linux' || !fact('systemd'))
    throw refuse('is not a Linux that runs systemd', 'set it up by hand, as docs/running.md says')
  if (fact('kith') && fact('current') === '0')
    throw refuse(
      `has a Kith that cannot run "host setup", at ${quote(fact('kith'))}`,
      'upgrade or remove it there first',
    )
  if (!fact('kith') && fact('installed'))
    throw refuse(
      'has been set up, but "kith" is not on the PATH of this login',
      'link it into /usr/local/bin there',
    )
  return {
    isRoot: fact('uid') === '0',
    architecture: ARCHITECTURES.get(machine) ?? machine,
    hasDpkg: fact('dpkg') !== '',
    hasKith: fact('kith') !== '',
    hasDeb: fact('deb') !== '' && /^(\/usr)?\/bin\/kith$/.test(fact('kith')),
  }
}

/** Undefined if the server has no identity yet. */
export async function nodeOnServer(shell: ServerShell): Promise<ServerNode | undefined> {
  const { output } = await shell.runAsRoot([
    '[ -e /var/lib/kith/identity.key ] || exit 0',
    'owner=$(stat -c %U /var/lib/kith)',
    'cd /',
    'for words in id "team status"; do runuser -u $owner -- kith --home /var/lib/kith --json $words || echo; done',
  ])
  const [id, team] = output.split('\n').map(jsonIn)
  const { key, addresses = [] } = ID.safeParse(id).data ?? {}
  if (key === undefined) return undefined
  const own = addresses
    .flatMap((text) => addressOf(text) ?? [])
    .filter(({ family, relay }) => family === 'ip4' && !relay)
  const local = own.find(({ host }) => host === '127.0.0.1')
  return {
    key,
    team: TEAM.safeParse(team).data?.id,
    listens: local ? `${local.host}:${local.port}` : USUAL_NODE,
  }
}

function jsonIn(line: string): unknown {
  try {
    return JSON.parse(line)
  } catch {
    return undefined
  }
}
