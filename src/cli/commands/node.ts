import { plural, printable } from '../../base/text.js'
import type { KithEvent, NodeStatus } from '../../node/index.js'
import { action, collect } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import {
  certificateAdvice,
  fields,
  idLines,
  keyLabel,
  confidenceText,
  shortTime,
  statusText,
  table,
} from '../support/layout.js'
import type { DaemonFlags, InitFlags } from '../support/setup.js'
import { colour } from '../support/terminal.js'

export function withInitFlags(command: KithCommand): KithCommand {
  return command
    .option('--listen <multiaddr>', 'where to listen for peers; may be repeated', collect)
    .option('--open', 'admit strangers too, on first use')
    .option('--no-passphrase', 'store the identity key without a passphrase')
}

export function addNodeCommands(program: KithCommand): void {
  withInitFlags(
    program
      .command('init <name>')
      .description('make an identity, its settings, and a certificate that revokes it if it is lost')
      .example('kith init ana'),
  ).action(
    action(async (cli, name: string, flags: InitFlags) => {
      const { revocationFile } = await (await import('../support/setup.js')).initialise(cli, name, flags)
      const id = await cli.client.call('id', {})
      cli.out.result({ ...id, revocationFile }, () => [
        ...idLines(id),
        '',
        certificateAdvice(revocationFile),
        'Next, run "kith daemon".',
      ])
    }),
  )

  withInitFlags(
    program
      .command('daemon')
      .description('run the node, in the foreground: sync with peers and keep files current')
      .example('kith daemon')
      .example('kith daemon --name web-1 --no-passphrase --join-file web-1.token'),
  )
    .option('--name <name>', 'make an identity first, if the home has none')
    .option('--join-file <file>', 'join with the token in a file, unless this home has joined before')
    .option('--connect <address>', 'a peer to stay connected to; may be repeated', collect)
    .action(action(async (cli, flags: DaemonFlags) => (await import('./daemon.js')).runDaemon(cli, flags)))

  program
    .command('id')
    .description('show who I am')
    .example('kith id')
    .action(
      action(async (cli) => {
        const id = await cli.client.call('id', {})
        cli.out.result(id, () => idLines(id))
      }),
    )

  program
    .command('status')
    .description("show the node's state, its jobs and any warnings")
    .example('kith status')
    .action(
      action(async (cli) => {
        const status = await cli.client.call('status', {})
        cli.out.result(status, () => statusLines(status))
      }),
    )

  program
    .command('watch')
    .description('print events as they happen')
    .example('kith watch --json')
    .action(
      action(async (cli) => {
        const [{ createInterface }, { Readable }] = await Promise.all([
          import('node:readline'),
          import('node:stream'),
        ])
        for await (const line of createInterface({
          input: Readable.from(await cli.client.stream('watch', {})),
        })) {
          const event = JSON.parse(line) as KithEvent | { event: 'watching' }
          cli.out.result(event, () =>
            eventText(event).map((text) => `${colour.dim(new Date().toTimeString().slice(0, 8))} ${text}`),
          )
        }
      }),
    )

  program
    .command('stop')
    .description('stop the daemon')
    .example('kith stop')
    .action(
      action(async (cli) => {
        const result = await cli.client.call('stop', {})
        cli.out.result(result, () => (result.stopped ? 'The daemon has stopped.' : 'No daemon was running.'))
      }),
    )
}

function statusLines(status: NodeStatus): string[] {
  const { running, locked, peers, statements, pending, digest, lastSync, outbox, jobs } = status
  const dropped = Object.entries(status.dropped).map(([reason, count]) => `${count} ${reason}`)
  const jobRows = jobs.map(({ name, lastRun, error }) => [
    name,
    shortTime(lastRun),
    error === null ? 'ok' : colour.red(printable(error)),
  ])
  return [
    ...fields([
      ['daemon', running ? colour.green('running') : colour.yellow('not running')],
      ['identity', `${locked ? 'locked' : 'unlocked'}${status.hasPassphrase ? '' : ', with no passphrase'}`],
      ['peers', `${peers} connected`],
      [
        'statements',
        `${statements.toLocaleString('en-US')}, of which ${pending.toLocaleString('en-US')} pending`,
      ],
      ['digest', digest],
      ['last sync', shortTime(lastSync)],
      ['outbox', plural(outbox, 'message')],
      ['dropped', dropped.join(', ') || 'nothing'],
    ]),
    ...(jobs.length > 0 ? ['', ...table(['JOB', 'LAST RUN', 'RESULT'], jobRows)] : []),
    ...status.alarms.map(
      ({ at, message }) => `\n${colour.red('alarm')} at ${shortTime(at)}: ${printable(message)}`,
    ),
    ...status.errors.map((error) => `\n${colour.red('error:')} ${printable(error)}`),
    ...status.warnings.map((warning) => `\n${colour.yellow('warning:')} ${printable(warning)}`),
  ]
}

function eventText(event: KithEvent | { event: 'watching' }): string[] {
  switch (event.event) {
    case 'watching':
      return ['watching; press Ctrl-C to stop']
    case 'binding':
      return [
        `${colour.bold(event.name)} is ${statusText(event.status)} (${confidenceText(event.confidence)}): ${keyLabel(event)}`,
      ]
    case 'statements':
      return [`took in ${plural(event.added, 'statement')} (${event.source})`]
    case 'peer':
      return [`${event.name ?? event.key} ${event.connected ? 'connected' : 'disconnected'}`]
    case 'trust':
      return [`${event.key} went from ${event.previous} to ${event.state}`]
    case 'lock':
      return [`the identity key is ${event.locked ? 'locked' : 'unlocked'}`]
    case 'alarm':
      return [`${colour.red('alarm:')} ${printable(event.message)}`]
    case 'output':
      return [
        printable(
          event.error === null ? `wrote ${event.path}` : `cannot write ${event.path}: ${event.error}`,
        ),
      ]
    case 'message':
      return [`a message came from ${event.from}`]
    case 'delivered':
      return [`a message reached ${event.to}`]
    default:
      return 'text' in event ? [`${colour.bold(event.event)}: ${printable(event.text)}`] : []
  }
}
