import type { Handling } from './kind.js'

/**
 * Stands for a statement of a version, kind or field that this release does not know. It is stored and
 * passed on, and replaces an older statement in its slot, but says nothing.
 */
export interface Opaque {
  readonly type: 'opaque'
}

export const opaque: Handling<Opaque> = {
  keysToCheck: () => [],
  cosignatures: () => [],
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'never',
  subject: () => ({ name: undefined }),
  deed: () => 'signed a statement of a later release',
}
