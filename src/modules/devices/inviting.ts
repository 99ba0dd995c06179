import { randomBytes } from 'node:crypto'
import { KithError } from '../../base/errors.js'
import { formatTime, parseExpiry } from '../../base/time.js'
import { identityId } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import { SigningKey } from '../../crypto/signature.js'
import { writeToken } from '../../formats/exchange/invite-token.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import { abilityWarnings } from '../access/index.js'
import type { Author, Identity } from '../identity/index.js'
import { parseLabel, type OwnDevices } from '../names/index.js'
import { chooseWitness, type DeviceInvitations, type WitnessDeps } from '../teams/index.js'

export interface DeviceInviteOptions {
  /** When the token ends. `1h` by default. */
  expires?: Date | string | undefined
}

export interface DeviceInvited {
  token: string
  label: string
  expires: string
  warnings: string[]
}

export interface InvitingDeps extends WitnessDeps {
  readonly context: Context
  readonly identity: Identity
  readonly author: Author
  readonly ownDevices: OwnDevices
  readonly deviceInvitations: DeviceInvitations
  readonly recoveryGate: RecoveryGate
  readonly online: { readonly dialOnly: boolean } | undefined
}

export async function inviteDevice(
  deps: InvitingDeps,
  labelText: string,
  { expires = '1h' }: DeviceInviteOptions,
): Promise<DeviceInvited> {
  const { context, identity, author, ownDevices, deviceInvitations, teamState, recoveryGate } = deps
  author.requireFirstDevice('add devices')
  recoveryGate.requireReleased('new devices')
  const label = parseLabel(labelText)
  const expiresAt = parseExpiry(expires, context.expiryClock.now())
  if (expiresAt === undefined)
    throw new KithError('BAD_USAGE', { message: 'a token must expire', hint: 'give a duration such as 1h' })
  const isTaken = ownDevices.present().some((one) => one.label === label)
  if (!isTaken) ownDevices.requireRoom()
  const team = teamState.membership.mayConnect.has(identity.id) ? teamState.require() : undefined
  const { key: person, name, node, addresses } = chooseWitness(deps, undefined)

  const secret = randomBytes(32)
  const key = new SigningKey(secret)
  key.wipe()
  const token = writeToken({
    ...{ secret, name, expiresAt, addresses, device: label },
    ...{ witness: person, witnessName: name, witnessNode: node },
    team: team && { id: team.charter.team, charter: bodyId(team.charter) },
  })
  secret.fill(0)
  await author.change(() => deviceInvitations.expect(identityId(key.publicKey), { label, person, expiresAt }))

  const warnings = team ? abilityWarnings(team, teamState.membership.hostList, 'devices') : []
  if (team && !teamState.membership.members.has(identity.id))
    warnings.push(`your present key has no role yet, and nor will ${label} until an admin gives it yours`)
  if (isTaken)
    warnings.push(
      `${label} is your device already, so only it can use this token; to replace it, first run "kith device remove ${label}"`,
    )
  if (deps.online?.dialOnly !== false)
    warnings.push(
      `no daemon is running here; start "kith daemon"${identity.hasPassphrase ? ' and run "kith unlock"' : ''} before the token is used`,
    )
  return { token, label, expires: formatTime(expiresAt), warnings }
}
