// What people type or paste into a search box.
import { createHash } from 'node:crypto'

const FINGERPRINT = /SHA256:[A-Za-z0-9+/]{43}/gi
/** Every SSH public key starts with the length of its type's name. */
const SSH_KEY = /\bAAAA[A-Za-z0-9+/]{40,}/g

/** The fingerprints that the text gives: by itself, in a line of `ssh-keygen -l` or a log, or as a whole key. */
export function fingerprintsIn(text: string): string[] {
  const hashOf = (key: string): string =>
    createHash('sha256').update(Buffer.from(key, 'base64')).digest('base64').replace(/=+$/, '')
  return [
    ...Array.from(text.matchAll(FINGERPRINT), ([found]) => found.slice('SHA256:'.length)),
    ...Array.from(text.matchAll(SSH_KEY), ([key]) => hashOf(key)),
  ].map((hash) => `SHA256:${hash}`)
}
