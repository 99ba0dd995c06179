import type { Device } from '../../../core/keyring/devices.js'
import type { KeyId } from '../../../core/keys.js'
import type { BanDetails } from '../../../core/kinds/ban.js'
import { MEMBER } from '../../../core/kinds/grant.js'
import { everyDeviceKeyOf } from '../../../core/team/devices.js'
import { isPardon } from '../../../core/team/pardons.js'
import type { Roster } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf, keyText } from '../../../formats/keys/key-text.js'
import { givesRole, parseRole, planOf, requestedLogins, type SurvivingLogin } from '../../access/index.js'
import { devicesCalled, matchKeys } from '../../names/index.js'
import { namesRemovedWith } from './former-names.js'
import { devicesUnder } from './removing-devices.js'
import type { RemoveOptions } from './removing.js'

/** What a removal was meant to end. */
export interface Removed {
  /** The fingerprints of its keys, whatever they are for. */
  readonly fingerprints: ReadonlySet<string>
  /**
   * The logins that a node with this roster still allows. No such host can confirm, however current its files.
   * - Ben and Cy list the same SSH key, and Ben is removed. That key still logs in, as Cy.
   * - Dee gave Ben a second key, which Ana had not heard of when she removed him. On a host of the first
   *   release it still logs in, as Ben.
   */
  survivorsUnder(roster: Roster): SurvivingLogin[]
  /**
   * For a device that no admin has banned: the command that would. A host of the first release knows of no other
   * removal, so until then it cannot say whether a line outside its block lets the device's keys in.
   */
  readonly banCommand?: string | undefined
}

/**
 * A removal's keys are those that its bans name, those that only the ban on the name has ended, and whatever
 * the identities among them, and their devices, list by now. `drafted` are bans that have yet to be signed.
 */
export function removedBy(
  team: Team,
  name: string,
  options: RemoveOptions,
  drafted: readonly BanDetails[] = [],
): Removed {
  const { roster, world } = team
  const role = options.role === undefined ? MEMBER : parseRole(options.role)
  const names = namesRemovedWith(team, name, role)
  const bans = [
    ...roster.bans.all.flatMap((ban) => (isPardon(ban) ? [] : (ban.details ?? []))),
    ...drafted,
  ].filter((ban) => names.has(ban.name) && (role === MEMBER || (ban.target.role ?? role) === role))
  const ended = [
    ...roster.lapses.filter(givesRole(role)),
    ...(role === MEMBER ? roster.checkpoint.leavers : []),
  ].filter((one) => names.has(one.name))
  const all = [...bans.flatMap(({ target }) => target.key ?? []), ...ended.map(({ key }) => key)]
  // A label may have passed to a device that the remover had not heard of. That one's logins are survivors too.
  const devices =
    options.device === undefined ? undefined : devicesCalled(devicesUnder(team, name), options.device)
  const removed =
    devices?.map(({ key }) => key) ?? (options.key === undefined ? all : matchKeys(options.key, all))
  const targets = new Set(removed.flatMap((key) => everyDeviceKeyOf(world, key)))
  const isWhole = options.key === undefined && !devices
  const allListedBy = (key: KeyId): KeyId[] => world.profileOf(key)?.keys.map((one) => one.key) ?? []
  const listedBy = (key: KeyId): KeyId[] =>
    world.profileOf(key)?.keys.flatMap((one) => (one.uses.includes('login') ? [one.key] : [])) ?? []
  const keys = new Set([
    ...[...targets].flatMap((key) => [key, ...listedBy(key)]),
    ...bans.flatMap(({ target: { key }, sshKeys }) => (key && targets.has(key) ? sshKeys : [])),
    ...(devices ?? devicesUnder(team, name))
      .filter(({ key }) => targets.has(key))
      .flatMap(({ removal }) => removal?.sshKeys ?? []),
  ])
  // The ban on a person names no key of a device that they had removed themselves.
  const named = new Set(bans.flatMap(({ sshKeys }) => sshKeys))
  const hasUnnamedKey = ({ key, removal }: Device): boolean =>
    removal !== undefined && [...listedBy(key), ...removal.sshKeys].some((one) => !named.has(one))
  const hidden = devices ?? (isWhole && role === MEMBER ? devicesUnder(team, name).filter(hasUnnamedKey) : [])
  const unbanned = hidden.find(({ key }) => roster.bans.on({ key }).length === 0)

  const known = new Map<Roster, SurvivingLogin[]>()
  const survivorsUnder = (view: Roster): SurvivingLogin[] => {
    const requested = view.rules === 'present' ? requestedLogins({ ...team, roster: view }) : []
    const surviving = [...planOf({ ...team, roster: view }).logins, ...requested]
      .filter(givesRole(role))
      .filter((login) => keys.has(login.sshKey) || (isWhole && names.has(login.name)))
      .map((login) => ({ name: login.name, fingerprint: fingerprintOf(login.sshKey) }))
    return [...new Map(surviving.map((one) => [`${one.name} ${one.fingerprint}`, one])).values()]
  }
  return {
    fingerprints: new Set([...keys, ...[...targets].flatMap(allListedBy)].map(fingerprintOf)),
    banCommand: unbanned && `kith team remove ${name} --device ${keyText(unbanned.key)}`,
    survivorsUnder: (view) => known.get(view) ?? known.set(view, survivorsUnder(view)).get(view) ?? [],
  }
}
