import { existsSync } from 'node:fs'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural, printable } from '../../base/text.js'
import { parseName } from '../../core/names.js'
import type { Cli } from './cli.js'
import { isAddress, readKeyArguments, type KeyArguments } from './key-arguments.js'
import { keyLabel } from './layout.js'

/**
 * Reads the KEY argument of a command that gives keys to a name. It may also be an https:// address. Those keys are
 * fetched once and shown, and unless this is a dry run the user must agree to them.
 */
export async function readKeysFor(
  cli: Cli,
  name: string,
  words: readonly string[],
  dryRun = false,
): Promise<KeyArguments> {
  const [address = '', ...others] = words
  // Further on, an address may be in the comment of a pasted key.
  const isAfterFiles = words.some((word, at) => isAddress(word) && words.slice(0, at).every(existsSync))
  if (!isAfterFiles) return readKeyArguments(words)
  if (others.length > 0)
    throw new KithError('BAD_USAGE', {
      message: 'an address must be the only KEY',
      hint: 'run the command for each',
    })
  const owner = parseName(name)

  const [{ fetchKeys }, { inspect }] = await Promise.all([
    import('../../net/fetch-keys.js'),
    import('../../node/inspect.js'),
  ])
  const { bytes, source } = await cli.out.progress('Fetching', () => fetchKeys(address))
  const { keys } = inspect(bytes, { source })
  if (keys.length > LIMITS.fetchedKeys) {
    throw new KithError('TOO_LARGE', {
      message: `${source} has ${keys.length} keys, and the limit for an address is ${LIMITS.fetchedKeys}`,
      hint: "check that it is one person's list",
    })
  }
  const heading = `${source} has ${plural(keys.length, 'key')}`
  const lines = keys.map(
    (one) => `${one.type === 'ssh' ? one.key.split(' ', 1).join() : one.type} ${keyLabel(one)}`,
  )
  if (!dryRun && !cli.options.yes) await cli.confirm(`the address ${heading}`, `Take as ${owner}'s?`, lines)
  else cli.out.note([`${heading}:`, ...lines.map((line) => `  ${printable(line)}`)].join('\n'))
  return { bytes, source }
}
