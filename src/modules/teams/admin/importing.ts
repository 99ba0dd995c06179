import { KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { listOf, plural, quote } from '../../../base/text.js'
import { areOptions } from '../../../core/key-options.js'
import type { KeyId } from '../../../core/keys.js'
import type { Grant } from '../../../core/kinds/grant.js'
import { isName, parseName } from '../../../core/names.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { splitOptions } from '../../../formats/keys/key-prefix.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { readAuthorizedKeys, type AuthorizedKey } from '../../../openssh/authorized-keys.js'
import { hasExpired } from '../../../openssh/outside.js'
import { afterEarlierLines, type EarlierLine } from '../../../openssh/repeated-lines.js'
import { parseRole } from '../../access/index.js'
import { keysIn, type KeyInput } from '../../names/index.js'
import { banText } from './admin-names.js'
import { memberRole } from './chartering.js'
import { presentNameOf } from './former-names.js'
import { namesByKey, requireGrantable } from './grant-checks.js'
import { grantOf } from './granting.js'
import { asName, firstWordOf, namesFromComments, type Naming } from './import-names.js'
import { mergeCommand, personIn } from './merging.js'
import { removalsLiftedBy } from './readmissions.js'
import type { Draft } from './steps.js'

export interface ImportOptions {
  role: string
  /** Names by fingerprint, or by the first word of a comment. Other keys are named by their comments. */
  names?: Readonly<Record<string, string>> | undefined
  source?: string | undefined
}

const refuse = (message: string, hint: string): KithError =>
  new KithError('BAD_FILE', { message: `${message}, so nothing was granted`, hint })

/** Grants what an authorized_keys file allows, and no more: each key for logins alone, with its options. */
export function draftImport(
  team: Team,
  input: KeyInput,
  { role: roleText, names = {}, source = 'the file' }: ImportOptions,
): Draft {
  const role = parseRole(roleText)
  const { keys, warnings } = readAuthorizedKeys(Buffer.from(input), source)
  if (keys.length === 0) refuseOtherFile(input, source)
  const present = team.roster.assignments.filter(isInForceAt(team.nowMs))
  const namings = namesFromComments(keys, new Set(present.map(({ name }) => name)))
  const labels = new Set(keys.flatMap((found) => labelsOf(found, namings.get(found.id))))
  const stray = Object.keys(names).find((label) => !labels.has(label))
  if (stray !== undefined)
    throw refuse(
      `no key that sshd reads in ${source} has the ${stray.startsWith('SHA256:') ? 'fingerprint' : 'comment'} ${quote(stray, 60)}`,
      'see them with "kith inspect"',
    )

  const knownNames = namesByKey(team)
  const [givenNames, linesOfKey] = [new Map<KeyId, string>(), new Map<KeyId, EarlierLine[]>()]
  const grants = new Map<string, Grant>()
  const comments = new Map<KeyId, string>()

  function nameOf(found: AuthorizedKey, place: string): string {
    const [known, naming] = [knownNames.get(found.id) ?? [], namings.get(found.id)]
    const [mapped] = labelsOf(found, naming).flatMap((label) =>
      Object.hasOwn(names, label) ? (names[label] ?? []) : [],
    )
    const agreed = mapped === undefined ? agreedName(team, found, known, naming) : parseName(mapped)
    const name = agreed ?? naming?.name ?? ''
    const mapping = `--map ${fingerprintOf(found.id)}=`
    if (known[0] && !known.some((one) => one.name === name)) {
      throw refuse(
        `the key on ${place} is held under the name ${known[0].name}, not ${name}`,
        `if they are one person, add ${mapping}${known[0].name}`,
      )
    }
    if (agreed === undefined && naming?.doubt)
      warnings.push(`the key on ${place} ${naming.doubt}; ${mapping}NAME would name it`)
    return name
  }

  /** The grant for a line, or why it has none. */
  function grantFor(found: AuthorizedKey, earlier: readonly EarlierLine[], place: string): Grant | string {
    const { id: key } = found
    const reason = whyLeftOut(team, found, role)
    if (reason !== undefined) return reason
    const repeat = afterEarlierLines(found.options, earlier, team.nowMs)
    if ('reason' in repeat) return repeat.reason
    const { options, yieldsTo } = repeat
    if (!areOptions(options) || options.includes('\ufffd'))
      return 'it has options that a grant cannot carry; it stays in the file, outside the block'
    const name = givenNames.get(key) ?? nameOf(found, place)
    givenNames.set(key, name)
    const [removal] = removalsLiftedBy(team, [grantOf(team, { ...memberRole(key, name), role })])
    if (removal) return `${name} was ${banText(team, removal)}; "kith team add" lets them back in`
    const held = team.roster.assignments.filter(
      (one) => one.key === key && one.role === role && one.uses.includes('login'),
    )
    const same = held.find((one) => one.options === options && one.name === name)
    const existing = same ?? held[0]
    if (existing?.expiresAt !== undefined) return `${name} has that role with an expiry, which stays`
    const uses = existing?.uses ?? ['login']
    const grant = grantOf(team, { key, name, role, options, uses, hostnames: [], expiresAt: undefined })
    if (!same) requireGrantable(team, grant, knownNames)
    if (yieldsTo.length > 0)
      warnings.push(
        `${place} is granted with ${quote(options)}, so that line ${listOf(yieldsTo.map(String), 'and')} still decides for its own clients`,
      )
    return grant
  }

  for (const found of keys) {
    const { id: key, line, options, comment } = found
    const [place, earlier] = [`line ${line} of ${source}`, linesOfKey.get(key) ?? []]
    const isRepeat = earlier.some((one) => one.options === options && one.granted !== undefined)
    if (isRepeat) continue
    const isOneTooMany = earlier.length >= LIMITS.importedLinesOfKey
    const grant = isOneTooMany
      ? `its key is on ${LIMITS.importedLinesOfKey} lines already`
      : grantFor(found, earlier, place)
    if (typeof grant === 'string') warnings.push(`${place} was left out: ${grant}`)
    else {
      grants.set(`${key} ${grant.options}`, grant)
      if (comment !== '' && namings.get(key)?.isWord === false) comments.set(key, comment)
    }
    const granted = typeof grant === 'string' ? undefined : grant.options
    if (!isOneTooMany && !isForAuthority(options))
      linesOfKey.set(key, [...earlier, { line, options, granted }])
  }
  if (grants.size === 0)
    throw refuse(
      `${source} has no key that can be granted: ${warnings.at(-1) ?? ''}`,
      'see its keys with "kith inspect"',
    )
  return {
    contents: [...grants.values()],
    warnings: [...warnings, ...splitNames(team, [...grants.values()])],
    comments,
  }
}

/** Throws if a file in which sshd finds no key is damaged, or is something else altogether. */
function refuseOtherFile(input: KeyInput, source: string): void {
  const { format, keys } = keysIn(input, source)
  if (!keys.some(({ hosts, principals }) => hosts ?? principals)) return
  throw refuse(
    `${source} is not an authorized_keys file, but ${format}`,
    'give the file that sshd reads, or use "kith team add"',
  )
}

/** What `names` may call a key by, the most exact first. A comment cannot pass for another key's fingerprint. */
function labelsOf(found: AuthorizedKey, naming: Naming | undefined): string[] {
  const word = firstWordOf(found)
  const words = word === '' || word.startsWith('SHA256:') ? [] : [word, asName(word)]
  return [fingerprintOf(found.id), ...(naming && !naming.isWord ? [naming.name] : []), ...words]
}

/**
 * Warns of new names such as ana@laptop. The part before the @ is not taken for the name: two people's keys may
 * both say root@ or ubuntu@, and a policy gives logins by names.
 */
function splitNames({ roster, nowMs }: Team, grants: readonly Grant[]): string[] {
  const present = new Set(roster.assignments.filter(isInForceAt(nowMs)).map(({ name }) => name))
  const fresh = [...new Set(grants.map(({ name }) => name))].filter(
    (name) => !present.has(name) && personIn(name) !== name && isName(personIn(name)),
  )
  const example = fresh.find((name) => present.has(personIn(name))) ?? fresh[0]
  if (example === undefined) return []
  const person = personIn(example)
  const later = present.has(person) ? mergeCommand(example, person) : `kith team rename ${example} ${person}`
  return [
    `a key is named by its comment, so rules and removals for ${person} miss ${example}${fresh.length > 1 ? `, and likewise for ${plural(fresh.length - 1, 'more name')}` : ''}; if they are one person, import with --map ${example}=${person}, or afterwards run "${later}"`,
  ]
}

/** With `principals` alone, sshd refuses the key. */
const isForAuthority = (options: string): boolean =>
  splitOptions(options).some((option) => /^(?:cert-authority$|principals=)/i.test(option))

function whyLeftOut(
  { roster, world, nowMs }: Team,
  { id, options, followsOptions }: AuthorizedKey,
  role: string,
): string | undefined {
  if (isForAuthority(options))
    return "it is for a certificate authority, not a person's key; it stays in the file, outside the block"
  if (world.isRevoked(id)) return 'the key is revoked'
  // Only sshd heeds that option. The role would still bring the key its age files.
  if (hasExpired(options, nowMs)) return 'its expiry-time has passed'
  if (followsOptions)
    return 'the line before has options and no key, so sshd lets this key in without them; join the two lines, or delete that one'
  const wasRemoved =
    roster.bans.bearingOn(id, role).length > 0 ||
    roster.bans.all.some(
      ({ details }) => details?.sshKeys.includes(id) && (details.target.role ?? role) === role,
    )
  const isBack = roster.assignments.some(({ key, role: assigned }) => key === id && assigned === role)
  return wasRemoved && !isBack
    ? 'the key has been removed from the team; "kith team add" lets it back in'
    : undefined
}

/**
 * The name that the team knows a key by, if its comment agrees, as ana@laptop does with ana, or if the comment does not
 * start with a name of its own.
 */
function agreedName(
  team: Team,
  found: AuthorizedKey,
  known: readonly { name: string }[],
  naming: Naming | undefined,
): string | undefined {
  const word = asName(firstWordOf(found))
  const agreed = [word, presentNameOf(team, word), personIn(word)].find((one) =>
    known.some(({ name }) => name === one),
  )
  return agreed ?? (naming?.isWord ? undefined : known[0]?.name)
}
