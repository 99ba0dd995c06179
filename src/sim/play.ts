import { codeOf } from '../base/errors.js'
import { listOf, plural } from '../base/text.js'
import { SECOND_MS } from '../base/time.js'
import { requireOnline } from '../kernel/operations/needs.js'
import { signClaim } from '../modules/sync/index.js'
import type { KithNode } from '../node/types.js'
import { Dice } from './dice.js'
import type { Scenario, Step } from './scenario.js'
import type { Stage } from './stage.js'
import { linksOf } from './swarm.js'

/** How often a slanderer repeats its claim. Any faster, and peers would drop it as spam. */
const REPEAT_CLAIM_MS = 7 * SECOND_MS

/** Whether an effect that is not a statement, such as a claim about reputation, has reached its nodes. */
export type Arrival = () => boolean | Promise<boolean>

/** Acts a scenario out. A node that is stopped when its turn comes does nothing. */
export class Play {
  /** The liars, and their puppets: the extra identities that a liar makes to back its lies. */
  readonly dishonest: Set<string>
  readonly revoked = new Set<string>()
  /** Every name that a key other than its owner's has been put forward for. */
  readonly claimed = new Set<string>()
  readonly #dice: Dice
  #away: string[] = []

  constructor(
    private readonly scenario: Scenario,
    private readonly stage: Stage,
  ) {
    this.dishonest = new Set(scenario.liars)
    this.#dice = new Dice(scenario.seed)
  }

  links(): [string, string][] {
    const { nodes, topology, degree } = this.scenario
    if (topology !== 'random') return linksOf(nodes, topology)
    // Each dials some of those before it, so the whole is connected.
    return nodes.flatMap((from, i) =>
      this.#dice.pick(nodes.slice(0, i), degree).map((to): [string, string] => [from, to]),
    )
  }

  async take(step: Step): Promise<Arrival[]> {
    const { stage } = this
    switch (step.do) {
      case 'vouch':
        for (const by of step.by) await this.#vouch(by, step.for, step)
        break
      case 'web': {
        const present = this.#present()
        const pickFor = (by: string): string[] =>
          this.#dice.pick(
            present.filter((label) => label !== by),
            step.count,
          )
        // All at once: each change that arrives alone makes every node rate every name again.
        await Promise.all(present.map((by) => this.#vouch(by, pickFor(by), step)))
        break
      }
      case 'lie':
        this.claimed.add(step.name)
        await this.#each(step.by, (node) => node.add(step.name, stage.keyOf(step.for), { trust: step.trust }))
        break
      case 'puppets':
        await this.#addPuppets(step.of, step.count, step.name)
        break
      case 'slander':
        return step.by.filter((by) => stage.isRunning(by)).map((by) => this.#slander(by, step.about))
      case 'withdraw':
        await this.#each(step.by, (node) => node.remove(step.name).catch(unlessNothingToWithdraw))
        break
      case 'pin':
        await this.#each(step.by, (node) => node.pin(stage.keyOf(step.for)))
        break
      case 'revoke':
        for (const by of step.by) if (stage.isRunning(by)) this.revoked.add(by)
        await this.#each(step.by, (node) => node.revoke())
        break
      case 'partition':
        stage.divide((label) => step.side.includes(masterOf(label)))
        break
      case 'heal':
        stage.divide(() => true)
        break
      case 'churn': {
        const back = this.#away
        this.#away = this.#dice.pick(this.#present(), step.count)
        for (const label of this.#away) if (stage.isRunning(label)) await stage.stop(label)
        for (const label of back) if (!this.#away.includes(label)) await stage.start(label)
      }
    }
    return []
  }

  #present(): string[] {
    return this.scenario.nodes.filter((label) => !this.revoked.has(label))
  }

  async #each(labels: readonly string[], act: (node: KithNode) => Promise<unknown>): Promise<void> {
    for (const label of labels) if (this.stage.isRunning(label)) await act(this.stage.node(label))
  }

  async #vouch(
    by: string,
    subjects: string[],
    { trust }: Extract<Step, { do: 'web' | 'vouch' }>,
  ): Promise<void> {
    for (const subject of subjects.filter((label) => label !== by))
      await this.#each([by], (node) => node.add(subject, this.stage.keyOf(subject), { trust }))
  }

  /** Each puppet is wholly trusted by its master, and says that `name` is a new key, the first puppet's. */
  async #addPuppets(master: string, count: number, name: string): Promise<void> {
    const { stage } = this
    if (!stage.isRunning(master)) return
    this.claimed.add(name)
    this.dishonest.add(master)
    let impostor: string | undefined
    for (let i = 0; i < count; i++) {
      const alias = `puppet${stage.keys.size}`
      const label = `${master}/${alias}`
      this.dishonest.add(label)
      await stage.start(label, impostor === undefined ? name : alias)
      await stage.link(label, master)
      const key = stage.keyOf(label)
      await stage.node(master).add(impostor === undefined ? name : alias, key, { trust: 'ultimate' })
      if (impostor !== undefined) await stage.node(label).add(name, impostor, { trust: 'ultimate' })
      impostor ??= key
    }
  }

  /** Signs the worst possible score for someone, and tells it until all who would listen have heard. */
  #slander(by: string, about: string): Arrival {
    const { stage } = this
    const runtime = stage.runtimeOf(by)
    const { identity, nodeKey, context } = runtime.components
    const claim = { issuer: identity.id, subject: stage.idOf(about), score: 0 }
    const reputationsAt = (label: string): typeof runtime.components.reputations =>
      stage.runtimeOf(label).components.reputations
    const { host, sessions } = requireOnline(runtime)
    let toldMs = -Infinity
    return async () => {
      const nowMs = Math.floor(context.clock.now())
      if (sessions.all().some(({ gossipSeenMs }) => gossipSeenMs === undefined)) return false
      const listeners = stage.reachOf(by, (label) => reputationsAt(label).acceptsClaimsBy(claim.issuer))
      const hasHeard = (label: string): boolean =>
        label === by || reputationsAt(label).latestClaim(claim.issuer, claim.subject)?.score === 0
      if ([...listeners].every(hasHeard)) return true
      if (nowMs - toldMs < REPEAT_CLAIM_MS) return false
      toldMs = nowMs
      await host.gossip.publish('claims', signClaim(nodeKey, { ...claim, atMs: nowMs }))
      return false
    }
  }
}

const masterOf = (label: string): string => label.replace(/\/.*/, '')

function unlessNothingToWithdraw(error: unknown): void {
  if (codeOf(error) !== 'NOT_FOUND' && codeOf(error) !== 'UNKNOWN_NAME') throw error
}

export function titleOf(step: Step): string {
  if (step.title !== undefined) return step.title
  if ('by' in step)
    return `${step.do} by ${step.by.length > 3 ? plural(step.by.length, 'node') : listOf(step.by, 'and')}`
  return 'count' in step ? `${step.do}, ${step.count}` : step.do
}
