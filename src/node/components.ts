import type { Home } from '../base/home.js'
import { actsFor } from '../core/team/devices.js'
import type { SigningKey } from '../crypto/signature.js'
import type { Context } from '../kernel/context.js'
import { RecoveryGate } from '../kernel/recovery-gate.js'
import {
  abilityWarnings,
  Deadlines,
  HostWatch,
  KeyFiles,
  ManagedFiles,
  Reporter,
} from '../modules/access/index.js'
import { Alerts } from '../modules/alerts/index.js'
import { Author, Identity, Succession } from '../modules/identity/index.js'
import { LoginRecorder, Pruner, Recorder, Shelf } from '../modules/journal/index.js'
import { Ledger, StatementIndex } from '../modules/ledger/index.js'
import { TeamState, TeamTracker } from '../modules/membership/index.js'
import { Envelopes, Inbox, Outbox } from '../modules/messages/index.js'
import { Directory, OwnDevices, OwnKeys, Vouching } from '../modules/names/index.js'
import {
  AddressBook,
  Admission,
  Alarms,
  feedKeyring,
  PeerStandings,
  Reputations,
  TrustStore,
  type ReputationSource,
} from '../modules/peers/index.js'
import { waitingRequests } from '../modules/requests/index.js'
import { UnlockedStores } from '../modules/secrets/index.js'
import { SecretChores, SecretKeeper } from '../modules/team-secrets/index.js'
import {
  DeviceInvitations,
  Echoes,
  Introductions,
  grantedSigners,
  keyRuleWarnings,
  remainingLogins,
  Steps,
  type WaitingSource,
} from '../modules/teams/index.js'
import { ClaimIntake } from '../modules/sync/index.js'
import { Exports, Imports } from '../modules/transfer/index.js'
import { Records } from '../store/records.js'

/** What waits for approval outside the module of teams. */
export const WAITING_SOURCES: readonly WaitingSource[] = [waitingRequests]

/** Everything in a node that works with or without the network. */
export interface Components {
  readonly context: Context
  readonly home: Home
  readonly nodeKey: SigningKey
  readonly identity: Identity
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly claimIntake: ClaimIntake
  readonly ledger: Ledger
  readonly book: AddressBook
  readonly alarms: Alarms
  readonly alerts: Alerts
  readonly admission: Admission
  readonly author: Author
  readonly vouching: Vouching
  readonly ownKeys: OwnKeys
  readonly ownDevices: OwnDevices
  readonly deviceInvitations: DeviceInvitations
  readonly succession: Succession
  readonly directory: Directory
  readonly exports: Exports
  readonly imports: Imports
  readonly envelopes: Envelopes
  readonly inbox: Inbox
  readonly outbox: Outbox
  readonly unlockedStores: UnlockedStores
  readonly recoveryGate: RecoveryGate
  readonly teamState: TeamState
  readonly steps: Steps
  readonly echoes: Echoes
  readonly secretKeeper: SecretKeeper
  readonly secretChores: SecretChores
  readonly introductions: Introductions
  readonly keyFiles: KeyFiles
  readonly outputs: ManagedFiles
  readonly deadlines: Deadlines
  readonly reporter: Reporter
  readonly hostWatch: HostWatch
  readonly shelf: Shelf
  readonly pruner: Pruner
  readonly recorder: Recorder
  readonly loginRecorder: LoginRecorder
  readonly meta: Records<'meta'>
}

