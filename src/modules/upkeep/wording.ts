import { listOf, plural } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { Content, Fact } from '../../core/kinds/content.js'
import { identityId, type KeyId } from '../../core/keys.js'
import type { BanDetails, Receipt } from '../../core/kinds/team-content.js'
import { peerIdOf } from '../../net/address.js'
import { keyLabel, roleText, termsText } from '../teams/index.js'

/** The name that a statement is about, and the key. */
export function subjectOf(
  { issuer, content }: Fact,
  nameOf: (key: KeyId) => string | undefined,
): { name: string | undefined; key?: KeyId | undefined } {
  switch (content.type) {
    case 'vouch':
    case 'withdrawal':
    case 'grant':
    case 'enrolment':
      return content
    case 'profile':
    case 'invitation':
    case 'charter':
      return { name: content.name }
    case 'ban':
      return { name: content.details?.name, key: content.details?.target.key }
    case 'receipt':
      return { name: nameOf(content.host), key: content.host }
    case 'rotate':
      return { name: nameOf(issuer), key: content.successor }
    case 'node':
    case 'revoke':
      return { name: nameOf(issuer) }
    case 'part':
    case 'opaque':
      return { name: undefined }
  }
}

/** What the signer did, as the rest of a sentence that begins with their name. */
export function deedOf(issuer: KeyId, content: Content): string {
  switch (content.type) {
    case 'vouch': {
      const uses = content.uses.length > 0 ? `, for ${listOf(content.uses, 'and')}` : ''
      const until = content.expiresAt === undefined ? '' : `, until ${formatTime(content.expiresAt)}`
      return `vouched that ${keyLabel(content.key)} is ${content.name}'s (trust ${content.trust}${uses}${until})`
    }
    case 'withdrawal':
      return `withdrew the vouch that ${keyLabel(content.key)} is ${content.name}'s`
    case 'profile': {
      const keys = content.keys.map(({ key }) => keyLabel(key))
      return `claimed the name ${content.name}, and listed ${listOf(keys, 'and') || 'no other key'}`
    }
    case 'node': {
      const where = content.addresses.length > 0 ? `, at ${listOf(content.addresses, 'and')}` : ''
      return `announced the node ${peerIdOf(content.nodeKey)} (${keyLabel(identityId(content.nodeKey))})${where}`
    }
    case 'revoke':
      return 'revoked this key for good (if by a certificate, the time is when that was made)'
    case 'rotate':
      return `retired this key in favour of ${keyLabel(content.successor)}`
    case 'charter': {
      const admins = content.seats.map(({ name }) => name)
      return `signed charter ${content.number} of ${content.name}, with ${listOf(admins, 'and')} as ${admins.length === 1 ? 'admin' : 'admins'} at quorum ${content.quorum}`
    }
    case 'part': {
      const { roles, bans, invitations } = content
      return `carried ${plural(roles.length, 'role')}, ${plural(bans.length, 'ban')} and ${plural(invitations.length, 'invitation')} into a charter`
    }
    case 'grant':
      return `granted ${content.name} ${roleText(content)}`
    case 'ban':
      return content.details
        ? banDeed(issuer, content.details)
        : 'signed a ban that needs a later release to read'
    case 'invitation':
      return `signed ${termsText(content)}`
    case 'enrolment':
      return `took in ${content.name} by invitation, with the key ${keyLabel(content.key)}`
    case 'receipt':
      return receiptDeed(content)
    case 'opaque':
      return 'signed a statement of a later release'
  }
}

function banDeed(issuer: KeyId, { target, name, lost }: BanDetails): string {
  if (target.key === undefined) return `ended the invitation for ${name}`
  if (target.role !== undefined) return `took the role ${target.role} from ${name} (${keyLabel(target.key)})`
  if (target.key === issuer) return 'left the team'
  return `removed ${name}'s key ${keyLabel(target.key)}${lost ? ', as lost' : ''}`
}

function receiptDeed({ status, state, strays }: Receipt): string {
  if (status === 'failing') return 'reported that it cannot write its files'
  if (status === 'retired') return 'reported that it no longer keeps an authorized-keys file'
  const seen =
    strays.length > 0 ? `, and still sees ${plural(strays.length, 'removed key')} outside its block` : ''
  return `reported that it has written the team's state ${state?.slice(0, 16) ?? ''}${seen}`
}
