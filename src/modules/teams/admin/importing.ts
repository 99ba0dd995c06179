import { KithError } from '../../../base/errors.js'
import { plural, quote } from '../../../base/text.js'
import { areOptions } from '../../../core/key-options.js'
import { typeOf, type KeyId } from '../../../core/keys.js'
import type { Grant } from '../../../core/kinds/grant.js'
import { isName, parseName } from '../../../core/names.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import type { FoundKey } from '../../../formats/keys/key-file.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { decodeText } from '../../../formats/text.js'
import { keysOutside } from '../../../openssh/outside.js'
import { parseRole } from '../../access/index.js'
import { keysIn, type KeyInput } from '../../names/index.js'
import { banText } from './admin-names.js'
import { memberRole } from './chartering.js'
import { presentNameOf } from './former-names.js'
import { namesByKey, requireGrantable } from './grant-checks.js'
import { grantOf } from './granting.js'
import { mergeCommand, personIn } from './merging.js'
import { removalsLiftedBy } from './readmissions.js'
import type { Draft } from './steps.js'

export interface ImportOptions {
  role: string
  /** Names by fingerprint, or by the first word of a comment. Other keys are named by their comments. */
  names?: Readonly<Record<string, string>> | undefined
  source?: string | undefined
}

/** Grants what an authorized_keys file allows, and no more: each key for logins alone, with its options. */
export function draftImport(
  team: Team,
  input: KeyInput,
  { role: roleText, names = {}, source = 'the file' }: ImportOptions,
): Draft {
  const role = parseRole(roleText)
  const file = keysIn(input, source)
  const refuse = (message: string, hint: string): KithError =>
    new KithError('BAD_FILE', { message: `${message}, so nothing was granted`, hint })
  if (file.keys.some(({ hosts, principals }) => hosts ?? principals)) {
    throw refuse(
      `${source} is not an authorized_keys file, but ${file.format}`,
      'give the file that sshd reads, or use "kith team add"',
    )
  }
  const labels = new Set(file.keys.flatMap(labelsOf))
  const stray = Object.keys(names).find((label) => !labels.has(label))
  if (stray !== undefined)
    throw refuse(
      `no key in ${source} has the ${stray.startsWith('SHA256:') ? 'fingerprint' : 'comment'} ${quote(stray, 60)}`,
      'see them with "kith inspect"',
    )

  const warnings = [...file.warnings]
  const bytes = Buffer.from(input)
  const working = workingLines(bytes, source)
  if (bytes.toString('hex', 0, 3) === 'efbbbf' && file.keys[0]?.line === 1)
    warnings.push(
      `${source} begins with a byte-order mark; if sshd's copy does too, line 1 lets nobody in today`,
    )
  const knownNames = namesByKey(team)
  const grants = new Map<KeyId, Grant>()
  for (const found of file.keys) {
    const { id: key, line, options = '' } = found
    const [place, fingerprint] = [`line ${line} of ${source}`, fingerprintOf(key)]
    const reason = whyLeftOut(team, found, role, working.has(`${key} ${options}`))
    if (reason !== undefined) {
      warnings.push(`${place} was left out: ${reason}`)
      continue
    }
    // sshd takes the first line that fits, and Kith does not keep the file's order, so it could pick the
    // other line.
    if ((grants.get(key)?.options ?? options) !== options) {
      throw refuse(`${place} repeats a key with other options`, 'keep one line for that key, or join the two')
    }
    const [mapped] = labelsOf(found).flatMap((label) =>
      Object.hasOwn(names, label) ? (names[label] ?? []) : [],
    )
    const name =
      grants.get(key)?.name ??
      (mapped === undefined
        ? nameFor(team, found, knownNames.get(key) ?? [], place, warnings)
        : parseName(mapped))
    const other = knownNames.get(key)?.find((known) => known.name !== name)
    if (other && !knownNames.get(key)?.some((known) => known.name === name)) {
      throw refuse(
        `the key on ${place} is held under the name ${other.name}, not ${name}`,
        `if they are one person, add --map ${fingerprint}=${other.name}`,
      )
    }
    const [removal] = removalsLiftedBy(team, [grantOf(team, { ...memberRole(key, name), role })])
    if (removal) {
      warnings.push(
        `${place} was left out: ${name} was ${banText(team, removal)}; "kith team add" lets them back in`,
      )
      continue
    }
    const existing = team.roster.assignments.find(
      (one) => one.key === key && one.role === role && one.uses.includes('login'),
    )
    const grant = grantOf(team, {
      key,
      name,
      role,
      options,
      uses: existing?.uses ?? ['login'],
      hostnames: [],
      expiresAt: undefined,
    })
    if (existing?.expiresAt !== undefined) {
      warnings.push(`${place} was left out: ${name} has that role with an expiry, which stays`)
      continue
    }
    requireGrantable(team, grant, knownNames)
    grants.set(key, grant)
  }
  if (grants.size === 0)
    throw refuse(
      `${source} has no key that can be granted: ${warnings.at(-1) ?? ''}`,
      'see its keys with "kith inspect"',
    )
  return {
    contents: [...grants.values()],
    warnings: [...warnings, ...splitNames(team, [...grants.values()])],
  }
}

