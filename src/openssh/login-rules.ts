// Why sshd would refuse an account or a key, although it reads the file that has the key. Each function gives a
// reason only if that holds for every connection, so a setting under `Match Address` counts for nothing.
import { stat } from 'node:fs/promises'
import { isAbsolute } from 'node:path'
import { quote } from '../base/text.js'
import { componentsOf } from '../core/key-encoding.js'
import { keyOf, type KeyId } from '../core/keys.js'
import { bitLength } from '../core/ssh-wire.js'
import { keyText } from '../formats/keys/key-text.js'
import { expand, hasOtherToken } from './accounts.js'
import { isAbsence } from './glob.js'
import { upFrom } from './sshd-access.js'
import { fits, isSetTo, listMatches, type EffectiveSettings, type Settings } from './sshd-config.js'
import { groupNamesOf, type Account } from './system.js'

/** The signature algorithms by which a type of key can log in, where that is not just its name. */
const ALGORITHMS: Partial<Record<string, string[]>> = {
  'ssh-rsa': ['rsa-sha2-512', 'rsa-sha2-256', 'ssh-rsa'],
  'sk-ecdsa-sha2-nistp256@openssh.com': [
    'sk-ecdsa-sha2-nistp256@openssh.com',
    'webauthn-sk-ecdsa-sha2-nistp256@openssh.com',
  ],
}
const OFF_BY_DEFAULT = ['ssh-dss', 'ssh-rsa']

/** A setting's words. None if they depend on the connection. */
export function sure({ settings, conditional }: EffectiveSettings, keyword: keyof Settings): string[] {
  return conditional.some((one) => one.keyword === keyword) ? [] : settings[keyword]
}

/** Why no key logs in as this account. */
export async function accountRefusal(
  account: Account,
  effective: EffectiveSettings,
): Promise<string | undefined> {
  const { name, uid, shell } = account
  if (uid === 0 && isSetTo(sure(effective, 'permitrootlogin'), 'no')) return 'PermitRootLogin is "no"'
  if (isSetTo(sure(effective, 'pubkeyauthentication'), 'no')) return 'PubkeyAuthentication is "no"'
  const methods = sure(effective, 'authenticationmethods').flatMap((list) => list.split(','))
  if (methods.length > 0 && !methods.some((method) => ['any', 'publickey'].includes(method)))
    return 'AuthenticationMethods has no "publickey"'

  // USER@HOST holds for some clients only.
  const [allowed, denied] = [sure(effective, 'allowusers'), sure(effective, 'denyusers')]
  if (denied.some((pattern) => fits(pattern.replace(/@\*$/, ''), name))) return 'DenyUsers names it'
  if (allowed.length > 0 && !allowed.some((pattern) => fits(pattern.replace(/@[^@]*$/, ''), name)))
    return 'AllowUsers leaves it out'
  const [allowedGroups, deniedGroups] = [sure(effective, 'allowgroups'), sure(effective, 'denygroups')]
  const groups = allowedGroups.length + deniedGroups.length > 0 ? await groupNamesOf(account) : undefined
  // `id` does not show where a group's name with a space in it ends.
  const isIn = (pattern: string): boolean => groups?.some((group) => fits(pattern, group)) ?? false
  if (deniedGroups.some(isIn)) return 'DenyGroups names one of its groups'
  if (groups && allowedGroups.length > 0 && !allowedGroups.some((one) => one.includes(' ') || isIn(one)))
    return 'AllowGroups names none of its groups'

  // The shell of an account with a root folder of its own is inside that, and sshd does not look for it.
  const { settings, conditional } = effective
  if (
    !isSetTo(settings.chrootdirectory, 'none') ||
    conditional.some(({ keyword }) => keyword === 'chrootdirectory')
  )
    return chrootRefusal(account, sure(effective, 'chrootdirectory')[0])
  if (shell && (await stat(shell).then(() => false, isAbsence))) return `its shell ${quote(shell)} is missing`
  return undefined
}

/** sshd ends the connection unless only root may write that folder and each one above it. StrictModes has no say. */
async function chrootRefusal(account: Account, template = ''): Promise<string | undefined> {
  const folder = expand(template, account)
  if (!isAbsolute(folder) || hasOtherToken(template)) return undefined
  const refusal = (why: string): string => `its ChrootDirectory is ${quote(folder)}, and ${why}`
  for (const step of upFrom(folder).reverse()) {
    try {
      const { uid, mode } = await stat(step)
      if (uid !== 0 || mode & 0o022) return refusal(`others than root own or may write ${quote(step)}`)
    } catch (error) {
      return isAbsence(error) ? refusal('that is missing') : undefined
    }
  }
  return undefined
}

/** Why sshd's settings refuse a key, on a line with or without a forced command. */
export function keyRefusal(
  key: KeyId,
  hasCommand: boolean,
  account: Account | undefined,
  effective: EffectiveSettings,
): string | undefined {
  const [type = ''] = keyText(key).split(' ')
  const lists = [sure(effective, 'pubkeyacceptedalgorithms')[0], sure(effective, 'pubkeyacceptedkeytypes')[0]]
  const list = lists.includes(undefined) ? '*' : (lists.find((one) => one !== '+') ?? '+')
  if (!(ALGORITHMS[type] ?? [type]).some((algorithm) => isAccepted(algorithm, list)))
    return type === 'ssh-dss' ? 'it is a DSA key' : `PubkeyAcceptedAlgorithms leaves out ${type}`

  const components = componentsOf(keyOf(key))
  const least = Number(sure(effective, 'requiredrsasize')[0])
  if (components?.algorithm === 'rsa' && bitLength(components.modulus) < least)
    return `it has ${bitLength(components.modulus)} bits, and RequiredRSASize is ${least}`
  if (
    account?.uid === 0 &&
    !hasCommand &&
    isSetTo(sure(effective, 'permitrootlogin'), 'forced-commands-only')
  )
    return 'PermitRootLogin is "forced-commands-only", and it has no command'
  return undefined
}

/** A list that starts with `+` or `^` adds to OpenSSH's own, and one with `-` takes from it. */
function isAccepted(algorithm: string, list: string): boolean {
  const isListed = listMatches(list.replace(/^[-+^]/, ''), [algorithm])
  const isUsual = !OFF_BY_DEFAULT.includes(algorithm)
  if (list.startsWith('-')) return isUsual && !isListed
  return isListed || (isUsual && /^[+^]/.test(list))
}

/** Why a login can run no command, although sshd lets it in and it can forward ports. */
export function whyNoShell(
  account: Account | undefined,
  effective: EffectiveSettings,
): { message: string; hint: string } | undefined {
  if (isSetTo(sure(effective, 'maxsessions'), '0'))
    return { message: 'MaxSessions is 0', hint: "raise it in sshd's settings, and reload sshd" }
  if (!account?.shell || !/\/(?:nologin|false)$/.test(account.shell)) return undefined
  return {
    message: `the shell of ${account.name} is ${account.shell}`,
    hint: 'give it a shell with "usermod --shell"',
  }
}
