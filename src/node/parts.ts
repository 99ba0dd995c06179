import type { Home } from '../base/home.js'
import type { SigningKey } from '../crypto/signature.js'
import type { Context } from '../services/context.js'
import { Hold } from '../services/hold.js'
import { Identity } from '../services/identity.js'
import { Ledger } from '../services/ledger/ledger.js'
import { Outputs } from '../services/managed/outputs.js'
import { Envelopes } from '../services/messages/envelopes.js'
import { Inbox } from '../services/messages/inbox.js'
import { Outbox } from '../services/messages/outbox.js'
import { Author } from '../services/names/author.js'
import { Directory } from '../services/names/directory.js'
import { Succession } from '../services/names/succession.js'
import { Vouching } from '../services/names/vouching.js'
import { AddressBook } from '../services/peers/address-book.js'
import { Admission } from '../services/peers/admission.js'
import { Alarms } from '../services/peers/alarms.js'
import { Reputations } from '../services/peers/reputations.js'
import { PeerStandings, type ReputationSource } from '../services/peers/standings.js'
import { TrustStore } from '../services/peers/trust-store.js'
import { Introductions } from '../services/teams/introductions.js'
import { TeamState } from '../services/teams/state.js'
import { Steps } from '../services/teams/steps.js'
import { Exports } from '../services/transfer/exports.js'
import { Imports } from '../services/transfer/imports.js'
import { Records } from '../store/records.js'

/** The services that work with or without the network. */
export interface Parts {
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
  readonly hold: Hold
  readonly teamState: TeamState
  readonly steps: Steps
  readonly introductions: Introductions
  readonly outputs: Outputs
  readonly meta: Records<'lastSync' | 'joined', string>
}

export async function loadParts(
  context: Context,
  home: Home,
  nodeKey: SigningKey,
  source: ReputationSource | undefined,
): Promise<Parts> {
  const identity = await Identity.load(context, home)
  const trust = new TrustStore(context)
  const reputations = new Reputations(context, trust)
  const standings = new PeerStandings(context, trust, reputations, source)
  /** For the parts that decide what has expired, or date what is signed. */
  const timed: Context = { ...context, clock: context.time }
  const ledger = new Ledger(timed, identity.id, standings, (key) => trust.stateOf(key) !== 'unknown')
  const alarms = new Alarms(context)
  const author = new Author(timed, identity, ledger)
  const directory = new Directory(context, ledger)
  const hold = new Hold(context.store)
  const teamState = new TeamState(timed, ledger)
  const exports = new Exports(context, { ledger, directory, trust, reputations, teamState, hold })
  const vouching = new Vouching(timed, author, ledger, trust, hold)
  const parts: Parts = {
    ...{ hold, teamState, exports },
    steps: new Steps(teamState, author, ledger, hold),
    introductions: new Introductions(timed, { identity, author, ledger, trust }),
    outputs: new Outputs(context, { nodeKey, ledger, author, teamState, exports }),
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
    teamState,
    hold,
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
function feedConfidence({ trust, reputations, ledger }: Parts, standings: PeerStandings): void {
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
