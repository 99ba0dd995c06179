// Has ssh-keygen sign with one of the user's SSH keys, so that agents, passphrases and hardware keys all work
// as they do for ssh, and no private key passes through Kith.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, readFile, rm, stat, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { KithError } from '../base/errors.js'
import { quote } from '../base/text.js'
import { privateFileFault } from './private-file.js'

export interface SigningRequest {
  /** The public key, as a line of text. */
  readonly key: string
  readonly fingerprint: string
  readonly namespace: string
  readonly message: string
}

/**
 * Gives the armored signature. ssh-keygen asks the agent for the key and, failing that, looks for the private
 * half beside `publicFile`. It speaks to the user itself, to ask for a passphrase or a touch.
 */
export async function signWithSshKey(request: SigningRequest, publicFile?: string): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'kith-'))
  try {
    const messageFile = join(folder, 'message')
    await writeFile(messageFile, request.message)
    const given = publicFile === undefined ? undefined : resolve(publicFile)
    const privateFile = given?.endsWith('.pub') ? given.replace(/(?:-cert)?\.pub$/, '') : undefined
    const isPlain = given !== undefined && (await startsWithKey(given, request.key))
    const keyFile = isPlain ? given : join(folder, 'key.pub')
    if (!isPlain) {
      // Kith reads forms of a key that ssh-keygen does not, such as UTF-16. So it gets a plain copy.
      await writeFile(keyFile, `${request.key}\n`)
      if (privateFile !== undefined) await symlink(privateFile, join(folder, 'key'))
    }
    const args = ['-q', '-Y', 'sign', '-n', request.namespace, '-f', keyFile, messageFile]
    const child = spawn('ssh-keygen', args, { stdio: ['inherit', 'ignore', 'inherit'] })
    const [status] = (await once(child, 'close').catch((cause: unknown) => {
      throw new KithError('IO_FAILED', {
        message: 'ssh-keygen could not be started',
        hint: "install OpenSSH's client, 8.1 or later, or leave out --prove",
        cause,
      })
    })) as [number | null]
    if (status === 0) return await readFile(`${messageFile}.sig`, 'utf8')
    const message = `ssh-keygen could not sign with the key ${request.fingerprint}`
    const found = privateFile === undefined ? undefined : await privateFileFault(privateFile)
    throw new KithError('KEY_NOT_USABLE', {
      message: found ? `${message}: ${quote(privateFile ?? '')} ${found.fault}` : message,
      hint:
        found?.hint ??
        'give the ".pub" file that lies beside its private key, or load the key with "ssh-add"',
    })
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

async function startsWithKey(path: string, key: string): Promise<boolean> {
  if (!(await stat(path)).isFile()) return false
  const text = await readFile(path, 'latin1')
  return text.startsWith(key) && /^(?:[ \t\n]|$)/.test(text.slice(key.length))
}
