import { existsSync, statSync } from 'node:fs'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes, listOf, plural, printable, quote } from '../../base/text.js'
import type { Answers } from '../../sim/answers.js'
import { runScenario, type Measurements } from '../../sim/run.js'
import { readScenario, shippedScenarios } from '../../sim/scenario.js'
import type { Cli } from '../support/cli.js'
import { readInput } from '../support/input.js'
import { fields, table } from '../support/layout.js'
import { colour } from '../support/terminal.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
const BAR_WIDTH = 20

export async function simulate({ out }: Cli, what: string, { seed }: { seed?: number }): Promise<void> {
  const { bytes, source } = await readInput(pathOf(what), LIMITS.scenarioBytes)
  const scenario = readScenario(bytes, source)
  const stopping = new AbortController()
  const stop = (): void =>
    stopping.abort(
      new KithError('CANCELLED', {
        message: 'the simulation was stopped, and its nodes are deleted',
        hint: 'let it run to the end for its measurements',
      }),
    )
  const bar = !out.json && process.stderr.isTTY ? progressBar() : undefined
  for (const signal of SIGNALS) process.on(signal, stop)
  const result = await runScenario(
    { ...scenario, seed: seed ?? scenario.seed },
    { signal: stopping.signal, onProgress: bar?.draw },
  ).finally(() => {
    for (const signal of SIGNALS) process.off(signal, stop)
    bar?.clear()
  })
  out.result(result, () => reportLines(result))
  if (!result.converged) process.exitCode = 1
}

function pathOf(what: string): string {
  if (what === '-' || (existsSync(what) && !statSync(what).isDirectory())) return what
  const shipped = shippedScenarios()
  const path = shipped.get(what.toLowerCase())
  if (path !== undefined) return path
  throw new KithError('BAD_USAGE', {
    message: `${quote(what)} is neither a file nor a scenario that comes with Kith`,
    hint: `give a TOML or JSON file, or ${listOf([...shipped.keys()], 'or')}`,
  })
}

function progressBar(): { draw: (done: number, doing: string) => void; clear: () => void } {
  let [most, shown] = [0, '']
  return {
    draw: (done, doing) => {
      most = Math.max(most, done)
      const bar = '█'.repeat(Math.round(most * BAR_WIDTH)).padEnd(BAR_WIDTH, '░')
      const line = `${bar} ${Math.floor(most * 100)}% ${printable(doing)}`
      if (line !== shown) process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`)
      shown = line
    },
    clear: () => void process.stderr.write('\r\x1b[K'),
  }
}

const seconds = (ms: number): string => `${(ms / 1000).toFixed(2)} s`

/** Rounded up, so that a single wrong answer among thousands still shows. */
const cells = (part: number, whole: number, width: number): number =>
  part === 0 ? 0 : Math.ceil((width * part) / whole)

function answerBar({ right, wrong, missing }: Answers): string {
  const total = right + wrong + missing
  const bad = cells(wrong, total, BAR_WIDTH)
  const absent = Math.min(cells(missing, total, BAR_WIDTH), BAR_WIDTH - bad)
  const good = right === 0 ? 0 : BAR_WIDTH - bad - absent
  return colour.green('█'.repeat(good)) + colour.yellow('░'.repeat(absent)) + colour.red('x'.repeat(bad))
}

function reportLines(result: Measurements): string[] {
  const { title, seed, nodes, links, steps, converged, convergeMs, bytesSent, wrong, missing } = result
  const longestMs = Math.max(...steps.map((step) => step.convergeMs))
  const rows = steps.map((step, i) => [
    String(i),
    step.converged ? seconds(step.convergeMs) : colour.red('never'),
    colour.cyan('▇'.repeat(cells(step.convergeMs, longestMs, BAR_WIDTH / 2))),
    formatBytes(step.bytesSent),
    ...[step.right, step.missing, step.wrong].map(String),
    answerBar(step),
  ])
  const causes = Object.entries(result.missingBy).map(([status, count]) => `${count} ${status}`)
  return [
    colour.bold(printable(title ?? 'Simulation')),
    `${plural(nodes, 'node')}, ${plural(links.length, 'link')}, seed ${seed}`,
    '',
    ...steps.map((step, i) => `${colour.dim(String(i).padStart(2))}  ${printable(step.title)}`),
    '',
    ...table(['STEP', 'TIME', '', 'SENT', 'RIGHT', 'MISSING', 'WRONG', '█ right ░ missing x wrong'], rows),
    '',
    ...fields([
      [
        'converged',
        converged ? `in ${seconds(convergeMs)}, over all steps` : colour.red('no: the time was up'),
      ],
      ['sent', formatBytes(bytesSent)],
      ['wrong', `${wrong} at the end`],
      ['missing', `${missing} at the end${causes.length > 0 ? `: ${causes.join(', ')}` : ''}`],
    ]),
  ]
}
