// Which keys this machine's OpenSSH can read. That depends on its version and its build, so it is asked.
import { ask } from './system.js'

/** Every OpenSSH that Kith works with reads these. */
export const isCommonType = (type: string): boolean =>
  /^(?:ssh-ed25519|ssh-rsa|ecdsa-sha2-nistp(?:256|384|521))$/.test(type)

/** Those of these keys, each `TYPE BASE64`, that OpenSSH cannot read. Undefined if there is no ssh-keygen to ask. */
export async function unreadableAmong(keys: readonly string[]): Promise<Set<string> | undefined> {
  if (keys.length === 0) return new Set()
  const distinct = [...new Set(keys)]
  const input = distinct.map((key, at) => `${key} key-${at}\n`).join('')
  const { ok, stdout, stderr } = await ask('ssh-keygen', ['-l', '-f', '-'], input)
  if (!ok && !stderr.includes('is not a public key file')) return undefined
  const read = new Set(Array.from(stdout.matchAll(/^\d+ \S+ key-(\d+) /gm), ([, at]) => Number(at)))
  return new Set(distinct.filter((_key, at) => !read.has(at)))
}
