import { bech32m } from '@scure/base'
import * as z from 'zod'
import { toHex } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { decodeCbor, encodeCbor, isBytes } from '../../core/cbor.js'
import { identityId, keyOf, type KeyId } from '../../core/keys.js'
import { isAddress } from '../../core/kinds/node.js'
import { isDeviceLabel, isName, isNamePattern } from '../../core/names.js'
import { refuseOversize } from '../size.js'
import { decodeText } from '../text.js'

const PREFIX = 'kithinvite'
/** Version 2 adds the length of a lease. The first release refuses it, as it must: it would write lines that do not expire. */
const WITH_LEASE = 2
/** Version 3 has a device's label there. The first release refuses it too: it would take the token for another sort. */
const VERSION = 3

/** What an invited person is given. Whoever has it can use it. */
export interface InviteToken {
  /** The seed of a signing key. A signature by that key proves that one has the token. */
  readonly secret: Uint8Array
  /** The name, or pattern of names, that it is for. */
  readonly name: string
  readonly expiresAt: number
  /** The member whose node takes the newcomer in. */
  readonly witness: KeyId
  readonly witnessName: string
  readonly witnessNode: KeyId
  readonly addresses: readonly string[]
  /** The team and its charter when the token was made. Absent in an invitation between two people. */
  readonly team: { readonly id: string; readonly charter: string } | undefined
  /** Only in a token for ephemeral hosts: the length of their lease. */
  readonly ephemeralMs?: number | undefined
  /** Only in a token for one of the witness's own devices: its label. */
  readonly device?: string | undefined
}

const bytes = (length: number): z.ZodType<Uint8Array> =>
  z.custom<Uint8Array>((value) => isBytes(value, length))
const FIELDS = z
  .tuple([
    z.literal([1, WITH_LEASE, VERSION]),
    bytes(32),
    z.string().refine(isNamePattern),
    z.int().nonnegative(),
    bytes(32).transform(identityId),
    z.string().refine(isName),
    bytes(32).transform(identityId),
    z.array(z.custom<string>(isAddress)).max(LIMITS.nodeAddresses),
    z.tuple([bytes(16).transform(toHex), bytes(32).transform(toHex)]).nullable(),
    z.union([z.int().positive(), z.string().refine(isDeviceLabel)]).optional(),
  ])
  .refine((fields) => (fields[0] === VERSION) === (typeof fields[9] === 'string'))

export function writeToken(token: InviteToken): string {
  const { secret, name, expiresAt, witness, witnessName, witnessNode, addresses, team } = token
  const last = token.device ?? token.ephemeralMs
  const anchor = team ? [team.id, team.charter].map((id) => Buffer.from(id, 'hex')) : null
  const fields = [
    last === undefined ? 1 : typeof last === 'number' ? WITH_LEASE : VERSION,
    secret,
    name,
    expiresAt,
    keyOf(witness).bytes,
    witnessName,
    keyOf(witnessNode).bytes,
    addresses,
    anchor,
    ...(last === undefined ? [] : [last]),
  ]
  return bech32m.encode(PREFIX, bech32m.toWords(encodeCbor(fields)), false)
}

/** Reads a token as it was pasted or saved: quoted, wrapped over lines, in a sentence or in `--json` output. */
export function readToken(input: Uint8Array | string): InviteToken {
  const file = typeof input === 'string' ? Buffer.from(input) : input
  refuseOversize(file, LIMITS.tokenBytes, 'the token', 'an invitation token')
  const text = decodeText(file, 'the token').toLowerCase()
  const start = text.indexOf(`${PREFIX}1`)
  if (start < 0) throw mistyped(`it does not begin with ${PREFIX}1`)
  const pieces = (/^[a-z0-9\s>]*/.exec(text.slice(start))?.[0] ?? '')
    .split(/[\s>]+/)
    .slice(0, LIMITS.tokenLines)
  // Prose may follow it, so the checksum says where it ends.
  const decoded = pieces
    .map((_, i) => bech32m.decodeUnsafe(pieces.slice(0, i + 1).join(''), false))
    .find(Boolean)
  const payload = decoded && bech32m.fromWordsUnsafe(decoded.words)
  if (!payload) throw mistyped('its checksum does not match, so a character is wrong or missing')

  const value = decodeCbor(payload)
  if (Array.isArray(value) && typeof value[0] === 'number' && value[0] > VERSION) {
    throw new KithError('NEWER_FORMAT', {
      message: 'the token was made by a later release of Kith',
      hint: 'upgrade Kith here',
    })
  }
  const fields =
    Array.isArray(value) && value.length === (value[0] === 1 ? 9 : 10)
      ? FIELDS.safeParse(value).data
      : undefined
  if (!fields) throw mistyped('it does not hold an invitation')
  const [, secret, name, expiresAt, witness, witnessName, witnessNode, addresses, anchor, last] = fields
  const team = anchor ? { id: anchor[0], charter: anchor[1] } : undefined
  return {
    secret,
    name,
    expiresAt,
    witness,
    witnessName,
    witnessNode,
    addresses,
    team,
    ...(typeof last === 'string' ? { device: last } : { ephemeralMs: last }),
  }
}

function mistyped(why: string): KithError {
  return new KithError('TOKEN_MISTYPED', {
    message: `the token is mistyped: ${why}`,
    hint: 'copy all of it again, as "kith invite" printed it',
  })
}
