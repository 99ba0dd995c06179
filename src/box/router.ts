import { posix } from 'node:path'
import { systemError, withCall } from './errors.js'
import { badPath, checkedText, isVirtualPath, toVirtualPath, type PathLike } from './paths.js'
import { realSide } from './real.js'
import type { Side, Soon } from './side.js'

/** Which side a set of calls works on: that which each path names, or always the same. */
export type Form = 'either' | 'real' | 'virtual'

/** Decides whether each path is on the disk or in the box. Nothing reaches the disk but through `place`. */
export class Router {
  /** The side of relative paths. It follows `chdir`, or a name meant for the box would go to the disk. */
  current: Side

  constructor(
    private readonly form: Form,
    private readonly virtual: Side,
  ) {
    this.current = form === 'virtual' ? virtual : realSide
  }

  place(path: PathLike): [Side, string] {
    const text = checkedText(path)
    if (path instanceof Uint8Array && !Buffer.from(text).equals(path))
      throw badPath(text, 'is not UTF-8', 'use node:fs for such a name')
    if (isVirtualPath(text)) {
      if (this.form !== 'real') return [this.virtual, text]
      throw badPath(
        text,
        'is virtual, but the call is for real files only',
        'call it on the box, not on box.os',
      )
    }
    if (!posix.isAbsolute(text)) return [this.current, text]
    return this.form === 'virtual' ? [this.virtual, toVirtualPath(text)] : [realSide, text]
  }

  async run<T>(syscall: string, path: PathLike, work: (side: Side, path: string) => Soon<T>): Promise<T> {
    const [side, text] = this.place(path)
    try {
      return await work(side, text)
    } catch (error) {
      throw withCall(error, syscall, text)
    }
  }

  /** For a call on two paths, which must be on one side. */
  async runOnBoth(
    syscall: string,
    first: PathLike,
    second: PathLike,
    work: (side: Side, first: string, second: string) => Soon<void>,
  ): Promise<void> {
    const [[firstSide, from], [side, to]] = [this.place(first), this.place(second)]
    // A relative target is read from the folder of its link, so it has no side of its own.
    const isSideless = syscall === 'symlink' && !isVirtualPath(from) && !posix.isAbsolute(from)
    try {
      if (firstSide !== side && !isSideless) throw systemError('EXDEV')
      await work(side, from, to)
    } catch (error) {
      throw withCall(error, syscall, from, to)
    }
  }
}
