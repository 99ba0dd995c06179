import { eventually } from '../base/async.js'
import { askAround, type Answers } from './answers.js'
import { Play, titleOf, type Arrival } from './play.js'
import type { Scenario } from './scenario.js'
import { Stage } from './stage.js'
import { LocalSwarm } from './swarm.js'

const PARALLEL_LINKS = 8

export interface StepResult extends Answers {
  title: string
  converged: boolean
  /** From the step's first action until every island agreed, or until the time was up. */
  convergeMs: number
  bytesSent: number
  running: string[]
  /** Groups of running nodes that can reach each other. */
  islands: number
  /** How many different sets of statements the running nodes hold. */
  digests: number
}

/** Time and bytes are sums over the steps. The answers are those after the last step. */
export interface Measurements extends Answers {
  title: string | null
  seed: number
  nodes: number
  links: [string, string][]
  converged: boolean
  convergeMs: number
  bytesSent: number
  steps: StepResult[]
}

export interface RunOptions {
  signal?: AbortSignal | undefined
  /** `done` is from 0 to 1. */
  onProgress?: ((done: number, doing: string) => void) | undefined
}

/** Plays a scenario on real nodes. It ends at the first step that does not converge, and leaves nothing behind. */
export async function runScenario(scenario: Scenario, options: RunOptions = {}): Promise<Measurements> {
  const { signal = new AbortController().signal, onProgress } = options
  const settings = { threshold: scenario.threshold, listen: ['/ip4/127.0.0.1/tcp/0'] }
  const stage = new Stage(await LocalSwarm.create({ nodes: [], settings }), signal)
  const play = new Play(scenario, stage)
  const steps: StepResult[] = []
  const report = (phases: number, doing: string): void =>
    onProgress?.(phases / (scenario.steps.length + 2), doing)

  const measure = async (title: string, act: () => Promise<Arrival[]>): Promise<StepResult> => {
    const [startMs, bytesBefore, phase] = [performance.now(), stage.bytes, steps.length + 1]
    report(phase, title)
    const arrivals = await act()
    const islands = stage.islands()
    const digestsOf = (labels: string[]): number =>
      new Set(labels.map((label) => stage.runtimeOf(label).components.ledger.shared.digest)).size
    const isSettled = async (): Promise<boolean> => {
      const apart = islands.reduce((sum, island) => sum + digestsOf(island) - 1, 0)
      report(phase + 1 - apart / stage.keys.size, title)
      if (apart > 0) return false
      // A revoked node stays only until its revocation is out, since its peers refuse it from then on.
      if (stage.running.some((label) => play.revoked.has(label))) return true
      const arrived = await Promise.all(arrivals.map(async (hasArrived) => hasArrived()))
      return stage.isWired() && !arrived.includes(false)
    }
    const converged = await eventually(isSettled, { timeoutMs: scenario.timeout, signal })
    const [convergeMs, bytesSent] = [Math.round(performance.now() - startMs), stage.bytes - bytesBefore]
    for (const label of play.revoked) if (stage.isRunning(label)) await stage.stop(label)
    const { running } = stage
    const shape = { running, islands: stage.islands().length, digests: digestsOf(running) }
    const answers = await askAround(scenario, stage, play)
    const result = { title, converged, convergeMs, bytesSent, ...answers, ...shape }
    steps.push(result)
    return result
  }

  try {
    for (const [i, label] of scenario.nodes.entries()) {
      report(i / scenario.nodes.length, 'starting nodes')
      await stage.start(label)
    }
    let last = await measure('the nodes connect', async () => {
      const links = play.links()
      for (let done = 0; done < links.length; done += PARALLEL_LINKS) {
        report(1 + done / links.length, 'connecting nodes')
        await Promise.all(links.slice(done, done + PARALLEL_LINKS).map(([from, to]) => stage.link(from, to)))
      }
      return []
    })
    for (const step of scenario.steps)
      if (last.converged) last = await measure(titleOf(step), () => play.take(step))
    const { converged, right, wrong, missing, missingBy, lowestReputation } = last
    return {
      title: scenario.title ?? null,
      seed: scenario.seed,
      nodes: stage.keys.size,
      converged,
      convergeMs: steps.reduce((sum, step) => sum + step.convergeMs, 0),
      bytesSent: steps.reduce((sum, step) => sum + step.bytesSent, 0),
      ...{ right, wrong, missing, missingBy, lowestReputation },
      links: stage.wires.map(({ from, to }) => [from, to]),
      steps,
    }
  } finally {
    await stage.close()
  }
}
