// `kith doctor`: checks a node's set-up, and says what to do about each fault.
import type { Home } from '../../base/home.js'
import { plural } from '../../base/text.js'
import type { KeyId } from '../../core/keys.js'
import { seatOf } from '../../core/team/charters.js'
import { confirmsOnRequest } from '../../core/team/node-words.js'
import { keyText } from '../../formats/keys/key-text.js'
import { actsFor } from '../../core/team/devices.js'
import type { Signer } from '../../crypto/signature.js'
import { hasUnlockedMemory } from '../../guard/buffer.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Records } from '../../store/records.js'
import { hostsOf, leaseWarnings, type ManagedFiles } from '../access/index.js'
import { whyNodeIsUnnamed, type Identity } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { AddressBook } from '../peers/index.js'
import { teamWarnings } from '../teams/index.js'
import { checkAlertCommand } from './check-alerts.js'
import { checkConnections } from './check-connections.js'
import { checkFiles } from './check-files.js'
import { checkKeyCommand } from './check-key-command.js'
import { checkOfflineFiles, checkPermissions } from './check-home.js'
import { checkHostKeys } from './check-host-keys.js'
import { checkClock, checkExpiry, checkSync } from './check-time.js'
import { error, ok, faultsOrOk, warning } from './checks.js'
import type { Check } from './views.js'

export interface DoctorDeps {
  readonly context: Context
  readonly home: Home
  readonly identity: Identity
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly outputs: ManagedFiles
  readonly book: AddressBook
  readonly recoveryGate: RecoveryGate
  readonly meta: Pick<Records<'meta'>, 'get'>
  /** The connected peers that this node has synced with. Undefined while it is offline. */
  readonly synced: readonly KeyId[] | undefined
}

export async function examine(deps: DoctorDeps): Promise<Check[]> {
  const { home, recoveryGate, outputs } = deps
  return [
    ...(await checkPermissions(home)),
    ...(await checkOfflineFiles(home)),
    checkStore(deps),
    checkIdentity(deps),
    ...checkPassphrase(deps.identity),
    ...checkClock(deps),
    ...checkSync(deps),
    recoveryGate.isOn
      ? warning(
          'hold',
          `${recoveryGate.reason}, so files and changes are held`,
          'run the daemon until it reaches an admin or a host; if there is none, run "kith resume"',
        )
      : ok('hold', 'nothing is held'),
    ...checkExpiry(deps),
    ...(await checkFiles(outputs)),
    ...(await checkHostKeys(deps.ledger.keyring, deps.context.settings.sshdConfig)),
    ...(await checkKeyCommand(deps.context.settings)),
    ...(await checkConnections(deps.context.settings)),
    ...checkTeam(deps),
    ...(await checkAlertCommand(deps.context.settings.alertCommand)),
    hasUnlockedMemory()
      ? warning('memory', 'keys could not be kept out of swap', 'raise the limit shown by "ulimit -l"')
      : ok('memory', 'keys are in locked memory'),
  ]
}

function checkStore({ context }: DoctorDeps): Check {
  const { fault } = context.store
  return fault
    ? error('store', fault.message, fault.hint)
    : ok('store', 'it added up when it was opened, and its last write succeeded')
}

function checkIdentity(deps: DoctorDeps): Check {
  const { facts, me } = deps.ledger.keyring
  const bar = facts.lineage.barOf(me)
  if (bar)
    return error('identity', `this identity is ${bar}`, 'make a new one with "kith init NAME --home DIR"')
  const fault = whyNodeIsUnnamed(deps)
  return fault
    ? error('identity', fault.message, fault.hint)
    : ok('identity', 'your identity names this node')
}

function checkPassphrase({ passphraseWarning }: Identity): Check[] {
  if (passphraseWarning === undefined) return []
  return [warning('passphrase', passphraseWarning, 'run "kith passphrase"')]
}

function checkTeam({ teamState, synced }: DoctorDeps): Check[] {
  const { team, membership, id } = teamState
  if (id === undefined) return []
  const moved = team ? undefined : teamState.movedSeat
  if (moved) return [error('team', moved.message, moved.hint)]
  if (!team)
    return [error('team', "the team's charter has not all arrived", 'keep the daemon connected to a member')]
  const hint = 'see "kith team status"'
  const faults = teamWarnings(team).map((text) => warning('team', text, hint))
  if (!actsFor(team, team.me).some((key) => membership.members.has(key)))
    faults.push(
      warning('team', `this identity has no role in ${team.charter.name}`, 'see "kith team why NAME"'),
    )
  // In a large fleet only an admin's node keeps up with the other hosts.
  const { hostList } = membership
  const followed = hostList.hosts.filter(
    (host) =>
      seatOf(team.charter, team.me) !== undefined ||
      host.identity === team.me ||
      !confirmsOnRequest(team, host),
  )
  const keys = new Set(followed.map(({ identity }) => keyText(identity)))
  const hosts = hostsOf(team, hostList).filter(({ key }) => keys.has(key))
  const others = hostList.hosts.length - hosts.length
  const seeOthers = others > 0 ? `; for ${others} more, see "kith host list"` : ''
  const allWell =
    hosts.length === 0 && others > 0
      ? `this node does not keep up with the team's ${plural(others, 'host')}; see "kith host list"`
      : `${plural(hosts.length, 'host')}, and none is behind${seeOthers}`
  const [quiet, me] = [followed.filter((host) => confirmsOnRequest(team, host)), keyText(team.me)]
  const unasked = new Set(synced ? [] : quiet.map(({ identity }) => keyText(identity)))
  const behind = hosts.flatMap(({ name, key, problems, stillSees }) => {
    const mayBeOld = key !== me && unasked.has(key) && problems.some(({ reason }) => reason === 'behind')
    const next = `run ${mayBeOld ? '"kith sync" to hear from it, and if this stays, ' : ''}"kith doctor" on ${name}`
    const strays = `still lets in ${plural(stillSees.length, 'removed key')} outside its block`
    return [...problems.map(({ text }) => text), ...(stillSees.length > 0 ? [strays] : [])].map((fault) =>
      warning('hosts', `${name} ${fault}`, next),
    )
  })
  return [
    ...faultsOrOk(faults, 'team', `the charter of ${team.charter.name} has no known weakness`),
    ...faultsOrOk(behind, 'hosts', allWell),
    ...leaseWarnings(team, { ...hostList, hosts: followed }).map((text) =>
      warning('lease', text, 'see "kith host list"'),
    ),
  ]
}
