// Finds, for each account that Kith lets people into, the plain file that will let in the same keys and no others.
import { existsSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { asKithError, KithError } from '../base/errors.js'
import { printable } from '../base/text.js'
import { isAccountName } from '../core/names.js'
import { linesOf } from '../files/block.js'
import { canonicalPath } from '../files/safe-file.js'
import { sourcesInFiles } from '../openssh/account-sources.js'
import { expand, hasOtherToken } from '../openssh/accounts.js'
import { keyLineOf } from '../openssh/outside.js'
import { modesFault, readFault } from '../openssh/sshd-access.js'
import { effectiveSettingsFor, isSetTo, type Directive } from '../openssh/sshd-config.js'
import { knownAccounts, type Account } from '../openssh/system.js'
import { kithIsReadFor } from './found-keys.js'
import { textAt, type Machine } from './machine.js'
import { KEYS_FOLDER, SSHD_CONFIG } from './places.js'
import type { Text } from './steps.js'
import type { Handback } from './uninstall-plan.js'

const keyLinesIn = (text: Text): string[] =>
  [...linesOf(Buffer.from(text ?? '', 'latin1'))].filter(keyLineOf).map((line) => line.text)

/** Throws if some account has no such file, since its people would be locked out. */
export async function findHandbacks({ keyFiles, sshd: { directives } }: Machine): Promise<Handback[]> {
  const names = keyFiles.filter(isAccountName)
  const all = await knownAccounts(names)
  const handbacks: Handback[] = []
  for (const account of all.filter(({ name }) => names.includes(name))) {
    const path = join(KEYS_FOLDER, account.name)
    const from = { path, text: await textAt(path) }
    const reach = keyLinesIn(from.text).length > 0 ? await kithIsReadFor(account, directives) : 'none'
    if (reach === 'none') continue
    try {
      const to = await ownFileOf(account, directives, all)
      const present = new Set(keyLinesIn(to.text))
      const lines = keyLinesIn(from.text).filter((line) => !present.has(line))
      if (lines.length === 0) continue
      if (reach === 'some') throw new Error("a Match block keeps Kith's keys from some of its connections")
      handbacks.push({ account: account.name, from, to, lines })
    } catch (cause) {
      throw new KithError('REFUSED', {
        message: printable(
          `the keys of ${account.name} cannot go into a file of its own: ${asKithError(cause).message}`,
        ),
        hint: `mend that; or, if those logins may end, first leave ${account.name} out with "kith host setup --account"`,
        cause,
      })
    }
  }
  return handbacks
}

async function ownFileOf(
  account: Account,
  directives: readonly Directive[],
  all: readonly Account[],
): Promise<Handback['to']> {
  const { settings, conditional } = await effectiveSettingsFor(SSHD_CONFIG, directives, account)
  const others = conditional.filter(({ keyword }) => keyword === 'authorizedkeysfile')
  const isShared = (path: string): boolean =>
    all.some(
      (other) => other.name !== account.name && sourcesInFiles(other, directives, all).files.includes(path),
    )
  const named = settings.authorizedkeysfile
    .filter((one) => !isSetTo([one], 'none') && !hasOtherToken(one) && !/[~*?[]/.test(one))
    .filter((one) => others.every(({ words }) => words.includes(one)))
    .map((one) => resolve(account.home, expand(one, account)))
    .find((path) => !isShared(path))
  if (named === undefined) throw new Error('no AuthorizedKeysFile is for that account alone')

  const hasFolder = existsSync(dirname(named))
  const path = hasFolder
    ? await canonicalPath(named)
    : join(await canonicalPath(dirname(named)), basename(named))
  const nearest = [path, dirname(path)].find((one) => existsSync(one)) ?? dirname(dirname(path))
  const rule = { rule: 'StrictModes', home: account.home, ownerHint: '' }
  const strict = isSetTo(settings.strictmodes, 'no') ? undefined : await modesFault(nearest, account, rule)
  const fault = (await readFault(nearest, account)) ?? strict
  if (fault?.reads === 'no') throw new Error(fault.message)
  return { path, hasFolder, text: await textAt(path) }
}
