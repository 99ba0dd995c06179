// Words for what the search outside the blocks has found, for `output list`, `doctor` and the commands that
// take trust away.
import { printable } from '../../base/text.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import type { Stray, UnseenSource } from './key-sources.js'
import type { OutputFormat, StrayLine } from './views.js'

export function describeStray(format: OutputFormat, path: string, { key, file, line }: Stray): StrayLine {
  const fingerprint = fingerprintOf(key)
  const place = `line ${line} of ${printable(file)}${file === path ? ', outside the block,' : ''}`
  const verb = format === 'authorized-keys' ? 'lets in' : 'trusts'
  return { fingerprint, file, line, message: `${place} still ${verb} the removed key ${fingerprint}` }
}

export function unseenWarning({ source, reason }: UnseenSource): string {
  return `sshd may let a removed key in: ${printable(source)} ${reason}`
}
