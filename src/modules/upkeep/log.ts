import { inSlices } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { compareText, printable, quote } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import type { Labels, Subject } from '../../core/kinds/kind.js'
import type { Request } from '../../core/kinds/request.js'
import { handlingOf } from '../../core/kinds/table.js'
import { parseName } from '../../core/names.js'
import { requestsOf } from '../../core/policy/requests.js'
import { judgeOf } from '../../core/rules/by-kind.js'
import { hexIdOf, reasonsIn } from '../../core/team/reasons.js'
import { keyText, parseIdentity } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import { peerIdOf } from '../../net/address.js'
import { receiptOf } from '../access/index.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { deviceLabelOf } from '../names/index.js'
import { keyLabel } from '../teams/index.js'
import { Signers } from './signers.js'
import type { LogEntry, LogOptions } from './views.js'

const DEFAULT_LIMIT = 100
const LABELS: Labels = { keyLabel, peerIdOf }

export interface LogDeps {
  readonly context: Context
  readonly ledger: Ledger
  readonly teamState: TeamState
}

const newestFirst = (a: StoredStatement, b: StoredStatement): number =>
  b.sequence - a.sequence || compareText(a.id, b.id)

/** Who signed what and when, newest first. A slot keeps only its latest statement, so this is no full history. */
export async function logOf(
  { context, ledger, teamState }: LogDeps,
  { name, limit = DEFAULT_LIMIT, all = false }: LogOptions = {},
  isWanted: (statement: StoredStatement) => boolean = () => true,
): Promise<LogEntry[]> {
  if (!Number.isInteger(limit) || limit < 1 || limit > LIMITS.logEntries) {
    throw new KithError('BAD_USAGE', {
      message: `the limit is not a whole number from 1 to ${LIMITS.logEntries}`,
      hint: 'give one that is, or narrow the log with a name',
    })
  }
  const { keyring, index } = ledger
  const { membership, team } = teamState
  const signers = new Signers(keyring, team, (key) => membership.wasEverInTeam(key))
  const requests = new Map((team ? requestsOf(team) : []).map(({ id, fact }) => [id, fact.content]))
  const answeredBy: AnsweredBy = ({ content }) =>
    content.type === 'answers' ? requests.get(content.answers.at(-1)?.request ?? '') : undefined
  const matches = name === undefined ? () => true : matcherFor(name, signers, answeredBy)
  const known = new Map<KeyId, boolean>()
  const isKnown = (key: KeyId): boolean => {
    const answer =
      known.get(key) ??
      keyring.facts.lineage
        .line(key)
        .some((one) => membership.includes(one) || keyring.isInWeb(one) || keyring.isNamedByWeb(one))
    known.set(key, answer)
    return answer
  }

  // Cut back to `limit` whenever it doubles, so that a store of millions is never sorted whole.
  let newest: StoredStatement[] = []
  let floor = -Infinity
  const consider = (statement: StoredStatement): void => {
    if (statement.sequence < floor || !isWanted(statement)) return
    if (!(all || isKnown(statement.issuer)) || !matches(statement)) return
    // A reason is shown with the statements that it is about.
    if (statement.content.type === 'reason' && !all) return
    if (newest.push(statement) < 2 * limit) return
    newest = newest.sort(newestFirst).slice(0, limit)
    floor = newest.at(-1)?.sequence ?? floor
  }
  await inSlices([...index.bySlot.entries()], consider, context.stopping)

  const whyNotCounted = judgeOf({
    keyring: ledger.keyring,
    teamId: teamState.id,
    team: teamState.team,
    belongsToTeam: (key) => teamState.membership.includes(key),
    receiptIdOf: (ours, host) => receiptOf(ours, ledger, host)?.id,
  })
  const nowMs = context.expiryClock.now()
  const reasonFor = team && reasonsIn(team)
  const entries: LogEntry[] = []
  const describe = (statement: StoredStatement): void => {
    const { issuer, content, sequence } = statement
    const reason = whyNotCounted(statement)
    const given = reasonFor?.(issuer, hexIdOf(statement))
    const request = answeredBy(statement)
    const removed = content.type === 'device-removal' ? deviceLabelOf(keyring, content.key) : undefined
    const device = deviceLabelOf(keyring, issuer)
    const text = [
      handlingOf(content).deed(content, LABELS, issuer),
      ...(request ? [`it is ${request.name}'s, for the role ${request.role}`] : []),
      ...(removed === undefined ? [] : [`it was called ${removed}`]),
      ...(device === undefined ? [] : [`signed on the device ${device}`]),
      ...(given === undefined ? [] : [`reason: ${quote(given, LIMITS.reasonLength)}`]),
      ...(sequence > nowMs + LIMITS.clockSkewMs ? ['it is dated in the future'] : []),
      ...(reason === undefined ? [] : [`does not count: ${reason}`]),
    ]
    entries.push({
      at: formatTime(sequence),
      signer: signers.nameOf(issuer) ?? null,
      key: keyText(issuer),
      kind: content.type,
      subject: subjectOf(statement, (key) => signers.nameOf(key)).name ?? null,
      text: printable(text.join('; ')),
      id: hexIdOf(statement),
      counts: reason === undefined,
      reason: given ?? null,
    })
  }
  await inSlices(newest.sort(newestFirst).slice(0, limit), describe, context.stopping)
  return entries
}

/** What people sign to change who has access, as against what nodes say of themselves. */
const CHANGES: ReadonlySet<LogEntry['kind']> = new Set([
  ...(['charter', 'grant', 'ban', 'invitation', 'enrolment', 'rejection', 'request', 'answers'] as const),
  ...(['profile', 'revoke', 'rotate', 'devices', 'device-removal'] as const),
])

export const isChange = ({ content }: StoredStatement): boolean => CHANGES.has(content.type)

/** The request that an approver's newest answer is about. */
type AnsweredBy = (statement: StoredStatement) => Request | undefined

function matcherFor(
  text: string,
  signers: Signers,
  answeredBy: AnsweredBy,
): (statement: StoredStatement) => boolean {
  if (/^\s*kith1[a-z0-9]{50,}\s*$/i.test(text)) {
    const key = parseIdentity(text)
    return (statement) => statement.issuer === key || subjectOf(statement, () => undefined).key === key
  }
  const name = parseName(text)
  return (statement) => {
    if (signers.belongsTo(statement.issuer, name) || answeredBy(statement)?.name === name) return true
    const subject = subjectOf(statement, (key) => signers.nameOf(key))
    return subject.name === name || subject.otherNames?.includes(name) === true
  }
}

function subjectOf(
  { issuer, content }: StoredStatement,
  nameOf: (key: KeyId) => string | undefined,
): Subject {
  return handlingOf(content).subject(content, issuer, nameOf)
}
