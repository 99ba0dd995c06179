// Reads commits and tags, and checks their SSH signatures. Git's own verdict is never asked for, since a repository's
// settings choose the program and the keys that give it. The format is in git's gitformat-signature(5).
import { createHash } from 'node:crypto'
import { codeOf, messageOf } from '../base/errors.js'
import type { KeyId } from '../core/keys.js'
import { readSshsig, verifySshsig } from '../formats/signatures/sshsig.js'

/** The key that signed an object, or why there is none. */
export type Signing = { readonly signer: KeyId } | { readonly signer?: undefined; readonly fault: string }

export interface SignedObject {
  readonly id: string
  readonly parents: readonly string[]
  /** The committer's or tagger's date, which is only the signer's claim. */
  readonly dateMs: number | undefined
  readonly signing: Signing
}

const SHA1_DIGITS = 40
const SSH_ARMOR = /^-----BEGIN SSH SIGNATURE-----\n[A-Za-z0-9+/=\n]+\n-----END SSH SIGNATURE-----\n+$/
const TAG_SIGNATURE = /^-----BEGIN (?:SSH SIGNATURE|PGP SIGNATURE|PGP MESSAGE|SIGNED MESSAGE)-----/

/** Git does not check this when it reads an object from its own store. */
export function hasId(id: string, type: string, body: Buffer): boolean {
  const hash = createHash(id.length === SHA1_DIGITS ? 'sha1' : 'sha256')
  return hash.update(`${type} ${body.length}\0`).update(body).digest('hex') === id
}

/** The headers, each with its continued lines and its newline, and all that follows them. One character is one byte. */
function split(body: Buffer): { headers: string[]; rest: string } {
  const text = body.toString('latin1')
  const end = text.includes('\n\n') ? text.indexOf('\n\n') + 1 : text.length
  return { headers: text.slice(0, end).split(/(?<=\n)(?! )/), rest: text.slice(end) }
}

function dateIn(header: string | undefined): number | undefined {
  const seconds = /> (\d{1,12}) [+-]\d{4}\n$/.exec(header ?? '')?.[1]
  return seconds === undefined ? undefined : Number(seconds) * 1000
}

export function readCommit(id: string, body: Buffer): SignedObject {
  const { headers, rest } = split(body)
  const afterParents = headers.findIndex((header, at) => at > 0 && !header.startsWith('parent '))
  const parents = headers
    .slice(1, afterParents < 0 ? undefined : afterParents)
    .map((one) => one.slice(7).trim())
  const committerAt = headers.findIndex((header) => header.startsWith('committer '))
  const commit = { id, parents, dateMs: dateIn(headers[committerAt]) }

  const label = id.length === SHA1_DIGITS ? 'gpgsig ' : 'gpgsig-sha256 '
  const at = headers.findIndex((header) => header.startsWith(label))
  const signature = headers[at]?.slice(label.length).replaceAll('\n ', '\n')
  // Anyone could move a signature up among the headers. It would still hold, and git would miss the parents below it.
  if (signature !== undefined && at < committerAt)
    return { ...commit, signing: { fault: 'its signature has been moved' } }
  return { ...commit, signing: signingOf(signature, headers.toSpliced(at, 1).join('') + rest) }
}

/** `name` is the one that was signed, which need not be the one that the repository has it under. */
export function readTag(id: string, body: Buffer): SignedObject & { readonly name: string | undefined } {
  const { headers } = split(body)
  const lines = body.toString('latin1').split(/(?<=\n)/)
  const at = lines.findLastIndex((line) => TAG_SIGNATURE.test(line))
  const name = headers.find((header) => header.startsWith('tag '))?.slice(4, -1)
  return {
    id,
    parents: [],
    name: name && Buffer.from(name, 'latin1').toString(),
    dateMs: dateIn(headers.find((header) => header.startsWith('tagger '))),
    signing: signingOf(at < 0 ? undefined : lines.slice(at).join(''), lines.slice(0, at).join('')),
  }
}

function signingOf(armored: string | undefined, payload: string): Signing {
  if (armored === undefined) return { fault: 'it is not signed' }
  if (armored.startsWith('-----BEGIN PGP '))
    return { fault: 'it is signed with OpenPGP, which Kith does not check' }
  if (armored.startsWith('-----BEGIN SIGNED MESSAGE'))
    return { fault: 'it is signed with X.509, which Kith does not check' }
  const damaged = { fault: 'its signature is damaged, or of a kind that Kith does not know' }
  if (!SSH_ARMOR.test(armored)) return damaged
  try {
    const signature = readSshsig(Buffer.from(armored), 'the signature')
    const digest = createHash(signature.hashAlgorithm).update(payload, 'latin1').digest()
    return verifySshsig(signature, digest, 'git')
      ? { signer: signature.signer }
      : { fault: 'its signature does not match it' }
  } catch (error) {
    if (codeOf(error) === undefined) throw error
    return codeOf(error) === 'UNSUPPORTED_FORMAT' ? { fault: messageOf(error) } : damaged
  }
}
