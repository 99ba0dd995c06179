// The keys that log in on this machine without Kith, and the step that deletes the lines which Kith has taken over.
import { basename, join } from 'node:path'
import { asKithError } from '../base/errors.js'
import { plural, printable } from '../base/text.js'
import { formatTime } from '../base/time.js'
import { isAccountName } from '../core/names.js'
import { linesInside, linesOf, withoutLines } from '../files/block.js'
import { canonicalPath } from '../files/safe-file.js'
import { fingerprintOf, keyText } from '../formats/keys/key-text.js'
import { fingerprintNamedBy } from '../kernel/settings/schema.js'
import { hasExpired, keyLineOf, withoutExpiry, type OutsideKey } from '../openssh/outside.js'
import { effectiveSettingsFor, type Directive } from '../openssh/sshd-config.js'
import type { Account } from '../openssh/system.js'
import { PLACES } from '../root/places.js'
import { surveysOf } from '../root/surveying.js'
import { textAt } from './machine.js'
import { KEYS_FOLDER, SSHD_CONFIG } from './places.js'
import { accountNamed } from './programs.js'
import { step, type Plan, type Text } from './steps.js'

export interface FoundKey {
  readonly account: string
  readonly file: string
  readonly line: number
  readonly fingerprint: string
  readonly comment: string
  /** Kith lets the key in as that account too, and no further than this line does. */
  readonly inTeam: boolean
}

export interface FoundKeys {
  readonly keys: readonly FoundKey[]
  /** The files that Kith could change, by the path in `keys`. */
  readonly files: ReadonlyMap<string, { path: string; text: string }>
  readonly warnings: readonly string[]
}

/** Whether deleting a line leaves its key a login, and none that the line had kept from it. */
export function isTakenOver(old: OutsideKey, block: readonly OutsideKey[], nowMs: number): boolean {
  const lines = block.filter(({ key, options }) => key === old.key && !hasExpired(options, nowMs))
  const had = withoutExpiry(old.options)
  const isNoWider = (line: OutsideKey): boolean => {
    const { options, expiresAt = Infinity } = withoutExpiry(line.options)
    return (had.options === '' || had.options === options) && expiresAt <= (had.expiresAt ?? Infinity)
  }
  return !old.certAuthority && lines.length > 0 && lines.every(isNoWider)
}

/** For how many of an account's connections sshd reads Kith's file. */
export async function kithIsReadFor(
  account: Account,
  directives: readonly Directive[],
): Promise<'all' | 'some' | 'none'> {
  const { settings, conditional } = await effectiveSettingsFor(SSHD_CONFIG, directives, account)
  const others = conditional
    .filter(({ keyword }) => keyword === 'authorizedkeyscommand')
    .map(({ words }) => words)
  const reads = [settings.authorizedkeyscommand, ...others].map((words) =>
    words.includes(`${KEYS_FOLDER}/%u`),
  )
  return reads.every(Boolean) ? 'all' : reads.some(Boolean) ? 'some' : 'none'
}

/** The keys that Kith lets in as an account, by every kind of connection. */
export async function blockOf(name: string, directives: readonly Directive[]): Promise<OutsideKey[]> {
  const path = join(KEYS_FOLDER, name)
  const text = isAccountName(name) ? await textAt(path) : undefined
  const keys = [...linesInside(Buffer.from(text ?? '', 'latin1'), path)].flatMap(
    (line) => keyLineOf(line) ?? [],
  )
  const account = keys.length > 0 ? await accountNamed(name) : undefined
  return account && (await kithIsReadFor(account, directives)) === 'all' ? keys : []
}

export async function findKeys(directives: readonly Directive[], nowMs: number): Promise<FoundKeys> {
  const survey = await surveysOf(PLACES)()
  const surveyed = new Map(survey.files.map((file) => [file.path, file]))
  const found = {
    keys: [] as FoundKey[],
    files: new Map<string, { path: string; text: string }>(),
    warnings: [] as string[],
  }
  for (const { name: account, files } of survey.accounts) {
    const block = await blockOf(account, directives).catch(() => [])
    for (const file of files) {
      const { keys = [], fault } = surveyed.get(file) ?? {}
      if (fault !== undefined) found.warnings.push(`${file} ${fault}`)
      if (keys.length === 0) continue
      let text: Text
      try {
        const path = await canonicalPath(file)
        text = await textAt(path)
        if (text !== undefined) found.files.set(file, { path, text })
      } catch (error) {
        found.warnings.push(`Kith will not change ${file}: ${asKithError(error).message}`)
      }
      const lines = [...linesOf(Buffer.from(text ?? '', 'latin1'))]
      // Where the text is at hand, it is what counts: the file may have changed since the survey.
      for (const one of text === undefined ? keys : lines.flatMap((line) => keyLineOf(line) ?? [])) {
        const [, rest = ''] = lines[one.line - 1]?.text.split(keyText(one.key).split(' ')[1] ?? '') ?? []
        const comment = Buffer.from(rest, 'latin1').toString().trim().slice(0, 100)
        found.keys.push({
          account,
          file,
          line: one.line,
          fingerprint: fingerprintOf(one.key),
          comment,
          inTeam: isTakenOver(one, block, nowMs),
        })
      }
    }
  }
  return found
}

/** Pure. A line stays if the `break_glass` setting names its key, or if it serves an account that still needs it. */
export function planAdoption({ keys, files }: FoundKeys, breakGlass: readonly string[], nowMs: number): Plan {
  const spared = new Set(breakGlass.map(fingerprintNamedBy))
  const placeOf = ({ file, line }: FoundKey): string => `${line} ${files.get(file)?.path ?? file}`
  const staying = new Set(
    keys.filter((key) => !key.inTeam || spared.has(key.fingerprint) || !files.has(key.file)).map(placeOf),
  )
  const stamp = formatTime(nowMs).replace(/[-:.]/g, '')
  const steps = [...new Map(Array.from(files.values(), ({ path, text }) => [path, text]))].flatMap(
    ([path, was]) => {
      const going = new Map(
        keys
          .filter((key) => files.get(key.file)?.path === path && !staying.has(placeOf(key)))
          .map((key) => [key.line, key]),
      )
      const bytes = Buffer.from(was, 'latin1')
      const text = withoutLines(
        bytes,
        [...linesOf(bytes)].filter(({ number }) => going.has(number)),
      ).toString('latin1')
      const whose = Array.from(going.values(), ({ comment, fingerprint }) => comment || fingerprint).join(
        ', ',
      )
      return step(
        printable(
          `delete ${plural(going.size, 'line')} of ${path} whose keys the policy lets in (${whose}), and keep a copy of the file`,
        ),
        going.size > 0 && {
          do: 'write',
          path,
          was,
          text,
          backupAs: `${basename(path)}.before-kith-${stamp}`,
        },
      )
    },
  )
  const isLast = steps.length > 0 && staying.size === 0
  return {
    steps,
    warnings: isLast
      ? ['no key is left that logs in without Kith; keep a break-glass key in /root/.ssh/authorized_keys']
      : [],
  }
}
