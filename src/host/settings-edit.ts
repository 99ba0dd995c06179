import { asBytes } from '../openssh/config-words.js'
import { KithError } from '../base/errors.js'
import { parseSettings } from '../kernel/settings/load.js'
import { DEFAULT_SETTINGS, snakeCase, type Settings } from '../kernel/settings/schema.js'

/** The text of config.toml with these settings, and all else as it was. It has one character for each byte. */
export function withSettings(text: string, wanted: Partial<Settings>, path: string): string {
  const read = (some: string): Settings => ({
    ...DEFAULT_SETTINGS,
    ...parseSettings(Buffer.from(some, 'latin1'), path),
  })
  let result = text
  for (const [name, value] of Object.entries(wanted) as [keyof Settings, unknown][]) {
    if (JSON.stringify(read(result)[name]) === JSON.stringify(value)) continue
    const key = snakeCase(name)
    const line = asBytes(`${key} = ${JSON.stringify(value)}`)
    const place = [`^[ \\t]*${key}[ \\t]*=[ \\t]*(?:\\[[^\\]]*\\])?.*`, `^# ${key} = .*`]
      .map((source) => new RegExp(source, 'm'))
      .find((one) => one.test(result))
    result = place ? result.replace(place, () => line) : `${line}\n${result}`
    try {
      read(result)
    } catch (cause) {
      throw new KithError('BAD_SETTING', {
        message: `cannot change ${key} in ${path}`,
        hint: `write it there yourself, as ${line}`,
        cause,
      })
    }
  }
  return result
}
