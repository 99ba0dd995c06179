// Words for what the search outside the blocks has found, for `output list`, `doctor` and the commands that
// take trust away.
import { printable } from '../../base/text.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { leadingKey } from '../../openssh/sshd-key.js'
import type { TrustLine } from '../../openssh/trust-lines.js'
import type { Stray, UnseenSource } from './key-sources.js'
import type { StrayLine } from './views.js'

/** A stray in the sources of the authorized-keys file at `path`. */
export function describeLogin(path: string, { key, file, line }: Stray): StrayLine {
  const fingerprint = fingerprintOf(key)
  const place = `line ${line} of ${printable(file)}${file === path ? ', outside the block,' : ''}`
  return { fingerprint, file, line, message: `${place} still lets in the removed key ${fingerprint}` }
}

/** A stray in a known_hosts, allowed_signers or age file. */
export function describeTrust(file: string, { key, line: { number: line } }: TrustLine): StrayLine {
  const sshKey = leadingKey(key)
  // An age recipient is its own short form.
  const fingerprint = sshKey === undefined ? key : fingerprintOf(sshKey)
  const message = `line ${line} of ${printable(file)}, outside the block, still trusts ${fingerprint}, which Kith does not`
  return { fingerprint, file, line, message }
}

export function unseenWarning({ source, reason }: UnseenSource): string {
  return `sshd may let a removed key in: ${printable(source)} ${reason}`
}
