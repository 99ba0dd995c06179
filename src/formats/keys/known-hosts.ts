import { createHmac } from 'node:crypto'
import { hostPattern } from '../../core/host-names.js'
import { decodeBase64 } from '../armor.js'
import type { FoundKey } from './found-key.js'

/**
 * Whether a known_hosts line is for a name, `host` or `host:port`. The port is part of the name, so a line
 * for the bare host is for port 22 alone. It ignores the line's marker, such as `@revoked`.
 */
export function knownHostMatches(key: FoundKey, name: string): boolean {
  const host = hostPattern(name.toLowerCase())
  let matched = false
  for (const pattern of key.hosts ?? []) {
    const negated = pattern.startsWith('!')
    if (!patternMatches(negated ? pattern.slice(1) : pattern, host)) continue
    if (negated) return false
    matched = true
  }
  return matched
}

/** Whether one entry of a line's hosts is this very host, plainly or hashed. `host` is as the file spells it. */
export function hostEntryIs(entry: string, host: string): boolean {
  const name = host.toLowerCase()
  return entry.startsWith('|1|') ? patternMatches(entry, name) : entry.toLowerCase() === name
}

function patternMatches(pattern: string, host: string): boolean {
  if (!pattern.startsWith('|1|')) {
    return wildcardMatches(
      pattern.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()),
      host,
    )
  }
  const [salt, hash] = pattern.slice('|1|'.length).split('|', 2).map(decodeBase64)
  if (salt === undefined || hash === undefined) return false
  return createHmac('sha1', salt).update(host).digest().equals(hash)
}

/** Only the latest `*` is ever retried, so a pattern full of them costs no more than any other. */
function wildcardMatches(pattern: string, host: string): boolean {
  let at = 0
  let afterStar = -1
  let starEnd = 0
  for (let index = 0; index < host.length;) {
    if (pattern[at] === '*') {
      afterStar = ++at
      starEnd = index
    } else if (pattern[at] === '?' || pattern[at] === host[index]) {
      at++
      index++
    } else if (afterStar >= 0) {
      at = afterStar
      index = ++starEnd
    } else return false
  }
  while (pattern[at] === '*') at++
  return at === pattern.length
}
