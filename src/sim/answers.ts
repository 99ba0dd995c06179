import { inSlices } from '../base/async.js'
import type { Status } from '../core/keyring/contest.js'
import { toBinding } from '../modules/names/index.js'
import type { Play } from './play.js'
import type { Scenario } from './scenario.js'
import type { Stage } from './stage.js'

/** What honest nodes answer, against who really owns each name. One answer is one node asked one name. */
export interface Answers {
  right: number
  /** It gave a key that is not the owner's, or that the owner has revoked. */
  wrong: number
  /** It gave no key, and the owner has a good one. */
  missing: number
  /** The missing answers, by the status of the owner's key on the node asked. */
  missingBy: Partial<Record<Status | 'unheard', number>>
  /** The lowest reputation that a node asked gives an honest one. */
  lowestReputation: number
}

export async function askAround(scenario: Scenario, stage: Stage, play: Play): Promise<Answers> {
  const honest = scenario.nodes.filter((label) => !play.dishonest.has(label))
  const observers = new Set((scenario.observers ?? honest).filter((label) => stage.isRunning(label)))
  const names = new Set(scenario.ask ?? [...honest, ...play.claimed])
  const answers: Answers = { right: 0, wrong: 0, missing: 0, missingBy: {}, lowestReputation: 1 }

  const ask = (observer: string): void => {
    const { ledger, reputations } = stage.runtimeOf(observer).components
    for (const name of [...names].filter((other) => other !== observer)) {
      const truth = play.revoked.has(name) ? undefined : stage.keys.get(name)
      const served = stage.node(observer).get(name)
      if (served.some(({ key }) => key !== truth)) answers.wrong++
      else if (served.length > 0 || truth === undefined) answers.right++
      else {
        const bindings = ledger.keyring.rate(name).map(toBinding)
        const status = bindings.find(({ key }) => key === truth)?.status ?? 'unheard'
        answers.missing++
        answers.missingBy[status] = (answers.missingBy[status] ?? 0) + 1
      }
    }
    const scores = honest.flatMap((label) => (label === observer ? [] : reputations.score(stage.idOf(label))))
    answers.lowestReputation = Math.min(answers.lowestReputation, ...scores.map((score) => +score.toFixed(3)))
  }
  await inSlices(observers, ask, stage.signal)
  return answers
}
