import { existsSync } from 'node:fs'
import { LIMITS } from '../../base/limits.js'
import { listOf, printable, quote } from '../../base/text.js'
import { isSshAddress } from '../../net/ssh-address.js'
import type { Peer, Reputation } from '../../node/index.js'
import { action, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readInput } from '../support/input.js'
import { share, shortTime, table } from '../support/layout.js'
import { logInWhereAsked, reaching } from '../support/ssh-logins.js'
import { warnOfStrays } from '../support/strays.js'
import { colour } from '../support/terminal.js'

/** For each command: its description, and what it prints after the peer's name. */
const STATE_CHANGES = {
  pin: ["count a verified key's vouches in full, whatever its reputation", 'is pinned.'],
  block: ['refuse a peer or one SSH key: count nothing that it says or signs', 'is blocked.'],
  unblock: ['lift a block', 'is no longer blocked. It will not be trusted on first use again.'],
  forget: [
    "drop a peer's state, score and addresses",
    'is forgotten. Vouches for it stay: "kith remove" withdraws yours.',
  ],
} as const

const label = ({ name, key }: Pick<Peer, 'name' | 'key'>): string =>
  name === null ? (key ?? '') : `${name} (${key ?? ''})`

export function addPeerCommands(program: KithCommand): void {
  program
    .command('connect <address>')
    .description('dial a peer, and keep dialling it across restarts')
    .example('kith connect web-1.example.org:7470')
    .example('kith connect ssh://ana@web-1')
    .action(
      action(async (cli, address: string) => {
        cli.client.dialOut = isSshAddress(address)
        const peer = await reaching(cli, address, () =>
          cli.out.progress('Connecting', () => cli.client.call('connect', { address })),
        )
        cli.out.result(peer, () => [
          `Connected to ${label(peer)}.`,
          ...(peer.trusted
            ? []
            : [
                `That name is only its own word. Check the key with its owner, then run "kith add ${peer.name ?? 'NAME'} KEY".`,
              ]),
        ])
      }),
    )

  program
    .command('sync [address]')
    .description('catch up with every node in reach, pass on what this one has, and exit')
    .example('kith sync')
    .example('kith sync ssh://ana@web-1')
    .action(action(sync))

  program
    .command('pipe [address]')
    .summary("join stdin and stdout to this machine's node; ssh:// runs it")
    .description(
      "Join stdin and stdout to this machine's node. A connection to ssh://HOST runs this on HOST if its sshd does not forward.",
    )
    .example('kith pipe 127.0.0.1:7470')
    .option('--listen', 'join them to the first connection to a new loopback port, as "host add" needs')
    .action(async (address: string | undefined, flags: { listen?: boolean }) =>
      (await import('./pipe.js')).runPipe(address, flags),
    )

  program
    .command('disconnect <address>')
    .description('stop dialling an address that "connect" was given')
    .example('kith disconnect web-1.example.org:7470')
    .action(
      action(async (cli, address: string) => {
        cli.out.result(
          await cli.client.call('disconnect', { address }),
          () => 'That address will no longer be dialled.',
        )
      }),
    )

  program
    .command('peers')
    .description('list the peers that this node knows')
    .example('kith peers')
    .action(
      action(async (cli) => {
        const peers = await cli.client.call('peers', {})
        cli.out.result(peers, () =>
          peers.length > 0 ? peerTable(peers) : 'No peers yet. Dial one with "kith connect ADDRESS".',
        )
      }),
    )

  for (const name of ['pin', 'block', 'unblock', 'forget'] as const) {
    const [description, outcome] = STATE_CHANGES[name]
    const command = program
      .command(`${name} <who>`)
      .description(description)
      .example(`kith ${name} ben`)
      .action(
        action(async (cli, who: string) => {
          if (name === 'forget') await announceUnblocking(cli, who)
          const peer = await cli.client.call(name, { who: name === 'pin' ? who : await readWho(who) })
          const sshKey = peer.key?.includes(' ') ? await fingerprintIn(peer.key) : undefined
          cli.out.result(peer, () =>
            sshKey === undefined
              ? `${label(peer)} ${outcome}`
              : `The SSH key ${sshKey} is ${name === 'block' ? 'blocked on this node' : 'no longer blocked'}.`,
          )
          if (name !== 'block') return
          if (sshKey !== undefined)
            cli.out.note(
              'A block ends no login in a team. An admin does that with "kith team remove NAME --key KEY".',
            )
          await warnOfStrays(cli)
        }),
      )
    if (name === 'block') command.example('kith block ./old-laptop.pub')
  }

  program
    .command('alias <who> <text>')
    .description('give a peer a label of my own, or "" to remove it')
    .example('kith alias ben "Ben at work"')
    .action(
      action(async (cli, who: string, text: string) => {
        const peer = await cli.client.call('alias', { who, text })
        cli.out.result(peer, () => peerTable([peer]))
      }),
    )

  program
    .command('reputation [who]')
    .description('show how well peers have behaved, as scores from 0 to 1')
    .example('kith reputation ben')
    .action(
      action(async (cli, who: string | undefined) => {
        const scores = await cli.client.call('reputation', { who })
        cli.out.result(scores, () => (scores.length > 0 ? scoreTable(scores) : 'No peer has a score yet.'))
      }),
    )

  program
    .command('report <who> <behaviour>')
    .summary('record something that a peer did, which moves its score')
    .description(
      'Record something that a peer did, which moves its score: success, error, timeout, spam, protocol_violation or invalid_signature.',
    )
    .example('kith report ben spam')
    .example('kith report ben spam --reason "floods the inbox"')
    .option('--reason <text>', 'also tell the connected peers why, in a claim that you sign')
    .action(
      action(async (cli, who: string, behaviour: string, { reason }: { reason?: string }) => {
        const scores = await cli.unlocking((secret) =>
          cli.client.call('report', { who, behaviour, reason }, secret),
        )
        cli.out.result(scores, () => scoreTable(scores))
      }),
    )
}

