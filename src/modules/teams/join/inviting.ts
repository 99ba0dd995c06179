import { randomBytes } from 'node:crypto'
import { KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { quote } from '../../../base/text.js'
import { durationOf, formatTime, parseExpiry } from '../../../base/time.js'
import { identityId, isIdentity, type KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import { parseName } from '../../../core/names.js'
import { isInForceAt } from '../../../core/team/roles.js'
import { SigningKey } from '../../../crypto/signature.js'
import { writeToken } from '../../../formats/exchange/invite-token.js'
import type { Context } from '../../../kernel/context.js'
import { parseRoles } from '../../access/index.js'
import type { Author } from '../../identity/index.js'
import type { Ledger } from '../../ledger/index.js'
import type { TeamState } from '../../membership/index.js'
import type { AddressBook } from '../../peers/index.js'
import { parsePattern } from '../admin/name-pattern.js'
import type { Steps } from '../admin/steps.js'
import type { Introductions } from './introductions.js'

export interface InviteOptions {
  roles?: readonly string[] | undefined
  /** When the token ends. `7d` by default. */
  expires?: Date | string | undefined
  /** When the access that it gives ends: a date, or a duration from each use. */
  accessExpires?: Date | string | undefined
  /** 1 by default. */
  uses?: number | undefined
  /** The member whose node takes the newcomer in. This one by default. */
  via?: string | undefined
}

export interface Invited {
  token: string
  expires: string
  /** False while it waits for other admins to approve it. */
  done: boolean
  warnings: string[]
}

export interface InvitingDeps {
  readonly ledger: Ledger
  readonly author: Author
  readonly book: AddressBook
  readonly teamState: TeamState
  readonly steps: Steps
  readonly introductions: Introductions
  /** Where this node listens. */
  addresses(): string[]
}

export class Inviting {
  constructor(
    private readonly context: Context,
    private readonly deps: InvitingDeps,
  ) {}

  async invite(nameText: string, options: InviteOptions): Promise<Invited> {
    const { teamState, ledger, steps, introductions, author } = this.deps
    const team =
      teamState.id !== undefined && teamState.membership.mayConnect.has(ledger.keyring.me)
        ? teamState.require()
        : undefined
    if (!team && ((options.roles?.length ?? 0) > 0 || options.via !== undefined)) {
      throw new KithError('NO_TEAM', {
        message: 'roles and witnesses need a team, and this node is in none',
        hint: 'make one with "kith team create NAME", or leave out --role and --via',
      })
    }
    const witness = this.#witness(options.via)
    const secret = randomBytes(32)
    const key = new SigningKey(secret)
    key.wipe()
    const terms = {
      ...this.#limits(nameText, options),
      token: identityId(key.publicKey),
      witness: witness.key,
      witnessNode: witness.node,
      cites: [],
    }
    const token = writeToken({
      ...terms,
      secret,
      witnessName: witness.name,
      addresses: witness.addresses,
      team: team && { id: team.charter.team, charter: bodyId(team.charter) },
    })
    secret.fill(0)
    if (!team) {
      await author.change(() => introductions.expect(terms))
      return { token, expires: formatTime(terms.expiresAt), done: true, warnings: [] }
    }

    const { done, warnings } = await steps.take(({ charter, roster, nowMs }) => {
      // It lets back in someone who is invited by name. A pattern lets back nobody.
      const bans = roster.bans.all.filter(
        ({ details }) =>
          details?.name === terms.name &&
          details.target.key &&
          isIdentity(details.target.key) &&
          !details.lost,
      )
      const cites = [...new Set([...bans, ...roster.bans.on({ key: witness.key })].map(({ id }) => id))]
      const isTaken = roster.assignments.filter(isInForceAt(nowMs)).some(({ name }) => name === terms.name)
      return {
        contents: [{ type: 'invitation', team: charter.team, charter: bodyId(charter), ...terms, cites }],
        warnings: isTaken
          ? [`${terms.name} is a member already, so only that member's own identity can use this token`]
          : bans.length > 0
            ? [
                `${terms.name} was removed before; this token lets their old identity back in, with these roles only`,
              ]
            : [],
      }
    }, {})
    return { token, expires: formatTime(terms.expiresAt), done, warnings }
  }

  #limits(
    nameText: string,
    { roles, expires = '7d', accessExpires, uses = 1 }: InviteOptions,
  ): Omit<Terms, 'token' | 'witness' | 'witnessNode' | 'cites'> {
    const nowMs = this.context.expiryClock.now()
    const name = parsePattern(nameText)
    if (
      !Number.isInteger(uses) ||
      uses < 1 ||
      uses > LIMITS.invitationUses ||
      (roles?.length ?? 0) > LIMITS.invitationRoles
    ) {
      throw new KithError('BAD_USAGE', {
        message: `an invitation has from 1 to ${LIMITS.invitationUses} uses, and up to ${LIMITS.invitationRoles} roles`,
        hint: 'make several if you need more',
      })
    }
    const accessMs = typeof accessExpires === 'string' ? durationOf(accessExpires) : undefined
    const accessUntil = accessMs === undefined ? parseExpiry(accessExpires, nowMs) : undefined
    return {
      name,
      roles: parseRoles(roles),
      uses,
      accessMs,
      accessUntil,
      expiresAt: parseExpiry(expires, nowMs) ?? nowMs,
    }
  }

  #witness(via: string | undefined): { key: KeyId; name: string; node: KeyId; addresses: string[] } {
    const { teamState, ledger, book, author } = this.deps
    const { me, facts } = ledger.keyring
    const name =
      via === undefined
        ? (teamState.membership.members.get(me) ?? author.profile?.name ?? 'inviter')
        : parseName(via)
    const key =
      via === undefined
        ? me
        : [...teamState.membership.members].find(
            ([one, held]) => held === name && !facts.lineage.barOf(one),
          )?.[0]
    const node = key && facts.nodes.get(key)
    if (!key || !node) {
      throw new KithError('UNKNOWN_NAME', {
        message: `${quote(name)} is not a member with a node`,
        hint: 'give --via a host from "kith team status"',
      })
    }
    const met = book
      .entries()
      .flatMap(([id, contact]) =>
        contact.key === key ? contact.addresses.map((address) => ({ id, address })) : [],
      )
    const all = key === me ? this.deps.addresses() : [...met.map(({ address }) => address), ...node.addresses]
    // A relay serves only those whom it has admitted, and the newcomer is not one yet.
    const known = all
      .filter((address) => !address.includes('/p2p-circuit'))
      .map((address) => address.replace(/\/p2p\/.*/, ''))
    if (known.length > 0)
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
}
