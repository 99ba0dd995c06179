// Names the keys of an imported file by their comments. Two people must not get one name by accident, since rules and
// removals go by names.
import { MultiMap } from '../../../base/multimap.js'
import { quote } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { isName } from '../../../core/names.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import type { AuthorizedKey } from '../../../openssh/authorized-keys.js'

export interface Naming {
  readonly name: string
  /** It is the first word of the comment, just as that is. */
  readonly isWord: boolean
  /** Completes "the key on line 3 …", where there is something to check. */
  readonly doubt?: string
}

/** What programs write where their user gave no comment. */
const NO_COMMENT = /^(?:generated[ -]by\b.*|no comment|)$/i
/** Words that many people's keys have. */
const ANYONES =
  /^(?:(?:root|admin|administrator|user|ubuntu|debian|pi|ec2-user|vagrant)@.*|imported-openssh-key|\w+-key-\d{8})$/

export const firstWordOf = ({ comment }: AuthorizedKey): string => comment.split(/\s/, 1)[0] ?? ''

export const asName = (word: string): string => word.replace(/[A-Z]/g, (letter) => letter.toLowerCase())

/** The nearest name to some text, such as `zoe@example.org` to `Zoë@example.org`. Undefined if letters would be lost. */
function nameFrom(text: string): string | undefined {
  const plain = text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase()
  const name = (plain.match(/[a-z0-9](?:[a-z0-9._@+-]*[a-z0-9])?/g) ?? []).join('-')
  return isName(name) && !/(?![a-z])\p{L}/u.test(plain) ? name : undefined
}

/** Less a Windows domain, as in `CORP\dee@desk`, and the number that ssh-import-id adds, as in `ana@github/1234`. */
function ownerIn({ comment }: AuthorizedKey): string {
  const [word = ''] = /[^\s#]\S*/.exec(comment) ?? []
  return word.replace(/^[^@\\]*\\/, '').replace(/(?<=@[^@/]{1,63})\/\d+$/, '')
}

const tagOf = (key: KeyId): string =>
  Buffer.from(fingerprintOf(key).slice('SHA256:'.length), 'base64').toString('hex', 0, 4)

/** A name for each key, from its first line. `taken` are the team's present names. */
export function namesFromComments(
  lines: readonly AuthorizedKey[],
  taken: ReadonlySet<string>,
): Map<KeyId, Naming> {
  const firsts = [...new Map(lines.toReversed().map((one) => [one.id, one])).values()]
  const [commentsByWord, keysByWord] = [new MultiMap<string, string>(), new MultiMap<string, KeyId>()]
  for (const one of firsts) {
    commentsByWord.add(asName(firstWordOf(one)), asName(one.comment))
    keysByWord.add(asName(firstWordOf(one)), one.id)
  }

  /** The name, and the text that it was made from. */
  const draft = (one: AuthorizedKey): { name: string | undefined; basis: string } => {
    const word = asName(firstWordOf(one))
    if (NO_COMMENT.test(one.comment)) return { name: undefined, basis: '' }
    if (!isName(word))
      return { name: nameFrom(ownerIn(one)), basis: asName(one.comment).replace(/\/\d+\b/, '') }
    // "John Smith" and "John Doe" are two people. With an @, the first word is enough to tell.
    const isShared = commentsByWord.get(word).size > 1 && !word.includes('@') && asName(one.comment) !== word
    return isShared
      ? { name: nameFrom(one.comment), basis: asName(one.comment) }
      : { name: word, basis: word }
  }
  const drafts = firsts.map((one) => ({ one, ...draft(one) }))
  const bases = new MultiMap<string | undefined, string>()
  for (const { name, basis } of drafts) bases.add(name, basis)

  const naming = ({ one, name }: (typeof drafts)[number]): Naming => {
    const [word, comment] = [asName(firstWordOf(one)), quote(one.comment, 80)]
    if (name === undefined) {
      const own = `key-${tagOf(one.id)}`
      const doubt = `has no name in its comment${one.comment && ` ${comment}`}, so it is called ${own}`
      return { name: own, isWord: false, doubt }
    }
    if (name !== word) {
      // A name that Kith made up must not give the key someone else's logins.
      const own =
        taken.has(name) || bases.get(name).size > 1 ? `${name.slice(0, 200)}-${tagOf(one.id)}` : name
      const why = isName(word) ? ", whose first word is in another key's too" : ''
      return { name: own, isWord: false, doubt: `has the comment ${comment}${why}, so it is called ${own}` }
    }
    const isVague = ANYONES.test(word) || (asName(one.comment) !== word && !word.includes('@'))
    const isShared = taken.has(word) || keysByWord.get(word).size > 1
    const doubt = `has the comment ${comment}, so it is called ${word}, as another key is; check that both are one person's`
    return { name, isWord: true, ...(isVague && isShared && { doubt }) }
  }
  return new Map(drafts.map((one) => [one.one.id, naming(one)]))
}
