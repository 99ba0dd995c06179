// Has ssh-keygen sign with one of the user's SSH keys, so that agents, passphrases and hardware keys all work
// as they do for ssh, and no private key passes through Kith.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { KithError } from '../base/errors.js'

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
    const [messageFile, keyFile] = [join(folder, 'message'), resolve(publicFile ?? join(folder, 'key.pub'))]
    await writeFile(messageFile, request.message)
    if (publicFile === undefined) await writeFile(keyFile, `${request.key}\n`)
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
    throw new KithError('KEY_NOT_USABLE', {
      message: `ssh-keygen could not sign with the key ${request.fingerprint}`,
      hint: 'give the ".pub" file that lies beside its private key, or load the key with "ssh-add"',
    })
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}
