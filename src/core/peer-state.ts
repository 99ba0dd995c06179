import { DAY_MS } from '../base/time.js'

/** In the order of the levels 0 to 4 of the exported form. The order ranks nothing: blocked is 3. */
export const PEER_STATES = ['unknown', 'tofu', 'verified', 'blocked', 'pinned'] as const
export type PeerState = (typeof PEER_STATES)[number]

export const TOFU_MS = 30 * DAY_MS

const TRANSITIONS: Readonly<Record<PeerState, readonly PeerState[]>> = {
  unknown: PEER_STATES,
  tofu: ['verified', 'blocked'],
  verified: ['pinned', 'blocked'],
  pinned: ['blocked'],
  blocked: ['unknown'],
}

export function mayBecome(from: PeerState, to: PeerState): boolean {
  return from === to || TRANSITIONS[from].includes(to)
}

/** Whether a person here has checked the key. */
export function isChecked(state: PeerState): boolean {
  return state === 'verified' || state === 'pinned'
}
