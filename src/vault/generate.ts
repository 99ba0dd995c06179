import { randomInt } from 'node:crypto'
import { anyNumber, checkedArguments } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'

const [SHORTEST, USUAL, LONGEST] = [8, 24, LIMITS.generatedPasswordLength]
const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789'

/** Letters and digits only, which shells, spreadsheets and forms leave alone. The caller wipes it. */
export function generatePassword(length = USUAL): Buffer {
  checkedArguments('generatePassword', { length: anyNumber }, { length })
  if (!Number.isInteger(length) || length < SHORTEST || length > LONGEST) {
    throw new KithError('BAD_USAGE', {
      message: `a password of ${length} characters cannot be generated`,
      hint: `give a length from ${SHORTEST} to ${LONGEST}`,
    })
  }
  const password = Buffer.alloc(length)
  for (let at = 0; at < length; at++) password[at] = ALPHABET.charCodeAt(randomInt(ALPHABET.length))
  return password
}
