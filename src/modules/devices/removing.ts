import { KithError } from '../../base/errors.js'
import type { Device } from '../../core/keyring/devices.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'
import { FIRST_DEVICE } from '../../core/names.js'
import { laterKeysOf } from '../../core/team/ended-keys.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import type { Confirmations, ManagedFiles } from '../access/index.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { devicesCalled, noSuchDevice, type OwnDevices } from '../names/index.js'
import type { CatchUp } from '../sync/index.js'
import { secretsExposedTo, type SecretChores, type SecretKeeper } from '../team-secrets/index.js'
import { grantedSigners, type DeviceInvitations, type Hosts } from '../teams/index.js'

export interface DeviceRemoveOptions {
  /** Say what would end, and sign nothing. */
  dryRun?: boolean | undefined
  /** In a team: wait up to this long for every host to answer. */
  waitMs?: number | undefined
}

export interface DeviceRemoved {
  label: string
  /** Null if no device had used the token for this label. That token is withdrawn. */
  key: string | null
  /** The fingerprints of the keys that it lists. */
  keys: string[]
  /** It had been removed before. */
  isRepeat: boolean
  warnings: string[]
  /** What the team's hosts say. Null with no team, on a dry run, and for a token. */
  hosts: Confirmations | null
  /** The team secrets whose present values it could read. Left out if there are none, and in a dry run. */
  secretsToReplace?: string[]
}

export interface RemovingDeps {
  readonly author: Author
  readonly ledger: Ledger
  readonly ownDevices: OwnDevices
  readonly deviceInvitations: DeviceInvitations
  readonly teamState: TeamState
  readonly catchUp: CatchUp
  readonly hosts: Hosts
  readonly secretKeeper: SecretKeeper
  readonly secretChores: SecretChores
  readonly outputs: ManagedFiles
  readonly online: { readonly sessions: { all(): readonly { key: KeyId }[] } } | undefined
}

export async function removeDevice(
  deps: RemovingDeps,
  text: string,
  { dryRun = false, waitMs }: DeviceRemoveOptions,
): Promise<DeviceRemoved> {
  const { author, ledger, ownDevices, deviceInvitations, teamState, catchUp, hosts, outputs } = deps
  author.requireFirstDevice(
    'remove devices',
    '; an admin can too, with "kith team remove NAME --device LABEL"',
  )
  const wanted = text.trim().toLowerCase()
  if (wanted === FIRST_DEVICE || wanted === keyText(ledger.keyring.me)) {
    throw new KithError('BAD_USAGE', {
      message: 'this is your first device, and the others rest on it',
      hint: '"kith rotate" replaces its key and keeps them; "kith revoke" ends them all',
    })
  }
  if (waitMs !== undefined && teamState.id === undefined) {
    throw new KithError('NO_TEAM', {
      message: "only a team's hosts confirm a removal, and this node is in no team",
      hint: 'leave out --wait',
    })
  }
  const behind = await catchUp.pull()
  const called = devicesCalled(ownDevices.all(), wanted)
  const device = called.findLast(({ removal }) => !removal) ?? called.at(-1)
  const isOpen = deviceInvitations.isOpenFor(device?.label ?? wanted)
  if (!device && !isOpen) throw noSuchDevice(text, 'your', ownDevices.all())
  if (!device) {
    if (!dryRun) await deviceInvitations.withdraw(wanted)
    return { label: wanted, key: null, keys: [], isRepeat: false, warnings: [], hosts: null }
  }

  const { key, label } = device
  const result = {
    ...{ label, key: keyText(key), keys: keysOf(ledger.keyring, device).map(fingerprintOf) },
    ...{ isRepeat: device.removal !== undefined, hosts: null },
    warnings: [...behind, ...sharedKeyWarnings(ledger.keyring, device)],
  }
  if (teamState.team) result.warnings.push(...grantedSigners(teamState.team, keysOf(ledger.keyring, device)))
  if (isOpen) result.warnings.push(`the open token for ${label} ends too`)
  if (dryRun) return result
  const others = deps.online?.sessions.all().filter((session) => session.key !== key) ?? []
  const { warnings } = await catchUp.handingOver(async () => {
    await ownDevices.remove([key])
    await deps.secretChores.tend()
  })
  await deviceInvitations.withdraw(label)
  await outputs.refresh()
  if (!result.isRepeat) result.warnings.push(...warnings)
  if (teamState.id === undefined && warnings.length + others.length === 0)
    result.warnings.push('no peer is connected, so nobody else has this yet; keep the daemon running')
  const name = nameInTeam(teamState)
  if (name !== undefined) {
    const confirmations = await hosts.confirmations(name, { device: result.key, waitMs })
    const secretsToReplace = secretsExposedTo(deps.secretKeeper, name)
    return { ...result, hosts: confirmations, ...(secretsToReplace.length > 0 && { secretsToReplace }) }
  }
  if (waitMs === undefined) return result
  throw new KithError('TEAM_NOT_READY', {
    message: `${label} is removed, but this node cannot ask the team's hosts about that`,
    hint: 'see "kith team status"',
  })
}

/** My name there, even if I have rotated and my roles have yet to move. */
function nameInTeam({ team }: TeamState): string | undefined {
  const isMine = ({ key }: { key: KeyId }): boolean =>
    team !== undefined && [key, ...laterKeysOf(key, team.world)].includes(team.me)
  return team && [...team.roster.assignments, ...team.roster.lapses].find(isMine)?.name
}

function keysOf({ facts }: Keyring, { key, removal }: Device): KeyId[] {
  const listed = facts.profiles.get(key)?.keys.map((one) => one.key) ?? []
  return [...new Set([...(removal?.sshKeys ?? []), ...listed])]
}

/**
 * A key that another of my devices lists too goes on counting. To end it would let a thief lock me out, by listing
 * my other devices' public keys.
 */
function sharedKeyWarnings(keyring: Keyring, device: Device): string[] {
  const { facts, me } = keyring
  const labels = new Map(facts.devices.of(me).map(({ key, label }) => [key, label]))
  const others = facts.deviceKeysOf(me).filter((key) => key !== device.key)
  return keysOf(keyring, device).flatMap((key) =>
    others
      .filter((other) => facts.listers.get(key).has(other))
      .map(
        (other) =>
          `${labels.get(other) ?? 'this device'} lists ${fingerprintOf(key)} too, so that key goes on counting; if ${device.label} had its private half, run "kith key remove ${fingerprintOf(key)}" ${other === me ? 'here' : 'there'}`,
      ),
  )
}
