// The lines of the two files that decide logins, authorized_keys and RevokedKeys, from the access plan.
import { KithError } from '../../base/errors.js'
import { lazily } from '../../base/lazily.js'
import { listOf, quote } from '../../base/text.js'
import { clashBetween } from '../../core/key-options.js'
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { carriedBy, ownTypeOf } from '../../core/stand-ins.js'
import { endOf } from '../../core/team/roles.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import { fingerprintNamedBy } from '../../kernel/settings/schema.js'
import type { Exported } from '../../kernel/views.js'
import type { Dialect } from '../../openssh/dialect.js'
import { authorizedKeyLine, joinLines } from '../../openssh/key-lines.js'
import { contestWarning } from './key-warnings.js'
import { givesRole, type CoveredKey, type RoleChoice } from './plan/covered-keys.js'
import { loginsWithRole, type AccessPlan } from './plan/plan.js'

/** Whose keys go into a file, and how their lines are written. */
export interface LoginChoice {
  readonly role?: RoleChoice | undefined
  /** This host's own options, for every line. */
  readonly options?: string | undefined
  /** Only these names. If there are none, everyone. */
  readonly named?: readonly string[]
  /** What this machine's OpenSSH can read. Leave it out for a file that may go to another machine. */
  readonly dialect?: Dialect | undefined
  /** No line lasts beyond this, as on an ephemeral host. */
  readonly until?: number | undefined
}

export interface AuthorizedKeys extends Exported {
  readonly logins: readonly CoveredKey[]
  /**
   * A sentence for each key that is left out because its grant's options and this host's cannot be joined.
   */
  readonly clashes: readonly string[]
}

const keysOf = (logins: readonly CoveredKey[]): Set<KeyId> => new Set(logins.map(({ sshKey }) => sshKey))

/** Gives a function that cuts a login short, if it would last beyond `until`. */
export const endingBy =
  (until = Infinity) =>
  (login: CoveredKey): CoveredKey =>
    endOf(login) > until ? { ...login, expiresAt: until } : login

const lastLines = new WeakMap<CoveredKey, { options: string; dialect: Dialect | undefined; line: string }>()

/** A login's last line is kept, since a change to the team leaves nearly all as they were. */
function lineFor(login: CoveredKey, options: string, dialect: Dialect | undefined): string {
  const last = lastLines.get(login)
  if (last?.options === options && last.dialect === dialect) return last.line
  // This host's options come last, where they overrule a grant's.
  const line = authorizedKeyLine(login.name, login.sshKey, [login.options, options], login.expiresAt, dialect)
  lastLines.set(login, { options, dialect, line })
  return line
}

export function exportAuthorizedKeys(
  plan: AccessPlan,
  { role = MEMBER, options = '', named = [], dialect, until }: LoginChoice,
): AuthorizedKeys {
  const roles = listOf([role].flat(), 'or')
  const all = loginsWithRole(plan, role, named)
  const entitled = plan.logins.filter(givesRole(role))
  const absent = named.find((name) => !entitled.some((login) => login.name === name))
  const wanted = entitled.filter(({ name }) => named.length === 0 || named.includes(name))
  const [wantedKeys, writtenKeys] = [lazily(() => keysOf(wanted)), lazily(() => keysOf(all))]
  if (absent !== undefined) {
    throw new KithError('NOT_FOUND', {
      message: `${quote(absent)} has no login key with the role ${roles}`,
      hint: `see "kith team why ${absent}"`,
    })
  }
  const clashes = all.flatMap(({ name, sshKey, options: granted }) => {
    const option = clashBetween(granted, options)
    return option === undefined
      ? []
      : [`${name}'s key ${fingerprintOf(sshKey)} and this host both have the option ${option}`]
  })
  const logins = all
    .filter((login) => clashBetween(login.options, options) === undefined)
    .map(endingBy(until))
  return {
    text: joinLines(logins.map((login) => lineFor(login, options, dialect))),
    warnings: [
      ...clashes.map((clash) => `${clash}, so that key is left out`),
      ...plan.contested
        .filter(({ sshKey }) => wantedKeys().has(sshKey))
        .map((one) =>
          contestWarning(
            one,
            writtenKeys().has(one.sshKey) ? '' : 'their forced commands differ, so it is left out',
          ),
        ),
      ...(all.length === 0 ? [`nobody has a login key with the role ${roles}`] : []),
    ],
    logins,
    clashes,
  }
}

/** The text of sshd's RevokedKeys file. It leaves out, with a warning, keys that could cause a lockout. */
export function exportRevokedKeys(
  plan: AccessPlan,
  breakGlass: readonly string[],
  dialect: Dialect = {},
): Exported {
  const spared = new Set(breakGlass.map(fingerprintNamedBy))
  const whyLeftOut = (key: KeyId): string | undefined => {
    if (spared.has(fingerprintOf(key))) return 'break_glass names it'
    // Left out even if this sshd still reads DSA keys, since the next upgrade may not.
    if (keyText(key).startsWith('ssh-dss ')) return 'a DSA key there makes OpenSSH 10 refuse everyone'
    // Likewise: the sshd that runs may be older than the one that Kith asked, and the type is still a draft.
    if (carriedBy(key)) return 'an ML-DSA key there makes an OpenSSH before 10.5 refuse everyone'
    if (dialect.lacksTokenKeys && keyText(key).startsWith('sk-'))
      return 'a FIDO key there makes an OpenSSH before 8.2 refuse everyone'
    return undefined
  }
  const keys = plan.refused
    .filter((key) => ownTypeOf(key) === 'ssh')
    .map((key) => ({ key, why: whyLeftOut(key) }))
  return {
    text: joinLines(keys.filter(({ why }) => why === undefined).map(({ key }) => keyText(key))),
    warnings: [
      ...keys.flatMap(({ key, why }) =>
        why === undefined
          ? []
          : `${fingerprintOf(key)} has been removed from the team, but ${why}, so it is not listed`,
      ),
      ...plan.contested
        .filter(({ removedNames }) => removedNames.length > 0)
        .map((one) => contestWarning(one, 'so sshd is not told to refuse it')),
    ],
  }
}

/** The extra host names that grants give to host keys, for known_hosts. `owner` is the member's own name. */
export function hostnamesOf(
  plan: AccessPlan,
  role: RoleChoice = MEMBER,
): { owner: string; name: string; key: KeyId }[] {
  const { hostKeys } = plan
  const holders = new Set(hostKeys.filter(givesRole(role)).map(({ key }) => key))
  return hostKeys
    .filter(({ key }) => holders.has(key))
    .flatMap(({ name: owner, hostnames, sshKey }) => hostnames.map((name) => ({ owner, name, key: sshKey })))
}
