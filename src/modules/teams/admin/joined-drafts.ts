import type { KeyId } from '../../../core/keys.js'
import { withAnswersJoined } from '../../../core/policy/answering.js'
import type { Team } from '../../../core/team/team.js'
import { effectsOfSigning } from './preview.js'
import type { Draft } from './steps.js'

/** Several drafts as one step, with one preview. */
export function joinDrafts(team: Team, signer: KeyId, drafts: readonly Draft[]): Draft {
  const [first, second] = drafts
  if (first && !second) return first
  const plain = drafts.flatMap(({ effects, contents }) => (effects ? [] : contents))
  const stated = drafts.flatMap(({ effects }) => effects ?? [])
  return {
    contents: withAnswersJoined(
      team,
      signer,
      drafts.flatMap(({ contents }) => contents),
    ),
    warnings: [...new Set(drafts.flatMap(({ warnings }) => warnings ?? []))],
    needsConfirmation: drafts.some(({ needsConfirmation }) => needsConfirmation === true),
    async prepare() {
      for (const draft of drafts) await draft.prepare?.()
    },
    ...(stated.length > 0 && { effects: [...effectsOfSigning(team, signer, plain), ...stated] }),
  }
}
