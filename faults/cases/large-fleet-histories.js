// Plays histories of three families again, with hosts that confirm only to those who ask, as in a large fleet.
import { playFamily } from '../histories/family-run.js'

export default async (options) => {
  for (const family of ['devices', 'fleets', 'requests']) {
    const report = (line) => options.report(`${family}: ${line}`)
    await playFamily(
      family,
      { full: 300, short: 8 },
      ['promise 1'],
      { ...options, report },
      { smallFleet: 0 },
    )
  }
}