/** Constructs every component, starts its jobs and listeners, and reads its records from the store. */
export async function loadComponents(
  context: Context,
  home: Home,
  nodeKey: SigningKey,
  source: ReputationSource | undefined,
): Promise<Components> {
  const identity = await Identity.load({ context, home })
  const trust = new TrustStore(context)
  const reputations = new Reputations(context, {
    trust,
    isCredible: (issuer): boolean => ledger.keyring.facts.lineage.barOf(issuer) === undefined,
  })
  const standings = new PeerStandings(context, { trust, reputations, source })
  const index = new StatementIndex({ me: identity.id, threshold: context.settings.threshold, standings })
  const teamTracker = new TeamTracker(context, { index })
  const ledger = new Ledger(context, {
    index,
    follower: teamTracker,
    isAcquainted: (key) => trust.stateOf(key) !== 'unknown',
  })
  const teamState = new TeamState(context, { ledger, tracker: teamTracker })
  const recoveryGate = new RecoveryGate(context.store)
  const author = new Author({ context, identity, ledger })
  const succession = new Succession({ context, home, identity, author, ledger })
  const directory = new Directory(context, { ledger })
  const vouching = new Vouching(context, { author, ledger, trust })
  const ownKeys = new OwnKeys({
    author,
    ledger,
    recoveryGate,
    now: () => context.expiryClock.now(),
    loginWarnings: (keys) => (teamState.team ? remainingLogins(teamState.team, keys) : []),
    signerWarnings: (keys) => (teamState.team ? grantedSigners(teamState.team, keys) : []),
    proofWarnings: () =>
      teamState.team ? abilityWarnings(teamState.team, teamState.membership.hostList, 'proved-keys') : [],
    policyWarnings(keys) {
      const { team } = teamState
      const name = team?.roster.assignments.find(({ key }) => actsFor(team, team.me).includes(key))?.name
      return team && name !== undefined ? keyRuleWarnings(team, name, keys) : []
    },
  })
  const ownDevices = new OwnDevices(context, { author, ledger, recoveryGate })
  const deviceInvitations = new DeviceInvitations(context, {
    identity,
    ledger,
    ownDevices,
    teamState,
    recoveryGate,
  })
  const claimIntake = new ClaimIntake(context, { ledger, reputations })
  const book = new AddressBook(context)
  const alarms = new Alarms(context)
  const admission = new Admission(context, { ledger, trust, reputations, alarms, teamState })
  const keyFiles = new KeyFiles({ settings: context.settings, ledger, directory, teamState, recoveryGate })
  const reporter = new Reporter(context, { nodeKey, ledger, author, teamState, recoveryGate })
  const hostWatch = new HostWatch(context, { nodeKey, ledger, author, teamState, alarms })
  const deadlines = new Deadlines(context, { nodeKey, ledger, author, teamState, recoveryGate })
  const shelf = new Shelf(context.store)
  const pruner = new Pruner(context, shelf)
  const recorder = new Recorder(context, { nodeKey, ledger, teamState, shelf, pruner })
  const loginRecorder = new LoginRecorder(context, recorder)
  const outputs = new ManagedFiles(context, {
    ledger,
    deadlines,
    reporter,
    teamState,
    keyFiles,
    witness: recorder,
  })
  const steps = new Steps({ teamState, author, ledger, recoveryGate, reporter })
  const echoes = new Echoes(context, { identity, ledger, teamState, steps, recoveryGate })
  const secretKeeper = new SecretKeeper(context, { ledger, teamState })
  const secretChores = new SecretChores(context, { identity, author, ledger, recoveryGate, secretKeeper })
  const introductions = new Introductions(context, { identity, author, ledger, trust })
  const envelopes = new Envelopes(context)
  const inbox = new Inbox(context, { identity, ledger })
  const outbox = new Outbox(context, { ledger })
  const unlockedStores = new UnlockedStores(context, home)
  const exports = new Exports(context, {
    nodeKey,
    ledger,
    teamState,
    recoveryGate,
    keyFiles,
    trust,
    reputations,
  })
  const imports = new Imports(context, { ledger, trust, reputations, vouching })
  const alerts = new Alerts(context, { home, ledger, teamState, recoveryGate, sources: WAITING_SOURCES })
  const meta = new Records(context.store, 'meta')

  // Listeners hear an event, and jobs first run, in this order. They start before anything is loaded,
  // because finishing an interrupted rotation writes to the ledger, and the managed files must hear of that.
  for (const component of [trust, reputations, standings, ledger, introductions, outputs, envelopes, echoes])
    component.start()

  const stored = [
    trust,
    reputations,
    ledger,
    teamTracker,
    recoveryGate,
    book,
    envelopes,
    inbox,
    outbox,
    meta,
    introductions,
    deviceInvitations,
    deadlines,
    shelf,
    secretKeeper,
    outputs,
  ]
  for (const component of stored) await component.load()
  unlockedStores.start()
  hostWatch.start()
  loginRecorder.start()
  pruner.wake()
  await succession.recover()
  feedKeyring({ trust, reputations, standings, ledger })
  secretKeeper.start()
  secretChores.start()

  return {
    context,
    home,
    nodeKey,
    identity,
    trust,
    reputations,
    claimIntake,
    ledger,
    book,
    alarms,
    alerts,
    admission,
    author,
    vouching,
    ownKeys,
    ownDevices,
    deviceInvitations,
    succession,
    directory,
    exports,
    imports,
    envelopes,
    inbox,
    outbox,
    unlockedStores,
    recoveryGate,
    teamState,
    steps,
    echoes,
    secretKeeper,
    secretChores,
    introductions,
    keyFiles,
    outputs,
    deadlines,
    reporter,
    hostWatch,
    shelf,
    pruner,
    recorder,
    loginRecorder,
    meta,
  }
}
