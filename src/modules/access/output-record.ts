import { KithError } from '../../base/errors.js'
import { listOf, quote } from '../../base/text.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { isAccountName, SELF } from '../../core/policy/policy.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import type { TeamState } from '../membership/index.js'
import { isTeamFormat, rolesOf } from './block-content.js'
import { chosenRoles, parseOptions } from './role-input.js'
import { OUTPUT_FORMATS, type OutputOptions } from './views.js'

/** Checks the user's choices for a file, and makes the record that is stored for it. */
export function recordFor(
  formatText: string,
  { options, account, ...choice }: Pick<OutputOptions, 'role' | 'roles' | 'options' | 'account'>,
  teamState: TeamState,
): OutputRecord {
  const format = OUTPUT_FORMATS.find(
    (known) => known === formatText.trim().toLowerCase().replaceAll('_', '-'),
  )
  const refuse = (message: string, hint: string): KithError => new KithError('BAD_USAGE', { message, hint })
  if (!format)
    throw refuse(
      `${quote(formatText, 40)} is not a format that can be kept current`,
      `use ${listOf(OUTPUT_FORMATS, 'or')}`,
    )
  const roles = chosenRoles(choice)
  const role = roles?.[0]
  if (options !== undefined && format !== 'authorized-keys')
    throw refuse('only authorized-keys has options', 'leave out --options')
  if (account !== undefined) {
    if (format !== 'authorized-keys')
      throw refuse('only authorized-keys follows an account', 'leave out --account')
    if (role !== undefined || options !== undefined)
      throw refuse(
        'with --account, the policy says who logs in and with which options',
        'leave out --role and --options, and put them in the policy file',
      )
    if (account === SELF)
      throw refuse(
        `${SELF} is not one account`,
        "add a file for each person's account, as with --account ben",
      )
    if (!isAccountName(account))
      throw refuse(
        `${quote(account, 70)} is not a valid account`,
        'use up to 64 ASCII letters, digits and _.@- and start with a letter, a digit or _',
      )
    return {
      format,
      team: 'follows-an-account',
      follows: { account, team: teamState.require().charter.team },
    }
  }
  const team = isTeamFormat(format) || role !== undefined ? teamState.require().charter.team : undefined
  return {
    format,
    team,
    role,
    options: options === undefined ? undefined : parseOptions(options),
    ...(team !== undefined &&
      roles &&
      roles.length > 1 && { team: 'has-several-roles', several: { roles, team } }),
  }
}

/**
 * With neither a role nor an account, authorized-keys lets in every member. That is never what someone means who
 * adds a narrower file again, as to adopt a line, and forgets the flag.
 */
export function refuseWideningByOmission(path: string, kept: OutputRecord, record: OutputRecord): void {
  if (record.format !== 'authorized-keys' || record.follows || record.role !== undefined) return
  if (!kept.follows && (kept.role ?? MEMBER) === MEMBER) return
  const flag = kept.follows ? `--account ${kept.follows.account}` : roleFlags(rolesOf(kept) ?? [])
  throw new KithError('BAD_USAGE', {
    message: `${quote(path)} is kept with ${flag}, and without that it would let in every member`,
    hint: `give ${flag} again; or --role ${MEMBER}, if every member is to log in`,
  })
}

/** The team that a file was added for, if any. */
export const teamOf = ({ follows, several, team }: OutputRecord): string | undefined =>
  follows?.team ?? several?.team ?? team

export const roleFlags = (roles: readonly string[]): string => roles.map((role) => `--role ${role}`).join(' ')