async function announceUnblocking(cli: Cli, who: string): Promise<void> {
  const isMeant = (peer: Peer): boolean =>
    [peer.name, peer.alias, peer.key].some((word) => word?.toLowerCase() === who.trim().toLowerCase())
  const blocked = (await cli.client.call('peers', {})).filter(
    (peer) => peer.state === 'blocked' && isMeant(peer),
  )
  await cli.announce(blocked.map((peer) => `${label(peer)} is blocked, and forgetting it lifts the block`))
}

/** A name is never taken for a file, unless it ends as the file of a public key does. */
async function readWho(who: string): Promise<string> {
  const isFile = who === '-' || (/\/|\.pub$/.test(who) && existsSync(who))
  if (!isFile) return who
  const { bytes, source } = await readInput(who, LIMITS.keyFileBytes)
  const { keys } = (await import('../../node/inspect.js')).inspect(bytes, { source })
  return keys.map(({ key }) => key).join('\n')
}

async function fingerprintIn(key: string): Promise<string | undefined> {
  return (await import('../../node/inspect.js')).inspect(Buffer.from(key)).keys[0]?.fingerprint
}

async function sync(cli: Cli, address: string | undefined): Promise<void> {
  cli.client.dialOut = true
  const once = (): ReturnType<typeof cli.client.call<'sync'>> =>
    cli.out.progress('Syncing', () => cli.client.call('sync', { address }))
  const first = reaching(cli, address, once)
  await first.catch(() => undefined)
  const result = await (address === undefined && (await logInWhereAsked(cli)) ? once() : first)
  const names = (current: boolean): string[] =>
    result.peers.filter((peer) => peer.current === current).map(({ name, key }) => name ?? key ?? '')
  const [current, others] = [names(true), names(false)]
  cli.out.result(result, () => [
    ...(current.length > 0 ? [`In step with ${listOf(current, 'and')}.`] : []),
    ...(others.length > 0
      ? [`Caught up with ${listOf(others, 'and')}, which did not take all that this node has.`]
      : []),
  ])
  if (!cli.out.json) cli.out.warn(result.warnings)
}

function peerTable(peers: readonly Peer[]): string[] {
  const rows = peers.map((peer) => [
    `${peer.name ?? '-'}${peer.trusted || peer.name === null ? '' : '?'}${peer.alias === null ? '' : ` "${printable(peer.alias)}"`}`,
    peer.state === 'blocked' ? colour.red(peer.state) : peer.state,
    share(peer.reputation),
    peer.connected ? colour.green('connected') : shortTime(peer.lastSeen),
    peer.key ?? peer.addresses.join(' '),
  ])
  return [
    ...table(['NAME', 'STATE', 'REPUTATION', 'LAST SEEN', 'KEY'], rows),
    ...(peers.some(({ name, trusted }) => name !== null && !trusted)
      ? [colour.dim('? marks a name that is not trusted for that key')]
      : []),
    ...peers.flatMap(({ name, addresses, error }) =>
      error === null ? [] : [`${colour.yellow(name ?? addresses.join(' '))}: ${printable(error)}`],
    ),
  ]
}

function scoreTable(scores: readonly Reputation[]): string[] {
  const rows = scores.map(({ name, key, score, own, events, claims, malicious }) => [
    name ?? '-',
    `${share(score)}${malicious ? ` ${colour.red('malicious')}` : ''}`,
    share(own),
    String(events),
    String(claims),
    key,
  ])
  // A daemon of the first release gives no reasons.
  const reasons = scores.flatMap(
    ({ name, key, reasons = [] }: Omit<Reputation, 'reasons'> & Partial<Reputation>) =>
      reasons.map(
        (by) => `${by.name ?? by.key} gives ${name ?? key} ${share(by.score)}: ${quote(by.reason)}`,
      ),
  )
  return [
    ...table(['NAME', 'SCORE', 'OWN', 'EVENTS', 'CLAIMS', 'KEY'], rows),
    ...(reasons.length > 0 ? ['', ...reasons] : []),
  ]
}
