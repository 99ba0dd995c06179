import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'

// Letter case counts, as it does in the variables that names become. No part starts with a dot or a dash.
const PART = /^\w[\w.-]*$/

export const isSecretName = (text: string): boolean =>
  text.length <= LIMITS.secretNameLength && text.split('/').every((part) => PART.test(part))

/** A name in which `*` may stand for any run of characters, slashes included. */
export const isSecretPattern = (text: string): boolean => isSecretName(text.replaceAll('*', 'x'))

/** It is never quoted, since someone may have typed NAME=VALUE. */
function badName(what: string, example: string): KithError {
  return new KithError('BAD_NAME', {
    message: `that is not a valid ${what}`,
    hint: `use up to ${LIMITS.secretNameLength} ASCII letters, digits and _.- in parts that are joined by /, as in ${example}`,
  })
}

export function parseSecretName(text: string): string {
  if (isSecretName(text.trim())) return text.trim()
  throw badName('name for a secret', 'prod/DB_URL; a value never goes on the command line')
}

export function parseSecretPattern(text: string): string {
  if (isSecretPattern(text.trim())) return text.trim()
  throw badName('name or pattern for secrets', '"prod/DB_URL" or "prod/*"')
}

/** `prod`, `prod/` and `prod/*` all give `prod/`. An empty prefix stays empty. */
export function parseSecretPrefix(text: string): string {
  if (text.trim() === '') return ''
  const folder = text.trim().replace(/\/\*?$/, '')
  if (isSecretName(folder)) return `${folder}/`
  throw badName('prefix for secrets', 'prod/')
}
