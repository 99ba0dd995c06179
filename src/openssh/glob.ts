// Expands the wildcards that sshd takes in Include and, from OpenSSH 10, in AuthorizedKeysFile.
import { readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf, KithError } from '../base/errors.js'
import { unreadable } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { asBytes, isGarbled } from './config-words.js'

export const hasWildcard = (pattern: string): boolean => /[*?[]/.test(pattern)

/** Whether an error means only that nothing is at the path. */
export const isAbsence = (error: unknown): boolean => ['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '')

/** The paths that fit an absolute pattern, in order. Throws if a folder on the way cannot be listed. */
export async function filesMatching(pattern: string): Promise<string[]> {
  let paths = ['/']
  for (const part of pattern.split('/').filter(Boolean)) {
    const found: string[][] = []
    for (const folder of paths) found.push(await entriesMatching(folder, part))
    paths = found.flat()
    if (paths.some(isGarbled)) throw badPattern(pattern, 'fits a name that is not UTF-8')
    if (paths.length > LIMITS.sshdGlobFiles) throw badPattern(pattern, 'fits too many files')
  }
  return paths.sort()
}

async function entriesMatching(folder: string, part: string): Promise<string[]> {
  try {
    if (!hasWildcard(part)) return await stat(join(folder, part)).then(() => [join(folder, part)])
    const shape = shapeOf(asBytes(part))
    const names = (await readdir(folder, 'latin1')).filter(
      (name) => part.startsWith('.') || !name.startsWith('.'),
    )
    return names
      .filter((name) => shape.test(name))
      .map((name) => join(folder, Buffer.from(name, 'latin1').toString()))
  } catch (error) {
    if (isAbsence(error)) return []
    throw unreadable(folder, error)
  }
}

/** One part of a path as a regular expression. It takes `*`, `?`, and sets such as `[0-9]` and `[!a]`. */
function shapeOf(part: string): RegExp {
  const tooOdd = (): KithError => badPattern(part, 'has a form that Kith cannot expand')
  const source = part.replace(/\[!?[\w.-]+\]|\*+|[^\w]/g, (piece) => {
    if (piece === '[' || piece === '\\') throw tooOdd()
    if (piece.startsWith('[')) return piece.replace('[!', '[^')
    return piece.startsWith('*') ? '.*' : piece === '?' ? '.' : `\\${piece}`
  })
  try {
    return new RegExp(`^${source}$`, 's')
  } catch {
    // A range that runs backwards, such as [z-a].
    throw tooOdd()
  }
}

function badPattern(pattern: string, fault: string): KithError {
  return new KithError('BAD_SETTING', {
    message: `the pattern ${quote(pattern)} ${fault}`,
    hint: "name the files in full in sshd's settings",
  })
}