const firstWordOf = ({ comment = '' }: FoundKey): string => comment.trim().split(/\s/, 1)[0] ?? ''

const asName = (word: string): string => word.replace(/[A-Z]/g, (letter) => letter.toLowerCase())

/** What `names` may call a key by, the most exact first. A comment cannot pass for another key's fingerprint. */
function labelsOf(found: FoundKey): string[] {
  const word = firstWordOf(found)
  return [fingerprintOf(found.id), ...(word === '' || word.startsWith('SHA256:') ? [] : [word, asName(word)])]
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

/**
 * The keys, each with its options, that sshd would accept from this file. sshd is stricter than Kith's reader
 * of pasted keys.
 */
function workingLines(bytes: Buffer, source: string): Set<string> {
  // The markers of Kith's block are comments. With comments removed, keys inside a block are read too.
  const text = decodeText(bytes, source).replace(/(?<=^|\n)[ \t]*#[^\n]*/g, '')
  return new Set(keysOutside(Buffer.from(text), source).map(({ key, options }) => `${key} ${options}`))
}

function whyLeftOut(
  { roster, world }: Team,
  { id, marker, certificate, options = '' }: FoundKey,
  role: string,
  isWorking: boolean,
): string | undefined {
  if (marker === 'cert-authority')
    return "it is a certificate authority, not a person's key; it stays in the file, outside the block"
  if (marker !== undefined || world.isRevoked(id)) return 'the key is revoked'
  if (certificate) return 'it is a certificate, and its limits would not carry over to the key'
  if (typeOf(id) !== 'ssh') return 'it is not an SSH key'
  if (!isWorking)
    return 'sshd does not read a key written that way, so it lets nobody in today; "kith team add" takes it'
  if (!areOptions(options))
    return 'it has options that a grant cannot carry; it stays in the file, outside the block'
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
 * The first word of a key's comment, or else the name that the team knows it by, or else one made from its
 * fingerprint. The team's name comes first if the comment agrees with it, as ana@laptop does with ana.
 */
function nameFor(
  team: Team,
  found: FoundKey,
  known: readonly { name: string }[],
  place: string,
  warnings: string[],
): string {
  const word = asName(firstWordOf(found))
  const agreed = [word, presentNameOf(team, word), personIn(word)].find((one) =>
    known.some(({ name }) => name === one),
  )
  if (agreed !== undefined) return agreed
  if (isName(word)) return word
  if (known[0]) return known[0].name
  const fingerprint = fingerprintOf(found.id)
  const name = `key-${Buffer.from(fingerprint.slice('SHA256:'.length), 'base64').toString('hex', 0, 4)}`
  warnings.push(
    `the key on ${place} has no name in its comment, so it is called ${name}; --map ${fingerprint}=NAME would name it`,
  )
  return name
}
