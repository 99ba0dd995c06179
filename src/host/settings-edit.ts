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
    const isWanted = (settings: Settings): boolean => JSON.stringify(settings[name]) === JSON.stringify(value)
    if (isWanted(read(result))) continue
    const key = snakeCase(name)
    const line = asBytes(`${key} = ${JSON.stringify(value)}`)
    const place = [`^[ \\t]*${key}[ \\t]*=[ \\t]*(?:\\[[^\\]]*\\])?.*`, `^# ${key} = .*`]
      .map((source) => new RegExp(source, 'm'))
      .find((one) => one.test(result))
    // A default becomes a comment, since an earlier release does not start with a setting that it lacks.
    const written = isWanted(DEFAULT_SETTINGS) ? `# ${line}` : line
    result = place ? result.replace(place, () => written) : `${written}\n${result}`
    try {
      if (!isWanted(read(result))) throw new Error('another line sets it')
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
