// What the managed files show to the host's journal, which is a higher module.
import type { OutputRecord } from '../../store/record-schemas.js'
import type { BlockContent } from './block-content.js'
import type { Findings } from './key-search.js'

/** An authorized-keys file that this node keeps. */
export interface LoginFile {
  readonly path: string
  readonly record: OutputRecord
  /** Kith has just written it, for the first time or again. Or else it is as it was found. */
  readonly how: 'added' | 'written' | 'found'
  /** What its block should say. It rejects while the file is held. */
  content(): Promise<BlockContent>
}

/** Neither method rejects: a journal that cannot be written must not keep a removal from a file. */
export interface LoginWitness {
  /**
   * Looks at files, before Kith writes them and after. So whatever a crash has kept out of the journal is still in
   * the file at the next look. `kept` are the paths of all the authorized-keys files that this node keeps.
   */
  look(files: readonly LoginFile[], kept: readonly string[]): Promise<void>
  /** Takes what a search has found. A file that could not be written has no findings. */
  searched(files: readonly Pick<LoginFile, 'path' | 'record'>[], findings: readonly Findings[]): Promise<void>
}
