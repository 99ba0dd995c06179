import { DAY_MS } from '../base/time.js'

/**
 * What this node has decided about a peer's key. `tofu` is trust on first use. An export writes each state as
 * its position here, from 0 to 4, so the order is fixed. It is not a ranking: `blocked` comes after `verified`.
 */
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

/** Whether this node's user has checked the key. */
export function isChecked(state: PeerState): boolean {
  return state === 'verified' || state === 'pinned'
}
