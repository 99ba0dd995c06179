// Whether sshd can use a RevokedKeys file. While it cannot, it refuses every key.
import { stat } from 'node:fs/promises'
import { readFileBounded } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { bitLength, SshReader } from '../core/ssh-wire.js'
import { isAbsence } from './glob.js'
import { isCommonType, unreadableAmong } from './known-types.js'
import type { SshdVerdict } from './sshd-access.js'
import { leadingKey } from './sshd-key.js'

const LOCKOUT = 'so it refuses every key of every account'
const MEND = 'take that line out, or start it with "#"'
const SHORTEST_RSA_BITS = 1024

/** Undefined if there is no fault. Throws if this user cannot read the file. */
export async function revokedFileFault(path: string): Promise<SshdVerdict | undefined> {
  if (await stat(path).then((stats) => stats.isDirectory(), isAbsence)) {
    const message = `sshd's RevokedKeys file ${quote(path)} is missing, ${LOCKOUT}`
    return { reads: 'no', message, hint: 'create the file now; an empty one will do' }
  }
  if (!(await stat(path)).isFile()) return undefined
  const text = (await readFileBounded(path, LIMITS.managedFileBytes)).toString('latin1')
  if (text.startsWith('SSHKRL\n')) return undefined
  const doubtful = text.split('\n').flatMap((line, at) => {
    const content = line.replace(/^[ \t]+/, '')
    const [type = '', data = ''] = content.split(/[ \t]+/)
    if (/^(?:#|$)/.test(content) || (isCommonType(type) && leadingKey(content)) || isShortRsa(type, data))
      return []
    const isKeyShaped = /^[\w@.-]+ AAAA[\w+/=]+\r?$/.test(`${type} ${data}`)
    return {
      place: `line ${at + 1} of ${quote(path)}`,
      key: isKeyShaped ? `${type} ${data.trim()}` : undefined,
    }
  })
  const junk = doubtful.find(({ key }) => key === undefined)
  if (junk)
    return { reads: 'no', message: `${junk.place} is not a key; sshd stops there, ${LOCKOUT}`, hint: MEND }
  const unreadable = await unreadableAmong(doubtful.flatMap(({ key }) => key ?? []))
  const bad = doubtful.find(({ key = '' }) => unreadable?.has(key) ?? true)
  if (!bad) return undefined
  return unreadable
    ? {
        reads: 'no',
        message: `${bad.place} is not a key that this OpenSSH knows; sshd stops there, ${LOCKOUT}`,
        hint: MEND,
      }
    : {
        reads: 'unknown',
        message: `${bad.place} has a rare type of key; an sshd that does not know it stops there, ${LOCKOUT}`,
        hint: 'try a login while you keep a session open',
      }
}

/** sshd passes over such a key there, though ssh-keygen does not read it. */
function isShortRsa(type: string, data: string): boolean {
  if (type !== 'ssh-rsa') return false
  try {
    const reader = new SshReader(Buffer.from(data, 'base64'))
    const [name, , modulus] = [reader.text(), reader.mpint(), reader.mpint()]
    return name === type && bitLength(modulus) < SHORTEST_RSA_BITS
  } catch {
    return false
  }
}
