// Reads the notes that config/login-hook leaves: one file for each connection, named after its monitor.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { readSshBlob } from '../formats/keys/ssh-blob.js'
import { leadingKey } from '../openssh/sshd-key.js'
import { keyHash } from './blocks.js'

export interface HookNote {
  readonly account: string
  readonly from: string
  /** The hashes of the keys that signed. sshd can be set to ask for several. */
  readonly keys: readonly string[]
  /** Those of keys that came as certificates, which no line of a block lets in. */
  readonly certified: readonly string[]
  /** False if sshd did not say how the user got in, as before OpenSSH 7.8. */
  readonly isKnown: boolean
}

/** Undefined if the hook has not finished writing it. */
export function parseNote(text: string): HookNote | undefined {
  const [, account, from = '', methods = ''] = /^kith-login 1\n(.+)\n(.*)\n([^]*)\nend\n$/.exec(text) ?? []
  if (account === undefined) return undefined
  const [keys, certified]: [string[], string[]] = [[], []]
  for (const [, type = '', data = ''] of methods.matchAll(/^publickey (\S+) (\S+)/gm)) {
    const plain = leadingKey(`${type} ${data}`)
    const other = plain ? 'damaged' : readSshBlob(Buffer.from(data, 'base64'))
    if (plain) keys.push(keyHash(plain))
    else if (typeof other !== 'string') certified.push(keyHash(other.id))
  }
  return { account, from, keys, certified, isKnown: methods.trim() !== '' }
}

/** The end of the name of an empty file, by which `host setup` marks the connection that runs it. */
export const SETUP_MARK = '.setup'
const FULL_MARK = '.full'

export interface Waiting {
  readonly notes: readonly { monitor: string; at: number; note: HookNote | undefined }[]
  readonly ranSetup: readonly string[]
  /** The hook has found no room for some. */
  readonly wasFull: boolean
}

export function waitingIn(folder: string): Waiting {
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  const names = readdirSync(folder)
  const notes = names
    .filter((name) => /^\d+-\d+$/.test(name))
    .map((monitor) => ({
      monitor,
      note: parseNote(readFileSync(join(folder, monitor), 'utf8')),
      at: Math.floor(statSync(join(folder, monitor)).mtimeMs),
    }))
  return {
    notes: notes.sort((a, b) => a.at - b.at),
    ranSetup: names.flatMap((name) => (name.endsWith(SETUP_MARK) ? name.slice(0, -SETUP_MARK.length) : [])),
    wasFull: existsSync(join(folder, FULL_MARK)),
  }
}

export function discard(folder: string, names: readonly string[], wasFull: boolean): void {
  for (const name of wasFull ? [...names, FULL_MARK] : names) rmSync(join(folder, name), { force: true })
}
