import * as z from 'zod'
import { plural } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import * as field from './fields.js'
import { defineKind } from './kind.js'

/** A host's report of what it has written to its authorized-keys files. The host's node key signs it. */
export interface Receipt {
  readonly type: 'receipt'
  readonly team: string
  readonly host: KeyId
  /** `failing`: it cannot write its files. `retired`: it no longer keeps any. */
  readonly status: 'written' | 'failing' | 'retired'
  /** The digest of the team's state, if it has been written. */
  readonly state: string | undefined
  /** The SHA-256 of each removed key that is still in a file, outside the block that Kith writes. */
  readonly strays: readonly string[]
}

export const receipt = defineKind({
  scope: 'team',
  code: 12,
  slot: { length: 16, of: ({ team }) => Buffer.from(team, 'hex') },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Receipt>('receipt', {
    team: field.shortHash,
    host: field.identity,
    status: field.plain(z.enum(['written', 'failing', 'retired'])),
    state: field.optional(field.hash),
    strays: field.list(field.hash),
  }),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['member'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-hosts-may-change',

  subject: ({ host }, _, nameOf) => ({ name: nameOf(host), key: host }),
  deed({ status, state, strays }) {
    if (status === 'failing') return 'reported that it cannot write its files'
    if (status === 'retired') return 'reported that it no longer keeps an authorized-keys file'
    const seen =
      strays.length > 0 ? `, and still sees ${plural(strays.length, 'removed key')} outside its block` : ''
    return `reported that it has written the team's state ${state?.slice(0, 16) ?? ''}${seen}`
  },
})
