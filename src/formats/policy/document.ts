// A policy file that has the right shape, and the means to say on which line something is wrong with it.
import type * as z from 'zod'
import { KithError, type ErrorCode } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural, quote } from '../../base/text.js'
import { hasKeyText } from '../keys/key-line.js'
import { refusePrivateKey, refusePrivateText } from '../keys/private-key.js'
import { refuseOversize } from '../size.js'
import { decodeText } from '../text.js'
import { readToml, type Toml, type TomlPath } from '../toml.js'
import { POLICY_FILE, POLICY_FILE_VERSION, type PersonEntry, type PolicyFile } from './shape.js'

/** A value, and where in the file it is. */
export type Placed<T> = readonly [value: T, path: TomlPath]

/** The entries of a setting that takes one value or a list. */
export function entriesOf<T>(value: T | T[] | undefined, path: TomlPath): Placed<T>[] {
  if (value === undefined) return []
  return Array.isArray(value) ? value.map((one, at) => [one, [...path, at]]) : [[value, path]]
}

/** Whether an entry of `keys` is meant as a path. A key that is cut short is not, and gets its own error. */
export const isKeyPath = (text: string): boolean =>
  !hasKeyText(text) && !/^\s*(ssh|ecdsa|sk)-\S+\s|\n/.test(text)

export class PolicyDocument {
  readonly settings: PolicyFile
  readonly #toml: Toml

  constructor(
    bytes: Uint8Array,
    /** What to call it in messages. */
    readonly source: string,
  ) {
    refuseOversize(bytes, LIMITS.policyFileBytes, source, 'a policy')
    refusePrivateKey(bytes, source)
    const text = decodeText(bytes, source)
    refusePrivateText(text, source)
    // `kith access export > FILE` leaves an empty file if it fails, and that must not end everyone's access.
    if (text.trim() === '') {
      throw new KithError('BAD_FILE', {
        message: `${source} is empty`,
        hint: `start from "kith access export"; for a policy that allows nothing, write version = ${POLICY_FILE_VERSION}`,
      })
    }
    this.#toml = readToml(text, source)
    this.#refuseLaterFormats()
    this.#refuseTooMany()
    const result = POLICY_FILE.safeParse(this.#toml.value, { reportInput: true })
    if (!result.success) throw this.#faultOfShape(result.error.issues)
    this.settings = result.data
  }

  /** Each table under `people`, with the name as it is written. */
  get people(): { name: string; entries: Placed<PersonEntry>[] }[] {
    return Object.entries(this.settings.people ?? {}).map(([name, entries]) => ({
      name,
      entries: entriesOf(entries, ['people', name]),
    }))
  }

  get keyPaths(): Placed<string>[] {
    return this.people
      .flatMap(({ entries }) => entries.flatMap(([{ keys }, path]) => entriesOf(keys, [...path, 'keys'])))
      .filter(([text]) => isKeyPath(text))
  }

  lineOf(path: TomlPath): number {
    return this.#toml.lineOf(path)
  }

  /** Says `text` of the line at `path`. */
  about(path: TomlPath, text: string): string {
    return `line ${this.lineOf(path)} of ${this.source}: ${text}`
  }

  fault(path: TomlPath, message: string, hint: string, code: ErrorCode = 'BAD_FILE'): KithError {
    return new KithError(code, { message: this.about(path, message), hint })
  }

  /** Gives an error that was about a value by itself the line of that value. */
  placed(path: TomlPath, error: unknown, hint?: string): unknown {
    if (!(error instanceof KithError)) return error
    const code = error.code === 'PRIVATE_KEY' || error.code === 'TOO_LARGE' ? error.code : 'BAD_FILE'
    return this.fault(path, error.message, hint ?? error.hint, code)
  }

  /** Reads a value with a function that knows nothing of lines. */
  read<In, Out>([value, path]: Placed<In>, parse: (value: In) => Out, hint?: string): Out {
    try {
      return parse(value)
    } catch (error) {
      throw this.placed(path, error, hint)
    }
  }

  #refuseLaterFormats(): void {
    const { version } = this.#toml.value
    if (typeof version === 'number' && version > POLICY_FILE_VERSION)
      throw this.fault(['version'], `this release reads version ${POLICY_FILE_VERSION} only`, 'upgrade Kith')
  }

  #refuseTooMany(): void {
    const limits = [
      ['people', 'person', 'people', LIMITS.policyPeople],
      ['hosts', 'group', 'groups', LIMITS.policyGroups],
      ['allow', 'rule', 'rules', LIMITS.policyRules],
      ['secrets', '[[secrets]] table', '[[secrets]] tables', LIMITS.policySecretRules],
      ['check', 'check', 'checks', LIMITS.policyChecks],
    ] as const
    for (const [setting, one, many, limit] of limits) {
      const value = this.#toml.value[setting]
      const first = typeof value === 'object' ? Object.keys(value ?? {})[limit] : undefined
      if (first === undefined) continue
      const path = [setting, Array.isArray(value) ? limit : first]
      const hint = 'see the limits in docs/policy-file.md'
      throw this.fault(path, `a policy can have at most ${plural(limit, one, many)}`, hint, 'TOO_LARGE')
    }
  }

  /** A misspelt setting is also a missing one, and the spelling is the cause. */
  #faultOfShape(issues: readonly z.core.$ZodIssue[]): KithError {
    const all = issues.flatMap(causesOf)
    const unknown = all.find((issue) => issue.code === 'unrecognized_keys')
    if (unknown) {
      const [key = ''] = unknown.keys
      const [section, name] = unknown.path
      const isPartOfName =
        unknown.path.length === 2 && isTable(unknown.input?.[key]) && typeof name === 'string'
      const hint = isPartOfName
        ? `${unknown.message}; a name with a dot needs quotes, as in [${String(section)}.${quote(`${name}.${key}`, 60)}]`
        : unknown.message
      return this.fault([...unknown.path, key], `${quote(key, 60)} is not a setting here`, hint)
    }
    const { path = [], input, message = '' } = all[0] ?? {}
    const key = quote(String(path.findLast((part) => typeof part === 'string')), 60)
    if (input === undefined) return this.fault(path, `this table lacks ${key}`, `add it, as ${message}`)
    const dots = isTable(input) && path[0] === 'hosts' ? '; a name with a dot needs quotes' : ''
    const subject = typeof path.at(-1) === 'number' ? `an entry of ${key}` : key
    return this.fault(path, `${subject} has a value of the wrong kind`, `write ${message}${dots}`)
  }
}

const isTable = (value: unknown): boolean => typeof value === 'object' && !Array.isArray(value)

/** Of the forms that a setting may take, the fault of the one that was meant: the one whose type fits. */
function causesOf(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  if (issue.code !== 'invalid_union') return [issue]
  const isOtherType = ({ code, path }: z.core.$ZodIssue): boolean =>
    (code === 'invalid_type' || code === 'invalid_union') && path.length === 0
  const meant = issue.errors.map((some) => some.flatMap(causesOf)).find((some) => !some.some(isOtherType))
  return meant?.map((inner) => ({ ...inner, path: [...issue.path, ...inner.path] })) ?? [issue]
}
