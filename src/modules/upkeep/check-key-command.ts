import { printable } from '../../base/text.js'
import type { Settings } from '../../kernel/settings/schema.js'
import { isSetTo, readConfig } from '../../openssh/sshd-config.js'
import { warning } from './checks.js'
import type { Check } from './views.js'

/** sshd takes only the first AuthorizedKeysCommand. So Kith's silences one that was added after `host setup`. */
export async function checkKeyCommand({ keysFolder, sshdConfig }: Settings): Promise<Check[]> {
  if (keysFolder === '') return []
  const { directives } = await readConfig(sshdConfig)
  const [first, second] = directives.filter(
    ({ keyword, match }) => keyword === 'authorizedkeyscommand' && match.length === 0,
  )
  const isKithsAlone = (words: readonly string[]): boolean => words.join(' ') === `/bin/cat ${keysFolder}/%u`
  if (!first || !second || !isKithsAlone(first.words)) return []
  if (isSetTo(second.words, 'none') || isKithsAlone(second.words)) return []
  const message = `sshd never runs the AuthorizedKeysCommand on ${second.place}, since Kith's comes first, so its keys are refused`
  return [warning('sshd', printable(message), 'run "kith host setup", which has sshd run both')]
}
