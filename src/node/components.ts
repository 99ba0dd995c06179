import type { Home } from '../base/home.js'
import type { SigningKey } from '../crypto/signature.js'
import type { Context } from '../kernel/context.js'
import { RecoveryGate } from '../kernel/recovery-gate.js'
import { KeyFiles, ManagedFiles } from '../modules/access/index.js'
import { Author, Identity, Succession } from '../modules/identity/index.js'
import { Ledger, StatementIndex } from '../modules/ledger/index.js'
import { TeamState, TeamTracker } from '../modules/membership/index.js'
import { Envelopes, Inbox, Outbox } from '../modules/messages/index.js'
import { Directory, Vouching } from '../modules/names/index.js'
import {
  AddressBook,
  Admission,
  Alarms,
  PeerStandings,
  Reputations,
  TrustStore,
  type ReputationSource,
} from '../modules/peers/index.js'
import { Introductions, Steps } from '../modules/teams/index.js'
import { Exports, Imports } from '../modules/transfer/index.js'
import { Records } from '../store/records.js'

/** The services that work with or without the network. */
export interface Components {
  readonly context: Context
  readonly home: Home
  readonly nodeKey: SigningKey
  readonly identity: Identity
  readonly trust: TrustStore
  readonly reputations: Reputations
  readonly ledger: Ledger
  readonly book: AddressBook
  readonly alarms: Alarms
  readonly admission: Admission
  readonly author: Author
  readonly vouching: Vouching
  readonly succession: Succession
  readonly directory: Directory
  readonly exports: Exports
  readonly imports: Imports
  readonly envelopes: Envelopes
  readonly inbox: Inbox
  readonly outbox: Outbox
  readonly recoveryGate: RecoveryGate
  readonly teamState: TeamState
  readonly steps: Steps
  readonly introductions: Introductions
  readonly outputs: ManagedFiles
  readonly meta: Records<'meta'>
}

export async function loadComponents(
  context: Context,
  home: Home,
  nodeKey: SigningKey,
  source: ReputationSource | undefined,
): Promise<Components> {
  const identity = await Identity.load(context, home)
  const trust = new TrustStore(context)
  const reputations = new Reputations(context, trust)
  const standings = new PeerStandings(context, trust, reputations, source)
  const index = new StatementIndex({ me: identity.id, threshold: context.settings.threshold, standings })
  const teamTracker = new TeamTracker(context, index)
  const ledger = new Ledger(context, {
    index,
    follower: teamTracker,
    isAcquainted: (key) => trust.stateOf(key) !== 'unknown',
  })
  const alarms = new Alarms(context)
  const author = new Author(context, identity, ledger)
  const directory = new Directory(context, ledger)
  const recoveryGate = new RecoveryGate(context.store)
  const teamState = new TeamState(context, { ledger, tracker: teamTracker })
  const keyFiles = new KeyFiles({ settings: context.settings, ledger, directory, teamState, recoveryGate })
  const exports = new Exports(context, { ledger, keyFiles, trust, reputations })
  const vouching = new Vouching(context, author, ledger, trust, recoveryGate)
  const parts: Components = {
    ...{ recoveryGate, teamState, exports },
    steps: new Steps({ teamState, author, ledger, recoveryGate }),
    introductions: new Introductions(context, { identity, author, ledger, trust }),
    outputs: new ManagedFiles(context, { nodeKey, ledger, author, teamState, keyFiles }),
    ...{ context, home, nodeKey, identity, trust, reputations, ledger, alarms, author, directory },
    book: new AddressBook(context),
    admission: new Admission(context, ledger, trust, reputations, alarms, teamState),
    vouching,
    succession: new Succession(context, home, identity, author, ledger),
    imports: new Imports(context, ledger, trust, reputations, vouching),
    envelopes: new Envelopes(context),
    inbox: new Inbox(context, identity, ledger),
    outbox: new Outbox(context, ledger),
    meta: new Records(context.store, 'meta'),
  }
  const { book, envelopes, inbox, outbox, meta, introductions, outputs } = parts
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
    outputs,
  ]
  for (const part of stored) await part.load()
  await parts.succession.recover()
  feedConfidence(parts, standings)
  return parts
}

/** Keeps blocks, pins and reputation in step with the keyring, and claims in step with revocations. */
function feedConfidence({ trust, reputations, ledger }: Components, standings: PeerStandings): void {
  reputations.isCredible = (issuer) => ledger.keyring.facts.lineage.barOf(issuer) === undefined
  const applyBlock: Parameters<TrustStore['changed']['listen']>[0] = (key) => {
    const blocked = trust.stateOf(key) === 'blocked'
    if (blocked === ledger.keyring.facts.lineage.blocked.has(key)) return
    ledger.keyring.setBlocked(key, blocked)
    ledger.webChanged()
  }
  trust.changed.listen(applyBlock)
  standings.changed.listen((key) => {
    ledger.keyring.standingChanged(key)
    ledger.webChanged()
  })
  ledger.added.listen(({ statements }) => {
    for (const { issuer, content } of statements) {
      const isEnd = content.type === 'revoke' || content.type === 'rotate'
      if (isEnd && trust.stateOf(issuer) !== 'unknown') reputations.reconsiderClaimsBy(issuer)
    }
  })
  for (const [key] of trust.entries()) applyBlock(key)
  for (const key of reputations.keys()) standings.review(key)
}
