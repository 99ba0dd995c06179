import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural, printable, quote } from '../../base/text.js'
import type { DemoStep } from '../../sim/demo.js'
import { action, collect, wholeNumber, type Cli } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import { readInput } from '../support/input.js'
import { confidenceText, statusText, table, wrap } from '../support/layout.js'
import { pairsOf } from '../support/repeats.js'
import { colour } from '../support/terminal.js'

const ROOT_HELP = 'the id in the list that stands for me'

interface AnalyzeFlags {
  root: string
  reputation?: string[]
  block?: string[]
  pin?: string[]
  threshold?: string
}

export function addTryingCommands(program: KithCommand): void {
  program
    .command('demo')
    .description('watch trust spread, an impostor fail and a revocation land, on real local nodes')
    .example('kith demo')
    .action(
      action(async ({ out }) => {
        const { runDemo } = await import('../../sim/demo.js')
        let count = 0
        const steps = await runDemo((step) => {
          if (!out.json) out.result(step, () => stepLines(step, ++count))
        })
        out.result(
          { steps },
          () => 'Those were real nodes on loopback TCP. Start your own with "kith init NAME".',
        )
      }),
    )

  program
    .command('analyze <vouches.csv>')
    .description('rate a list of issuer,subject,trust[,name] rows; needs no home')
    .example('kith analyze vouches.csv --root ana --block cy')
    .requiredOption('--root <id>', ROOT_HELP)
    .option('--reputation <id=score>', 'give a key a score from 0 to 1; may be repeated', collect)
    .option('--block <id>', 'block a key; may be repeated', collect)
    .option('--pin <id>', 'pin a key; may be repeated', collect)
    .option('--threshold <number>', 'the confidence at which a key is trusted (default: 1)')
    .action(action(analyzeList))

  const sim = program
    .command('sim')
    .description('run and set up simulations')
    .example('kith sim run partition')

  sim
    .command('run <scenario>')
    .description('play a TOML or JSON scenario on real nodes, or a shipped one such as "puppets"')
    .example('kith sim run puppets')
    .example('kith sim run mine.toml --seed 4')
    .option('--seed <n>', "in place of the scenario's seed", wholeNumber)
    .action(
      action(async (cli, scenario: string, flags: { seed?: number }) =>
        (await import('./sim-run.js')).simulate(cli, scenario, flags),
      ),
    )

  sim
    .command('node <swarm.toml> <label>')
    .description('run a daemon that enrols itself as one node of a swarm, as docker-compose.yml does')
    .example('kith sim node config/swarm.toml ana --shared /srv/kith/shared')
    .requiredOption('--shared <dir>', 'where the nodes leave invitations and public keys for each other')
    .action(
      action(async (cli, path: string, label: string, { shared }: { shared: string }) =>
        (await import('./sim-node.js')).playPart(cli, path, label, shared),
      ),
    )

  sim
    .command('seed <vouches.csv>')
    .description('fill a new home with a list of vouches, signed by throwaway keys')
    .example('kith sim seed vouches.csv --root ana --home trial')
    .requiredOption('--root <id>', ROOT_HELP)
    .action(
      action(async ({ home, out }, path: string, { root }: { root: string }) => {
        const [{ seedHome }, { bytes, source }] = await Promise.all([
          import('../../sim/seed.js'),
          readInput(path, LIMITS.vouchListBytes),
        ])
        const result = await out.progress('Signing', (onProgress) =>
          seedHome(bytes, { home: home.path, root, source, onProgress }),
        )
        out.result(
          result,
          () => `${printable(home.path)} now holds ${plural(result.statements, 'statement')}.`,
        )
      }),
    )
}

async function analyzeList({ out }: Cli, path: string, flags: AnalyzeFlags): Promise<void> {
  const [{ analyze }, { bytes, source }] = await Promise.all([
    import('../../node/analyze.js'),
    readInput(path, LIMITS.vouchListBytes),
  ])
  const bindings = analyze(bytes, {
    source,
    root: flags.root,
    reputation: pairsOf('--reputation', flags.reputation?.map(parseScore)),
    blocked: flags.block,
    pinned: flags.pin,
    threshold: flags.threshold === undefined ? undefined : Number(flags.threshold),
  })
  const full = bindings.filter(({ confidence }) => confidence === 1).length
  const some = bindings.filter(({ confidence }) => confidence > 0).length
  out.result(bindings, () => [
    ...table(
      ['NAME', 'KEY', 'CONFIDENCE', 'STATUS'],
      bindings.map(({ name, key, confidence, status }) => [
        name,
        printable(key),
        confidenceText(confidence),
        statusText(status),
      ]),
    ),
    '',
    `Of ${plural(bindings.length, 'binding')}, ${full.toLocaleString('en-US')} reach confidence 1, and ${(some - full).toLocaleString('en-US')} more are above 0.`,
  ])
}

function parseScore(text: string): [string, number] {
  const [, id, score] = /^(.+)=\s*([\d.]+)\s*$/.exec(text) ?? []
  if (id !== undefined) return [id, Number(score)]
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 60)} is not ID=SCORE`,
    hint: 'write it like --reputation ben=0.3',
  })
}

function stepLines({ title, actions, seen, tookMs }: DemoStep, number: number): string[] {
  return [
    colour.bold(`${number}. ${title}`),
    ...actions.map((text) => `   ${text}`),
    colour.dim(`   ${tookMs} ms later, ana's node says of the name cy:`),
    ...seen.flatMap(({ holder, key, status, confidence, reason }) => [
      `     ${holder}, ${key.slice(0, 14)}…: ${statusText(status)}, confidence ${confidenceText(confidence)}`,
      ...wrap(reason, '       '),
    ]),
    '',
  ]
}
