import { posix } from 'node:path'
import { fileURLToPath } from 'node:url'
import { badArgument, checkString } from '../base/bad-argument.js'
import { KithError } from '../base/errors.js'
import { quote } from '../base/text.js'

export type PathLike = string | Uint8Array | URL

export const PREFIX = 'vfs://'

/** Likely misspellings of the prefix. Taken for a real path, one would put a secret on the disk. */
const NEAR_MISSES = [
  // Also what path.join, path.resolve and a pasted folder leave of the prefix.
  /(^|[/\\])['"]?vfs:|vfs:[/\\]/,
  /^(\.\/)*vfs(;|[/\\]{2})/,
  // Any other scheme, such as "vsf://".
  /^(\.\/)*[a-z]*[:;][/\\]{2}/,
  /(^|\/)(vsf|fvs|svf|vf|vs|fs|vvfs|vffs|vfss):\//,
]

export const isVirtualPath = (path: unknown): boolean => typeof path === 'string' && path.startsWith(PREFIX)

/** The text of a path, unless it looks as if it was meant to be virtual and is not. */
export function checkedText(path: PathLike): string {
  const text = textOf(path)
  if (text.includes('\0')) throw badPath(text, 'has a zero byte in it', 'leave that byte out')
  if (isVirtualPath(path)) return text
  const bare = text
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s\p{Cc}\p{Cf}]/gu, '')
  if (!NEAR_MISSES.some((pattern) => pattern.test(bare))) return text
  throw badPath(
    text,
    'looks like a virtual path, but is not one',
    `give a string that starts with exactly ${PREFIX}; in code, join with the "path" of kithd/box, not node:path`,
  )
}

function textOf(path: PathLike): string {
  if (typeof path === 'string') return path
  if (path instanceof Uint8Array) return Buffer.from(path).toString()
  if (!(path instanceof URL)) throw badArgument('path', 'a string, or for a real file a Buffer or file: URL')
  if (path.protocol === 'file:') return fileURLToPath(path)
  throw badPath(
    path.href,
    'is a URL, but not of a real file',
    `give a virtual path as a string: ${PREFIX}PATH`,
  )
}

/** For where only a virtual path will do. */
export function requireVirtual(path: string): string {
  if (isVirtualPath(path)) return path
  throw badPath(path, 'is not a path in the box', `start it with exactly ${PREFIX}, as in ${PREFIX}notes.txt`)
}

export function badPath(path: string, fault: string, hint: string): KithError {
  return new KithError('BAD_PATH', { message: `the path ${quote(path)} ${fault}`, hint })
}

/** `/a` or `a` as `vfs://a`. */
export function toVirtualPath(path: string): string {
  return isVirtualPath(checkedText(checkString('path', path))) ? path : PREFIX + path.replace(/^\/+/, '')
}

/** `vfs://a` as `/a`. Any other path is left as it is. */
export const fromVirtualPath = (path: string): string => {
  if (!isPathLike(path)) throw badArgument('path', 'a string')
  return isVirtualPath(path) ? `/${path.slice(PREFIX.length)}` : path
}

const isPathLike = (path: unknown): boolean =>
  typeof path === 'string' || path instanceof Uint8Array || path instanceof URL

const withoutPrefix = (text: string): string => fromVirtualPath(checkString('text', text))

/** Does not normalise, since `link/..` need not be the folder that holds the link. */
export const childOf = (folder: string, name: string): string =>
  folder === '' || folder.endsWith('/') ? folder + name : `${folder}/${name}`

// A near miss is refused here too: tidying `vfs:/../x` would leave no trace of it.
function onItsSide(path: string, change: (plain: string) => string): string {
  const changed = change(fromVirtualPath(checkedText(path)))
  return isVirtualPath(path) ? PREFIX + changed.replace(/^\/+/, '') : changed
}

/** As node:path, but a virtual path stays virtual. */
export const path = Object.freeze({
  sep: posix.sep,
  /** A list of virtual paths cannot be split on it, since the prefix has one too. */
  delimiter: posix.delimiter,
  isSeparator: (char: string): boolean => checkString('char', char) === posix.sep,
  isAbsolute: (text: string): boolean => posix.isAbsolute(withoutPrefix(text)),
  normalize: (text: string): string => onItsSide(text, (plain) => posix.normalize(plain)),
  dirname: (text: string): string => onItsSide(text, (plain) => posix.dirname(plain)),
  basename: (text: string, suffix?: string): string =>
    posix.basename(withoutPrefix(text), suffix === undefined ? undefined : checkString('suffix', suffix)),
  extname: (text: string): string => posix.extname(withoutPrefix(text)),
  /** The folder, with its last slash, and the name. */
  split(text: string): [folder: string, name: string] {
    const at = checkString('text', text).lastIndexOf('/') + 1
    return [text.slice(0, at), text.slice(at)]
  },
  join(...parts: string[]): string {
    const [first = '', ...rest] = parts.filter((part) => part !== '').map(checkedText)
    const stray = rest.find(isVirtualPath)
    if (stray !== undefined) throw badPath(stray, 'cannot follow another', 'put the virtual path first')
    return onItsSide(first, (plain) => posix.join(plain, ...rest))
  },
  relative(from: string, to: string): string {
    if (
      isVirtualPath(checkedText(checkString('from', from))) !==
      isVirtualPath(checkedText(checkString('to', to)))
    )
      throw badPath(
        to,
        `is not on the same side as ${quote(from)}`,
        'give two virtual paths, or two real ones',
      )
    return posix.relative(fromVirtualPath(from), fromVirtualPath(to))
  },
  /** The separator is a slash on every system that Kith runs on, so these two change nothing. */
  toSlash: (text: string): string => checkString('text', text),
  fromSlash: (text: string): string => checkString('text', text),
})
