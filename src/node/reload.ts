import { parseAddress } from '../net/address.js'
import { SETTING_NAMES, snakeCase, type Settings } from '../kernel/settings/schema.js'
import type { Runtime } from './runtime.js'

/** The settings that can change while the node runs. The rest need a restart. */
const RELOADABLE: readonly (keyof Settings)[] = [
  'accounts',
  'admission',
  'agePlugins',
  'alertBehindAfter',
  'alertCommand',
  'alertEndingWithin',
  'announce',
  'breakGlass',
  'connect',
  'endConnections',
  'hearsayWeight',
  'journalKeep',
  'logLevel',
  'relay',
  'smallFleet',
  'sshdConfig',
  'targetPeers',
  'threshold',
  'unlockTimeout',
]

/** Applies new settings to a running node, keeping its connections and its unlocked key. */
export async function applySettings(
  { components, online }: Runtime,
  next: Settings,
): Promise<{ applied: string[]; needRestart: string[] }> {
  const { context, ledger, reputations, book, outputs, alerts } = components
  const { settings } = context
  const changed = SETTING_NAMES.filter(
    (name) => JSON.stringify(next[name]) !== JSON.stringify(settings[name]),
  )
  const live = changed.filter((name) => RELOADABLE.includes(name))
  for (const name of live) Object.assign(settings, { [name]: next[name] })

  if (live.includes('threshold'))
    await ledger.exclusively(() => ledger.index.setThreshold(settings.threshold))
  if (live.includes('hearsayWeight')) for (const key of reputations.keys()) reputations.changed.emit(key)
  if (live.includes('connect') || live.includes('relay'))
    await book.configure([...settings.connect, ...settings.relay].map(parseAddress))
  await alerts.followSettings()
  await online?.announce()
  ledger.webChanged()
  await outputs.refresh()
  return {
    applied: live.map(snakeCase),
    needRestart: changed.filter((name) => !RELOADABLE.includes(name)).map(snakeCase),
  }
}
