import { inSlices } from '../../base/async.js'
import { fromBinary, toHex } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { compareText, printable } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { parseName } from '../../core/names.js'
import { keyText, parseIdentity } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { Signers } from './signers.js'
import { judgeOf } from './standing.js'
import type { LogEntry, LogOptions } from './views.js'
import { deedOf, subjectOf } from './wording.js'

const DEFAULT_LIMIT = 100

export interface LogParts {
  readonly context: Context
  readonly ledger: Ledger
  readonly teamState: TeamState
}

const newestFirst = (a: StoredStatement, b: StoredStatement): number =>
  b.sequence - a.sequence || compareText(a.id, b.id)

/** Who signed what and when, newest first. A slot keeps only its latest statement, so this is no full history. */
export async function logOf(
  { context, ledger, teamState }: LogParts,
  { name, limit = DEFAULT_LIMIT, all = false }: LogOptions = {},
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
  const matches = name === undefined ? () => true : matcherFor(name, signers)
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

  // Trimmed as it grows, so that a store of millions is never sorted whole.
  let newest: StoredStatement[] = []
  let floor = -Infinity
  const consider = (held: StoredStatement): void => {
    if (held.sequence < floor || !(all || isKnown(held.issuer)) || !matches(held)) return
    if (newest.push(held) < 2 * limit) return
    newest = newest.sort(newestFirst).slice(0, limit)
    floor = newest.at(-1)?.sequence ?? floor
  }
  await inSlices([...index.bySlot.entries()], consider, context.stopping)

  const faultOf = judgeOf(ledger, teamState)
  const nowMs = context.expiryClock.now()
  const entries: LogEntry[] = []
  const describe = (held: StoredStatement): void => {
    const { issuer, content, sequence, id } = held
    const fault = faultOf(held)
    const text = [
      deedOf(issuer, content),
      ...(sequence > nowMs + LIMITS.clockSkewMs ? ['it is dated in the future'] : []),
      ...(fault === undefined ? [] : [`does not count: ${fault}`]),
    ]
    entries.push({
      at: formatTime(sequence),
      signer: signers.nameOf(issuer) ?? null,
      key: keyText(issuer),
      kind: content.type,
      subject: subjectOf(held, (key) => signers.nameOf(key)).name ?? null,
      text: printable(text.join('; ')),
      id: toHex(fromBinary(id)),
      counts: fault === undefined,
    })
  }
  await inSlices(newest.sort(newestFirst).slice(0, limit), describe, context.stopping)
  return entries
}

function matcherFor(text: string, signers: Signers): (held: StoredStatement) => boolean {
  if (/^\s*kith1[a-z0-9]{50,}\s*$/i.test(text)) {
    const key = parseIdentity(text)
    return (held) => held.issuer === key || subjectOf(held, () => undefined).key === key
  }
  const name = parseName(text)
  return (held) =>
    signers.belongsTo(held.issuer, name) ||
    subjectOf(held, (key) => signers.nameOf(key)).name === name ||
    (held.content.type === 'charter' && held.content.seats.some((seat) => seat.name === name))
}
