import { charter, type Charter } from './charter.js'
import type { Content } from './content.js'
import { hashOf, remembered } from './hash.js'
import { part, type Part } from './part.js'
import { pieceId, type PolicyText } from './policy-text.js'

/** What is known by the hash of its body. */
export type SharedBody = Charter | Part | PolicyText

/** Several admins sign the same charter or part, so its id is the hash of its body, whoever signed it. */
export const bodyId = remembered((content: SharedBody) =>
  content.type === 'policy-text'
    ? pieceId(content)
    : hashOf(
        content.type,
        content.type === 'charter' ? charter.body.write(content) : part.body.write(content),
      ),
)

export function hasBodyId(content: Content): content is SharedBody {
  return content.type === 'charter' || content.type === 'part' || content.type === 'policy-text'
}
