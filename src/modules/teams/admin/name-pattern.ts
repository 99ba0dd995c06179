import { KithError } from '../../../base/errors.js'
import { quote } from '../../../base/text.js'
import { isNamePattern, parseName } from '../../../core/names.js'

/** Reads a name, or a pattern of names such as `web-*`. */
export function parsePattern(text: string): string {
  if (!text.includes('*')) return parseName(text)
  const pattern = text.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase())
  if (isNamePattern(pattern)) return pattern
  throw new KithError('BAD_NAME', {
    message: `${quote(text, 60)} is not a valid pattern`,
    hint: 'write a name with * for the part that varies, such as "web-*"',
  })
}
