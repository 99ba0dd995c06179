// Says why ssh-keygen rejects a private key's file that an editor or a copy has changed. It reads only the
// "BEGIN" line and the last byte, and neither is secret.
import { open, stat } from 'node:fs/promises'

const BEGIN = '-----BEGIN OPENSSH PRIVATE KEY-----'

/** `fault` completes a sentence that starts with the file's path. Undefined if none is found. */
export async function privateFileFault(path: string): Promise<{ fault: string; hint: string } | undefined> {
  const { head, last } = await endsOf(path).catch(() => ({ head: '', last: '' }))
  if (head.startsWith('\xef\xbb\xbf'))
    return { fault: 'starts with a byte-order mark', hint: 'save it as UTF-8 without one' }
  if (/^(?:\xff\xfe|\xfe\xff|-\0|\0-)/.test(head)) return { fault: 'is UTF-16', hint: 'save it as UTF-8' }
  if (/^[ \t\r\n]/.test(head))
    return { fault: 'starts with white space', hint: 'delete what stands before "-----BEGIN"' }
  if (!head.startsWith(BEGIN)) return undefined
  if (head.endsWith('\r'))
    return { fault: 'has CRLF or CR line endings', hint: 'save it with LF endings, as "dos2unix" does' }
  return last === '\n' ? undefined : { fault: 'has no newline at its end', hint: 'add one' }
}

async function endsOf(path: string): Promise<{ head: string; last: string }> {
  const stats = await stat(path)
  if (!stats.isFile()) return { head: '', last: '' }
  const file = await open(path)
  const textAt = async (position: number, length: number): Promise<string> => {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position)
    return buffer.toString('latin1', 0, bytesRead)
  }
  try {
    return { head: await textAt(0, BEGIN.length + 1), last: await textAt(Math.max(stats.size - 1, 0), 1) }
  } finally {
    await file.close()
  }
}
