// The laptop's part in "kith host add": a token for one server, which reaches this node back through ssh.
import { mkdir, readFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { KithError } from '../../../base/errors.js'
import { writeAtomically } from '../../../base/files.js'
import type { Home } from '../../../base/home.js'
import { identityId, type KeyId } from '../../../core/keys.js'
import { parseName } from '../../../core/names.js'
import { isOpen } from '../../../core/team/invitations.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { SigningKey } from '../../../crypto/signature.js'
import { readToken, writeToken } from '../../../formats/exchange/invite-token.js'
import { keyText } from '../../../formats/keys/key-text.js'
import { parseSshAddress } from '../../../net/ssh-address.js'
import type { TeamState } from '../../membership/index.js'
import type { CatchUp, SshPaths } from '../../sync/index.js'
import type { Inviting } from './inviting.js'

export interface HostInviteOptions {
  /** The server's identity, if it says that it has one. */
  key?: string | undefined
  /** The server is in no team by its own account. If `key` is a member all the same, its join broke off. */
  unjoined?: boolean | undefined
  /** An ssh address of the server. With it, the result has a token that works there, for one connection. */
  address?: string | undefined
  /** The server is a rebuilt one, which takes the name from the host that has it. */
  replace?: boolean | undefined
  /** Only say how things stand. */
  dryRun?: boolean | undefined
}

export interface HostInvited {
  /** The name that was asked for, or the one under which `key` is a member already. */
  name: string
  /** `waiting`: its invitation needs more admins. `new`: it has none, which only a dry run leaves so. */
  state: 'member' | 'invited' | 'waiting' | 'new'
  token: string | null
  /** The address in the token: a port on the server's loopback that leads to this node. */
  wayBack: string | null
  warnings: string[]
}

export interface HostInvitingDeps {
  readonly home: Home
  readonly teamState: TeamState
  readonly catchUp: CatchUp
  readonly inviting: Inviting
}

/**
 * The token is kept in the home, so that a run after other admins have approved it, or after a failure, goes on
 * with the same invitation.
 */
export async function inviteHost(
  { home, teamState, catchUp, inviting }: HostInvitingDeps,
  ssh: SshPaths,
  nameText: string,
  { key, unjoined, address, replace, dryRun }: HostInviteOptions,
): Promise<HostInvited> {
  const wanted = parseName(nameText)
  const server = address === undefined ? undefined : parseSshAddress(address)
  teamState.require()
  const warnings = await catchUp.pull()
  const team = teamState.require()
  const [member, name = wanted] =
    [...teamState.membership.members].find(([one]) => keyText(one) === key) ?? []
  const result = { name, token: null, wayBack: null, warnings }
  if (member && !unjoined) return { ...result, state: 'member' }
  if (!member && !replace) requireFreeName(team, name)
  const path = join(home.path, 'host-tokens', `${name}.token`)
  let token = await readFile(path, 'utf8').catch(() => undefined)
  let state = token === undefined ? 'new' : stateOf(token, team, member)
  const terms = { host: true, replace: replace && !member }
  if (dryRun && state === 'new') warnings.push(...inviting.foresee(name, terms))
  if (dryRun) return { ...result, state }

  if (token === undefined || state === 'new') {
    const invited = await inviting.invite(name, terms, { isCarried: true })
    await mkdir(dirname(path), { recursive: true, mode: 0o700 })
    await writeAtomically(path, `${invited.token}\n`)
    token = invited.token
    state = invited.done ? 'invited' : 'waiting'
    result.warnings = invited.warnings
  }
  if (state === 'waiting' || !server) return { ...result, state }
  const wayBack = `/ip4/127.0.0.1/tcp/${await ssh.openWayBack(server)}`
  return { ...result, state, wayBack, token: writeToken({ ...readToken(token), addresses: [wayBack] }) }
}

function requireFreeName({ roster, nowMs }: Team, name: string): void {
  if (!roster.assignments.filter(isInForceAt(nowMs)).some((role) => role.name === name)) return
  throw new KithError('ALREADY_EXISTS', {
    message: `the team has a member called ${name}, and this server is not it`,
    hint: 'choose another name with --name or, if that host has been rebuilt, add --replace',
  })
}

function stateOf(
  token: string,
  { roster, facts, nowMs }: Team,
  member: KeyId | undefined,
): HostInvited['state'] {
  const { secret, witnessNode } = readToken(token)
  const key = new SigningKey(secret)
  key.wipe()
  const id = identityId(key.publicKey)
  // Whoever has used a token is welcomed by it again.
  if (
    facts.by(witnessNode, 'enrolment').some(({ content }) => content.token === id && content.key === member)
  )
    return 'invited'
  if (roster.invitations.some((one) => one.terms.token === id && isOpen(one, nowMs))) return 'invited'
  const isProposed = roster.openInvitations.some(
    ({ subject }) => subject.token === id && nowMs < subject.expiresAt,
  )
  return isProposed ? 'waiting' : 'new'
}
