import { charter, type Charter } from './charter.js'
import type { Content } from './content.js'
import { hashOf, remembered } from './hash.js'
import { part, type Part } from './part.js'

/** Several admins sign the same charter or part, so its id is the hash of its body, whoever signed it. */
export const bodyId = remembered((content: Charter | Part) =>
  hashOf(content.type, content.type === 'charter' ? charter.body.write(content) : part.body.write(content)),
)

export function hasBodyId(content: Content): content is Charter | Part {
  return content.type === 'charter' || content.type === 'part'
}
