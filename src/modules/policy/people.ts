// Reads the `people` of a policy file. Nothing here depends on the team.
import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import { LATEST_TIME_MS, timeOf } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { parseName } from '../../core/names.js'
import { readKeys } from '../../formats/keys/key-file.js'
import { entriesOf, isKeyPath, type Placed, type PolicyDocument } from '../../formats/policy/document.js'
import type { PersonEntry } from '../../formats/policy/shape.js'
import type { TomlPath } from '../../formats/toml.js'
import { parseOptions, parseRole } from '../access/index.js'
import type { PolicyFileOptions } from './views.js'

/** One table: some roles, for some keys, on the same terms. */
export interface Entry {
  readonly path: TomlPath
  readonly roles: readonly Placed<string>[]
  /** Undefined for the keys that the person has in the team. */
  readonly keys: readonly Placed<KeyId>[] | undefined
  readonly options: string
  readonly expiresAt: number | undefined
}

export interface Person {
  readonly name: string
  readonly path: TomlPath
  readonly entries: readonly Entry[]
  readonly readmit: readonly Placed<string>[]
}

type KeyFiles = NonNullable<PolicyFileOptions['keyFiles']>

export const readRole = (file: PolicyDocument, role: Placed<string>): string =>
  file.read(role, parseRole, 'use up to 64 ASCII letters, digits and ._- for each role, as in ["ops", "dev"]')

export function readPeople(
  file: PolicyDocument,
  keyFiles: KeyFiles,
  warnings: string[],
): Map<string, Person> {
  const people = new Map<string, Person>()
  // Many entries may name one file.
  const keysByText = new Map<string, KeyId[]>()
  const keysAt = ([text, path]: Placed<string>): Placed<KeyId>[] => {
    const warn = (warning: string): unknown => warnings.push(file.about(path, warning))
    const keys = keysByText.get(text) ?? file.read([text, path], () => keysOf(text, keyFiles, warn))
    keysByText.set(text, keys)
    return keys.map((key) => [key, path])
  }
  const entryOf = ([{ roles, keys, options, expires }, path]: Placed<PersonEntry>): Entry => {
    const named = entriesOf(roles, [...path, 'roles'])
    return {
      path,
      roles: named.length > 0 ? named.map((role) => [readRole(file, role), role[1]]) : [[MEMBER, path]],
      keys: keys === undefined ? undefined : entriesOf(keys, [...path, 'keys']).flatMap(keysAt),
      options: file.read([options, [...path, 'options']], parseOptions),
      expiresAt: expires === undefined ? undefined : file.read([expires, [...path, 'expires']], parseEnd),
    }
  }
  for (const { name: written, entries } of file.people) {
    const path = ['people', written]
    const name = file.read([written, path], parseName)
    const other = people.get(name)
    if (other)
      throw file.fault(path, `${name} is on line ${file.lineOf(other.path)} as well`, 'keep one of the two')
    const readmit = entries
      .flatMap(([entry, at]) => entriesOf(entry.readmit, [...at, 'readmit']))
      .map(([id, at]): Placed<string> => [id.trim().toLowerCase(), at])
    people.set(name, { name, path, entries: entries.map(entryOf), readmit })
  }
  return people
}

/** A duration would begin anew at each apply, and so never end. */
function parseEnd(text: string): number {
  const timeMs = timeOf(text)
  if (timeMs !== undefined && timeMs >= 0 && timeMs <= LATEST_TIME_MS) return timeMs
  throw new KithError('BAD_FILE', {
    message: `${quote(text, 40)} is not a date`,
    hint: 'write a date such as 2031-06-30, or a time such as 2031-06-30T17:00:00Z',
  })
}

function keysOf(text: string, keyFiles: KeyFiles, warn: (warning: string) => void): KeyId[] {
  const source = isKeyPath(text) ? quote(text) : 'the key'
  const content = !isKeyPath(text) ? text : Object.hasOwn(keyFiles, text) ? keyFiles[text] : undefined
  if (content === undefined)
    throw new KithError('BAD_FILE', { message: `${source} was not given`, hint: 'give its text in keyFiles' })
  const { keys, warnings } = readKeys(Buffer.from(content), source)
  const refuse = (fault: string, hint: string): KithError =>
    new KithError('BAD_FILE', { message: `${source} ${fault}`, hint })
  for (const { options, marker, certificate, hosts, principals } of keys) {
    if (marker !== undefined || certificate || hosts || principals)
      throw refuse(
        'has a certificate, a marker, or a name before a key',
        'give plain public keys, as in a .pub file',
      )
    if (options)
      throw refuse('has options, which would be lost', 'move them to the setting "options" of this person')
  }
  for (const warning of warnings) warn(`in ${source}, ${warning}`)
  return keys.map(({ id }) => id)
}
