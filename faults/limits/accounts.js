// Every limit is tried by this case, or named by a test, or listed here with the reason that it is not.
import { readdirSync, readFileSync } from 'node:fs'
import { LIMITS } from '../../dist/base/limits.js'

const NOT_TRIED = {
  'they size a cache, a batch or a view, and refuse nothing': `checkedKeys gossipBurst streamWindowBytes
    tokenAddresses sshdAccounts pageKeys pageLinks pageNames pageKeysPerName catchUpPeers sightings
    journalSnapshots journalDials pageRows pageColumns pageWaiting pageEvents`,
  'they are units in which another limit is counted': 'pieceBytes unreadStreamBytes statementUnitBytes',
  'they are the defaults of settings, which test/storage sets lower': 'statements pendingStatements',
  'they are lengths of time, not of input': `requestTimeoutMs pingEveryMs sshdTimeoutMs guestMs
    catchUpGraceMs handOverMs journalFetchMs dialStaggerMs rootAnswerMs setupStepMs askMs hearingMs`,
  'tests reach them without naming them':
    'claimsPerMinute claimAgeMs pairKeyAgeMs guardedBuffers managedFileTries',
  'they bound what a peer can hold, and the case slow-peers measures that':
    'partialFrameBytes unreadBytes strangerBacklogBytes circuitBacklogBytes',
  'past them a host refuses no input, but reports that it cannot confirm': 'reportBans sshdGlobFiles',
  'past it a report still lists the connection, without its keys': 'reportConnectionKeys',
  'past it a record that the node wrote itself is ignored, as a damaged one is': 'alertMemoryBytes',
  'they pace ssh and `sync`, and bound how long each waits': 'sshLogins sshIdleMs syncOnceMs',
  'they pace what a node sends unasked': 'pullsPerInterval heardClaims hostsNamedAtOnce',
  'only a peer in a running team can reach them': 'confirmationBytes parcelsBytes',
  'libp2p enforces it': 'connectionsPerHostPerSecond',
  'they only end an exemption from other limits': 'teamStatements formerAdminStatements memberStatements',
}

function textUnder(folder, ending) {
  const root = new URL(`../../${folder}/`, import.meta.url)
  const files = readdirSync(root, { recursive: true }).filter((file) => file.endsWith(ending))
  return files.map((file) => readFileSync(new URL(file, root), 'utf8')).join('\n')
}

/** Sorts the keys of LIMITS. `unread` are those that nothing in Kith enforces. */
export function accountFor(tried) {
  const [source, tests] = [textUnder('src', '.ts'), textUnder('test', '.ts')]
  const named = (key, text) => new RegExp(`(LIMITS\\.|lowerLimits\\(\\{[^}]*\\b)${key}\\b`).test(text)
  const keys = Object.keys(LIMITS)
  const others = keys.filter((key) => !tried.includes(key))
  const inTests = others.filter((key) => named(key, tests))
  const rest = others.filter((key) => !inTests.includes(key))
  const listed = Object.entries(NOT_TRIED)
    .map(([reason, words]) => [reason, words.split(/\s+/).filter((key) => rest.includes(key))])
    .filter(([, some]) => some.length > 0)
  return {
    inTests,
    listed,
    missing: rest.filter((key) => !listed.some(([, some]) => some.includes(key))),
    unread: keys.filter((key) => !named(key, source)),
  }
}
