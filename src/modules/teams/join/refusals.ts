// What the newcomer is told when the witness says no.
import { KithError, type ErrorCode } from '../../../base/errors.js'
import { formatTime } from '../../../base/time.js'
import type { InviteToken } from '../../../formats/exchange/invite-token.js'
import type { Verdict } from './protocol.js'

export function refusal(verdict: Verdict, token: InviteToken): KithError {
  const { name, expiresAt, witnessName, device } = token
  const another = 'ask for a new one with "kith invite"'
  const [code, message, hint] = (
    {
      used: [
        'TOKEN_USED',
        'the token has been used already',
        `${another}; if you did not use it, tell an admin`,
      ],
      expired: [
        'TOKEN_EXPIRED',
        `the token has expired; it was good until ${formatTime(expiresAt)}`,
        another,
      ],
      withdrawn: [
        'TOKEN_WITHDRAWN',
        'the invitation has been withdrawn, or has lapsed with a change of admins or a restore of its witness',
        another,
      ],
      waiting: [
        'TOKEN_NOT_READY',
        `the invitation still waits for approval, or for ${witnessName} to sync`,
        `ask another admin to run "kith team approve '${name}'", then try again`,
      ],
      unknown: [
        'TOKEN_NOT_READY',
        `${witnessName} does not know this invitation: it has not arrived there, or has been dropped`,
        `try again in a moment, or ${another}`,
      ],
      'wrong-name': [
        'REFUSED',
        `the invitation is for ${name}, which is not this identity's name`,
        `use an identity whose name fits, or ${another}`,
      ],
      'name-taken': [
        'REFUSED',
        'that name belongs to another key already, and an invitation cannot take it',
        `use another name, or ${another}`,
      ],
      refused: [
        'REFUSED',
        `${witnessName} refuses this identity: it has been removed, blocked or retired`,
        'ask an admin for an invitation in your own name',
      ],
      welcome: ['INTERNAL', 'the witness sent no hello', 'try again'],
    } satisfies Record<Verdict, [ErrorCode, string, string]>
  )[verdict]
  return new KithError(code, { message, hint, ...(device !== undefined && forDevice(verdict, device)) })
}

/** The witness of a token for a device is its person's first device, and no admin has a part in it. */
function forDevice(verdict: Verdict, label: string): { message?: string; hint: string } {
  const another = `make a new token on your first device, with "kith device invite ${label}"`
  switch (verdict) {
    case 'used':
      return { hint: `if you did not use it, run "kith device remove ${label}" on your first device at once` }
    case 'unknown':
    case 'withdrawn':
      return { message: 'the token has been withdrawn, or a newer one has replaced it', hint: another }
    case 'waiting':
      return {
        message: 'your first device is locked, or waits for a sync after a restore',
        hint: 'run "kith unlock" there, or see "kith status" there, and try again',
      }
    case 'name-taken':
      return {
        message: `another device is called ${label}, or you have too many`,
        hint: 'remove one on your first device, or make a token with another label',
      }
    case 'refused':
      return {
        message:
          'your first device refuses this identity: it has been removed or blocked, or has another part already',
        hint: 'move this home away and join again, or use another with --home DIR',
      }
    default:
      return { hint: another }
  }
}
