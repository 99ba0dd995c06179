// A step's `--reason`. A known kind cannot gain a field, so it is a statement of its own, by the same signer.
import { fromBinary, toHex } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { compareText, quote } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import type { Content, TeamFact } from '../kinds/content.js'
import type { Reason } from '../kinds/reason.js'
import type { Team } from './team.js'

/** How many statements one reason names. That many fit in a statement beside the longest text. */
const NAMED_AT_ONCE = 3_000

/** A statement's id in hex, as `kith log` and checkpoints have it. */
export const hexIdOf = ({ id }: Pick<TeamFact, 'id'>): string => toHex(fromBinary(id))

export function parseReason(given: string | undefined): string | undefined {
  const text = given?.trim()
  if (text === undefined || (text !== '' && text.length <= LIMITS.reasonLength))
    // Half of a surrogate pair has no UTF-8, and would be read back as other text than was hashed.
    return text?.replace(/\p{Surrogate}/gu, '\ufffd')
  throw new KithError('BAD_USAGE', {
    message:
      text === '' ? 'the reason is empty' : `the reason is over ${LIMITS.reasonLength} characters long`,
    hint: 'give a few words or the number of a ticket, or leave out --reason',
  })
}

/** What to sign, with the key that signed `statements`, to give them a reason. */
export function reasonsAbout(
  team: string,
  statements: readonly Pick<TeamFact, 'id'>[],
  text: string | undefined,
): Reason[] {
  if (text === undefined) return []
  const ids = statements.map((one) => hexIdOf(one).slice(0, 32))
  return Array.from({ length: Math.ceil(ids.length / NAMED_AT_ONCE) }, (_, i) => ({
    ...{ type: 'reason', team, text },
    about: ids.slice(i * NAMED_AT_ONCE, (i + 1) * NAMED_AT_ONCE),
  }))
}

/** As `reasonsAbout`, but a grant to a key with a comment gets a reason of its own, which quotes that too. */
export function reasonsWithComments(
  team: string,
  statements: readonly (Pick<TeamFact, 'id'> & { content: Content })[],
  text: string | undefined,
  comments: ReadonlyMap<KeyId, string> = new Map(),
): Reason[] {
  const commentOn = ({ content }: { content: Content }): string | undefined =>
    content.type === 'grant' ? comments.get(content.key) : undefined
  const own = statements.flatMap((one) => {
    const comment = commentOn(one)
    if (comment === undefined) return []
    const both = [text, `imported with the comment ${quote(comment)}`].filter(Boolean).join('; ')
    return reasonsAbout(team, [one], parseReason(both.slice(0, LIMITS.reasonLength)))
  })
  const others = statements.filter((one) => commentOn(one) === undefined)
  return [...reasonsAbout(team, others, text), ...own]
}

/** The reason that a signer gave for its statement with this id in hex. Of several, the earliest. */
export type ReasonLookup = (signer: KeyId, id: string) => string | undefined

/** Make one for each job: it does not see reasons that arrive after it was first asked about a signer. */
export function reasonsIn({ facts, charter }: Pick<Team, 'facts' | 'charter'>): ReasonLookup {
  const bySigner = new Map<KeyId, Map<string, string>>()
  const givenBy = (signer: KeyId): Map<string, string> =>
    new Map(
      facts
        .by(signer, 'reason')
        .filter(({ content }) => content.team === charter.team)
        .sort((a, b) => b.sequence - a.sequence || compareText(a.id, b.id))
        .flatMap(({ content }) => content.about.map((id) => [id, content.text] as const)),
    )
  return (signer, id) => {
    const texts = bySigner.get(signer) ?? givenBy(signer)
    bySigner.set(signer, texts)
    return texts.get(id.slice(0, 32))
  }
}
