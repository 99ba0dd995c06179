// Reads settings from config.toml, the environment and callers, and checks each by the rules in schema.ts.
import { readFile } from 'node:fs/promises'
import { parse, TomlError } from 'smol-toml'
import { codeOf, KithError } from '../../base/errors.js'
import { readFileBounded, writeAtomically } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { packageFile } from '../../base/package.js'
import { listOf, quote } from '../../base/text.js'
import { decodeText } from '../../formats/text.js'
import { DEFAULT_SETTINGS, RULES, SETTING_NAMES, snakeCase, type Settings } from './schema.js'

const EXAMPLE = packageFile('config/config.toml')

function check(name: keyof Settings, value: unknown, where: string): Partial<Settings> {
  const result = RULES[name].schema.safeParse(value)
  if (result.success) return { [name]: result.data }
  throw new KithError('BAD_SETTING', {
    message: `${where} has a bad value`,
    hint: `make it ${RULES[name].expected}`,
  })
}

function unknownSetting(where: string, known: readonly string[]): KithError {
  return new KithError('BAD_SETTING', {
    message: `${where} is not a setting`,
    hint: `remove it, or use ${listOf(known, 'or')}`,
  })
}

/** Checks settings that a program, or a flag, gives. */
export function checkSettings(given: Partial<Settings>): Partial<Settings> {
  const settings: Partial<Settings> = {}
  for (const [key, value] of Object.entries<unknown>(given)) {
    const name = SETTING_NAMES.find((known) => known === key)
    if (name === undefined) throw unknownSetting(quote(key), SETTING_NAMES)
    if (value !== undefined) Object.assign(settings, check(name, value, `the setting ${quote(key)}`))
  }
  return settings
}

/** The settings given by variables such as KITH_SYNC_INTERVAL. */
export function settingsFromEnv(env: NodeJS.ProcessEnv): Partial<Settings> {
  const settings: Partial<Settings> = {}
  for (const name of SETTING_NAMES) {
    const variable = `KITH_${snakeCase(name).toUpperCase()}`
    const text = env[variable]?.trim()
    if (text) Object.assign(settings, check(name, valueFromText(text, DEFAULT_SETTINGS[name]), variable))
  }
  return settings
}

/**
 * Converts a variable's text to the type of `like`, which is the setting's default. A list is split at
 * commas and newlines, and at a space only before an address or a fingerprint, since an SSH key has spaces
 * in it.
 */
function valueFromText(text: string, like: unknown): unknown {
  if (Array.isArray(like)) {
    const items = text.split(/[,\n]|\s(?=\/|SHA256:|\S+:\d+(?:[\s,]|$))/)
    return items.map((item) => item.trim()).filter(Boolean)
  }
  if (typeof like === 'number') return Number(text)
  if (typeof like !== 'boolean') return text
  return /^(true|yes|on|1)$/i.test(text) || (/^(false|no|off|0)$/i.test(text) ? false : text)
}

/** Reads the text of config.toml. Names match whatever their letter case, underscores and hyphens. */
export function parseSettings(bytes: Uint8Array, path: string): Partial<Settings> {
  const text = decodeText(bytes, path)
  const lines = text.split('\n')
  const settings: Partial<Settings> = {}
  for (const [key, value] of Object.entries(parseToml(text, path))) {
    const where = `${quote(key, 60)} on line ${lines.findIndex((line) => keyOnLine(line) === key) + 1} of ${path}`
    const name = SETTING_NAMES.find((known) => known.toLowerCase() === key.toLowerCase().replace(/[_-]/g, ''))
    if (name === undefined) throw unknownSetting(where, SETTING_NAMES.map(snakeCase))
    if (name in settings) {
      throw new KithError('BAD_SETTING', { message: `${where} is set twice`, hint: 'remove one of the two' })
    }
    Object.assign(settings, check(name, value, where))
  }
  return settings
}

/** The name that a line of TOML sets, so that an error can give the line's number without quoting it. */
function keyOnLine(line: string): string | undefined {
  const [, bare, quoted] = /^[\s[]*(?:([\w-]+)|["']([^"']*)["'])\s*[=.\]]/.exec(line) ?? []
  return bare ?? quoted
}

function parseToml(text: string, path: string): Record<string, unknown> {
  try {
    return parse(text)
  } catch (error) {
    if (!(error instanceof TomlError)) throw error
    const key = keyOnLine(text.split('\n')[error.line - 1] ?? '')
    // The rest of the library's message quotes the file.
    const [cause = ''] = error.message.replace('Invalid TOML document: ', '').split('\n')
    throw new KithError('BAD_SETTING', {
      message: `${key === undefined ? '' : `${quote(key, 60)} on `}line ${error.line} of ${path} is not valid TOML: ${cause}`,
      hint: 'write each setting once, as key = value, with text in straight quotes',
    })
  }
}

/** The defaults, then the file if there is one, then `overrides`. */
export async function loadSettings(path: string, overrides: Partial<Settings>): Promise<Settings> {
  const bytes = await readFileBounded(path, LIMITS.settingsFileBytes).catch((error: unknown) => {
    if (codeOf((error as Error).cause) === 'ENOENT') return undefined
    throw error
  })
  return { ...DEFAULT_SETTINGS, ...(bytes && parseSettings(bytes, path)), ...checkSettings(overrides) }
}

/** Writes the commented example with the chosen settings filled in. False if a file is there already. */
export async function writeFirstSettings(path: string, chosen: Partial<Settings>): Promise<boolean> {
  let text = await readFile(EXAMPLE, 'utf8')
  for (const [name, value] of Object.entries(checkSettings(chosen))) {
    const key = snakeCase(name)
    text = text.replace(new RegExp(`^# ${key} = .*$`, 'm'), () => `${key} = ${JSON.stringify(value)}`)
  }
  try {
    await writeAtomically(path, text, { keepExisting: true })
    return true
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false
    throw error
  }
}
