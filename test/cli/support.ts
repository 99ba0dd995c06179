import { writeFileSync } from 'node:fs'
import { generateKeyPairSync } from 'node:crypto'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { scratch, type kithAt, type RunOptions } from '../support/cli.js'

export type Kith = ReturnType<typeof kithAt>

export const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/keys/${name}`, import.meta.url))

export function fileWith(content: string | Uint8Array, name = 'file') {
  const path = join(scratch(), name)
  writeFileSync(path, content)
  return path
}

/** A new Ed25519 public key, as a line of authorized_keys. */
export function sshKey() {
  const raw = generateKeyPairSync('ed25519').publicKey.export({ type: 'spki', format: 'der' }).subarray(-32)
  return `ssh-ed25519 ${Buffer.concat([Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20'), raw]).toString('base64')}`
}

/** Runs a command that must fail in the documented form, and gives its error with the exit status. */
export async function failure(kith: Kith, args: string[], options?: RunOptions) {
  const { code, stdout, stderr } = await kith.run(['--json', ...args], options)
  expect(code, `kith ${args.join(' ')}`).not.toBe(0)
  const { error } = JSON.parse(stderr.trimEnd().split('\n').at(-1) ?? '')
  expect(error).toEqual({ code: expect.any(String), message: expect.any(String), hint: expect.any(String) })
  return { exit: code, stdout, stderr, ...error }
}
