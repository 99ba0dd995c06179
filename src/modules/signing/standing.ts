import { formatTime } from '../../base/time.js'

/** What this node makes of signatures by one SSH key. */
export interface SignerStanding {
  /** Whose key it is or was, if that is known. */
  name: string | null
  /** Whatever it signs is good. */
  trusted: boolean
  /** For a key that ended while it was safe: what it signed before this time is good. */
  until: string | null
  reason: string
}

export const present = (name: string): SignerStanding => ({
  name,
  trusted: true,
  until: null,
  reason: `signed by ${name}`,
})

/** `ending` is a clause such as "ben retired the key". */
export const former = (name: string, untilMs: number, ending: string): SignerStanding => ({
  name,
  trusted: false,
  until: formatTime(untilMs),
  reason: `${ending} at ${formatTime(untilMs)}`,
})

export const refused = (name: string | undefined, reason: string): SignerStanding => ({
  name: name ?? null,
  trusted: false,
  until: null,
  reason,
})
