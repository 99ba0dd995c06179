// Checks the roles and authorized_keys options that a user types.
import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import { areOptions } from '../../core/key-options.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { isRoleName } from '../../core/names.js'
import { tidyOptions } from '../../formats/keys/key-prefix.js'
import { voidingOption } from '../../openssh/option-values.js'

/** For a command that takes one role. */
export const parseRole = (text: string): string => roleFrom(text, 'name one role at a time')

function roleFrom(text: string, forSeveral: string): string {
  const role = text.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase())
  if (isRoleName(role)) return role
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 70)} is not a valid role`,
    hint: `use up to 64 ASCII letters, digits and ._- and ${forSeveral}`,
  })
}

/** The roles, sorted and without repeats. With none given, it is `member`. */
export const parseRoles = (texts: readonly string[] = []): string[] =>
  texts.length > 0
    ? [...new Set(texts.map((text) => roleFrom(text, 'give --role once for each role')))].sort()
    : [MEMBER]

/** The roles that a file is for: `role`, `roles` or both. Undefined if neither is given. */
export function chosenRoles({
  role,
  roles,
}: {
  role?: string | undefined
  roles?: readonly string[] | undefined
}): string[] | undefined {
  if (roles?.length === 0)
    throw new KithError('BAD_USAGE', {
      message: 'the list of roles is empty',
      hint: 'name one, or leave the list out',
    })
  const given = [...(role === undefined ? [] : [role]), ...(roles ?? [])]
  if (given.length === 0) return undefined
  const all = parseRoles(given)
  return all.includes(MEMBER) ? [MEMBER] : all
}

export function parseOptions(typed = ''): string {
  const text = tidyOptions(typed)
  if (!areOptions(text)) {
    throw new KithError('BAD_USAGE', {
      message: 'those are not authorized_keys options that Kith can write',
      hint: 'join them with commas, quote each value, give from= and command= once, and leave out cert-authority and principals: from="10.0.0.0/8",no-pty',
    })
  }
  const fault = voidingOption(text)
  if (!fault) return text
  throw new KithError('BAD_USAGE', {
    message: `sshd cannot read ${quote(fault.option, 80)}, and would refuse every key that has it`,
    hint: `give ${fault.form}`,
  })
}
