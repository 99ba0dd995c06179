// Adding to a member's one list of answers.
import { LIMITS } from '../../base/limits.js'
import type { KeyId } from '../keys.js'
import type { Answer, Answers } from '../kinds/answers.js'
import type { TeamContent } from '../kinds/content.js'
import type { Team } from '../team/team.js'

/** A signer's answers that may still matter. The day's margin is for hosts whose clocks are behind. */
export function answersBy({ facts, charter, nowMs }: Team, signer: KeyId): Answer[] {
  return facts
    .by(signer, 'answers')
    .flatMap(({ content }) => (content.team === charter.team ? content.answers : []))
    .filter(({ until }) => until + LIMITS.requestWaitMs > nowMs)
}

/** The signer's next statement. Each of `added` takes the place of an earlier answer to the same request. */
export function withAnswers(team: Team, signer: KeyId, added: readonly Answer[]): Answers {
  const answered = new Set(added.map(({ request }) => request))
  const all = [...answersBy(team, signer).filter(({ request }) => !answered.has(request)), ...added]
  const withReason = new Set(all.filter(({ reason }) => reason !== '').slice(-LIMITS.answerReasons))
  const answers = all.map((one) => (withReason.has(one) ? one : { ...one, reason: '' }))
  return { type: 'answers', team: team.charter.team, answers }
}

/** Several drafts may each add an answer. Signed one by one, the last would replace the others. */
export function withAnswersJoined(
  team: Team,
  signer: KeyId,
  contents: readonly TeamContent[],
): TeamContent[] {
  const added = contents.flatMap((content) => (content.type === 'answers' ? content.answers.slice(-1) : []))
  const others = contents.filter(({ type }) => type !== 'answers')
  return added.length === 0 ? others : [...others, withAnswers(team, signer, added)]
}
