// An invitation's witness is the member whose node the newcomer contacts, and which signs the enrolment.
import { KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { quote } from '../../../base/text.js'
import { identityId, type KeyId } from '../../../core/keys.js'
import { parseName } from '../../../core/names.js'
import { isSshAddress } from '../../../net/ssh-address.js'
import { whyNodeIsUnnamed, type Author, type OwnNodeDeps } from '../../identity/index.js'
import type { TeamState } from '../../membership/index.js'
import type { AddressBook } from '../../peers/index.js'

export interface WitnessDeps extends OwnNodeDeps {
  readonly author: Author
  readonly book: AddressBook
  readonly teamState: TeamState
  /** Where this node listens. */
  addresses(): string[]
}

interface Witness {
  readonly key: KeyId
  readonly name: string
  /** Its node key. */
  readonly node: KeyId
  readonly addresses: string[]
}

/** The identities of the member that `via` names, if it is given. */
export function membersNamed({ membership }: TeamState, via: string | undefined): KeyId[] {
  const wanted = via === undefined ? undefined : parseName(via)
  return [...membership.members].flatMap(([key, name]) => (name === wanted ? [key] : []))
}

/**
 * The member that `via` names, or else me, with the addresses to put in the token.
 * @param isCarried The newcomer will be given a way to this node, so it needs no address.
 */
export function chooseWitness(deps: WitnessDeps, via: string | undefined, isCarried = false): Witness {
  const { teamState, ledger, book, author } = deps
  const { me, facts } = ledger.keyring
  const name =
    via === undefined
      ? (teamState.membership.members.get(me) ?? author.profile?.name ?? 'inviter')
      : parseName(via)
  const key = via === undefined ? me : membersNamed(teamState, via).find((one) => !facts.lineage.barOf(one))
  const node = key && facts.nodes.get(key)
  if (!key || !node) {
    throw new KithError('UNKNOWN_NAME', {
      message: `${quote(name)} is not a member with a node`,
      hint: 'give --via a host from "kith team status"',
    })
  }
  // The token would name the other node, at this one's addresses. A locked node is asked for its passphrase first.
  const unnamed = key === me && !deps.identity.locked ? whyNodeIsUnnamed(deps) : undefined
  if (unnamed) throw new KithError('REFUSED', unnamed)
  const met = book
    .entries()
    .flatMap(([id, contact]) =>
      contact.key === key ? contact.addresses.map((address) => ({ id, address })) : [],
    )
  const all = key === me ? deps.addresses() : [...met.map(({ address }) => address), ...node.addresses]
  // A relay serves only those whom it has admitted, and the newcomer is not one yet. An ssh address is this
  // user's own login.
  const known = all
    .filter((address) => !address.includes('/p2p-circuit') && !isSshAddress(address))
    .map((address) => address.replace(/\/p2p\/.*/, ''))
  if (known.length > 0 || isCarried)
    return {
      key,
      name,
      node: identityId(node.nodeKey),
      addresses: [...new Set(known)].slice(0, LIMITS.tokenAddresses),
    }
  throw new KithError(key === me ? 'DAEMON_NOT_RUNNING' : 'UNREACHABLE', {
    message: `no address is known at which the newcomer could reach ${key === me ? 'this node' : name}`,
    hint: `start ${key === me ? 'the' : 'its'} daemon with an address to listen on, or name another witness with --via`,
  })
}
